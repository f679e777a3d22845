"""What series and groups share: dependence is made among normal rows, and then given the law."""

import numpy as np

from skgof._hypotheses._setup import SamplingSetup
from skgof._hypotheses.sources._base import Source
from skgof._numerics._pairwise import squared_radii
from skgof._numerics._roots import matrix_power, whiten
from skgof._utils._types import Array
from skgof.families import Normal
from skgof.families._law import Law, standard_law


class Dependent(Source):
    """A subclass shuffles the data's dependence into new normal rows of much the same covariance.

    Each row then has its radius moved from the normal law's quantile to the family's, so the law
    of one row is exact.
    """

    _n_samples: int
    _mean_variances: Array
    """Of each standardised column's mean."""
    _degrees: float
    """The number of independent rows whose covariance would vary as much as this data's."""

    def _surrogates(self, rng: np.random.Generator, size: int, n_samples: int) -> Array:
        raise NotImplementedError

    def work(self, setup: SamplingSetup) -> float:
        return 60.0 * setup.n_samples * setup.n_features

    def draw(self, setup: SamplingSetup, rng: np.random.Generator, size: int) -> Array:
        n, p, law = setup.n_samples, setup.n_features, setup.law
        rows, is_normal = self._surrogates(rng, size, n), law.family._is_a(Normal)
        if is_normal and setup.hypothesis.is_classical and setup.n_train is None:
            return rows  # standardising would undo what follows
        # Surrogates all have the data's mean and covariance, which in real samples vary.
        share = n / self._n_samples
        variances = np.minimum(self._mean_variances / share, 0.7)
        degrees = max(self._degrees * share, p + 1)
        root = np.triu(rng.standard_normal((size, p, p)), 1)
        root += np.eye(p) * np.sqrt(rng.chisquare(degrees - np.arange(p), (size, 1, p)))
        rows = whiten(rows) @ (matrix_power(root.mT @ root / degrees, 0.5) * np.sqrt(1 - variances))
        rows += np.sqrt(variances) * rng.standard_normal((size, 1, p))
        if is_normal:
            return np.asarray(rows)
        squares = squared_radii(rows)
        radii = law.radius_at(standard_law(Normal(), p).logit_of(squares))
        return np.asarray(rows * (radii / np.sqrt(squares))[..., None])

    def _to_normal(self, rows: Array, law: Law) -> Array:
        """The standardised data as whitened normal rows."""
        self._n_samples, p = rows.shape
        if not law.family._is_a(Normal):
            squares = np.maximum(squared_radii(rows), 1e-300)
            normal = standard_law(Normal(), p).radius_at(law.logit_of(squares))
            rows = rows * (normal / np.sqrt(squares))[:, None]
        return whiten(rows)
