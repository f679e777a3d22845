"""What series and groups share.

Dependence is made among normal rows, which are then given the family's distribution.
"""

import numpy as np

from skgof._hypotheses._setup import SamplingSetup
from skgof._hypotheses.sources._base import Source
from skgof._numerics._pairwise import squared_radii
from skgof._numerics._roots import matrix_power, whiten
from skgof._utils._types import Array
from skgof.families import Normal
from skgof.families._law import Law, standard_law

_WORK_PER_VALUE = 60.0
"""The cost of making one value dependent, in kernel values. By judgement."""

_MOST_MEAN_VARIANCE = 0.7
"""The greatest share of a column's variance that goes to its sample's mean. By judgement."""

_TINY = 1e-300
"""A guard against division by zero."""


class Dependent(Source):
    """A subclass shuffles the data's dependence into new normal rows of much the same covariance.

    Each row then has its radius moved from the normal distribution's quantile to the family's, so
    the distribution of one row is exact.
    """

    _n_samples: int
    """The number of the data's rows."""
    _mean_variances: Array
    """The variance of each standardised column's mean."""
    _degrees_of_freedom: float
    """The number of independent rows whose covariance would vary as much as this data's."""

    def _surrogates(self, rng: np.random.Generator, size: int, n_samples: int) -> Array:
        """Draw normal rows with the data's dependence, of shape (size, n_samples, n_features)."""
        raise NotImplementedError

    def work(self, setup: SamplingSetup) -> float:
        return _WORK_PER_VALUE * setup.n_samples * setup.n_features

    def draw(self, setup: SamplingSetup, rng: np.random.Generator, size: int) -> Array:
        rows = self._surrogates(rng, size, setup.n_samples)
        is_normal = setup.law.family._is_a(Normal)
        if is_normal and setup.hypothesis.is_classical and setup.n_train is None:
            return rows  # standardising would undo what follows
        rows = self._vary_moments(rows, setup, rng)
        if is_normal:
            return rows
        squares = squared_radii(rows)
        normal = standard_law(Normal(), setup.n_features)
        radii = setup.law.radius_at(normal.logit_of(squares))
        return np.asarray(rows * (radii / np.sqrt(squares))[..., None])

    def _vary_moments(self, rows: Array, setup: SamplingSetup, rng: np.random.Generator) -> Array:
        """Give each sample of a stack a random mean and covariance.

        Surrogates all have the data's mean and covariance, which in real samples vary.
        """
        size = len(rows)
        p = setup.n_features
        share_of_rows = setup.n_samples / self._n_samples
        mean_variances = np.minimum(self._mean_variances / share_of_rows, _MOST_MEAN_VARIANCE)
        degrees = max(self._degrees_of_freedom * share_of_rows, p + 1)

        # This is Bartlett's decomposition of a Wishart matrix.
        factor = np.triu(rng.standard_normal((size, p, p)), 1)
        factor += np.eye(p) * np.sqrt(rng.chisquare(degrees - np.arange(p), (size, 1, p)))
        root = matrix_power(factor.mT @ factor / degrees, 0.5) * np.sqrt(1 - mean_variances)

        rows = whiten(rows) @ root
        rows += np.sqrt(mean_variances) * rng.standard_normal((size, 1, p))
        return np.asarray(rows)


def to_normal_rows(standardized: Array, law: Law) -> Array:
    """Turn standardised rows of a spherical distribution into whitened normal rows."""
    if law.family._is_a(Normal):
        return whiten(standardized)
    squares = np.maximum(squared_radii(standardized), _TINY)
    normal = standard_law(Normal(), standardized.shape[1])
    radii = normal.radius_at(law.logit_of(squares))
    return whiten(standardized * (radii / np.sqrt(squares))[:, None])
