"""Whether rounding, bounds, filled gaps or repeated rows would alone make a true null fail."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtr, ndtri

from skgof._data.screening._tied_column import TiedColumn, coarseness
from skgof._data.screening._ties import first_copies
from skgof._gof.null._bootstrap import Bootstrap
from skgof._gof.null._resampler import Resampler
from skgof._utils._process import single_threaded
from skgof._utils._random import Stream, generator
from skgof._utils._types import Array

_WORK = 2e8
_ALARM = 0.08
"""The estimate ignores that ties also widen the null, so this is where the true rate passes 10%."""
_CLEAR_BOUNDS = 4
"""Rows missing beyond the ends of all the columns, which rounding alone seldom leaves."""


def harmful_ties(test: Bootstrap, is_rejected: bool) -> tuple[Array, float | None]:
    """The columns whose ties would alone make a true null fail, and how often, if that is known."""
    data, offers = test.data, test.plan.setup.offers
    recorded = data.rows.values if data.rows.recorded is None else data.rows.recorded
    shifts = np.array([len(c) * coarseness(c) * (np.ptp(c) > 0) for c in recorded.T])
    if not (data.fit.tests_margins and shifts.any()):
        return np.zeros(1, dtype=bool), None
    if offers.equivariance and offers.joint_shape:
        with single_threaded():
            return _by_simulation(test, recorded)
    # These are the shifts that ties give to Shapiro and Wilk's statistic.
    shifts *= data.fit.is_continuous() & (is_rejected or offers.equivariance)
    is_harmful = shifts.max() >= 1.5 or shifts.sum() >= 0.3 * np.sqrt(len(shifts))
    return (shifts >= shifts.max() / 4) & is_harmful, None


def _reference(test: Bootstrap) -> tuple[Bootstrap, Resampler]:
    """A test of independent, exact rows, and what measures samples for it."""
    data, method = test.data, test.method
    if data.source.altering() or test.engine.stops_early or data.are_scores:
        test = test.by_default(199)
        if method._cost(data.setup).sees_columns and not data.are_scores:
            test = replace(test, method=method)
    setup = test.plan.setup
    n_train = setup.n_train and min(setup.n_train, max(20_000, 10 * setup.n_samples))
    task = Resampler.plain(test.method, replace(setup, n_train=n_train))
    return test, replace(task, frame=data.fit.frame)


def _by_simulation(test: Bootstrap, recorded: Array) -> tuple[Array, float | None]:
    """Give samples from the fitted law the data's ties, and see how far their p-values move."""
    rows, fit, steps = test.data.rows, test.data.ellipse, test.data.fit.steps
    repeated = any(each.kind == "repeated rows" for each in test.data.screening.of_ties)
    n, predicted = len(recorded), recorded - rows.values
    latent = fit.law.sample(generator(2, Stream.TIES), 1 + 4000 // n, n)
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
        return np.zeros(1, dtype=bool), None
    test, task = _reference(test)
    floor = test.compare(test.observed)[1].floor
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
        scores = []
        for stack in (clean, fit.to_standard(tied[:, copies])):
            try:
                with np.errstate(divide="raise", invalid="raise", over="raise"):
                    values = task.measure(stack, generator(1, Stream.TIES, index))[:, :-1]
                pvalues = [test.pvalue(each) for each in values]
            except (FloatingPointError, np.linalg.LinAlgError):  # the ties left no scatter
                pvalues = [floor] * size
            scores.append(ndtri(np.clip(pvalues, floor / 2, 0.999)))
        shifts.append(scores[0] - scores[1])
        gap = abs(ndtri(0.05) + np.mean(shifts) - ndtri(_ALARM))
        if np.size(shifts) >= 16 and gap > 3 * np.std(shifts) / np.sqrt(np.size(shifts)):
            break
    rate = float(ndtr(ndtri(0.05) + np.mean(shifts)))
    return (harm >= harm.max() / 4) & (rate > _ALARM), rate


def _less_predictions(targets: Array, predicted: Array) -> Array:
    """A stack of residuals. Bounds flatten the signal, so its slope is fitted again."""
    mean = predicted.mean(axis=0)
    centred = predicted - mean
    squares = np.square(centred).sum(axis=0)
    is_flat = squares <= 1e-20 * np.square(predicted).sum(axis=0)
    slopes = (targets * centred).sum(axis=1, keepdims=True) / np.where(is_flat, np.inf, squares)
    return np.asarray(targets - mean - slopes * centred)
