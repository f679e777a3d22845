"""The squared radius of a normal mixture ``sqrt(W) Z``, found from the moments of ``W``."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
from scipy import stats
from scipy.fft import next_fast_len
from scipy.interpolate import CubicSpline
from scipy.special import expit, log_expit, loggamma, logit

from skgof._utils._types import Array

if TYPE_CHECKING:
    from scipy.stats.distributions import rv_frozen

LogMoment: TypeAlias = Callable[[Array | float], Array]
"""A function that gives ``log E X**s`` of a positive variable, for real or complex orders ``s``."""

_GRID_LOG_TAIL = 34
"""The grid leaves out less than ``exp`` of minus this of the probability. By judgement."""

_SMALLEST_TAIL = 1e-12
"""Smaller tails are lost in the FFT's rounding error, and are extrapolated. By judgement."""


def mixture_squared_radius(
    log_moment: LogMoment, orders: tuple[float, float], n_features: int
) -> "rv_frozen":
    """Return the distribution of ``W * chi2(n_features)``.

    ``log_moment(s)`` is ``log E W**s``, finite for real parts of ``s`` between the two
    ``orders``. On the imaginary axis it gives the characteristic function of the logarithm of
    the squared radius, which one FFT turns into a density.
    """
    half = n_features / 2
    lowest_order, highest_order = orders

    def cumulant(s: Array | float) -> Array:
        """The cumulant generating function of the logarithm of the squared radius."""
        return log_moment(s) + s * math.log(2) + loggamma(half + s) - loggamma(half)

    low, high = _chernoff_range(cumulant, max(lowest_order, -half), highest_order)
    step = min(0.01, 0.05 / math.sqrt(half))  # the density narrows as the dimension grows
    size = next_fast_len(math.ceil((high - low) / step))
    grid = low + step * np.arange(size)
    frequencies = 2j * np.pi * np.fft.rfftfreq(size, step)
    density = np.fft.irfft(np.exp(cumulant(-frequencies) + low * frequencies), size) / step
    logs, logits = _distribution_table(grid, density, step)
    return _tabulated(logs, logits, cumulant, highest_order)


def _chernoff_range(
    cumulant: LogMoment, lowest_order: float, highest_order: float
) -> tuple[float, float]:
    """Return logs of the squared radius beyond which next to no probability is left.

    Each is the best of Chernoff's bounds over a range of orders.
    """
    negative_orders = np.geomspace(1e-3, 0.9, 40) * lowest_order
    positive_orders = np.geomspace(1e-4, 0.9, 40) * min(highest_order, 1e3)
    low = ((cumulant(negative_orders) + _GRID_LOG_TAIL) / negative_orders).max()
    high = ((cumulant(positive_orders) + _GRID_LOG_TAIL) / positive_orders).min()
    return low, high


def _distribution_table(grid: Array, density: Array, step: float) -> tuple[Array, Array]:
    """Return points of an even grid, and the strictly rising logits of the distribution there."""
    # This is the trapezoid rule with Euler and Maclaurin's correction.
    cells = step * (density[1:] + density[:-1]) / 2
    cells -= step**2 / 12 * np.diff(np.gradient(density, step))
    # Each tail is summed from its own end, so that it keeps its precision.
    below = np.cumsum(cells)[:-1]
    above = np.cumsum(cells[::-1])[::-1][1:]
    is_precise = (below > _SMALLEST_TAIL) & (above > _SMALLEST_TAIL)
    points = grid[1:-1][is_precise]
    logits = np.log(below[is_precise] / above[is_precise])
    is_rising = np.r_[True, logits[1:] > np.maximum.accumulate(logits)[:-1]]
    return points[is_rising], logits[is_rising]


def _extended(spline: CubicSpline, points: Array) -> Array:
    """Evaluate a spline, continued in straight lines beyond its knots."""
    inside = np.clip(points, spline.x[0], spline.x[-1])
    return spline(inside) + spline(inside, nu=1) * (points - inside)


def _tabulated(
    logs: Array, logits: Array, cumulant: LogMoment, highest_order: float
) -> "rv_frozen":
    """Return the distribution whose distribution function has these logits at ``exp(logs)``."""
    to_logit = CubicSpline(logs, logits)
    to_log = CubicSpline(logits, logs)

    def logit_slope(x: Array) -> Array:
        return to_logit(np.clip(np.log(x), logs[0], logs[-1]), nu=1)

    class SquaredRadius(stats.rv_continuous):  # type: ignore[misc]
        def _cdf(self, x: Array) -> Array:
            return expit(_extended(to_logit, np.log(x)))

        def _sf(self, x: Array) -> Array:
            return expit(-_extended(to_logit, np.log(x)))

        def _pdf(self, x: Array) -> Array:
            return self._cdf(x) * self._sf(x) * logit_slope(x) / x

        def _logpdf(self, x: Array) -> Array:
            at_x = _extended(to_logit, np.log(x))
            return log_expit(at_x) + log_expit(-at_x) + np.log(logit_slope(x) / x)

        def _ppf(self, q: Array) -> Array:
            return np.exp(_extended(to_log, logit(q)))

        def _isf(self, q: Array) -> Array:
            return np.exp(_extended(to_log, -logit(q)))

        def _munp(self, n: int) -> float:
            return math.exp(cumulant(float(n))) if n < highest_order else math.inf

    return SquaredRadius(a=0, name="squared_radius")()
