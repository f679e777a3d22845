"""Resamples of predictions that claim less than a distribution: a mean, or some shares."""

import numpy as np
from scipy import sparse

from skgof._hypotheses._setup import SamplingSetup
from skgof._models.simulators._base import QUICK_STACK, Errors, ResidualStack, Simulator
from skgof._utils._types import Array

_WORK_OF_A_RESIDUAL = 20.0
"""The cost of drawing one residual, in kernel values. By judgement."""
_WEIGHTS_SKEWNESS = 0.5
"""That of the random weights. Signs have 0, and Mammen's weights have 1. By judgement:
on the skewed errors of benchmarks/predictions.py it kept the level a little better than either."""


class _ClaimSimulator(Simulator[None]):
    """There is no model to refit and no distribution of targets, so it draws residuals.

    ``groups`` numbers each row's group, if the resamples are to allow for groups.
    """

    is_slow = False
    refits = False
    stack_size = QUICK_STACK

    def __init__(self, residuals: Array, groups: Array | None) -> None:
        self._residuals = residuals
        self._groups = None if groups is None else np.unique(groups, return_inverse=True)[1]

    def work(self, setup: SamplingSetup) -> float:
        return _WORK_OF_A_RESIDUAL * self._residuals.size

    def _uniform_by_group(self, rng: np.random.Generator, size: int) -> Array:
        """Draw a uniform number for each row, which is the same within a group."""
        if self._groups is None:
            return rng.random((size, len(self._residuals)))
        return rng.random((size, self._groups.max() + 1))[:, self._groups]


class WildErrors(_ClaimSimulator):
    """Multiplies the real errors by random weights of mean 0 and variance 1: the wild bootstrap.

    So each row keeps its own spread, and each group its own dependence. The weights take two
    values, and are skewed, so that the resamples keep some of the errors' skewness.
    """

    def resample(self, errors: Errors, rng: np.random.Generator, size: int) -> ResidualStack:
        high = (_WEIGHTS_SKEWNESS + np.sqrt(_WEIGHTS_SKEWNESS**2 + 4)) / 2
        is_high = self._uniform_by_group(rng, size) < 1 / (1 + high**2)
        pearson = np.where(is_high, high, -1 / high)[..., None] * self._residuals
        return ResidualStack(pearson, pearson)


def share_residuals(is_counted: Array, shares: Array) -> Array:
    """Return Pearson's residuals of events, with a column for each of their stated chances."""
    return np.asarray((is_counted - shares) / np.sqrt(shares * (1 - shares)))


class StatedShares(_ClaimSimulator):
    """Draws whether each target is counted, as inside an interval or above a quantile.

    One uniform number for each row serves all the ``shares``, so the events are nested as those of
    quantiles are. With groups, some rows take their group's number: as many as gives two rows of a
    group the correlation that the real residuals have.
    """

    def __init__(self, shares: Array, residuals: Array, groups: Array | None) -> None:
        super().__init__(residuals, groups)
        self.shares = shares
        self._correlation = (
            0.0 if self._groups is None else _correlation_within(residuals, self._groups)
        )

    def resample(self, errors: Errors, rng: np.random.Generator, size: int) -> ResidualStack:
        uniform = rng.random((size, len(self._residuals)))
        if self._correlation > 0:
            follows_group = rng.random(uniform.shape) < np.sqrt(self._correlation)
            uniform = np.where(follows_group, self._uniform_by_group(rng, size), uniform)
        pearson = share_residuals(uniform[..., None] < self.shares, self.shares)
        return ResidualStack(pearson, pearson)


def _correlation_within(residuals: Array, groups: Array) -> float:
    """Return the correlation of two rows of one group, in the column where it is largest."""
    members = sparse.csr_array((np.ones(len(groups)), (groups, np.arange(len(groups)))))
    sizes = np.bincount(groups)
    centred = residuals - residuals.mean(axis=0)
    squares = np.square(centred).sum(axis=0)
    products = np.square(members @ centred).sum(axis=0) - squares
    n_pairs = max(sizes @ sizes - len(groups), 1)
    variances = np.maximum(squares / len(groups), 1e-12)
    return float(np.clip((products / n_pairs / variances).max(), 0, 1))
