"""The pair sum as a loop for Numba to compile. Only `_compiled` imports this, when it is needed.

In the compiled functions, ``Any`` marks a `_lanes.Lanes` or a tuple that only Numba has types for.
"""

from typing import Any

import numba
import numpy as np
from numpy.polynomial.chebyshev import chebpts1

from skgof._numerics._lanes import exponent, halved, load, maximum, minimum, rounded, sqrt, total
from skgof._numerics._loop_kinds import (
    DISTANCE,
    GAUSSIAN,
    LANES,
    LAPLACE,
    STABLE,
    TWO_GAUSSIANS,
    CompiledLoop,
)
from skgof._utils._types import Array

_SETTINGS: dict[str, object] = {"error_model": "numpy", "nogil": True}
_inlined = numba.njit(inline="always", **_SETTINGS)

_NEAR = 100
"""Within this squared length, inner products give a Gaussian kernel in fewer operations. Other
rows are differenced, so far ones lose nothing to cancellation, nor tied ones to a cusp.
By judgement."""

_CACHE_LINE = 64
"""Its bytes, on x86. Numba aligns its arrays to half of that."""

_STRIP = 32
"""The rows whose kernel values are added in the loop's own precision, lane by lane.
By judgement."""


def _constants(kind: int, dtype: str) -> tuple[float, tuple[float, ...], tuple[float, ...]]:
    """Return the most halvings that leave a normal number, and the series of `_half_to`, `_log2`.

    They are a plain tuple, which the compiled functions index.
    """
    most_halvings = {"float32": 120.0, "float64": 1000.0}[dtype]
    degree = {"float32": 5, "float64": 9}[dtype]
    n_log_terms = {"float32": 4, "float64": 9}[dtype]
    if kind == TWO_GAUSSIANS:  # the wider is nearly flat, so its errors do not cancel
        degree += 1
    nodes = chebpts1(degree + 1) / 2
    exp2_series = np.polyfit(nodes, np.exp2(nodes), degree)
    log2_series = 2 / np.log(2) / np.arange(1, 2 * n_log_terms, 2)
    return most_halvings, tuple(exp2_series.tolist()), tuple(log2_series[::-1].tolist())


@_inlined
def _series(x: Any, coefficients: tuple[float, ...]) -> Any:
    """Evaluate a polynomial by Horner's rule. The highest coefficient comes first."""
    value = x * coefficients[0] + coefficients[1]
    for index in range(2, len(coefficients)):
        value = value * x + coefficients[index]
    return value


@_inlined
def _half_to(x: Any, constants: Any) -> Any:
    """Return ``2 ** -x``, to 2e-7 of its size in single precision, and 1e-13 in double."""
    y = minimum(x, constants[0])
    return halved(_series(rounded(y) - y, constants[1]), y)


@_inlined
def _log2(x: Any, constants: Any) -> Any:
    """Return the binary logarithm, by the series of the inverse hyperbolic tangent."""
    whole = exponent(x * 2**0.5)
    rest = halved(x, whole)
    t = (rest - 1) / (rest + 1)
    return whole + t * _series(t * t, constants[2])


@_inlined
def _kernel(square: Any, kind: int, power: float, constants: Any) -> Any:
    """Return the kernel at squared distances that already hold the factor of its rate."""
    if kind == DISTANCE:
        return sqrt(square)
    if kind == LAPLACE:
        square = power * _log2(1 + square, constants)
    if kind == STABLE:
        logs = _log2(maximum(square, 2 ** -constants[0]), constants)
        square = _half_to(-power * logs, constants) * (1 / np.log(2))
    return _half_to(square, constants)


@_inlined
def _aligned(size: int, dtype: Any) -> Array:
    """Return an empty array that starts a cache line, so that no load of lanes straddles two."""
    spacious = np.empty(size + _CACHE_LINE, dtype)
    start = (_CACHE_LINE - np.intp(spacious.ctypes.data) % _CACHE_LINE) // spacious.itemsize
    return spacious[start : start + size]


def compile_loop(kind: int, dtype: str) -> CompiledLoop:
    """Compile the loop for a kind of kernel, or load it from a usable cache on disk."""
    constants = _constants(kind, dtype)
    lanes = LANES[dtype]

    def loop(points: Array, n_rows: int, initial: Array, power: float) -> Array:
        """Sum the kernel over the pairs of one of the first ``n_rows`` points and a later point.

        ``points`` has the shape (n_batches, n_features, n_points), and ``initial`` has each point's
        weight as the later one. The result is (n_batches, 2), with the eighth powers' sums second.
        """
        n_batches, n_features, n_points = points.shape
        sums = np.zeros((n_batches, 2))
        block = _aligned(n_features * lanes, points.dtype)
        rows = np.empty(n_points * n_features, points.dtype)
        norms = np.empty(n_points, points.dtype)
        # Lanes that are loaded from here are 0 up to some place, and 1 after it.
        steps = (np.arange(2 * lanes) >= lanes).astype(points.dtype)
        for b in range(n_batches):
            for left in range(0, n_points, lanes):
                is_near = kind in (GAUSSIAN, TWO_GAUSSIANS)
                for j in range(lanes):
                    norm = 0.0
                    for k in range(n_features):
                        x = points[b, k, left + j]
                        block[k * lanes + j], rows[(left + j) * n_features + k] = x, -2 * x
                        norm += x * x
                    norms[left + j] = norm
                    is_near &= norm < _NEAR
                weights = load(initial, left)
                block_norms = load(norms, left)
                bottom = min(n_rows, left + lanes)
                for top in range(0, bottom, _STRIP):
                    first = second = weights * 0
                    for i in range(top, min(top + _STRIP, bottom)):
                        if i >= left:  # each pair counts once, and no row pairs with itself
                            weights = weights * load(steps, lanes - 1 - (i - left))
                        if is_near:
                            square = block_norms + norms[np.uintp(i)]
                            for k in range(n_features):
                                x = rows[np.uintp(i * n_features + k)]
                                square = square + x * load(block, k * lanes)
                        else:
                            square = weights * 0
                            for k in range(n_features):
                                gap = points[b, k, np.uintp(i)] - load(block, k * lanes)
                                square = square + gap * gap
                        value = _kernel(square, kind, power, constants)
                        first = first + weights * value
                        if kind == TWO_GAUSSIANS:
                            value = maximum(value, 2 ** (-constants[0] / 8))  # subnormals are slow
                            for _ in range(3):
                                value = value * value
                            second = second + weights * value
                    sums[b, 0] += total(first)
                    if kind == TWO_GAUSSIANS:
                        sums[b, 1] += total(second)
        return sums

    # This names the cache file. Loops that shared one could be swapped when two processes write.
    loop.__qualname__ = f"loop_{kind}_{dtype}"
    signature = f"float64[:, ::1]({dtype}[:, :, ::1], intp, {dtype}[::1], float64)"
    try:
        return numba.njit(signature, cache=True, **_SETTINGS)(loop)
    except Exception:  # nowhere to write, or a damaged file, which can raise anything
        return numba.njit(signature, **_SETTINGS)(loop)
