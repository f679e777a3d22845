"""Distributions of a row's target that SciPy lacks, or draws slowly."""

from dataclasses import dataclass

import numpy as np
from scipy import stats
from scipy.special import gammainc, gammaincc, ndtri

from skgof._models.distributions._base import RowLaws
from skgof._utils._cache import lazy
from skgof._utils._types import Array

_TINY = 1e-15


def _scores(below: Array, at: Array, above: Array, rng: np.random.Generator) -> Array:
    """Return quantile residuals, from the chances below, at and above each value."""
    share = rng.random(np.shape(below))
    low = np.maximum(below + share * at, _TINY)
    high = np.maximum(above + (1 - share) * at, _TINY)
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

    name = "categorical"
    is_discrete = True
    zero_chances = None

    def _chances(self, y: Array, compare: np.ufunc) -> Array:
        """Return the chance of the classes that ``compare`` picks beside each target."""
        terms = (chance * compare(code, y) for code, chance in enumerate(self.parameters))
        return np.asarray(sum(terms))

    def log_likelihoods(self, y: Array) -> Array:
        return np.asarray(np.log(self._chances(y, np.equal) + _TINY))

    def residuals(self, y: Array, rng: np.random.Generator) -> Array:
        below = self._chances(y, np.less)
        at = self._chances(y, np.equal)
        above = self._chances(y, np.greater)
        return _scores(below, at, above, rng)

    def draw(self, rng: np.random.Generator, size: tuple[int, ...], scores: Array | None) -> Array:
        uniform = rng.random(size)
        edges = np.cumsum(self.parameters[:-1], axis=0)
        return np.asarray(sum(uniform > edge for edge in edges), dtype=np.float64)

    @lazy
    def moments(self) -> tuple[Array, Array]:
        """Of each class's indicator, along a last axis. Of two classes, the second serves."""
        shown = self.parameters[1:] if len(self.parameters) == 2 else self.parameters
        chances = np.moveaxis(shown, 0, -1)
        return chances, np.maximum(chances * (1 - chances), 1e-10)

    def pearson(self, y: Array) -> Array:
        chances, variances = self.moments
        n_classes = len(self.parameters)
        is_class = y[..., None] == np.arange(n_classes - chances.shape[-1], n_classes)
        return np.asarray((is_class - chances) / np.sqrt(variances))

    def centre_and_spread(self) -> tuple[Array, Array]:
        return self.moments[0], np.sqrt(self.moments[1])


@dataclass(frozen=True)
class ZeroInflated(DirectLaws):
    inflation: Array | float = 0.0
    """The chance of a zero that does not come from the family."""

    def log_likelihoods(self, y: Array) -> Array:
        with np.errstate(divide="ignore"):
            of_counts = np.log1p(-self.inflation) + super().log_likelihoods(y)
            return np.logaddexp(np.log(self.inflation * (y == 0)), of_counts)

    def residuals(self, y: Array, rng: np.random.Generator) -> Array:
        share_counted = 1 - self.inflation
        counts = self.family(*self.parameters)
        below = self.inflation * (y > 0) + share_counted * counts.cdf(y - 1)
        at = self.inflation * (y == 0) + share_counted * counts.pmf(y)
        return _scores(below, at, share_counted * counts.sf(y), rng)

    def draw(self, rng: np.random.Generator, size: tuple[int, ...], scores: Array | None) -> Array:
        return np.asarray(super().draw(rng, size, None) * (rng.random(size) > self.inflation))

    @lazy
    def moments(self) -> tuple[Array, Array]:
        mean, variance = self.family.stats(*self.parameters)
        share_counted = 1 - self.inflation
        return share_counted * mean, share_counted * (variance + self.inflation * np.square(mean))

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
        below = np.exp(-rate) * (y > 0)
        above = np.zeros(np.broadcast(y, rate).shape)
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
