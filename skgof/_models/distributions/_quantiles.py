"""Dunn and Smyth's quantile residuals, which are standard normal under a row's own law."""

from typing import Any

import numpy as np
from scipy import stats
from scipy.special import ndtr, ndtri_exp

from skgof._utils._types import Array

_UNDERFLOW = -700.0


def log_density(law: Any, parameters: Array, values: Array) -> Array:
    """``law`` is an unfrozen SciPy family, and ``parameters`` has a row for each of its own."""
    with np.errstate(all="ignore"):
        function = law.logpmf if isinstance(law, stats.rv_discrete) else law.logpdf
        return np.asarray(function(values, *parameters))


def quantile_residuals(
    law: Any, parameters: Array, values: Array, rng: np.random.Generator
) -> Array:
    """From the nearer tail, in logarithms. A discrete value gets a random place in its own step."""
    density = log_density(law, parameters, values)
    with np.errstate(all="ignore"):
        above = law.logsf(values, *parameters)
        if isinstance(law, stats.rv_discrete):
            share = rng.uniform(1e-12, 1 - 1e-12, density.shape)
            below = np.logaddexp(law.logcdf(values - 1, *parameters), np.log(share) + density)
            above = np.logaddexp(above, np.log1p(-share) + density)
        else:
            below = law.logcdf(values, *parameters)
    tail = np.minimum(below, above)
    # Where SciPy's tail underflows, the density has nearly the same logarithm.
    tail = np.where(np.isfinite(tail), tail, np.fmin(density, _UNDERFLOW))
    return np.asarray(np.where(below < above, 1, -1) * ndtri_exp(np.maximum(tail, -1e12)))


def from_normal(law: Any, parameters: Array, scores: Array) -> Array:
    """The values whose ranks in their own laws are those of some standard normal scores."""
    return np.asarray(
        law.ppf(np.clip(ndtr(scores), 1e-15, 1 - 1e-15), *parameters), dtype=np.float64
    )
