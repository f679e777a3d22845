"""Simulated rows with the data's own ranks and ties, and the latent correlation that fits them.

An "order" has the shape (n_batches, p, n). It holds, for each column of each sample, the positions
of its rows from the least value to the greatest.
"""

import numpy as np
from scipy.special import ndtri

from skgof._numerics._pairwise import squared_radii
from skgof._numerics._roots import matrix_power, whiten
from skgof._utils._types import Array

_MIN_EIGENVALUE = 1e-4
"""The floor of a latent correlation's eigenvalues, which pairwise corrections can make negative.
By judgement."""

_MAX_CORRELATION = 1 - 1e-9
"""The cap on a correlation's size, which keeps Fisher's transform finite. By judgement."""

_MIN_ATTENUATION = 0.5
"""Ties are taken to leave at least this share of a correlation, on Fisher's scale, so that no
correction is more than doubled. By judgement."""

_MAX_CORRECTION = 0.5
"""The largest change of a correlation in one round, on Fisher's scale. By judgement."""

_N_MATCHING_ROUNDS = 2
"""The number of corrections to each simulated sample's own correlation. By judgement."""

_N_FITTING_ROUNDS = 5
"""The number of corrections to the estimate of the latent correlation. By judgement."""


def by_rank(ordered: Array, order: Array) -> Array:
    """Build a stack of shape (n_batches, n, p), whose columns hold given values in a given order.

    ``ordered`` has the shape (p, n), and holds the sorted values of each column.
    """
    columns = np.empty(order.shape)
    np.put_along_axis(columns, order, ordered, axis=2)
    return columns.mT


def radial_kurtosis(scores: Array) -> Array:
    """Return Mardia's kurtosis of each sample. It is what tells a t copula from a normal one."""
    return np.asarray(np.square(squared_radii(whiten(scores))).mean(axis=-1))


class Margins:
    """The normal scores of the data's columns, from their ranks as ``probabilities``."""

    scores: Array
    """The scores, of shape (n, p), with mean zero and unit variance."""
    ordered: Array
    """The sorted scores of each column, of shape (p, n)."""
    fidelity: Array
    """Each column's correlation with the scores that it would have without ties."""

    def __init__(self, probabilities: Array) -> None:
        n = len(probabilities)
        scores = ndtri(probabilities)
        self.scores = (scores - scores.mean(axis=0)) / scores.std(axis=0)
        self.ordered = np.sort(self.scores.T, axis=1)
        untied = ndtri(np.arange(1, n + 1) / (n + 1))
        self.fidelity = np.minimum(self.ordered @ untied / np.sqrt(n * untied @ untied), 1)
        self._observed_fisher = _fisher(self.scores.T @ self.scores / n)
        # On Fisher's scale, ties shrink a correlation by about this factor, whatever its size.
        self._attenuation = np.maximum(np.outer(self.fidelity, self.fidelity), _MIN_ATTENUATION)

    def order(self, spherical: Array, correlation: Array) -> Array:
        """Return the order of a stack of spherical rows, once they are given a correlation."""
        root = matrix_power(correlation, 0.5, floor=_MIN_EIGENVALUE)
        return np.argsort(root @ spherical.mT, axis=2)

    def shortfall(self, order: Array) -> Array:
        """Return the change in each sample's latent correlation that would give it the data's.

        The change is on Fisher's scale, and has the shape (n_batches, p, p).
        """
        scores = by_rank(self.ordered, order)
        simulated_fisher = _fisher(scores.mT @ scores / scores.shape[1])
        change = (self._observed_fisher - simulated_fisher) / self._attenuation
        return np.asarray(np.clip(change, -_MAX_CORRECTION, _MAX_CORRECTION))

    def matched_order(self, spherical: Array, correlation: Array) -> Array:
        """Return the `order`, with each sample's correlation moved until it has the data's."""
        for _ in range(_N_MATCHING_ROUNDS):
            shortfall = self.shortfall(self.order(spherical, correlation))
            correlation = _moved(correlation, shortfall)
        return self.order(spherical, correlation)

    def latent_correlation(self, spherical: Array) -> Array:
        """Find the correlation that gives these draws, on average, that of the data's scores."""
        n_features = len(self.ordered)
        correlation = _moved(np.eye(n_features), self._observed_fisher / self._attenuation)
        for _ in range(_N_FITTING_ROUNDS):
            mean_shortfall = self.shortfall(self.order(spherical, correlation)).mean(axis=0)
            correlation = _moved(correlation, mean_shortfall)
        return correlation


def _fisher(correlation: Array) -> Array:
    """Return Fisher's transform of a correlation matrix, or of a stack, with a zero diagonal."""
    off_diagonal = correlation * (1 - np.eye(correlation.shape[-1]))
    return np.asarray(np.arctanh(np.clip(off_diagonal, -_MAX_CORRELATION, _MAX_CORRELATION)))


def _moved(correlation: Array, change: Array) -> Array:
    """Return the nearest valid correlation after a change on Fisher's scale."""
    moved = np.tanh(_fisher(correlation) + change) + np.eye(change.shape[-1])
    definite = matrix_power(moved, 1, floor=_MIN_EIGENVALUE)
    scales = np.sqrt(np.diagonal(definite, axis1=-2, axis2=-1))
    return np.asarray(definite / scales[..., None] / scales[..., None, :])
