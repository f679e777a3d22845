"""Limit laws that SciPy lacks."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from skgof._utils._storage import record
from skgof._utils._types import Array


@record("weighted chi-squares")
@dataclass(frozen=True, eq=False)
class WeightedChiSquares:
    """``shift + sum(weights * chi2(counts))``, with the methods of a frozen SciPy law."""

    weights: Array
    counts: Array
    shift: float

    def mean(self) -> float:
        return self.shift + float(self.weights @ self.counts)

    def sf(self, value: float) -> float:
        """Invert the moment generating function along a ray from its saddlepoint.

        The integrand does not oscillate there, so a far tail keeps its relative precision.
        """
        largest = self.weights.max()
        weights, x = self.weights / largest, (value - self.shift) / largest
        if x <= 1e-12:
            return 1.0
        if x > 1e4 + 4 * weights @ self.counts:
            return 0.0

        def slope(s: float) -> float:
            return float(self.counts @ (weights / (1 - 2 * weights * s)) - x - 1 / s)

        is_upper = x >= weights @ self.counts
        ends = (1e-14, 0.5 - 1e-12) if is_upper else (-(self.counts.sum() + 4) / x, -1e-14)
        saddle = brentq(slope, *ends, xtol=1e-20, rtol=1e-8, maxiter=500)
        curve = 2 * self.counts @ np.square(weights / (1 - 2 * weights * saddle)) + saddle**-2
        step = 1 / 16
        ray = np.exp(np.arange(-30, 10, step) + 1j * math.pi / 3) / math.sqrt(curve)
        s = saddle + ray
        exponents = -np.log(1 - 2 * np.outer(s, weights)) @ self.counts / 2 - s * x
        integral = float((np.exp(exponents) * ray / s).imag.sum()) * step / math.pi
        return min(max(integral + (not is_upper), 0.0), 1.0)

    def isf(self, probability: float) -> float:
        high = self.mean()
        while self.sf(high) > probability:
            high += high - self.shift
        tolerance = 1e-12 * self.weights.max()
        return float(brentq(lambda x: self.sf(x) - probability, self.shift, high, xtol=tolerance))


@record("smaller of two")
@dataclass(frozen=True)
class SmallerOfTwo:
    """The law of minus the log of the smaller of two independent p-values."""

    def sf(self, value: float) -> float:
        return math.exp(-value) * (2 - math.exp(-value))

    def isf(self, probability: float) -> float:
        return -math.log(probability / (1 + math.sqrt(1 - probability)))
