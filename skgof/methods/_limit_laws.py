"""Limit distributions that SciPy lacks."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from skgof._utils._storage import record
from skgof._utils._types import Array

_ALWAYS_EXCEEDED = 1e-12
"""A sum is taken to exceed this multiple of its largest weight for certain. By judgement."""

_NEVER_EXCEEDED = 1e4
"""A sum is taken never to exceed four times its mean by this multiple of its largest weight.
By judgement."""

_RAY_STEP = 1 / 16
"""The step of the trapezoid rule, in the log of the distance from the saddlepoint. By judgement."""


@record("weighted chi-squares")
@dataclass(frozen=True, eq=False)
class WeightedChiSquares:
    """``shift + sum(weights * chi2(counts))``, with the methods of a frozen SciPy distribution."""

    weights: Array
    counts: Array
    shift: float

    def mean(self) -> float:
        return self.shift + float(self.weights @ self.counts)

    def sf(self, value: float) -> float:
        """Return the probability of exceeding a value.

        It inverts the moment generating function along a ray from its saddlepoint. The integrand
        does not oscillate there, so a far tail keeps its relative precision.
        """
        largest = self.weights.max()
        weights = self.weights / largest
        bound = (value - self.shift) / largest
        if bound <= _ALWAYS_EXCEEDED:
            return 1.0
        if bound > _NEVER_EXCEEDED + 4 * weights @ self.counts:
            return 0.0

        is_upper_tail = bound >= weights @ self.counts
        saddle = _saddlepoint(weights, self.counts, bound, is_upper_tail)
        integral = _integral_along_ray(weights, self.counts, bound, saddle)
        # The lower tail's saddlepoint is to the left of the pole at zero, whose residue is 1.
        residue = 0 if is_upper_tail else 1
        return min(max(integral + residue, 0.0), 1.0)

    def isf(self, probability: float) -> float:
        """Return the value that is exceeded with this probability."""
        high = self.mean()
        while self.sf(high) > probability:
            high += high - self.shift
        tolerance = 1e-12 * self.weights.max()
        root = brentq(lambda value: self.sf(value) - probability, self.shift, high, xtol=tolerance)
        return float(root)


def _saddlepoint(weights: Array, counts: Array, bound: float, is_upper_tail: bool) -> float:
    """Return where ``M(s) exp(-s bound) / s`` is flat, for the moment generating function ``M``.

    The largest weight must be 1, so that ``M`` is finite below 1/2.
    """

    def slope_of_log(s: float) -> float:
        return float(counts @ (weights / (1 - 2 * weights * s)) - bound - 1 / s)

    above_zero = (1e-14, 0.5 - 1e-12)
    below_zero = (-(counts.sum() + 4) / bound, -1e-14)
    bracket = above_zero if is_upper_tail else below_zero
    return brentq(slope_of_log, *bracket, xtol=1e-20, rtol=1e-8, maxiter=500)


def _integral_along_ray(weights: Array, counts: Array, bound: float, saddle: float) -> float:
    """Integrate ``M(s) exp(-s bound) / (2 pi i s)`` along rays at 60 degrees to the real axis."""
    curvature = 2 * counts @ np.square(weights / (1 - 2 * weights * saddle)) + saddle**-2
    ray = np.exp(np.arange(-30, 10, _RAY_STEP) + 1j * math.pi / 3) / math.sqrt(curvature)
    s = saddle + ray
    exponents = -np.log(1 - 2 * np.outer(s, weights)) @ counts / 2 - s * bound
    return float((np.exp(exponents) * ray / s).imag.sum()) * _RAY_STEP / math.pi


@record("smaller of two")
@dataclass(frozen=True)
class SmallerOfTwo:
    """The distribution of minus the log of the smaller of two independent p-values."""

    def sf(self, value: float) -> float:
        return math.exp(-value) * (2 - math.exp(-value))

    def isf(self, probability: float) -> float:
        return -math.log(probability / (1 + math.sqrt(1 - probability)))
