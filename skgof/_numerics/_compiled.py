"""The door to the compiled pair sum, which the extra ``fast`` provides."""

import math
import threading
import warnings
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from skgof._numerics._loop_kinds import GAUSSIAN, LANES, TWO_GAUSSIANS
from skgof._utils._process import keeping_warning_filters
from skgof._utils._types import Array

MOST_FEATURES = 60
"""With more, the matrix products of BLAS are faster."""
_LARGEST = 1e15

_LOCK = threading.Lock()


class Loop(NamedTuple):
    """A kernel as the loop knows it."""

    kind: int
    rate: float
    power: float = 0.0


@cache
def _load(kind: int, dtype: str) -> Any:
    try:
        with keeping_warning_filters():
            warnings.filterwarnings("ignore", module=r"numba|llvmlite|skgof\._numerics")
            from skgof._numerics._loops import compile_loop

            loop = compile_loop(kind, dtype)
    except Exception:  # a Numba that does not match NumPy fails in many ways
        return None
    return loop if hasattr(loop, "signatures") else None  # NUMBA_DISABLE_JIT leaves plain Python


def load(kind: int, dtype: str) -> Any:
    """The compiled function, or None if Numba is missing or does not work."""
    with _LOCK:
        return _load(kind, dtype)


def is_available() -> bool:
    return load(GAUSSIAN, "float32") is not None


def compiled_sums(
    rows: Array, others: Array | None, others_weight: float, loop: Loop, dtype: str = "float32"
) -> Array | None:
    """As `pair_sums`, or None if NumPy must do it."""
    n_batches, n_samples, n_features = rows.shape
    if n_features > MOST_FEATURES or (function := load(loop.kind, dtype)) is None:
        return None
    n_points = n_samples + (0 if others is None else others.shape[1])
    size = math.ceil(n_points / LANES[dtype]) * LANES[dtype]
    points, weights = np.zeros((n_batches, n_features, size), dtype), np.zeros(size, dtype)
    weights[:n_samples], weights[n_samples:n_points] = 2, others_weight
    with np.errstate(over="ignore"):
        for part, place in [(rows, slice(n_samples)), (others, slice(n_samples, n_points))]:
            if part is not None:
                np.multiply(part.mT, math.sqrt(loop.rate), points[..., place], casting="same_kind")
    if not max(points.max(), -points.min()) < _LARGEST:
        return None
    sums: Array = function(points, n_samples, weights, loop.power)
    return sums[:, : 1 + (loop.kind == TWO_GAUSSIANS)]
