"""Ordered classes, which are a latent variable that is cut at thresholds."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from skgof._models.distributions._indexed import LINEAR, PARAMETER, Index, IndexedLikelihood
from skgof._models.distributions._row_laws import Categorical
from skgof._utils._cache import lazy
from skgof._utils._types import Array

_LEAST_VARIANCE = 1e-10
_LEAST_CHANCE = 1e-20
"""Guards for a row that is predicted with certainty."""


class OrderedClasses(Categorical):
    """It has a Pearson residual for each threshold: that of whether the target lies above it."""

    @lazy
    def moments(self) -> tuple[Array, Array]:
        chances = np.cumsum(self.parameters[:0:-1], axis=0)[::-1].T.clip(0, 1)
        return chances, np.maximum(chances * (1 - chances), _LEAST_VARIANCE)

    def pearson(self, y: Array) -> Array:
        chances, variances = self.moments
        is_above = y[..., None] > np.arange(chances.shape[-1])
        return np.asarray((is_above - chances) / np.sqrt(variances))


@dataclass(frozen=True)
class OrderedLikelihood(IndexedLikelihood):
    """After the linear predictor come the first threshold, and the logarithms of the gaps."""

    n_classes: int
    cdf: Callable[[Array], Array]
    """That of the latent errors."""

    @property
    def indices(self) -> tuple[Index, ...]:
        return (LINEAR, *[PARAMETER] * (self.n_classes - 1))

    def cuts(self, values: Array) -> Array:
        """Return the errors at which each row changes class, with an infinite one at each end."""
        gaps = np.concatenate([values[1:2] - values[0], np.exp(values[2:])])
        end = np.full_like(values[:1], np.inf)
        return np.concatenate([-end, np.cumsum(gaps, axis=0), end])

    def parameters_at(self, values: Array, design: Array, offset: Array | float) -> Array:
        """Move any constant in the linear predictor to the first threshold."""
        with_constant = np.c_[np.ones(len(design)), design]
        constant, *others = super().parameters_at(values, with_constant, offset)
        others[design.shape[1]] -= constant
        return np.array(others)

    def laws(self, values: Array) -> OrderedClasses:
        return OrderedClasses(None, np.diff(self.cdf(self.cuts(values)), axis=0))

    def log_likelihoods(self, values: Array, y: Array) -> Array:
        """Read only the two cuts about each target, for speed."""
        cuts = self.cuts(values)
        classes = np.broadcast_to(y.astype(np.intp), values.shape[1:])
        low, high = self.cdf(np.take_along_axis(cuts, np.array([classes, classes + 1]), axis=0))
        return np.asarray(np.log(np.maximum(high - low, _LEAST_CHANCE)))
