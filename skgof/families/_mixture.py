"""The squared radius of ``sqrt(W) Z``, found from the moments of ``W``."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import stats
from scipy.fft import next_fast_len
from scipy.interpolate import CubicSpline
from scipy.special import expit, log_expit, loggamma, logit

from skgof._utils._types import Array


def mixture_squared_radius(
    log_moment: Callable[[Any], Any], orders: tuple[float, float], n_features: int
) -> Any:
    """The law of ``W * chi2(n_features)``, as a frozen SciPy distribution.

    ``log_moment(s)`` is ``log E W**s``, finite for real parts of ``s`` between the two
    ``orders``. On the imaginary axis it gives the characteristic function of the logarithm of
    the squared radius, which one FFT turns into a density.
    """
    half = n_features / 2

    def cumulant(s: Any) -> Any:
        return log_moment(s) + s * math.log(2) + loggamma(half + s) - loggamma(half)

    # Chernoff's bound says where less than exp(-34) of the probability is left.
    down = np.geomspace(1e-3, 0.9, 40) * max(orders[0], -half)
    up = np.geomspace(1e-4, 0.9, 40) * min(orders[1], 1e3)
    low, high = ((cumulant(down) + 34) / down).max(), ((cumulant(up) + 34) / up).min()
    step = min(0.01, 0.05 / math.sqrt(half))
    size = next_fast_len(math.ceil((high - low) / step))
    grid = low + step * np.arange(size)
    frequencies = 2j * np.pi * np.fft.rfftfreq(size, step)
    density = np.fft.irfft(np.exp(cumulant(-frequencies) + low * frequencies), size) / step

    # The trapezoid rule with Euler and Maclaurin's correction, from each end for its own tail.
    cells = step * (density[1:] + density[:-1]) / 2
    cells -= step**2 / 12 * np.diff(np.gradient(density, step))
    below, above = np.cumsum(cells)[:-1], np.cumsum(cells[::-1])[::-1][1:]
    keep = (below > 1e-12) & (above > 1e-12)
    logs, logits = grid[1:-1][keep], np.log(below[keep] / above[keep])
    rising = np.r_[True, logits[1:] > np.maximum.accumulate(logits)[:-1]]
    return _tabulated(logs[rising], logits[rising], cumulant, orders[1])


def _tabulated(logs: Array, logits: Array, cumulant: Callable[[Any], Any], order: float) -> Any:
    forward, backward = CubicSpline(logs, logits), CubicSpline(logits, logs)

    def extended(spline: Any, x: Array) -> Any:
        inside = np.clip(x, spline.x[0], spline.x[-1])
        return spline(inside) + spline(inside, 1) * (x - inside)

    class SquaredRadius(stats.rv_continuous):  # type: ignore[misc]
        def _cdf(self, x: Array) -> Any:
            return expit(extended(forward, np.log(x)))

        def _sf(self, x: Array) -> Any:
            return expit(-extended(forward, np.log(x)))

        def _pdf(self, x: Array) -> Any:
            slope = forward(np.clip(np.log(x), logs[0], logs[-1]), 1)
            return self._cdf(x) * self._sf(x) * slope / x

        def _logpdf(self, x: Array) -> Any:
            logits = extended(forward, np.log(x))
            slope = forward(np.clip(np.log(x), logs[0], logs[-1]), 1)
            return log_expit(logits) + log_expit(-logits) + np.log(slope / x)

        def _ppf(self, q: Array) -> Any:
            return np.exp(extended(backward, logit(q)))

        def _isf(self, q: Array) -> Any:
            return np.exp(extended(backward, -logit(q)))

        def _munp(self, n: int) -> float:
            return math.exp(cumulant(float(n))) if n < order else math.inf

    return SquaredRadius(a=0, name="squared_radius")()
