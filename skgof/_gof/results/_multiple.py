"""Adjustment for multiple tests."""

import numpy as np
from numpy.typing import ArrayLike

from skgof._utils._types import Array


def holm(pvalues: ArrayLike) -> Array:
    """Holm's adjusted p-values, which hold under any dependence."""
    values = np.asarray(pvalues, dtype=np.float64)
    order = np.argsort(values)
    adjusted = np.empty_like(values)
    adjusted[order] = np.maximum.accumulate(values[order] * np.arange(len(values), 0, -1))
    return np.minimum(adjusted, 1.0)
