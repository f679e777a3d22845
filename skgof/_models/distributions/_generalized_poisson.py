"""Consul's generalised Poisson distribution, whose variance may lie above or below its mean."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import stats
from scipy.special import gammaln

from skgof._models.distributions._base import RowLaws
from skgof._models.distributions._indexed import LINEAR, PARAMETER, Index, IndexedLikelihood
from skgof._models.distributions._row_laws import DirectLaws, ZeroInflated
from skgof._utils._types import Array

_FIRST_BLOCK = 8
_MOST_CELLS = 2**20
"""Chances are added up in blocks of counts that double, up to so many cells. By judgement."""
_FAR_DEVIATIONS = 10
_FAR_DECAYS = 40
"""No chance is left beyond so many standard deviations from the mean, and then so many lengths over
which the tail falls by a factor of e. By theory: exp(-40) is below rounding error."""


def _log_chances(counts: Array, mean: Array, factor: Array) -> Array:
    rates = (mean + (factor - 1) * counts) / factor
    with np.errstate(all="ignore"):
        logs = np.log(mean / factor) + (counts - 1) * np.log(rates) - rates - gammaln(counts + 1)
    return np.where(rates > 0, logs, -np.inf)


def _add_up(mean: Array, factor: Array, last: Array, goal: Array) -> tuple[Array, Array]:
    """Add each row's chances from 0, until the count ``last`` or the sum ``goal``.

    Return the count at which each row stopped, and its sum. All the arrays are flat.
    """
    decay_length = 2 * np.maximum(factor, 1) ** 2
    far = mean + _FAR_DEVIATIONS * factor * np.sqrt(mean) + _FAR_DECAYS * decay_length
    last = np.fmin(last, far)
    stops = np.zeros(len(mean))
    sums = np.zeros(len(mean))
    rows = np.flatnonzero(np.isfinite(far))
    counts = np.arange(_FIRST_BLOCK)
    while len(rows):
        chances = np.exp(_log_chances(counts, mean[rows, None], factor[rows, None]))
        running = sums[rows, None] + chances.cumsum(axis=1)
        is_reached = (counts >= last[rows, None]) | (running >= goal[rows, None])
        is_done = is_reached[:, -1]
        places = np.where(is_done, is_reached.argmax(axis=1), -1)
        stops[rows] = counts[places]
        sums[rows] = running[np.arange(len(rows)), places]
        rows = rows[~is_done]
        width = min(2 * len(counts), _MOST_CELLS // max(len(rows), 1) + 1)
        counts = counts[-1] + 1 + np.arange(width)
    return stops, sums


def total_chances(mean: Array, factor: Array) -> Array:
    """Return the sum of each row's chances. Below a factor of 1 it is only near 1."""
    totals = np.ones(len(mean))
    is_narrow = factor < 1
    endless = np.full(is_narrow.sum(), np.inf)
    _, totals[is_narrow] = _add_up(mean[is_narrow], factor[is_narrow], endless, endless)
    return totals


class _GeneralizedPoisson(stats.rv_discrete):  # type: ignore[misc]
    """Its standard deviation is ``factor`` times that of a Poisson distribution of that ``mean``.

    Draws and cumulative chances are scaled so that the total is 1. The likelihood is not, as is
    usual.
    """

    def _logpmf(self, counts: Array, mean: Array, factor: Array) -> Array:
        return _log_chances(counts, mean, factor)

    def _pmf(self, counts: Array, mean: Array, factor: Array) -> Array:
        return np.exp(_log_chances(counts, mean, factor))

    def _cdf(self, counts: Array, mean: Array, factor: Array) -> Array:
        shape = np.broadcast(counts, mean, factor).shape
        counts, mean, factor = map(np.ravel, np.broadcast_arrays(counts, mean, factor))
        _, sums = _add_up(mean, factor, np.floor(counts), np.full(len(mean), np.inf))
        return np.minimum(sums / total_chances(mean, factor), 1).reshape(shape)

    def _ppf(self, levels: Array, mean: Array, factor: Array) -> Array:
        shape = np.broadcast(levels, mean, factor).shape
        levels, mean, factor = map(np.ravel, np.broadcast_arrays(levels, mean, factor))
        goals = levels * total_chances(mean, factor)
        counts, _ = _add_up(mean, factor, np.full(len(mean), np.inf), goals)
        return counts.reshape(shape)

    def _stats(self, mean: Array, factor: Array) -> tuple[Array, Array, None, None]:
        return mean, mean * factor**2, None, None


_FAMILY = _GeneralizedPoisson(name="genpoisson")


@dataclass(frozen=True, eq=False)
class GeneralizedPoissonLikelihood(IndexedLikelihood):
    power: float
    """The variance is ``mean * (1 + alpha * mean**(power - 1))**2``."""
    zero_design: Array | None = None
    to_chance: Callable[[Array], Array] | None = None
    """Extra zeros, if there are any, have an index of that design, and this inverse link."""

    @property
    def indices(self) -> tuple[Index, ...]:
        of_zeros = () if self.zero_design is None else (Index(self.zero_design),)
        return (*of_zeros, LINEAR, PARAMETER)

    def laws(self, values: Array) -> RowLaws:
        mean = np.exp(values[-2])
        parameters = np.array([mean, 1 + values[-1] * mean ** (self.power - 1)])
        if self.to_chance is None:
            return DirectLaws(_FAMILY, parameters)
        return ZeroInflated(_FAMILY, parameters, 1.0, self.to_chance(values[0]))
