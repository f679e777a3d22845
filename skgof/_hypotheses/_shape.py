"""Estimates of the shape: ``nu`` of the t family, and ``N`` of the Kotz family.

Throughout, ``squares`` are the squared radii of a stack of standardised samples, of shape
(n_batches, n_samples).
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import digamma, gammaln, zeta

from skgof._utils._types import Array
from skgof.families import Family, Kotz, StudentT

MAX_NU = 1000.0
"""The cap on an estimate of ``nu``. A t with so many is as good as normal. By judgement."""

_MIN_NU = 0.5
"""The floor of an estimate of ``nu``, however many rows there are. By judgement."""

_MAX_NU_FACTOR = 3
"""The largest factor by which one Newton step may change ``nu``. By judgement."""

_MIN_CURVATURE = 1e-12
"""The curvature that a Newton step assumes where the likelihood is not concave. By judgement."""

_MIN_GAMMA_SHAPE = 0.05
_MAX_GAMMA_SHAPE = 1e4
"""The range of ``(N + p / 2 - 1) / s``, which is the shape of the gamma distribution behind a Kotz
radius. By judgement."""

_AT_END_FACTOR = 1.001
"""A gamma shape within this factor of an end of its range counts as being there. By judgement."""

_N_BISECTIONS = 45
"""The number of halvings of that range. By theory: it leaves a relative error under 1e-12."""

_SNAP_STEP = 0.35
"""The step of the grid that shapes are rounded to, on a log scale, times the root of the number of
rows. It is about a quarter of their standard error. By judgement."""

_TINY = 1e-300
"""A guard against division by zero."""


def lowest_nu(n_samples: int, n_features: int) -> float:
    """Return the floor of an estimate of ``nu``.

    Below ``n_features / (n_samples - 1)`` the likelihood is unbounded, since the scatter can shrink
    onto one row. The floor is at least twice that.
    """
    return max(_MIN_NU, 2 * n_features / (n_samples - 1))


def improve_nu(nu: Array, squares: Array, n_features: int) -> Array:
    """Return each sample's ``nu`` after one guarded Newton step on the likelihood.

    The step is taken in ``1 / nu``, where the log-likelihood is nearly quadratic.
    """
    p = n_features
    ratios = squares / nu[:, None]
    mean_log = np.log1p(ratios).mean(axis=1)
    shares = ratios / (1 + ratios)
    mean_share = shares.mean(axis=1)
    mean_squared_share = np.square(shares).mean(axis=1)

    # The first two derivatives of the mean log density by nu. zeta(2, x) is the trigamma function.
    digamma_gap = digamma((nu + p) / 2) - digamma(nu / 2)
    slope = (digamma_gap - p / nu - mean_log + (1 + p / nu) * mean_share) / 2
    curvature = (zeta(2, (nu + p) / 2) - zeta(2, nu / 2)) / 4
    curvature += (p - 2 * p * mean_share + (nu + p) * mean_squared_share) / (2 * nu**2)

    # The chain rule turns them into derivatives by 1 / nu.
    gradient = -(nu**2) * slope
    hessian = nu**4 * curvature + 2 * nu**3 * slope

    step = gradient / np.maximum(-hessian, _MIN_CURVATURE)
    inverse_nu = np.clip(1 / nu + step, 1 / (_MAX_NU_FACTOR * nu), _MAX_NU_FACTOR / nu)
    n_samples = squares.shape[1]
    return np.clip(1 / inverse_nu, lowest_nu(n_samples, p), MAX_NU)


class KotzShapes(NamedTuple):
    """The Kotz distribution that matches each sample of a stack."""

    shapes: Array
    """The estimates of ``N``."""
    variances: Array
    """The variance of one coordinate of the standard distribution with each of those shapes."""


def kotz_shapes(family: Kotz, squares: Array, n_features: int) -> KotzShapes:
    """Find by bisection, for each sample, the ``N`` that matches the kurtosis of its radii."""
    relative_squares = squares / np.maximum(squares.mean(axis=1, keepdims=True), _TINY)
    observed_log_kurtosis = np.log(np.maximum(np.square(relative_squares).mean(axis=1), 1))

    # A squared radius is a gamma variable to this power, so its moments are ratios of gamma
    # functions. Its kurtosis falls as the gamma's shape grows.
    power = 1 / family.s
    low = np.full(len(squares), math.log(_MIN_GAMMA_SHAPE))
    high = np.full(len(squares), math.log(_MAX_GAMMA_SHAPE))
    for _ in range(_N_BISECTIONS):
        middle = (low + high) / 2
        gamma_shape = np.exp(middle)
        log_kurtosis = (
            gammaln(gamma_shape + 2 * power)
            + gammaln(gamma_shape)
            - 2 * gammaln(gamma_shape + power)
        )
        is_too_heavy = log_kurtosis > observed_log_kurtosis
        low = np.where(is_too_heavy, middle, low)
        high = np.where(is_too_heavy, high, middle)

    log_mean_square = (
        gammaln(gamma_shape + power) - gammaln(gamma_shape) - power * math.log(family.r)
    )
    return KotzShapes(
        shapes=gamma_shape * family.s + 1 - n_features / 2,
        variances=np.exp(log_mean_square) / n_features,
    )


def snap_shapes(family: Family, shapes: Array, n_samples: int, n_features: int) -> Array:
    """Round shapes to about a quarter of their standard error, so that resamples share tables."""
    p = n_features
    step = _SNAP_STEP / math.sqrt(n_samples)
    if isinstance(family, StudentT):
        # The standard error of 1 / nu is near 1.5 * (base + 1 / nu) / sqrt(n). So the grid is even
        # in the logarithm of base + 1 / nu, and it starts at the cap.
        base = math.sqrt(2 / (p * (p + 2))) / 1.5
        grid_start = base + 1 / MAX_NU
        n_steps = np.round(np.log((base + 1 / shapes) / grid_start) / step)
        return np.asarray(1 / (grid_start * np.exp(n_steps * step) - base))

    # The grid of a Kotz family is even in the logarithm of the gamma's shape.
    n_steps = np.round(np.log(shapes + p / 2 - 1) / step)
    return np.asarray(np.exp(n_steps * step) + 1 - p / 2)


def shape_note(family: Family, n_samples: int, n_features: int) -> str | None:
    """Return what to tell the user if an estimated shape is at the end of its range."""
    if isinstance(family, StudentT):
        if family._nu >= MAX_NU:
            return f"nu is at its cap of {MAX_NU:g}: the tails are no heavier than normal ones."
        if family._nu <= lowest_nu(n_samples, n_features):
            return f"nu is at its floor of {family._nu:.3g}: the tails may be heavier still."
    elif isinstance(family, Kotz) and family.N is not None:
        gamma_shape = (family.N + n_features / 2 - 1) / family.s
        lowest_inside = _MIN_GAMMA_SHAPE * _AT_END_FACTOR
        highest_inside = _MAX_GAMMA_SHAPE / _AT_END_FACTOR
        if not lowest_inside < gamma_shape < highest_inside:
            return f"N={family.N:.4g} is at the end of its range: no N matches the kurtosis."
    return None
