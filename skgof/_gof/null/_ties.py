"""Whether rounding, bounds, filled gaps or repeated rows would alone make a true null fail."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from skgof._data.screening._tied_column import TiedColumn, coarseness
from skgof._data.screening._ties import first_copies
from skgof._gof.null._bootstrap import LEVEL, Bootstrap
from skgof._gof.null._observed import ObservedRows
from skgof._gof.null._resampler import Resampler
from skgof._hypotheses._elliptical_fit import EllipticalFit
from skgof._utils._process import single_threaded
from skgof._utils._random import Stream, generator
from skgof._utils._types import Array

# Which ties are harmful.

_HARMFUL_RATE = 0.08
"""Ties are harmful above this estimated rate of false rejections. The estimate ignores that ties
also widen the null, so this is where the true rate passes 10%. By judgement."""
_HARMFUL_SHIFT = 1.5
"""Without a simulation, ties are harmful if they shift one column's statistic so far. By
judgement."""
_HARMFUL_JOINT_SHIFT = 0.3
"""They are also harmful if the sum of the shifts, over the root of their number, reaches this. By
judgement."""
_NEGLIGIBLE_HARM = 0.1
"""If the columns' harm times the number of rows is below this, nothing is simulated. By
judgement."""
_HEAP_DISCOUNT = 10
"""The squared share of heaped rows is divided by this, to count as coarseness. By judgement."""
_BLAMED_SHARE = 0.25
"""A column is named if its harm is at least this share of the worst column's. By judgement."""
_CLEAR_BOUNDS = 4
"""Rounding alone seldom leaves so many rows missing beyond the ends of all the columns. By
judgement."""

# How much is simulated.

_WORK = 2e8
"""The kernel values that the samples with ties may take in all. By judgement."""
_MOST_ROUNDS = 8
"""The most batches of samples with ties. Costly samples get half as many. By judgement."""
_MOST_PER_ROUND = 16
"""The most samples in one batch. By judgement."""
_FEWEST_TO_STOP = 16
"""The simulation may stop early once it has so many samples. By judgement."""
_CLEAR_ERRORS = 3
"""It stops if its estimate is so many standard errors from the harmful rate. By judgement."""
_REFERENCE_RESAMPLES = 199
"""The resamples of the plain test, where the user's own run cannot serve. By judgement."""
_LATENT_ROWS = 4000
"""More than so many simulated rows show what the columns would hold without ties. By judgement."""
_ENOUGH_TRAINING_ROWS = 20_000
"""No simulated training sample is cut to fewer rows than this. By judgement."""
_TRAINING_ROWS_PER_TESTED_ROW = 10
"""A simulated training sample also keeps so many rows for each tested one. By judgement."""

# Guards.

_LARGEST_PVALUE = 0.999
"""A larger p-value is cut to this, so that its normal score is finite. By judgement."""
_SMALLEST_SCALE = 1e-150
"""A smaller scale is raised to this, so that its square is not 0. By judgement."""
_FLAT_SHARE = 1e-20
"""Predictions are constant if they vary by this share of their sum of squares. By judgement."""


class HarmfulTies(NamedTuple):
    """Ties that would alone make a true null fail."""

    is_harmful: Array
    """For each column, whether its ties are to blame."""
    rejection_rate: float | None
    """How often a true null would be rejected, if that was simulated."""


def harmful_ties(test: Bootstrap, is_rejected: bool) -> HarmfulTies | None:
    """The ties that would alone make a true null fail, or None if there are none."""
    data = test.data
    offers = test.plan.setup.offers
    recorded = data.rows.values if data.rows.recorded is None else data.rows.recorded
    shifts = np.array([_shapiro_shift(column) for column in recorded.T])
    if not (data.fit.tests_margins and shifts.any()):
        return None
    if offers.equivariance and offers.joint_shape:
        with single_threaded():
            return _by_simulation(test, recorded)
    if not (is_rejected or offers.equivariance):
        return None

    shifts = np.where(data.fit.is_continuous(), shifts, 0.0)
    is_one_harmful = shifts.max() >= _HARMFUL_SHIFT
    are_all_harmful = shifts.sum() >= _HARMFUL_JOINT_SHIFT * np.sqrt(len(shifts))
    if is_one_harmful or are_all_harmful:
        return _blame(shifts, rejection_rate=None)
    return None


def _shapiro_shift(column: Array) -> float:
    """The shift that a column's ties give to Shapiro and Wilk's statistic."""
    return len(column) * coarseness(column) if np.ptp(column) > 0 else 0.0


def _blame(harm: Array, rejection_rate: float | None) -> HarmfulTies | None:
    """Pick out the columns that do most of the harm."""
    is_harmful = harm >= _BLAMED_SHARE * harm.max()
    return HarmfulTies(is_harmful, rejection_rate) if is_harmful.any() else None


@dataclass(frozen=True)
class _TiePattern:
    """The data's ties, in a form that can be given to simulated samples."""

    fit: EllipticalFit
    columns: list[TiedColumn]
    is_allowed_for: Array
    """For each column, whether the null already has its rounding."""
    predicted: Array
    """What a model predicted for each row, or zeros if the rows are not residuals."""
    copied_from: Array
    """For each row, the position of the first row that it repeats, or else its own."""

    def impose(self, clean: Array, rng: np.random.Generator) -> Array:
        """Give the ties to a standardised stack, of shape (n_batches, n_samples, n_features)."""
        tied = self.fit.restore(clean) + self.predicted
        for sample in tied:
            for position in np.flatnonzero(~self.is_allowed_for):
                self.columns[position].impose(sample[:, position], rng)
        tied = _less_predictions(tied, self.predicted)
        return self.fit.to_standard(tied[:, self.copied_from])


def _by_simulation(test: Bootstrap, recorded: Array) -> HarmfulTies | None:
    """Give the data's ties to samples of the fitted distribution, and see how p-values move."""
    data = test.data
    n_samples = len(recorded)
    has_repeats = any(finding.kind == "repeated rows" for finding in data.screening.of_ties)
    predicted = recorded - data.rows.values
    columns = _tied_columns(data.ellipse, recorded, predicted)

    steps = data.fit.steps
    has_resolution = np.zeros(len(columns), dtype=bool) if steps is None else steps > 0
    is_allowed_for = has_resolution & [column.kind == "rounded" for column in columns]
    harm = _harm_by_column(data, columns)
    harm[is_allowed_for] = 0
    is_negligible = n_samples * harm.sum() < _NEGLIGIBLE_HARM or is_allowed_for.all()
    if is_negligible and not has_repeats:
        return None

    copied_from = first_copies(recorded) if has_repeats else np.arange(n_samples)
    pattern = _TiePattern(data.ellipse, columns, is_allowed_for, predicted, copied_from)
    rejection_rate = _rejection_rate(_plain_test(test), pattern)
    return _blame(harm, rejection_rate) if rejection_rate > _HARMFUL_RATE else None


def _tied_columns(fit: EllipticalFit, recorded: Array, predicted: Array) -> list[TiedColumn]:
    """Find how each column's ties came about, by comparing it with draws that have none."""
    n_samples = len(recorded)
    n_batches = 1 + _LATENT_ROWS // n_samples
    latent = fit.law.sample(generator(2, Stream.TIES), n_batches, n_samples)
    latent = np.concatenate(fit.restore(latent) + predicted)
    columns = [
        TiedColumn(column, latent_column)
        for column, latent_column in zip(recorded.T, latent.T, strict=True)
    ]
    if sum(column.surprise for column in columns) < _CLEAR_BOUNDS:
        for column in columns:
            if column.kind == "bounded":
                column.kind = "rounded"
    return columns


def _harm_by_column(data: ObservedRows, columns: list[TiedColumn]) -> Array:
    """The squared width of each column's steps, against its spread given all else."""
    fit = data.ellipse
    harm = np.array([column.coarseness + column.heaped**2 / _HEAP_DISCOUNT for column in columns])
    # The other columns, and a model's predictions, each leave less spread for the steps to hide in.
    harm *= np.square(fit.whitener * fit.scales[:, None]).sum(axis=1)
    if data.rows.recorded is not None:
        residual_variances = np.maximum(fit.scales, _SMALLEST_SCALE) ** 2
        harm *= np.maximum(data.rows.recorded.var(axis=0) / residual_variances, 1)
    return harm


def _plain_test(test: Bootstrap) -> Bootstrap:
    """A full run whose null is that of independent, exact rows. The test itself may be one."""
    data = test.data
    if not (data.source.altering() or test.engine.stops_early or data.are_scores):
        return test
    default_test = test.by_default(_REFERENCE_RESAMPLES)
    if test.method._cost(data.setup).sees_columns and not data.are_scores:
        return replace(default_test, method=test.method)
    return default_test


def _measuring_task(test: Bootstrap) -> Resampler:
    """The task that fits and measures simulated samples for a plain test."""
    setup = test.plan.setup
    if setup.n_train:
        enough = max(_ENOUGH_TRAINING_ROWS, _TRAINING_ROWS_PER_TESTED_ROW * setup.n_samples)
        setup = replace(setup, n_train=min(setup.n_train, enough))
    return replace(Resampler.plain(test.method, setup), frame=test.data.fit.frame)


def _rejection_rate(test: Bootstrap, pattern: _TiePattern) -> float:
    """Estimate how often a plain test would reject a true null, if the rows had these ties.

    Each sample is tested with the ties and without them. The mean shift in the normal scores of
    the p-values gives the rate, with far fewer samples than counting rejections would need.
    """
    task = _measuring_task(test)
    floor = test.compare(test.observed).reference.floor
    size = int(np.clip(_WORK / _MOST_ROUNDS // task.work, 1, _MOST_PER_ROUND))
    n_rounds = _MOST_ROUNDS if size == _MOST_PER_ROUND else _MOST_ROUNDS // 2

    def pvalue_scores(stack: Array, round_number: int) -> Array:
        rng = generator(1, Stream.TIES, round_number)
        try:
            with np.errstate(divide="raise", invalid="raise", over="raise"):
                measured = task.measure(stack, rng)[:, :-1]
            pvalues = [test.pvalue(components) for components in measured]
        except (FloatingPointError, np.linalg.LinAlgError):  # the ties left no scatter
            pvalues = [floor] * size
        return ndtri(np.clip(pvalues, floor / 2, _LARGEST_PVALUE))

    shifts = []
    for round_number in range(n_rounds):
        rng = generator(0, Stream.TIES, round_number)
        clean = task.setup.law.sample(rng, size, len(pattern.predicted))
        tied = pattern.impose(clean, rng)
        shifts.append(pvalue_scores(clean, round_number) - pvalue_scores(tied, round_number))
        if _is_clear(shifts):
            break
    return float(ndtr(ndtri(LEVEL) + np.mean(shifts)))


def _is_clear(shifts: list[Array]) -> bool:
    """Whether these shifts already show on which side of the harmful rate the true one lies."""
    n_shifts = np.size(shifts)
    if n_shifts < _FEWEST_TO_STOP:
        return False
    gap = abs(ndtri(LEVEL) + np.mean(shifts) - ndtri(_HARMFUL_RATE))
    return bool(gap > _CLEAR_ERRORS * np.std(shifts) / np.sqrt(n_shifts))


def _less_predictions(targets: Array, predicted: Array) -> Array:
    """The residuals of a stack of targets. Bounds flatten the signal, so its slope is refitted."""
    mean = predicted.mean(axis=0)
    centred = predicted - mean
    squares = np.square(centred).sum(axis=0)
    is_flat = squares <= _FLAT_SHARE * np.square(predicted).sum(axis=0)
    slopes = (targets * centred).sum(axis=1, keepdims=True) / np.where(is_flat, np.inf, squares)
    return np.asarray(targets - mean - slopes * centred)
