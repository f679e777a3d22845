"""Resamples of many normal errors, which draw what the checks read of them and not every row.

A check reads either sums over the rows, which are normal, or the sorted errors, of which a few
ranks tell nearly all. Sorted errors say nothing of the rows that they fell in, and the sums of
different checks are uncorrelated, so each check draws its own.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from skgof._utils._cache import lazy
from skgof._utils._types import Array

LIMIT_FROM = 20_000
"""From so many checked rows, resamples may be of this kind. By judgement, and
benchmarks/large_models.py measures the level there."""

_N_GRID_POINTS = 1000
"""The drawn ranks lie at so many evenly spaced normal scores, which take in every rank of the far
tails. By judgement: the moments' errors are then under 1% of their standard deviations."""


class RankGrid(NamedTuple):
    """The ranks that stand for all those of a normal sample."""

    ranks: Array
    """They rise from 1 to the number of rows."""
    shares: Array
    """The share of the rows that each stands for."""


@lru_cache(4)
def rank_grid(n_rows: int) -> RankGrid:
    lowest_score = ndtri(1 / (n_rows + 1))
    probabilities = ndtr(np.linspace(lowest_score, -lowest_score, _N_GRID_POINTS))
    ranks = np.unique(np.round(probabilities * (n_rows + 1)).astype(np.intp))
    edges = np.r_[0.5, (ranks[1:] + ranks[:-1]) / 2, n_rows + 0.5]
    return RankGrid(ranks, shares=np.diff(edges) / n_rows)


@dataclass(frozen=True)
class LimitDraws:
    """A batch of ``size`` samples, each of ``n_rows`` independent standard normal errors."""

    rng: np.random.Generator
    size: int
    n_rows: int

    @lazy
    def order_statistics(self) -> Array:
        """Each sample's errors at the ranks of `rank_grid`, of shape (size, n_ranks).

        They are exact: the gaps between sorted uniform values are gamma variables over their sum.
        """
        steps = np.diff(np.r_[0, rank_grid(self.n_rows).ranks, self.n_rows + 1])
        sums = self.rng.standard_gamma(steps, (self.size, len(steps))).cumsum(axis=1)
        return np.asarray(ndtri(sums[:, :-1] / sums[:, -1:]))

    def normal(self, n_values: int) -> Array:
        """Draw new standard normal values, of shape (size, n_values), in single precision."""
        return self.rng.standard_normal((self.size, n_values), dtype=np.float32)


def covariance_root(covariance: Array) -> Array:
    """Return the symmetric root of a covariance matrix, which may be singular."""
    variances, directions = np.linalg.eigh(covariance.astype(np.float64))
    return np.asarray(directions * np.sqrt(np.maximum(variances, 0)) @ directions.T)
