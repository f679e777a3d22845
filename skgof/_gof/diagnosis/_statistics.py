"""The statistics behind a diagnosis. They go through the engine like any method's."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from skgof._gof.diagnosis._ellipse import TINY
from skgof._hypotheses._setup import Batch, SamplingSetup
from skgof._hypotheses._stack import weighted_moments
from skgof._numerics._pairwise import pair_sums, squared_radii
from skgof._utils._types import Array
from skgof.kernels import _Kernel, _resolve_kernel
from skgof.methods import Exact
from skgof.methods._base import Cost, WithLimit
from skgof.methods._columns import by_column
from skgof.methods._exact import exact_statistics
from skgof.methods._feature_sums import linear_parts
from skgof.methods._ranks import anderson_darling, normal_scores
from skgof.methods._spectrum import spectrum

N_PARTS = 3
"""The exact statistic has a radial, an odd and a remaining part."""

FAR_LOGIT = 4.6
"""The logit of the radius's quantile, about 99%, beyond which a row is far out. By judgement."""

_BEYOND_TABLE_SLOPE = 10
"""How fast an outlier's score grows with its log squared radius, past the largest radius whose
probability is tabulated. By judgement."""

_TRIMMED_WEIGHT = 1e-6
"""The most weight of a row that a robust fit leaves out. No weight is zero, so that the scatter
stays regular when the nearest rows are tied. By judgement."""

_LEAST_MEDIAN = 1e-6
"""The floor of the median squared radius, in the distribution's own units. By judgement."""

_MOST_SOLVED_VALUES = 4_000_000
"""The most entries of the matrices that are solved at once. By judgement."""


class _RobustStep(NamedTuple):
    """One step of the robust fit."""

    share: float
    """The share of the rows that it keeps, which are the nearest."""
    takes_back: bool = False
    """Whether it also keeps every row that is not far out for the distribution."""


_ROBUST_STEPS = (
    _RobustStep(0.5),
    _RobustStep(0.5),
    _RobustStep(0.5),
    _RobustStep(0.75),
    _RobustStep(0.75),
    _RobustStep(0.75),
    _RobustStep(0.75, takes_back=True),
    _RobustStep(0.75, takes_back=True),
)
"""The steps of the robust fit, in order. By judgement."""


class Statistics(NamedTuple):
    """The components of `AllStatistics`, for one sample or for each of a stack."""

    parts: Array
    """The radial, odd and remaining parts of the exact statistic, along the last axis."""
    tails: Array
    """Positive where the radii have heavier tails than the distribution's, negative for lighter."""
    farthest: Array
    """The largest of the rows' scores as outliers."""
    columns: Array
    """The misfit of each column, along the last axis."""

    @classmethod
    def of(cls, components: Array) -> "Statistics":
        """Name the components that the engine holds side by side along the last axis."""
        ends = np.cumsum([N_PARTS, 1, 1])
        parts, tails, farthest, columns = np.split(components, ends, axis=-1)
        return cls(parts, tails[..., 0], farthest[..., 0], columns)


class Parts(WithLimit):
    """The radial, odd and remaining parts of the exact statistic, less their diagonal terms."""

    def __init__(self, kernel: _Kernel | None = None) -> None:
        self.kernel = kernel

    def _statistic(self, batch: Batch) -> Array:
        rows = batch.rows
        _, n_rows, n_columns = rows.shape
        profile = _resolve_kernel(self.kernel)._profile(batch.law.bandwidth)
        if batch.setup.linear:
            radial, odd, remainder = linear_parts(batch, [profile])[:, 0].T
        else:
            # The odd part compares the rows with their reflections through the centre.
            odd_sums = pair_sums(rows, profile, -rows, others_weight=-1, precision=batch.precision)
            odd = odd_sums[:, 0] / (2 * n_rows)
            radial = spectrum(batch.law, profile).radial_part(np.sqrt(squared_radii(rows)))
            remainder = exact_statistics(batch, profile)[:, 0] - radial - odd
        if n_columns == 1:  # an even function of one variable is radial
            radial = radial + remainder
            remainder = np.zeros_like(remainder)
        return np.column_stack([radial, odd, remainder])

    def diagonals(self, setup: SamplingSetup) -> Array:
        """Return what `_statistic` leaves out of each part."""
        odd = 0.0 if setup.linear else 0.5
        even = 1 - odd
        if setup.n_features == 1:
            return np.array([even, odd, 0])
        return np.array([0, odd, even])

    def _cost(self, setup: SamplingSetup) -> Cost:
        # The work sets the size of a batch, so it is part of every seeded result.
        times_exact = 1 if setup.linear else 4
        return Cost(Exact()._cost(setup).work * times_exact, has_linear_form=True)


class AllStatistics(Parts):
    """The parts, the weight of the tails, the farthest row, and each column."""

    def _cost(self, setup: SamplingSetup) -> Cost:
        cost_of_parts = super()._cost(setup)
        work_per_row = 200 + setup.n_features * (100 + setup.n_features)
        return replace(cost_of_parts, work=cost_of_parts.work + setup.n_samples * work_per_row)

    def _statistic(self, batch: Batch) -> Array:
        statistics = Statistics(
            tails=_tail_weights(batch),
            farthest=robust_distances(batch).scores.max(axis=1),
            parts=super()._statistic(batch),
            columns=column_misfits(batch),
        )
        return np.column_stack(statistics)


def _tail_weights(batch: Batch) -> Array:
    """Return, for each sample, how much more than 1 the normal scores of its radii vary."""
    setup = batch.setup
    scores = normal_scores(batch.law.logit_of(squared_radii(batch.rows)))
    excess = scores.var(axis=1) - 1
    if setup.n_train or not setup.hypothesis.fit_scatter:
        excess += 2 * scores.mean(axis=1)  # no estimate has absorbed a wrong scale
    excess *= math.sqrt(setup.n_samples)
    return excess


class RobustDistances(NamedTuple):
    """How far out each row of a stack lies. Both arrays have shape (n_batches, n_samples)."""

    distances: Array
    """The Mahalanobis distances."""
    scores: Array
    """Minus the logarithm of the number of rows that are expected as far out."""


class DrawnValues(NamedTuple):
    """The values of one sample that were drawn, and not observed."""

    is_drawn: Array
    directions: Array
    """For each column, the move of a standardised row when that column grows."""


class _RobustFit(NamedTuple):
    """A stack's squared radii by a robust fit, and its whitened rows, up to scale."""

    squares: Array
    whitened: Array
    whitener: Array


def robust_distances(batch: Batch, drawn: DrawnValues | None = None) -> RobustDistances:
    """Measure each row's distance by a fit that outliers do not sway.

    A row with ``drawn`` values has the distance of its observed ones, which is the least that the
    whole row could have.
    """
    fit = _robust_fit(batch)
    squares = fit.squares
    if drawn is not None:
        directions = drawn.directions @ fit.whitener[0]
        squares = squares * _observed_shares(fit.whitened[0], drawn.is_drawn, directions)
    largest_tabulated = batch.law.radius_at(np.array(np.inf)) ** 2
    log_excess = np.log(np.maximum(squares / largest_tabulated, 1))
    logits = batch.law.logit_of(squares) + _BEYOND_TABLE_SLOPE * log_excess
    n_rows = squares.shape[1]
    return RobustDistances(distances=np.sqrt(squares), scores=logits - math.log(n_rows))


def _observed_shares(whitened: Array, is_drawn: Array, directions: Array) -> Array:
    """Return the share of each squared radius that no choice of the drawn values can remove."""
    shares = np.ones(len(whitened))
    directions = directions / np.linalg.norm(directions, axis=1, keepdims=True)
    products = directions @ directions.T
    incomplete = np.flatnonzero(is_drawn.any(axis=1))
    n_chunks = 1 + len(incomplete) * products.size // _MOST_SOLVED_VALUES
    for chunk in np.array_split(incomplete, n_chunks):
        # Regress each row on the directions of its own drawn values.
        is_free = is_drawn[chunk]
        matrices = np.where(is_free[:, :, None] & is_free[:, None], products, np.eye(len(products)))
        targets = is_free * (whitened[chunk] @ directions.T)
        slopes = np.linalg.solve(matrices, targets[..., None])[..., 0]
        left = whitened[chunk] - slopes @ directions
        shares[chunk] = squared_radii(left) / np.maximum(squared_radii(whitened[chunk]), TINY)
    return shares


def _robust_fit(batch: Batch) -> _RobustFit:
    """Return squared radii by the mean and covariance of the nearest rows, so outliers cannot hide.

    These are the concentration steps of the minimum covariance determinant, from a start that
    keeps them affine equivariant, and then steps that take back all plausible rows.
    """
    rows = batch.rows
    law = batch.law
    hypothesis = batch.setup.hypothesis
    _, n_rows, n_columns = rows.shape
    squares = squared_radii(rows)
    is_fitted_to_rows = hypothesis.fit_location or hypothesis.fit_scatter
    if batch.setup.n_train or not is_fitted_to_rows:
        return _RobustFit(squares, rows, whitener=np.eye(n_columns)[None])
    unit = min(1.0, law.bandwidth**2)
    for step in _ROBUST_STEPS:
        rank = min(n_rows - 1, int(step.share * (n_rows + n_columns + 1)))
        largest_kept = np.partition(squares, rank, axis=1)[:, [rank]]
        if step.takes_back:
            largest_kept = np.maximum(largest_kept, law.radius_at(np.array(FAR_LOGIT)) ** 2)
        weights = np.where(squares <= largest_kept, 1, _TRIMMED_WEIGHT / (1 + squares / unit))
        mean, whitener = weighted_moments(rows, hypothesis, weights)
        whitened = (rows - mean) @ whitener
        squares = squared_radii(whitened)
        if hypothesis.fit_scatter:  # trimming shrinks the scatter, so match the median again
            medians = np.median(squares, axis=1, keepdims=True)
            squares *= law.median / np.maximum(medians, _LEAST_MEDIAN * unit)
    return _RobustFit(squares, whitened, whitener.reshape(-1, n_columns, n_columns))


def column_misfits(batch: Batch) -> Array:
    """Return Anderson and Darling's statistic of each original column, on its own scale."""

    def misfits(ordered: Array) -> Array:
        return anderson_darling(batch.law.marginal_logits(ordered))

    return by_column(batch, misfits)
