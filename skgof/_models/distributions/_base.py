"""The distributions of one output's targets, with parameters for each row."""

from dataclasses import dataclass

import numpy as np
from scipy import stats

from skgof._models.distributions._quantiles import (
    ScipyFamily,
    from_normal,
    log_density,
    quantile_residuals,
)
from skgof._utils._cache import lazy
from skgof._utils._types import Array

_WHOLE_TOLERANCE = 1e-6
"""A count is whole within this share of its size, which is rounding error. By judgement."""
_ONE_DEVIATION = (0.16, 0.5, 0.84)
"""The median, and the quantiles one standard deviation from it. By theory, for the normal."""


@dataclass(frozen=True)
class RowLaws:
    """For one output: ``y * exposure`` follows a SciPy family, with parameters for each row.

    A subclass may stand for a distribution that SciPy lacks, and then has None for its family.
    """

    family: ScipyFamily
    parameters: Array
    """The first axis has the family's parameters in order, and the last has the rows."""
    exposure: Array | float = 1.0

    @property
    def name(self) -> str:
        return str(self.family.name)

    @property
    def is_discrete(self) -> bool:
        return isinstance(self.family, stats.rv_discrete)

    def values(self, y: Array) -> Array:
        """Return the targets as the family counts them: a rate times its exposure."""
        values = np.asarray(y * self.exposure)
        if not self.is_discrete:
            return values
        tolerance = _WHOLE_TOLERANCE * np.maximum(np.abs(values), 1)
        is_whole = np.abs(values - values.round()) <= tolerance
        return np.where(is_whole, values.round(), values)

    def log_likelihoods(self, y: Array) -> Array:
        return log_density(self.family, self.parameters, self.values(y))

    def residuals(self, y: Array, rng: np.random.Generator) -> Array:
        """Return the quantile residuals."""
        return quantile_residuals(self.family, self.parameters, self.values(y), rng)

    def draw(self, rng: np.random.Generator, size: tuple[int, ...], scores: Array | None) -> Array:
        """Return independent targets, or those that some standard normal scores stand for."""
        if scores is None and self.family.name == "poisson" and len(self.parameters) == 1:
            return np.asarray(rng.poisson(self.parameters[0], size) / self.exposure)  # for speed
        if scores is None:
            scores = rng.standard_normal(size)
        return np.asarray(from_normal(self.family, self.parameters, scores) / self.exposure)

    def pearson(self, y: Array) -> Array:
        """Return Pearson's residuals, with a last axis of length 1."""
        mean, variance = self.moments
        return np.asarray((self.values(y) - mean) / np.sqrt(variance))[..., None]

    def centre_and_spread(self) -> tuple[Array, Array]:
        """Return the mean and standard deviation of ``y``, or quantiles if it has none."""
        centre, variance = self.moments
        spread = np.sqrt(variance)
        if not np.isfinite(spread).all():
            low, centre, high = (self.family.ppf(q, *self.parameters) for q in _ONE_DEVIATION)
            spread = (high - low) / 2
        return centre / self.exposure, spread / self.exposure

    @lazy
    def moments(self) -> tuple[Array, Array]:
        """The mean and the variance of `values`."""
        with np.errstate(all="ignore"):
            mean, variance = self.family.stats(*self.parameters)
        return mean, variance

    @lazy
    def zero_chances(self) -> Array | None:
        """Each row's chance of a zero, or None if the distribution is continuous."""
        if not self.is_discrete:
            return None
        return np.asarray(np.exp(log_density(self.family, self.parameters, np.zeros(1))))
