"""Maximum likelihood for the usual families, for all the samples of a stack at once.

Each function takes values of shape (n_batches, n_samples), from which any fixed location and scale
have been taken out. It returns an array for each free parameter, in SciPy's order, with NaN for a
sample that it cannot fit.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import betaln, digamma, gammaln, zeta

from skgof._hypotheses.column._scipy_fit import LOG_SIZE_BOUNDS
from skgof._hypotheses.column._stacked_newton import Terms, climb_stack
from skgof._utils._types import Array

Estimates = tuple[Array, ...]
Fitter = Callable[[Array], Estimates]

_GAMMA_STEPS = 4
"""Newton's steps from Minka's approximation, which is within 1.5% of the shape. By theory, each
doubles the digits."""

_SMALL_PRODUCT = 1e-5
"""Below this product of a shape and a value, a series keeps more digits than the formula.
By judgement."""

_SMALL_SHAPE = 1e-3
"""The extreme-value shape at which a search starts. Its support covers any standardised sample of
up to a million values. By theory."""

_GUMBEL_SCALE = np.sqrt(6) / np.pi
_LOGISTIC_SCALE = np.sqrt(3) / np.pi
"""The scales that give these distributions a variance of 1. By theory."""


def _normal(values: Array) -> Estimates:
    return values.mean(axis=1), values.std(axis=1)


def _laplace(values: Array) -> Estimates:
    medians = np.median(values, axis=1)
    return medians, np.abs(values - medians[:, None]).mean(axis=1)


def _with_location_and_scale(terms: Terms, start: list[float], values: Array) -> Estimates:
    """Fit a family whose coordinates are any shapes, the location and the log of the scale."""
    means, deviations = _normal(values)
    standardized = (values - means[:, None]) / deviations[:, None]
    maxima = climb_stack(terms, np.tile(start, (len(values), 1)), standardized)
    *shapes, locations, log_scales = maxima.T
    return *shapes, means + deviations * locations, deviations * np.exp(log_scales)


def _residuals(points: Array, values: Array) -> Array:
    return np.asarray((values - points[:, -2, None]) * np.exp(-points[:, -1, None]))


def _chain(
    points: Array, residuals: Array, log_densities: Array, slopes: Array
) -> tuple[Array, Array]:
    """Return the terms of a location and a log scale, from a log density and its slope."""
    log_scales = points[:, -1]
    by_location = -slopes.mean(axis=1) * np.exp(-log_scales)
    by_log_scale = -np.vecdot(slopes, residuals) / residuals.shape[1] - 1
    return log_densities.mean(axis=1) - log_scales, np.column_stack([by_location, by_log_scale])


def _gumbel_terms(points: Array, values: Array) -> tuple[Array, Array]:
    residuals = _residuals(points, values)
    hazards = np.exp(-residuals)
    return _chain(points, residuals, -residuals - hazards, slopes=hazards - 1)


def _logistic_terms(points: Array, values: Array) -> tuple[Array, Array]:
    residuals = _residuals(points, values)
    sizes = np.abs(residuals)
    log_densities = -sizes - 2 * np.log1p(np.exp(-sizes))
    return _chain(points, residuals, log_densities, slopes=-np.tanh(residuals / 2))


def _reduced(shapes: Array, residuals: Array) -> tuple[Array, Array, Array]:
    """Return ``log(1 + shape * residual) / shape``, and its slopes in the residual and shape."""
    products = shapes * residuals
    reduced = np.log1p(products) / shapes
    by_residual = 1 / (1 + products)
    by_shape = (residuals * by_residual - reduced) / shapes
    is_small = np.abs(products) < _SMALL_PRODUCT
    by_shape[is_small] = np.square(residuals[is_small]) * (2 / 3 * products[is_small] - 1 / 2)
    return reduced, by_residual, by_shape


def _extreme_value_terms(points: Array, values: Array) -> tuple[Array, Array]:
    shapes = -points[:, :1]  # SciPy's sign is the opposite of the usual one
    residuals = _residuals(points, values)
    reduced, by_residual, by_shape = _reduced(shapes, residuals)
    hazards = np.exp(-reduced)
    by_reduced = hazards - 1 - shapes
    log_densities = -(1 + shapes) * reduced - hazards
    means, gradients = _chain(points, residuals, log_densities, slopes=by_reduced * by_residual)
    return means, np.column_stack([(reduced - by_reduced * by_shape).mean(axis=1), gradients])


def _pareto_terms(points: Array, values: Array) -> tuple[Array, Array]:
    shapes, log_scales = points.T
    residuals = values * np.exp(-log_scales[:, None])
    reduced, by_residual, by_shape = _reduced(shapes[:, None], residuals)
    mean_reduced = reduced.mean(axis=1)
    gradients = [
        -mean_reduced - (1 + shapes) * by_shape.mean(axis=1),
        (1 + shapes) * (by_residual * residuals).mean(axis=1) - 1,
    ]
    return -(1 + shapes) * mean_reduced - log_scales, np.column_stack(gradients)


_GUMBEL_START = [-np.euler_gamma * _GUMBEL_SCALE, np.log(_GUMBEL_SCALE)]
_right_gumbel = partial(_with_location_and_scale, _gumbel_terms, _GUMBEL_START)
_logistic = partial(_with_location_and_scale, _logistic_terms, [0.0, np.log(_LOGISTIC_SCALE)])
_extreme_value = partial(
    _with_location_and_scale, _extreme_value_terms, [-_SMALL_SHAPE, *_GUMBEL_START]
)


def _left_gumbel(values: Array) -> Estimates:
    locations, scales = _right_gumbel(-values)
    return -locations, scales


def _lognormal(values: Array) -> Estimates:
    means, deviations = _normal(np.log(values))
    return deviations, np.exp(means)


def _by_logarithms(fit_logarithms: Fitter, values: Array) -> Estimates:
    """Fit a family whose shape is a power, which is the inverse of the logarithms' scale."""
    locations, scales = fit_logarithms(np.log(values))
    return 1 / scales, np.exp(locations)


def _exponential(values: Array) -> Estimates:
    return (values.mean(axis=1),)


def _shifted_exponential(values: Array) -> Estimates:
    least = values.min(axis=1)
    return least, values.mean(axis=1) - least


def _uniform(values: Array) -> Estimates:
    return values.min(axis=1), np.ptp(values, axis=1)


def _gamma(values: Array) -> Estimates:
    means = values.mean(axis=1)
    gaps = -np.log(values / means[:, None]).mean(axis=1)
    shapes = (3 - gaps + np.sqrt((gaps - 3) ** 2 + 24 * gaps)) / (12 * gaps)
    for _ in range(_GAMMA_STEPS):
        shapes -= (np.log(shapes) - digamma(shapes) - gaps) / (1 / shapes - zeta(2, shapes))
    return shapes, means / shapes


def _inverse_gaussian(values: Array) -> Estimates:
    means = values.mean(axis=1)
    shapes = (means[:, None] / values).mean(axis=1) - 1
    return shapes, means / shapes


def _generalized_pareto(values: Array) -> Estimates:
    means = values.mean(axis=1)
    starts = np.tile([_SMALL_SHAPE, 0.0], (len(values), 1))
    shapes, log_scales = climb_stack(_pareto_terms, starts, values / means[:, None]).T
    return shapes, means * np.exp(log_scales)


def _beta_terms(points: Array, mean_logs: Array) -> tuple[Array, Array]:
    shapes = np.exp(points)
    gradients = mean_logs - digamma(shapes) + digamma(shapes.sum(axis=1, keepdims=True))
    return np.vecdot(shapes - 1, mean_logs) - betaln(*shapes.T), shapes * gradients


def _beta(values: Array) -> Estimates:
    means = values.mean(axis=1)
    totals = means * (1 - means) / values.var(axis=1) - 1
    starts = np.log(np.column_stack([means * totals, (1 - means) * totals]))
    mean_logs = np.column_stack([np.log(values).mean(axis=1), np.log1p(-values).mean(axis=1)])
    return tuple(np.exp(climb_stack(_beta_terms, starts, mean_logs)).T)


def _negative_binomial_terms(points: Array, counts: Array) -> tuple[Array, Array]:
    """Return the profile likelihood of the logarithm of the size, and its slope."""
    sizes = np.exp(points[:, 0])
    means = counts.mean(axis=1)
    shifted = counts + sizes[:, None]
    log_odds = np.log1p(means / sizes)
    log_powers = sizes * log_odds + means * np.log1p(sizes / means)
    values = gammaln(shifted).mean(axis=1) - gammaln(sizes) - log_powers
    slopes = sizes * (digamma(shifted).mean(axis=1) - digamma(sizes) - log_odds)
    return values, slopes[:, None]


def _negative_binomial(counts: Array) -> Estimates:
    """Fit the size and the probability. Counts with no excess spread get the largest size."""
    means = counts.mean(axis=1)
    largest = means * np.exp(LOG_SIZE_BOUNDS[1])
    by_moments = means**2 / (counts.var(axis=1) - means)
    has_excess = (by_moments > 0) & (by_moments < largest)
    sizes = largest.copy()
    starts = np.log(by_moments[has_excess, None])
    maxima = climb_stack(_negative_binomial_terms, starts, counts[has_excess])
    sizes[has_excess] = np.minimum(np.exp(maxima[:, 0]), largest[has_excess])
    return sizes, sizes / (sizes + means)


def _geometric(counts: Array) -> Estimates:
    return (1 / counts.mean(axis=1),)


def _geometric_from_either(counts: Array) -> Estimates:
    """Fit the probability and the location. A sample with zeros counts failures, and not trials."""
    locations = np.where(counts.min(axis=1) == 0, -1.0, 0.0)
    return 1 / (counts.mean(axis=1) - locations), locations


def _from_zero(fit: Fitter, counts: Array) -> Estimates:
    return *fit(counts), np.zeros(len(counts))


class StackedFit(NamedTuple):
    """How a family is fitted, when certain of its parameters are fixed."""

    fit: Fitter
    pivot: str = ""
    """A family of locations or scales whose fitted probabilities are distributed as this one's,
    whatever the parameters, if there is one."""


STACKED_FITS: dict[tuple[str, ...], StackedFit] = {
    ("norm",): StackedFit(_normal, "norm"),
    ("logistic",): StackedFit(_logistic, "logistic"),
    ("laplace",): StackedFit(_laplace, "laplace"),
    ("gumbel_r",): StackedFit(_right_gumbel, "gumbel_r"),
    ("gumbel_l",): StackedFit(_left_gumbel, "gumbel_l"),
    ("genextreme",): StackedFit(_extreme_value),
    ("uniform",): StackedFit(_uniform),
    ("expon",): StackedFit(_shifted_exponential),
    ("expon", "loc"): StackedFit(_exponential, "expon"),
    ("lognorm", "loc"): StackedFit(_lognormal, "norm"),
    ("weibull_min", "loc"): StackedFit(partial(_by_logarithms, _left_gumbel), "gumbel_l"),
    ("invweibull", "loc"): StackedFit(partial(_by_logarithms, _right_gumbel), "gumbel_r"),
    ("fisk", "loc"): StackedFit(partial(_by_logarithms, _logistic), "logistic"),
    ("gamma", "loc"): StackedFit(_gamma),
    ("invgauss", "loc"): StackedFit(_inverse_gaussian),
    ("genpareto", "loc"): StackedFit(_generalized_pareto),
    ("beta", "loc", "scale"): StackedFit(_beta),
    ("poisson",): StackedFit(partial(_from_zero, _exponential)),
    ("poisson", "loc"): StackedFit(_exponential),
    ("nbinom",): StackedFit(partial(_from_zero, _negative_binomial)),
    ("nbinom", "loc"): StackedFit(_negative_binomial),
    ("geom",): StackedFit(_geometric_from_either),
    ("geom", "loc"): StackedFit(_geometric),
}
"""The fits, by the name of the family and those of its fixed parameters."""
