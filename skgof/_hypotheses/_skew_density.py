"""The density of Azzalini's skew-normal and skew-t, for a stack of standardised samples.

With ``z = (x - location) @ whitener``, the density is twice a spherical one times a distribution
function of ``z @ slant``. Throughout, ``nu`` has the shape (n_batches, 1), and is infinite for the
skew-normal.
"""

import math

import numpy as np
from scipy.special import gammaln, log_ndtr, stdtr

from skgof._numerics._pairwise import squared_radii
from skgof._utils._types import Array

_TINY = 1e-300
"""A guard against underflow: a smaller probability is not trusted."""


def log_densities(z: Array, slant: Array, nu: Array) -> Array:
    """Return the log density of each standardised row. ``slant`` has the shape (n_batches, p)."""
    p = z.shape[-1]
    squares = squared_radii(z)
    skewing_argument = (z @ slant[..., None])[..., 0] * slant_factor(squares, nu, p)
    return math.log(2) + log_spherical(squares, nu, p) + log_t_cdf(skewing_argument, nu + p)


def slant_factor(squares: Array, nu: Array, p: int) -> Array:
    """Return what ``z @ slant`` is multiplied by at these squared radii. For a normal it is 1."""
    return np.sqrt((1 + p / nu) / (1 + squares / nu))


def log_spherical(squares: Array, nu: Array, p: int) -> Array:
    """Return the log density of a standard t in ``p`` dimensions, at these squared radii."""
    if np.isinf(nu).all():
        return -(squares + p * math.log(2 * math.pi)) / 2
    constant = gammaln((nu + p) / 2) - gammaln(nu / 2) - p / 2 * np.log(np.pi * nu)
    return constant - (nu + p) / 2 * np.log1p(squares / nu)


def log_t_cdf(values: Array, degrees: Array, *, is_exact: bool = True) -> Array:
    """Return the logarithm of a t's distribution function, or of a quick approximation to it.

    The approximation also serves where the exact value would underflow.
    """
    if np.isinf(degrees).all():
        return log_ndtr(values)
    if not is_exact:
        return log_ndtr(_wallace_deviates(values, degrees))

    probabilities = stdtr(degrees, values)
    is_trusted = probabilities > _TINY
    if is_trusted.all():
        return np.log(probabilities)
    approximate = log_t_cdf(values, degrees, is_exact=False)
    return np.where(is_trusted, np.log(np.maximum(probabilities, _TINY)), approximate)


def _wallace_deviates(values: Array, degrees: Array) -> Array:
    """Return normal deviates with nearly the probabilities of these values of a t.

    This is Wallace's approximation, which is ten times as quick as the exact function.
    """
    signed_factor = np.sign(values) * (8 * degrees + 1) / (8 * degrees + 3)
    return signed_factor * np.sqrt(degrees * np.log1p(values * values / degrees))
