"""The compiled pair sum beside plain Numba loops, which LLVM vectorises by itself."""

import re
import time

import numba
import numpy as np
from numba.extending import intrinsic
from threadpoolctl import threadpool_limits

from skgof._numerics import _loops
from skgof._numerics._loop_kinds import GAUSSIAN, LANES

from .harness import Study

SERIES = tuple(np.float32(_loops._constants(GAUSSIAN, "float32")[1]))
WIDTH = LANES["float32"]
SETTINGS = {"fastmath": True, "error_model": "numpy"}


@intrinsic
def from_bits(typing, bits):
    def build(context, builder, signature, values):
        return builder.bitcast(values[0], context.get_value_type(numba.float32))

    return numba.float32(numba.int32), build


@numba.njit(inline="always", **SETTINGS)
def half_to(x):
    """``2 ** -x``, by the package's own polynomial."""
    y = min(x, np.float32(120))
    whole = np.rint(y)
    rest = whole - y
    value = SERIES[0]
    for index in range(1, len(SERIES)):
        value = value * rest + SERIES[index]
    return value * from_bits(np.int32((127 - np.int32(whole)) << 23))


def fused_loop(n_features):
    """One pass for each row. It unrolls the columns, so it is compiled for each number of them."""

    def loop(points):
        n_batches, _, n_points = points.shape
        sums = np.zeros(n_batches)
        for b in range(n_batches):
            columns = points[b]
            norms = (columns * columns).sum(axis=0)
            # Whole blocks leave no remainder for scalar code: the weights drop the surplus.
            weights = np.zeros(n_points, np.float32)
            row = np.empty(n_features, np.float32)
            for i in range(1, n_points):
                weights[i - 1] = 2
                for k in range(n_features):
                    row[k] = -2 * columns[k, i]
                total = np.float32(0)
                for j in range(-(-i // WIDTH) * WIDTH):
                    square = norms[i] + norms[j]
                    for k in range(n_features):
                        square += row[k] * columns[k, j]
                    total += weights[j] * half_to(square)
                sums[b] += total
        return sums

    return numba.njit(**SETTINGS)(loop)


@numba.njit(**SETTINGS)
def buffered_loop(points):
    """A pass for each few columns, and one for the kernel. Like skgof's, it takes any table."""
    n_batches, n_features, n_points = points.shape
    sums = np.zeros(n_batches)
    products = np.empty(n_points, np.float32)
    for b in range(n_batches):
        columns = points[b]
        norms = (columns * columns).sum(axis=0)
        weights = np.zeros(n_points, np.float32)
        for i in range(1, n_points):
            weights[i - 1] = 2
            stop = -(-i // WIDTH) * WIDTH
            norm = norms[i]
            products[:stop] = 0
            n_in_fours = n_features // 4 * 4
            for k in range(0, n_in_fours, 4):
                w, x, y, z = columns[k], columns[k + 1], columns[k + 2], columns[k + 3]
                wi, xi, yi, zi = w[i], x[i], y[i], z[i]
                for j in range(stop):
                    products[j] += wi * w[j] + xi * x[j] + yi * y[j] + zi * z[j]
            for k in range(n_in_fours, n_features):
                x = columns[k]
                xi = x[i]
                for j in range(stop):
                    products[j] += xi * x[j]
            total = np.float32(0)
            for j in range(stop):
                total += weights[j] * half_to(norm + norms[j] - np.float32(2) * products[j])
            sums[b] += total
    return sums


def register_bits(function):
    """The width of the widest of a function's fused multiply-adds, on x86."""
    assembly = function.inspect_asm(function.signatures[0])
    registers = re.findall(r"vfn?m(?:add|sub)\d+ps.*%([xyz])mm", assembly)
    return {"x": 128, "y": 256, "z": 512}[max(registers)] if registers else ""


def seconds_of(function, *arguments):
    start = time.process_time()
    function(*arguments)
    return time.process_time() - start


def lanes(study):
    n_points, n_batches = 1024, 2 if study.quick else 100
    weights = np.full(n_points, 2, np.float32)
    # A function that was loaded from the cache has no assembly to show.
    compiled = numba.njit(**_loops._SETTINGS)(_loops.compile_loop(GAUSSIAN, "float32").py_func)

    def ours(points):
        return compiled(points, n_points, weights, 0.0)[:, 0]

    rows = []
    for n_features in (5,) if study.quick else (2, 5, 20):
        shape = n_batches, n_features, n_points
        points = (np.random.default_rng(0).normal(size=shape) / n_features**0.5).astype(np.float32)
        plain = {"for any columns": buffered_loop, "for these columns": fused_loop(n_features)}
        for name, loop in plain.items():
            np.testing.assert_allclose(loop(points), ours(points), rtol=1e-5)
            pairs = [[seconds_of(f, points) for f in (loop, ours)] for _ in range(study.trials(15))]
            theirs, own = np.transpose(pairs)
            gain = f"{np.median(theirs / own):.2f}"
            rows.append([n_features, name, register_bits(loop), register_bits(compiled), gain])
    header = ["Columns", "Plain loop", "Its bits", "skgof's bits", "Its time over skgof's"]
    study.publish("performance.md", "lanes", header, rows)


if __name__ == "__main__":
    with threadpool_limits(1):
        Study.main("lanes", __doc__, [lanes])
