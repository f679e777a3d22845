"""The statistics of Shapiro and Wilk, and of Shapiro and Francia, for many columns at once.

The approximations are Royston's (1992). SciPy has them too, but for one column at a time.
"""

import math
from functools import lru_cache

import numpy as np
from scipy.special import ndtri

from skgof._utils._types import Array

_ENDS = (
    (-2.706056, 4.434685, -2.071190, -0.147981, 0.221157, 0),
    (-3.582633, 5.682633, -1.752461, -0.293762, 0.042981, 0),
)
_MEAN, _LOG_SPREAD = (0.0038915, -0.083751, -0.31082, -1.5861), (0.0030302, -0.082676, -0.4803)
_FITTED_ROWS = (12, 5000)


@lru_cache(16)
def francia_weights(n: int) -> Array:
    scores = ndtri((np.arange(1, n + 1) - 0.375) / (n + 0.25))
    return np.asarray(scores / (np.linalg.norm(scores) or 1))


@lru_cache(16)
def wilk_weights(n: int) -> Array:
    weights, count = francia_weights(n).copy(), 2 if n > 5 else int(n > 3)
    ends = np.array([weights[-1 - k] + np.polyval(_ENDS[k], n**-0.5) for k in range(count)])
    if count:
        weights *= math.sqrt((1 - 2 * ends @ ends) / (1 - 2 * weights[:count] @ weights[:count]))
        weights[:count], weights[-count:] = -ends, ends[::-1]
    return weights


def normal_deviates(statistics: Array, n: int) -> Array:
    """Of Shapiro and Wilk's ``W``. They are large where it is small."""
    nearest = np.clip(n, *_FITTED_ROWS)
    logs, size = np.log(np.maximum(1 - statistics, 1e-16) * n / nearest), math.log(nearest)
    return np.asarray((logs - np.polyval(_MEAN, size)) / math.exp(np.polyval(_LOG_SPREAD, size)))
