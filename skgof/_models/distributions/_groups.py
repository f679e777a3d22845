"""The covariance that random effects give the rows of a group."""

import numpy as np
from scipy import sparse

from skgof._numerics._roots import matrix_power
from skgof._utils._types import Array

_RANK_TOLERANCE = 1e-6


class Grouped:
    """Rows in groups, with the columns ``Z`` whose coefficients differ by group."""

    def __init__(self, Z: Array, groups: Array) -> None:
        self.Z = Z
        self.groups = groups
        n_rows = len(groups)
        self._members = sparse.csr_array((np.ones(n_rows), (groups, np.arange(n_rows))))
        self.ZZ = self.by_group(Z)
        self._root = matrix_power(self.ZZ, 0.5, 0)
        self._inverse_root = np.linalg.pinv(self._root, _RANK_TOLERANCE, hermitian=True)

    def by_group(self, columns: Array) -> Array:
        """Return each group's Z' times some columns, of shape (n_groups, n_effects, n_columns)."""
        return np.stack([self._members @ (columns * z[:, None]) for z in self.Z.T], axis=1)

    def whiten(self, covariance: Array, columns: Array) -> Array:
        """Remove from some columns the correlation within the groups.

        ``covariance`` is that of the effects, C, over the errors' variance. The inverse root of a
        group's covariance, I + Z C Z', is I - Z A Z' for a small matrix A.
        """
        identity = np.eye(len(covariance))
        shrinkage = identity - matrix_power(identity + self._root @ covariance @ self._root, -0.5)
        A = self._inverse_root @ shrinkage @ self._inverse_root
        shared = (A @ self.by_group(columns))[self.groups]
        return np.asarray(columns - np.einsum("nq,nqc->nc", self.Z, shared))

    def log_determinants(self, covariance: Array) -> Array:
        """Return that of each group's covariance, over the errors' variance."""
        return np.linalg.slogdet(np.eye(len(covariance)) + self.ZZ @ covariance).logabsdet
