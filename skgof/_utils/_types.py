"""Type aliases."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]


class Compiled:
    """As a precision: single, through the compiled loop wherever that can serve."""


class CompiledDouble:
    """As `Compiled`, in double precision."""


Precision: TypeAlias = type[np.float32 | np.float64 | Compiled | CompiledDouble]
RandomStateLike: TypeAlias = int | np.random.RandomState | np.random.Generator | None

TableLike: TypeAlias = Any
"""Rows as the user passed them: an array, nested lists, or a frame or series of pandas or polars.

These share no base class or protocol, so only `skgof._data` looks inside one.
"""
