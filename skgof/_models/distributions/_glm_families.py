"""The distributions of generalised linear models, made from means, a dispersion and weights."""

import numpy as np
from scipy import stats
from scipy.special import kl_div, rel_entr

from skgof._models.distributions._base import RowLaws
from skgof._models.distributions._row_laws import Categorical, DirectLaws, power_variance_laws
from skgof._utils._types import Array

_LEAST_CHANCE = 1e-12
_LEAST_ALPHA = 1e-8
"""A negative binomial with less is a Poisson distribution, to rounding error. By judgement."""


def binomial_variance(mean: Array) -> Array:
    return np.maximum(mean * (1 - mean), _LEAST_CHANCE)


def two_classes(mean: Array, dispersion: Array, weights: Array | float) -> RowLaws:
    """Return the distribution of a target that is 0 or 1."""
    return Categorical(None, np.array([1 - mean, mean]).clip(0, 1))


def binomial(mean: Array, dispersion: Array, trials: Array | float) -> RowLaws:
    """Return the distribution of a share of successes in some trials."""
    chances = mean.clip(_LEAST_CHANCE, 1 - _LEAST_CHANCE)
    chances, counts = np.broadcast_arrays(chances, np.round(trials))
    return DirectLaws(stats.binom, np.array([counts, chances]), trials)


def negative_binomial(
    alpha: Array | float, mean: Array, dispersion: Array | float = 1, weights: Array | float = 1.0
) -> RowLaws:
    """Return that of counts whose variance is ``mean + alpha * mean**2``. Weights are exposures."""
    size, mean = np.broadcast_arrays(weights / np.maximum(alpha, _LEAST_ALPHA), mean * weights)
    return DirectLaws(stats.nbinom, np.array([size, size / (size + mean)]), weights)


def power_laws(power: float, mean: Array, dispersion: Array, weights: Array | float) -> RowLaws:
    """Return the distribution whose variance is in proportion to a power of the mean."""
    if power == 1:
        return RowLaws(stats.poisson, (mean * weights)[None], weights)
    return power_variance_laws(mean, dispersion / weights, power)


def binomial_deviance(y: Array, mean: Array) -> Array:
    chances = mean.clip(_LEAST_CHANCE, 1 - _LEAST_CHANCE)
    return 2 * (rel_entr(y, chances) + rel_entr(1 - y, 1 - chances))


def tweedie_deviance(power: float, y: Array, mean: Array) -> Array:
    """Return each row's deviance under a variance in proportion to a power of the mean."""
    if power == 0:
        return np.square(y - mean)
    if power == 1:
        return 2 * kl_div(y, mean)
    if power == 2:
        return 2 * (y / mean - np.log(y / mean) - 1)
    saturated = y ** (2 - power) / ((1 - power) * (2 - power))
    return 2 * (
        saturated - y * mean ** (1 - power) / (1 - power) + mean ** (2 - power) / (2 - power)
    )
