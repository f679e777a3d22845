"""Resamples of a model that claims only a mean, for rows that depend on each other in clusters."""

import numpy as np

from skgof._hypotheses._setup import SamplingSetup
from skgof._models._designs import Basis
from skgof._models.simulators._base import (
    QUICK_STACK,
    Errors,
    OptionalRefits,
    ResidualStack,
    Targets,
)
from skgof._utils._types import Array

_LEAST_LEFT = 1e-8
"""A direction of a cluster that keeps less of its variance is fitted exactly. By judgement."""


class ClusterSigns(OptionalRefits[Array]):
    """Gives each cluster's residuals one random sign, and refits to the first order.

    That keeps each row's spread and the correlations within clusters, whatever they are. Its
    "targets" are Pearson's residuals about the user's fit, before any refit.

    Parameters
    ----------
    pearson
        The user's residuals.
    slopes
        How each coefficient moves each row's mean, in the units of those.
    instruments
        The fit solves ``instruments.T @ pearson == 0``.
    clusters
        Each row's, numbered from 0.
    """

    is_slow = False
    stack_size = QUICK_STACK

    def __init__(self, pearson: Array, slopes: Array, instruments: Array, clusters: Array) -> None:
        basis = Basis.of(slopes)
        self._columns = basis.columns(slopes) / np.sqrt(len(slopes))
        instruments = basis.columns(instruments)
        self._steps = np.linalg.solve(instruments.T @ self._columns, instruments.T)
        """Turns residuals into the change that a refit makes in the coefficients of the columns."""
        self._clusters = clusters
        self._pearson = pearson
        self._restored = _with_variance_restored(pearson, self._columns, clusters)

    def work(self, setup: SamplingSetup) -> float:
        return 50.0 * len(self._columns) + self._columns.size

    def simulate(self, errors: Errors, rng: np.random.Generator, size: int) -> Targets:
        signs = rng.choice([-1.0, 1.0], (size, self._clusters.max() + 1))
        residuals = self._restored if self.refits else self._pearson
        y = (signs[:, self._clusters] * residuals)[..., None]
        return Targets(y, y)

    def refit(self, targets: Targets, rng: np.random.Generator) -> Array:
        """Return how far each sample's fit lies from the user's."""
        if not self.refits:
            return np.zeros_like(targets.training)
        return self._columns @ (self._steps @ targets.training)

    def residuals(self, predicted: Array, y: Array, rng: np.random.Generator) -> ResidualStack:
        return ResidualStack(y - predicted, y - predicted)


def _with_variance_restored(pearson: Array, columns: Array, clusters: Array) -> Array:
    """Take orthonormal columns out of the residuals, and undo how that shrinks each cluster's.

    A cluster's are multiplied by ``(I - H) ** -0.5``, for its block ``H`` of the hat matrix.
    """
    residuals = pearson - columns @ (columns.T @ pearson)
    order = np.argsort(clusters, kind="stable")
    for rows in np.split(order, np.cumsum(np.bincount(clusters))[:-1]):
        directions, lengths, _ = np.linalg.svd(columns[rows], full_matrices=False)
        left = 1 - np.square(lengths)
        factors = np.where(left > _LEAST_LEFT, left, np.inf) ** -0.5
        residuals[rows] += directions @ ((factors - 1) * (directions.T @ residuals[rows]))
    return np.asarray(residuals)
