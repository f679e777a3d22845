"""What the compiled loop and its callers agree on."""

from collections.abc import Callable
from typing import TypeAlias

from skgof._utils._types import Array

CompiledLoop: TypeAlias = Callable[[Array, int, Array, float], Array]
"""The function that `_loops.compile_loop` returns."""

# The kinds of kernel that a loop can be compiled for.
GAUSSIAN = 0
TWO_GAUSSIANS = 1  # a Gaussian kernel, and its eighth power
DISTANCE = 2
LAPLACE = 3
STABLE = 4

LANES = {"float32": 64, "float64": 32}
"""The loop pairs a row with so many others at a time. The points are padded to suit."""
