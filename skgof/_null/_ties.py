"""Whether rounding, bounds, filled gaps or repeated rows would alone make a true null fail."""

from collections.abc import Callable

import numpy as np
from scipy.special import ndtr, ndtri

from .._estimation._elliptical_fit import EllipticalFit
from .._inputs._messages import counted, named
from .._inputs._resolution import find_step
from .._inputs._rows import Rows
from .._inputs._tied_column import TiedColumn, coarseness
from .._runtime._random import Stream, generator
from .._types import Array
from ._resampler import Resampler

_WORK = 2e8
_ALARM = 0.08
"""The estimate ignores that ties also widen the null, so this is where the true rate passes 10%."""
_CLEAR_BOUNDS = 4
"""Rows missing beyond the ends of all the columns, which rounding alone seldom leaves."""

_ADVICE = {
    "repeats": "If rows were copied by mistake, as by a join, keep one of each.",
    "filled": "If gaps were filled in, put them back as NaN and pass nan_policy='omit'.",
    "bounded": "Values pile up at a floor or a ceiling, as on a rating scale, which no continuous "
    "law describes. Keep the rows, and test their dependence with CopulaGoF.",
    "rounded": "If they were rounded, pass resolution='auto' or the step, and the null is rounded "
    "too.",
    "uneven": "They lie on no even grid. If they were rounded and then transformed, or are counts "
    "or categories, test their dependence with CopulaGoF, or their law with DistributionGoF.",
}


def has_ties(rows: Rows) -> bool:
    return any(map(coarseness, (rows.values if rows.recorded is None else rows.recorded).T))


def wide_ties_warning(rows: Rows) -> str:
    """With more columns than rows, by the shift that ties give to Shapiro and Wilk's statistic."""
    recorded = rows.values if rows.recorded is None else rows.recorded
    shifts = np.array([len(c) * coarseness(c) * (np.ptp(c) > 0) for c in recorded.T])
    if shifts.max() < 1.5 and shifts.sum() < 0.3 * np.sqrt(len(shifts)):
        return ""
    columns = named("column", rows.column_labels(shifts >= shifts.max() / 4))
    return (
        f"The data has rounded or tied values in {columns}. The normal law is continuous, so such "
        "ties alone can make a true null fail. Test the columns that have none."
    )


def ties_warning(
    rows: Rows,
    fit: EllipticalFit,
    task: Resampler,
    pvalue: Callable[[Array], float],
    floor: float,
    steps: Array | None = None,
) -> str:
    """Give samples from the fitted law the data's ties, and see how far their p-values move.

    ``steps`` are those that the null already rounds to.
    """
    n = len(rows.values)
    recorded = rows.values if rows.recorded is None else rows.recorded
    predicted = recorded - rows.values
    latent = task.setup.law.sample(generator(2, Stream.TIES), 1 + 4000 // n, n)
    latent = np.concatenate(fit.restore(latent) + predicted)
    columns = [TiedColumn(*pair) for pair in zip(recorded.T, latent.T, strict=True)]
    if sum(column.surprise for column in columns) < _CLEAR_BOUNDS:
        for column in columns:
            column.kind = column.kind.replace("bounded", "rounded")
    is_rounded = np.zeros(len(columns), dtype=bool) if steps is None else steps > 0
    is_allowed_for = is_rounded & [column.kind == "rounded" for column in columns]
    # The squared width of a column's steps, against its spread given all else.
    harm = np.array([column.coarseness + column.heaped**2 / 10 for column in columns])
    harm *= np.square(fit.whitener * fit.scales[:, None]).sum(axis=1)
    if rows.recorded is not None:
        harm *= np.maximum(recorded.var(axis=0) / np.maximum(fit.scales, 1e-150) ** 2, 1)
    copies = _copies(recorded) if harm.all() else np.arange(n)
    n_repeats = int((copies != np.arange(n)).sum())
    is_lattice = any(column.is_lattice for column in columns)
    repeated = n_repeats > 1 and not is_lattice
    harm[is_allowed_for] = 0
    if n * harm.sum() < 0.1 and (n_repeats < 2 or all(column.step for column in columns)):
        return ""
    if is_allowed_for.all():
        return ""

    shifts = []
    size = int(np.clip(_WORK / 8 // task.work, 1, 16))
    for index in range(8 if size == 16 else 4):
        rng = generator(0, Stream.TIES, index)
        clean = task.setup.law.sample(rng, size, n)
        tied = fit.restore(clean) + predicted
        for sample in tied:
            for j in np.flatnonzero(~is_allowed_for):
                columns[j].impose(sample[:, j], rng)
        if n_repeats and not repeated and len(columns) > 1 and not is_allowed_for.any():
            expected = (_copies(tied[0]) != np.arange(n)).sum()
            repeated = n_repeats > 1.5 * expected + 3 * np.sqrt(expected + 1)
        tied = _less_predictions(tied, predicted)
        tied = (tied[:, copies] if repeated else tied) - fit.location
        scores = []
        for stack in (clean, tied @ fit.whitener):
            try:
                with np.errstate(divide="raise", invalid="raise", over="raise"):
                    values = task.measure(stack, generator(1, Stream.TIES, index))[:, :-1]
                pvalues = [pvalue(each) for each in values]
            except (FloatingPointError, np.linalg.LinAlgError):  # the ties left no scatter
                pvalues = [floor] * size
            scores.append(ndtri(np.clip(pvalues, floor / 2, 0.999)))
        shifts.append(scores[0] - scores[1])
        gap = abs(ndtri(0.05) + np.mean(shifts) - ndtri(_ALARM))
        if np.size(shifts) >= 16 and gap > 3 * np.std(shifts) / np.sqrt(np.size(shifts)):
            break
    rate = float(ndtr(ndtri(0.05) + np.mean(shifts)))
    if rate <= _ALARM:
        return ""

    is_coarse = harm >= harm.max() / 4
    kinds = {column.kind for column, coarse in zip(columns, is_coarse, strict=True) if coarse}
    if (
        kinds == {"rounded"}
        and not repeated
        and not any(find_step(c) for c in recorded.T[is_coarse])
    ):
        kinds = {"uneven"}
    cause = f"rounded or tied values in {named('column', rows.column_labels(is_coarse))}"
    if (
        repeated
        and n_repeats > n / 100
        and (kinds == {"rounded"} or (len(columns) > 1 and not is_lattice))
    ):
        cause, kinds = f"{counted(n_repeats, 'repeated row')}, or {cause}", {"repeats"}
    return (
        f"The data has {cause}. The families are continuous, so with such ties a true null would "
        f"be rejected about {max(rate, 0.1):.0%} of the time at the 5% level. "
        + " ".join(advice for kind, advice in _ADVICE.items() if kind in kinds)
    )


def _less_predictions(targets: Array, predicted: Array) -> Array:
    """A stack of residuals. Bounds flatten the signal, so its slope is fitted again."""
    mean = predicted.mean(axis=0)
    centred = predicted - mean
    squares = np.square(centred).sum(axis=0)
    is_flat = squares <= 1e-20 * np.square(predicted).sum(axis=0)
    slopes = (targets * centred).sum(axis=1, keepdims=True) / np.where(is_flat, np.inf, squares)
    return np.asarray(targets - mean - slopes * centred)


def _copies(values: Array) -> Array:
    """For each row, the position of the first that equals it."""
    _, first, inverse = np.unique(values, axis=0, return_index=True, return_inverse=True)
    return first[inverse.ravel()]
