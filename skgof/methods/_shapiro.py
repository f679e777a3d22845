"""The statistics of Shapiro and Wilk, and of Shapiro and Francia, for many columns at once.

The approximations are Royston's (1992). SciPy has them too, but for one column at a time.
"""

import math
from functools import lru_cache

import numpy as np
from scipy.special import ndtri

from skgof._utils._types import Array

_END_CORRECTIONS = (
    (-2.706056, 4.434685, -2.071190, -0.147981, 0.221157, 0),
    (-3.582633, 5.682633, -1.752461, -0.293762, 0.042981, 0),
)
"""Royston's polynomials in ``n ** -0.5``, which correct the last weight and the one before it."""

_FEWEST_ROWS_TO_CORRECT = (4, 6)
"""The sample size from which Royston applies each of those corrections."""

_MEAN = (0.0038915, -0.083751, -0.31082, -1.5861)
"""Royston's polynomial in ``log(n)`` for the mean of ``log(1 - W)``."""

_LOG_SPREAD = (0.0030302, -0.082676, -0.4803)
"""Royston's polynomial in ``log(n)`` for the log of its standard deviation."""

_FITTED_ROWS = (12, 5000)
"""The sample sizes between which those two polynomials hold."""

_SMALLEST_MISFIT = 1e-16
"""A guard for the logarithm of ``1 - W``."""


@lru_cache(16)
def francia_weights(n: int) -> Array:
    """Return Shapiro and Francia's weights: Blom's normal scores, scaled to unit length."""
    scores = ndtri((np.arange(1, n + 1) - 0.375) / (n + 0.25))
    length = np.linalg.norm(scores) or 1  # the score of a single row is zero
    return np.asarray(scores / length)


@lru_cache(16)
def wilk_weights(n: int) -> Array:
    """Return Shapiro and Wilk's weights: Francia's, with the outermost ones corrected."""
    weights = francia_weights(n).copy()
    n_ends = sum(n >= fewest for fewest in _FEWEST_ROWS_TO_CORRECT)
    if n_ends == 0:
        return weights
    ends = np.array(
        [weights[-1 - k] + np.polyval(_END_CORRECTIONS[k], n**-0.5) for k in range(n_ends)]
    )
    # The inner weights are scaled so that the length stays 1.
    weights *= math.sqrt((1 - 2 * ends @ ends) / (1 - 2 * weights[:n_ends] @ weights[:n_ends]))
    weights[:n_ends] = -ends
    weights[-n_ends:] = ends[::-1]
    return weights


def normal_deviates(statistics: Array, n: int) -> Array:
    """Turn Shapiro and Wilk's ``W`` into standard normal deviates, large where ``W`` is small.

    Beyond the sizes that Royston fitted, ``1 - W`` is taken to fall as ``1 / n``.
    """
    nearest_fitted = np.clip(n, *_FITTED_ROWS)
    log_misfits = np.log(np.maximum(1 - statistics, _SMALLEST_MISFIT) * n / nearest_fitted)
    log_size = math.log(nearest_fitted)
    mean = np.polyval(_MEAN, log_size)
    spread = math.exp(np.polyval(_LOG_SPREAD, log_size))
    return np.asarray((log_misfits - mean) / spread)
