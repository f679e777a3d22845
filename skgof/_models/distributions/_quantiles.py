"""Dunn and Smyth's quantile residuals, which are standard normal under a row's own distribution."""

from typing import TypeAlias

import numpy as np
from scipy import stats
from scipy.special import ndtr, ndtri_exp

from skgof._utils._types import Array

ScipyFamily: TypeAlias = stats.rv_continuous | stats.rv_discrete
"""A distribution of SciPy's that is not frozen, such as ``stats.poisson``."""

_UNDERFLOW = -700.0
"""About the logarithm of the smallest number in double precision."""


def log_density(law: ScipyFamily, parameters: Array, values: Array) -> Array:
    """Return the log density or probability. ``parameters`` has a row for each of the family's."""
    with np.errstate(all="ignore"):
        function = law.logpmf if isinstance(law, stats.rv_discrete) else law.logpdf
        return np.asarray(function(values, *parameters))


def quantile_residuals(
    law: ScipyFamily, parameters: Array, values: Array, rng: np.random.Generator
) -> Array:
    """Work in logarithms of the nearer tail. A discrete value gets a random place in its step."""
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


def from_normal(law: ScipyFamily, parameters: Array, scores: Array) -> Array:
    """Return the values that have the ranks of some normal scores in their own distributions."""
    return np.asarray(
        law.ppf(np.clip(ndtr(scores), 1e-15, 1 - 1e-15), *parameters), dtype=np.float64
    )
