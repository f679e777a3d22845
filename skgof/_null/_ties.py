"""Whether rounding, bounds, filled gaps or repeated rows would alone make a true null fail."""

from collections.abc import Callable

import numpy as np
from scipy.special import ndtr, ndtri

from .._estimation._elliptical_fit import EllipticalFit
from .._inputs._rows import Rows
from .._runtime._random import Stream, generator
from .._screening._tied_column import TiedColumn, coarseness
from .._screening._ties import first_copies
from .._types import Array
from ._resampler import Resampler

_WORK = 2e8
_ALARM = 0.08
"""The estimate ignores that ties also widen the null, so this is where the true rate passes 10%."""
_CLEAR_BOUNDS = 4
"""Rows missing beyond the ends of all the columns, which rounding alone seldom leaves."""


def has_ties(rows: Rows) -> bool:
    return any(map(coarseness, (rows.values if rows.recorded is None else rows.recorded).T))


def coarse_columns(rows: Rows) -> Array:
    """Those whose ties would alone shift Shapiro and Wilk's statistic enough to matter."""
    recorded = rows.values if rows.recorded is None else rows.recorded
    shifts = np.array([len(c) * coarseness(c) * (np.ptp(c) > 0) for c in recorded.T])
    is_harmful = shifts.max() >= 1.5 or shifts.sum() >= 0.3 * np.sqrt(len(shifts))
    return np.asarray((shifts >= shifts.max() / 4) & is_harmful)


def false_rejections(
    rows: Rows,
    fit: EllipticalFit,
    task: Resampler,
    pvalue: Callable[[Array], float],
    floor: float,
    steps: Array | None,
    repeated: bool,
) -> tuple[float, Array] | None:
    """How often the data's ties would make a true null fail, and the columns to blame.

    Samples from the fitted law are given those ties, to see how far their p-values move. ``steps``
    are those that the null already rounds to, and ``repeated`` says that rows were copied.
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
    harm[is_allowed_for] = 0
    if (n * harm.sum() < 0.1 or is_allowed_for.all()) and not repeated:
        return None
    copies = first_copies(recorded) if repeated else np.arange(n)
    shifts = []
    size = int(np.clip(_WORK / 8 // task.work, 1, 16))
    for index in range(8 if size == 16 else 4):
        rng = generator(0, Stream.TIES, index)
        clean = task.setup.law.sample(rng, size, n)
        tied = fit.restore(clean) + predicted
        for sample in tied:
            for j in np.flatnonzero(~is_allowed_for):
                columns[j].impose(sample[:, j], rng)
        tied = _less_predictions(tied, predicted)
        tied = tied[:, copies] - fit.location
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
    return (rate, harm >= harm.max() / 4) if rate > _ALARM else None


def _less_predictions(targets: Array, predicted: Array) -> Array:
    """A stack of residuals. Bounds flatten the signal, so its slope is fitted again."""
    mean = predicted.mean(axis=0)
    centred = predicted - mean
    squares = np.square(centred).sum(axis=0)
    is_flat = squares <= 1e-20 * np.square(predicted).sum(axis=0)
    slopes = (targets * centred).sum(axis=1, keepdims=True) / np.where(is_flat, np.inf, squares)
    return np.asarray(targets - mean - slopes * centred)
