"""Type aliases."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]


class Compiled:
    """As a precision: single, through the compiled loop wherever that can serve."""


Precision: TypeAlias = type[np.float32] | type[np.float64] | type[Compiled]
RandomStateLike: TypeAlias = int | np.random.RandomState | np.random.Generator | None
