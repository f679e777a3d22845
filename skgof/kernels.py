"""Kernels: the weight that the statistic gives to each scale of misfit.

A kernel with bandwidth ``h`` is ``Psi(xi / h**2)``, where ``xi`` is the squared distance between
two standardised rows. ``bandwidth="auto"`` means ``h**2 = max(1, median(R**2) / 7)`` for the
radius ``R`` of the null distribution. That is 1, as in the paper, in low dimension; in high
dimension it keeps the kernel from vanishing between all pairs of rows. For a distribution whose
``R**2`` has a mean below 0.01, the variance of a coordinate takes the place of the 1.
"""

import math
import sys
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.lib.introspect import opt_func_info

from skgof._numerics._compiled import Loop
from skgof._numerics._loop_kinds import GAUSSIAN, LAPLACE, STABLE
from skgof._numerics._pairwise import Profile
from skgof._utils._settings import Parameters, check_choice, check_number
from skgof._utils._types import Array

__all__ = ["Gaussian", "GeneralizedLaplace", "Stable"]

_MEDIAN_OVER_SQUARED_BANDWIDTH = 7
"""The median squared radius over the squared automatic bandwidth, in high dimension.
By judgement."""

_EXP2_UNDERFLOW = 126
"""Where ``2 ** -x`` underflows. By theory: the least normal single-precision number is 2**-126."""

_MOST_UNDERFLOWS = 0.005
"""The share of pairs that may underflow before ``exp`` is the faster. By judgement."""

_N_PROBED_ROWS = 4096
"""The rows from which that share is judged. By judgement."""

_SHARPEST_COMPILED_CUSP = 0.4
"""The least ``b`` of a stable kernel in the compiled loop. The loop's least square is 1e-36, which
a sharper cusp would tell from 0. By judgement."""


@cache
def _has_fast_exp2() -> bool:
    """Tell whether NumPy vectorises ``exp2``, which it does only with AVX-512 on Linux.

    Elsewhere it is far slower than ``exp``.
    """
    dispatch = opt_func_info("^exp2$", "float32").get("exp2", {}).get("ff", {})
    return sys.platform == "linux" and dispatch.get("current") in ("AVX512_SKX", "X86_V4")


@dataclass(frozen=True)
class _GaussianProfile(Profile):
    """The kernel ``exp(-rate * xi)``."""

    def apply(self, tile: Array) -> None:
        np.exp(tile, out=tile)

    def loop(self) -> Loop:
        return Loop(GAUSSIAN, rate=self.rate / math.log(2))  # the loop works in base 2

    def in_single_precision(self, squares: Array) -> Profile:
        # exp2 takes 40% less time than exp, but fifty times as long where it underflows.
        # Some pairs of rows, as far apart as their radii allow, tell how often that is.
        base_two = _BaseTwoProfile(self.rate / math.log(2))
        radii = np.sqrt(squares.ravel()[:_N_PROBED_ROWS])
        spans = radii[1:] + radii[:-1]
        n_underflows = np.count_nonzero(spans > math.sqrt(_EXP2_UNDERFLOW / base_two.rate))
        rarely_underflows = n_underflows < _MOST_UNDERFLOWS * spans.size
        return base_two if _has_fast_exp2() and rarely_underflows else self


@dataclass(frozen=True)
class _BaseTwoProfile(Profile):
    """The kernel ``2 ** (-rate * xi)``, which is a Gaussian one in another base."""

    def apply(self, tile: Array) -> None:
        np.exp2(tile, out=tile)


@dataclass(frozen=True)
class _StableProfile(Profile):
    """The kernel ``exp(-(rate * xi) ** (b / 2))``."""

    b: float
    smooth = False

    def apply(self, tile: Array) -> None:
        np.abs(tile, out=tile)
        tile **= self.b / 2
        np.negative(tile, out=tile)
        np.exp(tile, out=tile)

    def loop(self) -> Loop | None:
        if self.b < _SHARPEST_COMPILED_CUSP:
            return None
        return Loop(STABLE, rate=self.rate, power=self.b / 2)


@dataclass(frozen=True)
class _LaplaceProfile(Profile):
    """The kernel ``(1 + rate * xi) ** -b``."""

    b: float

    def apply(self, tile: Array) -> None:
        np.subtract(1, tile, out=tile)
        tile **= -self.b

    def loop(self) -> Loop:
        return Loop(LAPLACE, rate=self.rate, power=self.b)


def _auto_bandwidth(median_squared_radius: float, unit: float = 1.0) -> float:
    """Return the bandwidth that ``"auto"`` stands for, whose square is at least ``unit``."""
    return math.sqrt(max(unit, median_squared_radius / _MEDIAN_OVER_SQUARED_BANDWIDTH))


class _Kernel(Parameters):
    """A kernel as the user sets it. Its `Profile` is the kernel once the bandwidth is known.

    In the methods below, ``auto`` is the bandwidth that ``"auto"`` stands for.
    """

    bandwidth: float | str

    def _validate(self) -> None:
        """Raise if a setting is out of range."""
        if isinstance(self.bandwidth, str):
            check_choice(self.bandwidth, "bandwidth", ["auto"], also=" or a positive number")
        else:
            check_number(self.bandwidth, "bandwidth", low=1e-8, high=1e8)

    def _bandwidth(self, auto: float) -> float:
        return auto if self.bandwidth == "auto" else float(self.bandwidth)

    def _profile(self, auto: float) -> Profile:
        """Return the kernel as a function of the squared distance."""
        return self._at_rate(self._bandwidth(auto) ** -2)

    def _at_rate(self, rate: float) -> Profile:
        """Return the profile whose bandwidth is ``rate ** -0.5``."""
        raise NotImplementedError

    def _describe(self, auto: float) -> str:
        """Return the kernel's name and settings for a report."""
        shape = f" (b={self.b:g})" if hasattr(self, "b") else ""
        bandwidth = self._bandwidth(auto)
        return f"{type(self).__name__} kernel{shape}, bandwidth {bandwidth:.3g}"


class Gaussian(_Kernel):
    """The Gaussian kernel ``exp(-xi / 2)``: the paper's choice, and the default.

    Parameters
    ----------
    bandwidth : float or "auto", default="auto"
        In standardised units; see :mod:`skgof.kernels`.

    Examples
    --------
    >>> from skgof import kernels, methods
    >>> methods.Exact(kernels.Gaussian(bandwidth=2))
    Exact(kernel=Gaussian(bandwidth=2))
    """

    def __init__(self, bandwidth: float | str = "auto") -> None:
        self.bandwidth = bandwidth

    def _at_rate(self, rate: float) -> Profile:
        return _GaussianProfile(rate / 2)


class Stable(_Kernel):
    """The stable kernel ``exp(-xi ** (b / 2))``.

    Parameters
    ----------
    b : float
        Above 0 and at most 2. Smaller values give more weight to fine detail.
    bandwidth : float or "auto", default="auto"
        In standardised units; see :mod:`skgof.kernels`.

    Examples
    --------
    >>> from skgof import kernels, methods
    >>> methods.Exact(kernels.Stable(b=1))
    Exact(kernel=Stable(b=1))
    """

    def __init__(self, b: float, bandwidth: float | str = "auto") -> None:
        self.b = b
        self.bandwidth = bandwidth

    def _validate(self) -> None:
        super()._validate()
        check_number(self.b, "b", low=0, high=2, include_high=True)

    def _at_rate(self, rate: float) -> Profile:
        return _GaussianProfile(rate) if self.b == 2 else _StableProfile(rate, float(self.b))


class GeneralizedLaplace(_Kernel):
    """The generalised Laplace kernel ``(1 + xi) ** -b``.

    Parameters
    ----------
    b : float
        Above 0. Larger values make the kernel narrower.
    bandwidth : float or "auto", default="auto"
        In standardised units; see :mod:`skgof.kernels`.

    Examples
    --------
    >>> from skgof import kernels, methods
    >>> methods.Exact(kernels.GeneralizedLaplace(b=1))
    Exact(kernel=GeneralizedLaplace(b=1))
    """

    def __init__(self, b: float, bandwidth: float | str = "auto") -> None:
        self.b = b
        self.bandwidth = bandwidth

    def _validate(self) -> None:
        super()._validate()
        check_number(self.b, "b")

    def _at_rate(self, rate: float) -> Profile:
        return _LaplaceProfile(rate, float(self.b))


def _resolve_kernel(kernel: object) -> _Kernel:
    """Return the kernel that a method's setting stands for, once it is checked."""
    if kernel is None:
        kernel = Gaussian()
    if not isinstance(kernel, _Kernel):
        raise ValueError(
            f"kernel={kernel!r} is not valid. Pass None, or an instance of Gaussian, Stable or "
            "GeneralizedLaplace from skgof.kernels."
        )
    kernel._validate()
    return kernel
