"""Simulated rows with the data's own ranks and ties, and the latent correlation that fits them."""

import numpy as np
from scipy.special import ndtri

from skgof._numerics._pairwise import squared_radii
from skgof._numerics._roots import matrix_power, whiten
from skgof._utils._types import Array

_FLOOR = 1e-4
"""Of the eigenvalues of a latent correlation, which pairwise corrections can make negative."""


def by_rank(ordered: Array, order: Array) -> Array:
    """A stack of shape (size, n, p), whose columns hold sorted values where ``order`` says."""
    columns = np.empty(order.shape)
    np.put_along_axis(columns, order, ordered, axis=2)
    return columns.mT


def radial_kurtosis(scores: Array) -> Array:
    """Mardia's, for a stack. It is what tells a t copula from a normal one."""
    return np.asarray(np.square(squared_radii(whiten(scores))).mean(axis=-1))


class Margins:
    """The normal scores of the data's columns, with mean zero and unit variance."""

    def __init__(self, probabilities: Array) -> None:
        scores, n = ndtri(probabilities), len(probabilities)
        self.scores = (scores - scores.mean(axis=0)) / scores.std(axis=0)
        self.ordered = np.sort(self.scores.T, axis=1)
        untied = ndtri(np.arange(1, n + 1) / (n + 1))
        self.fidelity = np.minimum(self.ordered @ untied / np.sqrt(n * untied @ untied), 1)
        """Each column's correlation with the values that it would have without ties."""
        self._target = _fisher(self.scores.T @ self.scores / n)
        # On Fisher's scale, ties shrink a correlation by about this factor, whatever its size.
        self._gains = np.maximum(np.outer(self.fidelity, self.fidelity), 0.5)

    def order(self, spherical: Array, correlation: Array) -> Array:
        """The order of each column, once a stack of spherical rows is given a correlation."""
        return np.argsort(matrix_power(correlation, 0.5, _FLOOR) @ spherical.mT, axis=2)

    def shortfall(self, order: Array) -> Array:
        """For each sample, the change in its latent correlation that would give it the data's."""
        scores = by_rank(self.ordered, order)
        found = _fisher(scores.mT @ scores / scores.shape[1])
        return np.asarray(np.clip((self._target - found) / self._gains, -0.5, 0.5))

    def matched_order(self, spherical: Array, correlation: Array) -> Array:
        """As `order`, with each sample's correlation moved until its scores have the data's."""
        for _ in range(2):
            correlation = _moved(correlation, self.shortfall(self.order(spherical, correlation)))
        return self.order(spherical, correlation)

    def latent_correlation(self, spherical: Array) -> Array:
        """The one at which these draws have, on average, the correlation of the data's scores."""
        correlation = _moved(np.eye(len(self.ordered)), self._target / self._gains)
        for _ in range(5):
            shortfall = self.shortfall(self.order(spherical, correlation)).mean(axis=0)
            correlation = _moved(correlation, shortfall)
        return correlation


def _fisher(correlation: Array) -> Array:
    off_diagonal = correlation * (1 - np.eye(correlation.shape[-1]))
    return np.asarray(np.arctanh(np.clip(off_diagonal, -1 + 1e-9, 1 - 1e-9)))


def _moved(correlation: Array, change: Array) -> Array:
    """The nearest valid correlation after a change on Fisher's scale."""
    moved = np.tanh(_fisher(correlation) + change) + np.eye(change.shape[-1])
    moved = matrix_power(moved, 1, _FLOOR)
    scales = np.sqrt(np.diagonal(moved, axis1=-2, axis2=-1))
    return np.asarray(moved / scales[..., None] / scales[..., None, :])
