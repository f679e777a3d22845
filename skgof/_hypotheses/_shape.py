"""Estimates of the shape: ``nu`` of the t family, and ``N`` of the Kotz family."""

import math
from typing import Any

import numpy as np
from scipy.special import digamma, gammaln, zeta

from skgof._utils._types import Array
from skgof.families import Family, Kotz, StudentT

MAX_NU = 1000.0
_GAMMA_RANGE = (0.05, 1e4)
"""Of ``(N + p / 2 - 1) / s``, the shape of the gamma law behind a Kotz radius."""


def lowest_nu(n_samples: int, n_features: int) -> float:
    """Below half of this the likelihood is unbounded: the scatter can shrink onto one row."""
    return max(0.5, 2 * n_features / (n_samples - 1))


def improve_nu(nu: Array, squares: Array, n_features: int) -> Array:
    """One guarded Newton step on the likelihood in ``1 / nu``, where it is nearly quadratic."""
    p = n_features
    ratios = squares / nu[:, None]
    logs = np.log1p(ratios).mean(axis=1)
    shares = ratios / (1 + ratios)
    first, second = shares.mean(axis=1), np.square(shares).mean(axis=1)
    slope = (digamma((nu + p) / 2) - digamma(nu / 2) - p / nu - logs + (1 + p / nu) * first) / 2
    curve = (zeta(2, (nu + p) / 2) - zeta(2, nu / 2)) / 4
    curve += (p - 2 * p * first + (nu + p) * second) / (2 * nu**2)
    gradient, hessian = -(nu**2) * slope, nu**4 * curve + 2 * nu**3 * slope
    step = gradient / np.maximum(-hessian, 1e-12)
    inverse = np.clip(1 / nu + step, 1 / (3 * nu), 3 / nu)
    improved: Array = np.clip(1 / inverse, lowest_nu(squares.shape[1], p), MAX_NU)
    return improved


def kotz_shapes(family: Kotz, squares: Array, n_features: int) -> tuple[Array, Array]:
    """``N`` that matches the kurtosis of the radii, and the variance of a coordinate under it."""
    scaled = squares / np.maximum(squares.mean(axis=1, keepdims=True), 1e-300)
    target = np.log(np.maximum(np.square(scaled).mean(axis=1), 1))
    power = 1 / family.s
    low, high = (np.full(len(squares), math.log(end)) for end in _GAMMA_RANGE)
    for _ in range(45):
        middle = (low + high) / 2
        a = np.exp(middle)
        too_heavy = gammaln(a + 2 * power) + gammaln(a) - 2 * gammaln(a + power) > target
        low, high = np.where(too_heavy, middle, low), np.where(too_heavy, high, middle)
    log_mean = gammaln(a + power) - gammaln(a) - power * math.log(family.r)
    return a * family.s + 1 - n_features / 2, np.exp(log_mean) / n_features


def snap_shapes(family: Any, shapes: Array, n_samples: int, n_features: int) -> Array:
    """Round shapes to about a quarter of their standard error, so that resamples share tables."""
    p, step = n_features, 0.35 / math.sqrt(n_samples)
    if isinstance(family, StudentT):
        # The standard error of 1 / nu is near 1.5 * (base + 1 / nu) / sqrt(n).
        base = math.sqrt(2 / (p * (p + 2))) / 1.5
        start = base + 1 / MAX_NU
        steps = np.round(np.log((base + 1 / shapes) / start) / step)
        return np.asarray(1 / (start * np.exp(steps * step) - base))
    return np.asarray(np.exp(np.round(np.log(shapes + p / 2 - 1) / step) * step) + 1 - p / 2)


def shape_note(family: Family, n_samples: int, n_features: int) -> str | None:
    """What to tell the user if an estimated shape is at the end of its range."""
    if isinstance(family, StudentT):
        if family._nu >= MAX_NU:
            return f"nu is at its cap of {MAX_NU:g}: the tails are no heavier than normal ones."
        if family._nu <= lowest_nu(n_samples, n_features):
            return f"nu is at its floor of {family._nu:.3g}: the tails may be heavier still."
    elif isinstance(family, Kotz) and family.N is not None:
        a = (family.N + n_features / 2 - 1) / family.s
        if not _GAMMA_RANGE[0] * 1.001 < a < _GAMMA_RANGE[1] / 1.001:
            return f"N={family.N:.4g} is at the end of its range: no N matches the kurtosis."
    return None
