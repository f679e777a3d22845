"""Counts that are seen only above some number, and counts whose zeros have a model of their own."""

from dataclasses import dataclass

import numpy as np
from scipy import stats
from scipy.special import betainc, betaln, gammainc, gammaln, xlogy

from skgof._models.distributions._base import RowLaws
from skgof._models.distributions._indexed import (
    DISPERSION,
    LEAST_ALPHA,
    LINEAR,
    Index,
    IndexedLikelihood,
)
from skgof._models.distributions._row_laws import _scores
from skgof._utils._cache import lazy
from skgof._utils._types import Array

_LEAST_VARIANCE = 1e-12
"""A guard for a row whose count is all but certain."""


@dataclass(frozen=True)
class Truncated(RowLaws):
    """Poisson or negative binomial counts, given that they exceed the ``truncation``.

    The parameters are the mean before truncation, and for a negative binomial its size.
    """

    truncation: int = 0

    @property
    def _is_poisson(self) -> bool:
        return len(self.parameters) == 1

    def _log_chances(self, y: Array | float) -> Array:
        """Return those of some counts, before truncation."""
        if self._is_poisson:
            (mean,) = self.parameters
            return np.asarray(xlogy(y, mean) - mean - gammaln(y + 1))
        mean, size = self.parameters
        # This form keeps its digits as the distribution nears the Poisson.
        log_ways = -betaln(size, y + 1) - np.log(size + y) if np.any(y) else 0
        return np.asarray(log_ways + xlogy(y, mean / (size + mean)) - size * np.log1p(mean / size))

    def _above(self, count: Array | int, order: int = 0) -> Array:
        """Return the chance of a larger count, before truncation.

        With an ``order``, that is the share of the factorial moment that larger counts give.
        """
        least = np.asarray(count) + 1 - order
        if self._is_poisson:
            shares = gammainc(np.maximum(least, 1), self.parameters[0])
        else:
            mean, size = self.parameters
            shares = betainc(np.maximum(least, 1), size + order, mean / (size + mean))
        return np.where(least > 0, shares, 1.0)

    @lazy
    def share_seen(self) -> Array:
        """Each row's chance of a count above the truncation."""
        if self.truncation == 0:  # for speed
            return np.asarray(-np.expm1(self._log_chances(0.0)))
        return self._above(self.truncation)

    def log_likelihoods(self, y: Array) -> Array:
        with np.errstate(all="ignore"):
            of_seen = self._log_chances(y) - np.log(self.share_seen)
        return np.where(y > self.truncation, of_seen, -np.inf)

    def tail(self, count: Array) -> Array:
        """Return the chance of a larger count."""
        return np.asarray(self._above(np.maximum(count, self.truncation)) / self.share_seen)

    def residuals(self, y: Array, rng: np.random.Generator) -> Array:
        at = np.exp(self.log_likelihoods(y))
        above = self.tail(y)
        return _scores(np.maximum(1 - at - above, 0), at, above, rng)

    def draw(self, rng: np.random.Generator, size: tuple[int, ...], scores: Array | None) -> Array:
        tails = (1 - rng.random(size)) * self.share_seen
        if self._is_poisson:
            counts = stats.poisson.isf(tails, self.parameters[0])
        else:
            mean, shape = self.parameters
            counts = stats.nbinom.isf(tails, shape, shape / (shape + mean))
        # Where the whole tail is lost to rounding, nearly all of it lies on its first count.
        return np.maximum(np.where(np.isfinite(counts), counts, 0), self.truncation + 1.0)

    @lazy
    def moments(self) -> tuple[Array, Array]:
        whole_mean = self.parameters[0]
        factor = 1 if self._is_poisson else 1 + 1 / self.parameters[1]
        mean = whole_mean * self._above(self.truncation, 1) / self.share_seen
        factorial = factor * whole_mean**2 * self._above(self.truncation, 2) / self.share_seen
        return mean, np.maximum(factorial + mean - mean**2, _LEAST_VARIANCE)

    @lazy
    def zero_chances(self) -> Array | None:
        return None if self.truncation >= 0 else np.exp(self._log_chances(0.0))


@dataclass(frozen=True)
class Hurdle(RowLaws):
    """A zero, or else a count that is truncated at 0. It has the parameters of the latter."""

    positive_chances: Array | float = 1.0

    @lazy
    def _positive(self) -> Truncated:
        return Truncated(self.family, self.parameters)

    def log_likelihoods(self, y: Array) -> Array:
        with np.errstate(divide="ignore"):
            of_counts = np.log(self.positive_chances) + self._positive.log_likelihoods(y)
            return np.where(y == 0, np.log1p(-self.positive_chances), of_counts)

    def residuals(self, y: Array, rng: np.random.Generator) -> Array:
        at = np.exp(self.log_likelihoods(y))
        above = self.positive_chances * self._positive.tail(y)
        return _scores(np.maximum(1 - at - above, 0), at, above, rng)

    def draw(self, rng: np.random.Generator, size: tuple[int, ...], scores: Array | None) -> Array:
        counts = self._positive.draw(rng, size, None)
        return np.asarray(counts * (rng.random(size) < self.positive_chances))

    @lazy
    def moments(self) -> tuple[Array, Array]:
        mean, variance = self._positive.moments
        chances = self.positive_chances
        whole_variance = chances * (variance + (1 - chances) * mean**2)
        return chances * mean, np.maximum(whole_variance, _LEAST_VARIANCE)

    @lazy
    def zero_chances(self) -> Array | None:
        return np.asarray(1 - self.positive_chances)


@dataclass(frozen=True)
class TruncatedLikelihood(IndexedLikelihood):
    power: float | None
    """Before truncation the variance is ``mean + alpha * mean**power``. None is the Poisson."""
    truncation: int = 0

    @property
    def indices(self) -> tuple[Index, ...]:
        return (LINEAR,) if self.power is None else (LINEAR, DISPERSION)

    def laws(self, values: Array) -> Truncated:
        mean = np.exp(values[0])
        if self.power is None:
            return Truncated(stats.poisson, mean[None], truncation=self.truncation)
        size = mean ** (2 - self.power) / np.maximum(values[1], LEAST_ALPHA)
        return Truncated(stats.nbinom, np.array([mean, size]), truncation=self.truncation)


@dataclass(frozen=True)
class HurdleLikelihood(IndexedLikelihood):
    zeros: TruncatedLikelihood
    """A target is 0 with the chance that this would have been truncated."""
    counts: TruncatedLikelihood

    @property
    def indices(self) -> tuple[Index, ...]:
        return (*self.zeros.indices, *self.counts.indices)

    def laws(self, values: Array) -> Hurdle:
        of_zeros, of_counts = np.split(values, [len(self.zeros.indices)])
        counts = self.counts.laws(of_counts)
        chances = self.zeros.laws(of_zeros).share_seen
        return Hurdle(counts.family, counts.parameters, positive_chances=chances)
