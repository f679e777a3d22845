"""The pair sum as a loop for Numba to compile. Only `_compiled` imports this, when it is needed.

Rows are differenced directly, so far rows and tied ones lose nothing to cancellation.
"""

from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic

from ._loop_kinds import DISTANCE, GAUSSIAN, LANES, LAPLACE, STABLE, TWO_GAUSSIANS, WIDTH

F = np.float32
_BLOCK = 1024
"""Columns of pairs whose rows stay in the first-level cache."""
_FLAGS = {"reassoc", "contract", "nsz", "nnan", "ninf", "arcp"}
_SETTINGS: dict[str, Any] = {"fastmath": _FLAGS, "error_model": "numpy", "nogil": True}
_inlined = numba.njit(inline="always", **_SETTINGS)


@intrinsic
def _halved(context: Any, x: Any, times: Any) -> Any:
    """Takes a whole number off a float's exponent."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        integer = ir.IntType(32)
        step = builder.shl(builder.fptosi(arguments[1], integer), integer(23))
        bits = builder.sub(builder.bitcast(arguments[0], integer), step)
        return builder.bitcast(bits, ir.FloatType())

    return numba.float32(numba.float32, numba.float32), build


@intrinsic
def _exponent(context: Any, x: Any) -> Any:
    """Reads a positive float's."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        integer = ir.IntType(32)
        biased = builder.lshr(builder.bitcast(arguments[0], integer), integer(23))
        return builder.sitofp(builder.sub(biased, integer(127)), ir.FloatType())

    return numba.float32(numba.float32), build


@_inlined
def _half_to(x: Any) -> Any:
    """``2 ** -x`` to 2e-7 of its size, by a polynomial that is near the minimax one."""
    y = min(x, F(120))
    whole = np.ceil(y)
    r = whole - y
    series = F(0.055826318) + r * (F(0.0089893397) + r * F(0.0018775767))
    return _halved(F(1) + r * (F(0.69315308) + r * (F(0.24015361) + r * series)), whole)


@_inlined
def _log2(x: Any) -> Any:
    """By the series of the inverse hyperbolic tangent."""
    whole = _exponent(x * F(2**0.5))
    rest = _halved(x, whole)
    t = (rest - F(1)) / (rest + F(1))
    u = t * t
    return whole + t * (F(2.8853901) + u * (F(0.96179669) + u * (F(0.57707802) + u * F(0.42))))


@_inlined
def _kernel(square: Any, kind: int, power: Any) -> Any:
    if kind == DISTANCE:
        return np.sqrt(square)
    if kind == LAPLACE:
        return _half_to(power * _log2(F(1) + square))
    if kind == STABLE:
        return _half_to(F(1.442695) * _half_to(-power * _log2(max(square, F(1e-36)))))
    return _half_to(square)


@_inlined
def _precise_kernel(square: Any, kind: int, power: Any) -> Any:
    """In double precision. ``2 ** -x`` is the 4,096th power of a short series, to 1e-12."""
    if kind == DISTANCE:
        return np.sqrt(square)
    t = min(square, 1000.0) * (-np.log(2) / 4096)
    tail = 1 / 720 + t * (1 / 5040 + t * (1 / 40320 + t * (1 / 362880 + t / 3628800)))
    value = 1 + t * (1 + t * (1 / 2 + t * (1 / 6 + t * (1 / 24 + t * (1 / 120 + t * tail)))))
    for _ in range(12):
        value *= value
    return value


@_inlined
def _square(z: Any, k: int, i: int, j: Any, total: Any) -> Any:
    """Adds that of the distance between two rows, in `WIDTH` of the columns."""
    for offset in range(WIDTH):
        gap = z[k + offset, j] - z[k + offset, i]
        total += gap * gap
    return total


@_inlined
def _sums(points: Any, n_rows: int, initial: Any, power: Any, kind: int, kernel: Any) -> Any:
    n_batches, n_columns, n_points = points.shape
    sums, squares = np.zeros((n_batches, 2)), np.zeros(n_points, dtype=points.dtype)
    for b in range(n_batches):
        z, weights = points[b], initial.copy()
        for left in range(0, n_points, _BLOCK):
            right = min(left + _BLOCK, n_points)
            for i in range(min(n_rows, right)):
                # A row's weight goes once it is passed, so that whole vectors can be summed.
                if i >= left:
                    weights[i] = 0
                start, stop = np.uintp(max(left, (i + 1) // LANES * LANES)), np.uintp(right)
                for k in range(0, n_columns, WIDTH):
                    kept = F(k > 0)
                    for j in range(start, stop):
                        squares[j] = _square(z, k, i, j, kept * squares[j])
                # A pass of its own is faster, since each chain of operations is then short.
                first, second = F(0), F(0)
                for j in range(start, stop):
                    value = kernel(squares[j], kind, power)
                    first += weights[j] * value
                    if kind == TWO_GAUSSIANS:
                        value = max(value, F(2**-15))  # subnormal numbers are slow
                        value *= value
                        value *= value
                        second += weights[j] * value * value
                sums[b, 0] += first
                sums[b, 1] += second
    return sums


# One function for each kind, so that each loop is compiled alone, with no branch in it.


def _gaussian(points: Any, n_rows: int, weights: Any, power: Any) -> Any:
    return _sums(points, n_rows, weights, power, GAUSSIAN, _kernel)


def _two_gaussians(points: Any, n_rows: int, weights: Any, power: Any) -> Any:
    return _sums(points, n_rows, weights, power, TWO_GAUSSIANS, _kernel)


def _distance(points: Any, n_rows: int, weights: Any, power: Any) -> Any:
    return _sums(points, n_rows, weights, power, DISTANCE, _kernel)


def _laplace(points: Any, n_rows: int, weights: Any, power: Any) -> Any:
    return _sums(points, n_rows, weights, power, LAPLACE, _kernel)


def _stable(points: Any, n_rows: int, weights: Any, power: Any) -> Any:
    return _sums(points, n_rows, weights, power, STABLE, _kernel)


def _precise_gaussian(points: Any, n_rows: int, weights: Any, power: Any) -> Any:
    return _sums(points, n_rows, weights, power, GAUSSIAN, _precise_kernel)


def _precise_distance(points: Any, n_rows: int, weights: Any, power: Any) -> Any:
    return _sums(points, n_rows, weights, power, DISTANCE, _precise_kernel)


_LOOPS = {
    "float32": dict(enumerate([_gaussian, _two_gaussians, _distance, _laplace, _stable])),
    "float64": {GAUSSIAN: _precise_gaussian, DISTANCE: _precise_distance},
}


def compile_loop(kind: int, dtype: str = "float32") -> Any:
    """From the cache on disk, if there is one that can be used."""
    loop = _LOOPS[dtype][kind]
    signature = f"float64[:, ::1]({dtype}[:, :, ::1], intp, {dtype}[::1], float32)"
    try:
        return numba.njit(signature, cache=True, **_SETTINGS)(loop)
    except Exception:  # nowhere to write, or a damaged file, which can raise anything
        return numba.njit(signature, **_SETTINGS)(loop)
