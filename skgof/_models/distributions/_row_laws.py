"""Distributions of a row's target that SciPy lacks, or draws slowly."""

from dataclasses import dataclass

import numpy as np
from scipy import stats
from scipy.special import gammainc, gammaincc, ndtri

from skgof._models.distributions._predictive import RowLaws
from skgof._utils._cache import lazy
from skgof._utils._types import Array

_TINY = 1e-15


def _scores(below: Array, at: Array, above: Array, rng: np.random.Generator) -> Array:
    """From the chances below, at and above a value, with a random place in its own step."""
    share = rng.random(np.shape(below))
    low, high = np.maximum(below + share * at, _TINY), np.maximum(above + (1 - share) * at, _TINY)
    return np.where(low < high, ndtri(low), -ndtri(high))


class DirectLaws(RowLaws):
    """It draws by the family's own sampler, and not through its quantiles."""

    def draw(self, rng: np.random.Generator, size: tuple[int, ...], scores: Array | None) -> Array:
        if scores is not None:
            return super().draw(rng, size, scores)
        first, *others = self.parameters
        first = first.astype(np.int64) if self.name == "binom" else first
        values = self.family.rvs(first, *others, size=size, random_state=rng)
        return np.asarray(values / self.exposure)


class Categorical(RowLaws):
    """The parameters are the chances of the classes 0, 1, and so on."""

    name, is_discrete, zero_chances = "categorical", True, None

    def _chances(self, y: Array, compare: np.ufunc) -> Array:
        return np.asarray(sum(p * compare(k, y) for k, p in enumerate(self.parameters)))

    def log_likelihoods(self, y: Array) -> Array:
        return np.asarray(np.log(self._chances(y, np.equal) + _TINY))

    def residuals(self, y: Array, rng: np.random.Generator) -> Array:
        below, at, above = (self._chances(y, each) for each in (np.less, np.equal, np.greater))
        return _scores(below, at, above, rng)

    def draw(self, rng: np.random.Generator, size: tuple[int, ...], scores: Array | None) -> Array:
        uniform, edges = rng.random(size), np.cumsum(self.parameters[:-1], axis=0)
        return np.asarray(sum(uniform > edge for edge in edges), dtype=np.float64)

    @lazy
    def moments(self) -> tuple[Array, Array]:
        """Of each class's indicator, along a last axis. Of two classes, the second serves."""
        chances = np.moveaxis(self.parameters[int(len(self.parameters) == 2) :], 0, -1)
        return chances, np.maximum(chances * (1 - chances), 1e-10)

    def pearson(self, y: Array) -> Array:
        (chances, variances), count = self.moments, len(self.parameters)
        is_class = y[..., None] == np.arange(count - chances.shape[-1], count)
        return np.asarray((is_class - chances) / np.sqrt(variances))

    def centre_and_spread(self) -> tuple[Array, Array]:
        return self.moments[0], np.sqrt(self.moments[1])


@dataclass(frozen=True)
class ZeroInflated(DirectLaws):
    inflation: Array | float = 0.0
    """The chance of a zero that does not come from the family."""

    def residuals(self, y: Array, rng: np.random.Generator) -> Array:
        rest, counts = 1 - self.inflation, self.family(*self.parameters)
        below = self.inflation * (y > 0) + rest * counts.cdf(y - 1)
        at = self.inflation * (y == 0) + rest * counts.pmf(y)
        return _scores(below, at, rest * counts.sf(y), rng)

    def draw(self, rng: np.random.Generator, size: tuple[int, ...], scores: Array | None) -> Array:
        return np.asarray(super().draw(rng, size, None) * (rng.random(size) > self.inflation))

    @lazy
    def moments(self) -> tuple[Array, Array]:
        (mean, variance), rest = self.family.stats(*self.parameters), 1 - self.inflation
        return rest * mean, rest * (variance + self.inflation * np.square(mean))

    @lazy
    def zero_chances(self) -> Array | None:
        return np.asarray(
            self.inflation + (1 - self.inflation) * self.family.pmf(0, *self.parameters)
        )


class Tweedie(RowLaws):
    """A Poisson number of gamma amounts. The parameters are the mean, dispersion and power."""

    name = "Tweedie"

    @lazy
    def _parts(self) -> tuple[Array, Array, Array]:
        """The rate of the amounts, and their shape and scale."""
        mean, dispersion, power = self.parameters
        rate = mean ** (2 - power) / (dispersion * (2 - power))
        return rate, (2 - power) / (power - 1), dispersion * (power - 1) * mean ** (power - 1)

    def log_likelihoods(self, y: Array) -> Array:
        """By the extended quasi-likelihood, which is enough to compare types of weight."""
        variance = self.moments[1]
        return np.where(y < 0, -np.inf, stats.norm.logpdf(y, self.moments[0], np.sqrt(variance)))

    def residuals(self, y: Array, rng: np.random.Generator) -> Array:
        rate, shape, scale = self._parts
        # The number of amounts lies within 6 deviations of its mean. A large one is summed in
        # steps.
        step = np.maximum(np.floor(np.sqrt(rate) / 2), 1)
        first = np.maximum(np.floor(rate - 6 * np.sqrt(rate)), 1)
        below, above = np.exp(-rate) * (y > 0), np.zeros(np.broadcast(y, rate).shape)
        for k in range(int(((rate + 6 * np.sqrt(rate) + 4 - first) / step).max())):
            count = first + k * step
            chance = step * stats.poisson.pmf(count, rate)
            below = below + chance * gammainc(count * shape, y / scale)
            above += chance * gammaincc(count * shape, y / scale)
        return _scores(below, np.exp(-rate) * (y == 0), above, rng)

    def draw(self, rng: np.random.Generator, size: tuple[int, ...], scores: Array | None) -> Array:
        rate, shape, scale = self._parts
        return np.asarray(rng.gamma(rng.poisson(rate, size) * shape, scale))

    @lazy
    def moments(self) -> tuple[Array, Array]:
        mean, dispersion, power = self.parameters
        return mean, dispersion * mean**power

    @lazy
    def zero_chances(self) -> Array | None:
        return np.asarray(np.exp(-self._parts[0]))


def power_variance_laws(mean: Array, dispersion: Array | float, power: float) -> RowLaws:
    """The distribution whose variance is the dispersion times a power of the mean."""
    mean, dispersion, powers = np.broadcast_arrays(mean, dispersion, power)
    if power == 0:
        return DirectLaws(stats.norm, np.array([mean, np.sqrt(dispersion)]))
    if power == 2:
        return DirectLaws(stats.gamma, np.array([1 / dispersion, 0 * mean, mean * dispersion]))
    if power == 3:
        return DirectLaws(stats.invgauss, np.array([mean * dispersion, 0 * mean, 1 / dispersion]))
    if 1 < power < 2:
        return Tweedie(None, np.array([mean, dispersion, powers]))
    raise ValueError(
        f"A Tweedie power of {power:g} has no distribution here: the power must be 0, from 1 to 2, "
        "or 3. Pass the distribution as a callable in predictive, or use check_simulations."
    )
