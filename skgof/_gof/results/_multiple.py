"""Adjustment for multiple tests."""

import numpy as np
from numpy.typing import ArrayLike

from skgof._utils._types import Array


def holm(pvalues: ArrayLike) -> Array:
    """Return Holm's adjusted p-values, in the given order. They hold under any dependence."""
    unadjusted = np.asarray(pvalues, dtype=np.float64)
    order = np.argsort(unadjusted)
    n_remaining = np.arange(len(unadjusted), 0, -1)
    adjusted = np.empty_like(unadjusted)
    adjusted[order] = np.maximum.accumulate(unadjusted[order] * n_remaining)
    return np.minimum(adjusted, 1.0)
