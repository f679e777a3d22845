"""The statistics behind a diagnosis. They go through the engine like any method's."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from skgof._hypotheses._setup import Batch, SamplingSetup
from skgof._hypotheses._stack import weighted_moments
from skgof._numerics._pairwise import pair_sums, squared_radii
from skgof._utils._types import Array
from skgof.kernels import _Kernel, _resolve_kernel
from skgof.methods import Exact
from skgof.methods._base import Cost, WithLimit
from skgof.methods._columns import by_column
from skgof.methods._exact import exact_statistics
from skgof.methods._ranks import anderson_darling, normal_scores
from skgof.methods._spectrum import linear_parts, spectrum
from skgof.methods._spread import spread_statistics


class Statistics(NamedTuple):
    """The components of `AllStatistics`, for one sample or for each of a stack."""

    parts: Array
    tails: Array
    farthest: Array
    spread: Array
    columns: Array

    @classmethod
    def of(cls, components: Array) -> "Statistics":
        parts, tails, farthest, spread, columns = np.split(components, [3, 4, 5, 7], axis=-1)
        return cls(parts, tails[..., 0], farthest[..., 0], spread, columns)


class Parts(WithLimit):
    """The radial, odd and remaining parts of the exact statistic, less their diagonal terms."""

    def __init__(self, kernel: _Kernel | None = None) -> None:
        self.kernel = kernel

    def _statistic(self, batch: Batch) -> Array:
        rows, profile = batch.rows, _resolve_kernel(self.kernel)._profile(batch.law.bandwidth)
        if batch.setup.linear:
            radial, odd, rest = linear_parts(batch, [profile])[:, 0].T
        else:
            sums = pair_sums(rows, profile, -rows, others_weight=-1, precision=batch.precision)
            radial = spectrum(batch.law, profile).radial_part(np.sqrt(squared_radii(rows)))
            odd = sums[:, 0] / (2 * rows.shape[1])
            rest = exact_statistics(batch, profile)[:, 0] - radial - odd
        if rows.shape[2] == 1:  # an even function of one variable is radial
            radial, rest = radial + rest, np.zeros_like(rest)
        return np.column_stack([radial, odd, rest])

    def diagonals(self, setup: SamplingSetup) -> Array:
        """What `_statistic` leaves out of each part."""
        odd = 0.0 if setup.linear else 0.5
        return np.array([1 - odd, odd, 0] if setup.n_features == 1 else [0, odd, 1 - odd])

    def _cost(self, setup: SamplingSetup) -> Cost:
        return Cost(Exact()._cost(setup).work * (1 if setup.linear else 4), has_linear_form=True)


class AllStatistics(Parts):
    """The parts, the weight of the tails, the farthest row, the spread, and each column."""

    def _cost(self, setup: SamplingSetup) -> Cost:
        cost, n, p = super()._cost(setup), setup.n_samples, setup.n_features
        return replace(cost, work=cost.work + n * (200 + p * (100 + p)))

    def _statistic(self, batch: Batch) -> Array:
        setup = batch.setup
        scores = normal_scores(batch.law.logit_of(squared_radii(batch.rows)))
        tails = scores.var(axis=1) - 1
        if setup.n_train or not setup.hypothesis.fit_scatter:
            tails += 2 * scores.mean(axis=1)  # no estimate has absorbed a wrong scale
        tails *= math.sqrt(setup.n_samples)
        farthest = robust_distances(batch)[1].max(axis=1)
        spread = spread_statistics(np.clip(batch.rows, -1e50, 1e50))[:, :2]
        parts = super()._statistic(batch)
        return np.column_stack(Statistics(parts, tails, farthest, spread, column_misfits(batch)))


def robust_distances(batch: Batch) -> tuple[Array, Array]:
    """For each row, its distance, and minus the log of the number of rows expected as far out."""
    squares = _robust_squares(batch)
    beyond = np.log(np.maximum(squares / batch.law.radius_at(np.array(np.inf)) ** 2, 1))
    scores: Array = batch.law.logit_of(squares) + 10 * beyond
    return np.sqrt(squares), scores - math.log(squares.shape[1])


def _robust_squares(batch: Batch) -> Array:
    """Squared radii by the mean and covariance of the nearest rows, so outliers cannot hide.

    These are the concentration steps of the minimum covariance determinant, from a start that
    keeps them affine equivariant, and then a step that takes back all plausible rows.
    """
    rows, hypothesis, law = batch.rows, batch.setup.hypothesis, batch.law
    _, n, p = rows.shape
    squares = squared_radii(rows)
    if batch.setup.n_train or not (hypothesis.fit_location or hypothesis.fit_scatter):
        return squares
    unit = min(1.0, law.bandwidth**2)
    for share in (0.5, 0.5, 0.5, 0.75, 0.75, 0.75, None, None):
        rank = min(n - 1, int((share or 0.75) * (n + p + 1)))
        edge = np.partition(squares, rank, axis=1)[:, [rank]]
        if share is None:
            edge = np.maximum(edge, law.radius_at(np.array(4.6)) ** 2)
        # No weight is zero, so that the scatter stays regular when the nearest rows are tied.
        weights = np.where(squares <= edge, 1, 1e-6 / (1 + squares / unit))
        mean, factor = weighted_moments(rows, hypothesis, weights)
        squares = squared_radii((rows - mean) @ factor)
        if hypothesis.fit_scatter:
            squares *= law.median / np.maximum(
                np.median(squares, axis=1, keepdims=True), 1e-6 * unit
            )
    return squares


def column_misfits(batch: Batch) -> Array:
    """Anderson-Darling for each of the original columns, standardised by its own scale."""

    def misfits(ordered: Array) -> Array:
        return anderson_darling(batch.law.marginal_logits(ordered))

    return by_column(batch, misfits)
