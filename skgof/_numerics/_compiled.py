"""The door to the compiled pair sum, which the extra ``fast`` provides."""

import math
import threading
import warnings
from functools import cache
from typing import NamedTuple

import numpy as np

from skgof._numerics._loop_kinds import GAUSSIAN, LANES, TWO_GAUSSIANS, CompiledLoop
from skgof._utils._process import keeping_warning_filters
from skgof._utils._types import Array

MOST_FEATURES = 60
"""With more columns, the matrix products of BLAS are faster than the loop. By judgement."""

_LARGEST_COORDINATE = 1e15
"""Larger scaled coordinates are left to NumPy, lest their squares overflow. By judgement."""

_LOCK = threading.Lock()


class Loop(NamedTuple):
    """A kernel as the loop knows it."""

    kind: int
    """One of the kinds in `_loop_kinds`."""
    rate: float
    """The factor of the squared distances."""
    power: float = 0.0
    """The exponent of a Laplace or stable kernel."""


@cache
def _load(kind: int, dtype: str) -> CompiledLoop | None:
    try:
        with keeping_warning_filters():
            warnings.filterwarnings("ignore", module=r"numba|llvmlite|skgof\._numerics")
            from skgof._numerics._loops import compile_loop

            loop = compile_loop(kind, dtype)
    except Exception:  # a Numba that does not match NumPy fails in many ways
        return None
    return loop if hasattr(loop, "signatures") else None  # NUMBA_DISABLE_JIT leaves plain Python


def load(kind: int, dtype: str) -> CompiledLoop | None:
    """Return the compiled function, or None if Numba is missing or does not work."""
    with _LOCK:
        return _load(kind, dtype)


def is_available() -> bool:
    """Tell whether the compiled loop works here. The first call loads or compiles it."""
    return load(GAUSSIAN, "float32") is not None


def compiled_sums(
    rows: Array, others: Array | None, others_weight: float, loop: Loop, dtype: str = "float32"
) -> Array | None:
    """Return the sums of `pair_sums` by the compiled loop, or None if NumPy must do it."""
    n_batches, n_samples, n_features = rows.shape
    if n_features > MOST_FEATURES:
        return None
    function = load(loop.kind, dtype)
    if function is None:
        return None

    # The points are padded to whole lanes, and the padding has no weight.
    n_points = n_samples + (0 if others is None else others.shape[1])
    size = math.ceil(n_points / LANES[dtype]) * LANES[dtype]
    points = np.zeros((n_batches, n_features, size), dtype)
    weights = np.zeros(size, dtype)
    weights[:n_samples] = 2  # the loop meets each pair of rows in one order only
    weights[n_samples:n_points] = others_weight
    with np.errstate(over="ignore"):
        for part, place in [(rows, slice(n_samples)), (others, slice(n_samples, n_points))]:
            if part is not None:
                target = points[..., place]
                np.multiply(part.mT, math.sqrt(loop.rate), out=target, casting="same_kind")
    if not max(points.max(), -points.min()) < _LARGEST_COORDINATE:  # NaN fails this too
        return None
    n_kernels = 2 if loop.kind == TWO_GAUSSIANS else 1
    return function(points, n_samples, weights, loop.power)[:, :n_kernels]
