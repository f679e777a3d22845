"""The distributions of the standardised logarithm of a time, in accelerated failure time models."""

from typing import NamedTuple

import numpy as np
from scipy.special import expit, log_ndtr

from skgof._utils._types import Array


class LogHazard(NamedTuple):
    """The logarithm of a hazard, and its first two derivatives."""

    value: Array
    slope: Array | float
    curvature: Array | float


class TimeFamily:
    """The distribution of ``z = rate * (log(time) - location)``."""

    name: str
    median: float = 0.0
    rate_sign: int = 1
    """The logarithm of the rate is this times the library's second linear predictor."""

    def cumulative_hazard(self, z: Array) -> Array:
        raise NotImplementedError

    def log_hazard(self, z: Array) -> LogHazard:
        raise NotImplementedError

    def draw(self, rng: np.random.Generator, size: int) -> Array:
        raise NotImplementedError


class Weibull(TimeFamily):
    name = "Weibull"
    median = float(np.log(np.log(2)))

    def cumulative_hazard(self, z: Array) -> Array:
        return np.exp(z)

    def log_hazard(self, z: Array) -> LogHazard:
        return LogHazard(z, slope=1.0, curvature=0.0)

    def draw(self, rng: np.random.Generator, size: int) -> Array:
        return -rng.gumbel(size=size)


class LogNormal(TimeFamily):
    name = "log-normal"
    rate_sign = -1

    def cumulative_hazard(self, z: Array) -> Array:
        return -log_ndtr(-z)

    def log_hazard(self, z: Array) -> LogHazard:
        value = -(z * z + np.log(2 * np.pi)) / 2 - log_ndtr(-z)
        hazard = np.exp(value)
        return LogHazard(value, slope=hazard - z, curvature=hazard * (hazard - z) - 1)

    def draw(self, rng: np.random.Generator, size: int) -> Array:
        return rng.standard_normal(size)


class LogLogistic(TimeFamily):
    name = "log-logistic"

    def cumulative_hazard(self, z: Array) -> Array:
        return np.logaddexp(0, z)

    def log_hazard(self, z: Array) -> LogHazard:
        survival = expit(-z)
        return LogHazard(-np.logaddexp(0, -z), slope=survival, curvature=survival * (survival - 1))

    def draw(self, rng: np.random.Generator, size: int) -> Array:
        return rng.logistic(size=size)


FAMILIES: dict[str, TimeFamily] = {
    "WeibullAFTFitter": Weibull(),
    "LogNormalAFTFitter": LogNormal(),
    "LogLogisticAFTFitter": LogLogistic(),
}
"""By the class of lifelines that fits each."""
