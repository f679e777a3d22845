"""Quick fits of a location and a scatter, which are good enough to compare candidate models."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from skgof._hypotheses._hypothesis import EllipticalHypothesis
from skgof._hypotheses._stack import estimate
from skgof._numerics._pairwise import squared_radii
from skgof._numerics._roots import matrix_power
from skgof._utils._types import Array
from skgof.families import Normal, StudentT
from skgof.families._law import Law

TINY = 1e-300
"""The floor that keeps a divisor, or the argument of a logarithm, from being 0. By judgement."""

TINY_SCALE = 1e-150
"""The same floor for a standard deviation, whose square must not be 0 either. By judgement."""

_OUT_OF_BOUNDS_PENALTY = 20
"""How far the log density of a row beyond a bounded distribution's edge lies under the least
finite one, or under 0. Minus infinity would let that row rule every comparison. By judgement."""

_LEAST_LOG_DENSITY = -1e6
"""The log density of such a row during the search for a stretch. By judgement."""

_HEAVY_KURTOSIS = 1.05
"""Above this multiple of the normal kurtosis, a t fits the ellipse, not moments. By judgement."""

_HEAVY_NU = 5.0
"""The most degrees of freedom of that t. By judgement."""

_HEAVY_STEPS = 8
"""The number of steps of that fit. By judgement."""

_STRETCH_WIDTHS = (1.2, 0.3, 0.075, 0.02)
"""The half-widths of ever finer grids for the logarithm of a squared stretch. By judgement."""

_STRETCH_GRID_SIZE = 7
"""The number of points in each of those grids. By judgement."""


@dataclass(frozen=True)
class Ellipse:
    """The location and the scatter of an elliptical distribution."""

    location: Array
    whitener: Array
    """The matrix that takes centred rows to ones whose scatter is the identity."""

    def standardize(self, values: Array) -> Array:
        return np.asarray((values - self.location) @ self.whitener)

    def log_densities(self, values: Array, law: Law) -> Array:
        """Return the log density of each row, with a finite floor beyond a bounded support."""
        log_densities = law.log_density(squared_radii(self.standardize(values)))
        least = np.min(log_densities, where=np.isfinite(log_densities), initial=0)
        log_densities[np.isneginf(log_densities)] = least - _OUT_OF_BOUNDS_PENALTY
        return np.asarray(log_densities + self.log_jacobian())

    def log_jacobian(self) -> float:
        """Return what standardising adds to the log density of a row."""
        return np.linalg.slogdet(self.whitener).logabsdet

    def stretched(self, factor: float) -> "Ellipse":
        return replace(self, whitener=self.whitener / factor)


class StudentFit(NamedTuple):
    ellipse: Ellipse
    nu: float


def fit_moments(values: Array) -> Ellipse:
    """Fit the mean and the covariance, in a way that does not depend on the columns' units."""
    location = values.mean(axis=0)
    scaled = values - location
    scales = np.maximum(np.sqrt(np.square(scaled).mean(axis=0)), TINY_SCALE)
    scaled /= scales
    correlation = scaled.T @ scaled / len(values)
    return Ellipse(location, whitener=matrix_power(correlation, -0.5) / scales[:, None])


def fit_student(values: Array, nu: float | None, n_steps: int) -> StudentFit:
    """Take some steps towards the t's greatest likelihood, with ``nu`` estimated if it is None."""
    start = fit_moments(values)
    hypothesis = EllipticalHypothesis(StudentT(nu), "ml")
    estimates = estimate(start.standardize(values)[None], hypothesis, most=n_steps)
    whitener = start.whitener @ estimates.whitener[0]
    location = start.location + np.linalg.solve(whitener.T, estimates.shift[0, 0])
    if nu is None:
        nu = np.asarray(estimates.shapes)[0]
    return StudentFit(Ellipse(location, whitener), float(nu))


def fit_ellipse(values: Array, law: Law) -> Ellipse:
    """Fit an ellipse that is near the greatest likelihood, for any elliptical distribution."""
    if law.family._is_a(Normal):
        return fit_moments(values)
    if law.kurtosis > _HEAVY_KURTOSIS:
        nu = min(law.tail_index, _HEAVY_NU)
        ellipse = fit_student(values, nu, n_steps=_HEAVY_STEPS).ellipse
    else:
        ellipse = fit_moments(values)
    return best_stretch(values, ellipse, law)


def best_stretch(values: Array, ellipse: Ellipse, law: Law) -> Ellipse:
    """Stretch an ellipse by the likeliest factor, searching from the one that fits the median."""
    squares = squared_radii(ellipse.standardize(values))
    best_log_factor = math.log(max(np.median(squares), TINY) / law.median)
    for width in _STRETCH_WIDTHS:
        log_factors = best_log_factor + np.linspace(-width, width, _STRETCH_GRID_SIZE)
        log_densities = law.log_density(squares / np.exp(log_factors)[:, None])
        mean_log_densities = np.maximum(log_densities, _LEAST_LOG_DENSITY).mean(axis=1)
        log_volumes = law.n_features * log_factors / 2
        best_log_factor = log_factors[np.argmax(mean_log_densities - log_volumes)]
    # Those factors are of the squared radii.
    return ellipse.stretched(math.exp(best_log_factor / 2))
