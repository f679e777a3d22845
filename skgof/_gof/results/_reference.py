"""What a statistic is compared with: resampled values, or a limit law."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from skgof._utils._messages import SMALLEST
from skgof._utils._storage import record
from skgof._utils._types import Array

_TIE_TOLERANCE = 1e-12


@record("simulated")
@dataclass(frozen=True, eq=False)
class Simulated:
    """Resampled values. Like the statistics given to it, they lack the ``offset``."""

    values: Array
    offset: float = 0.0
    most: int | None = None
    """The number that would have been drawn, had the run not stopped early."""
    ends_beyond: bool = False
    """Whether it stopped at a value that reached the statistic, as in Besag and Clifford's rule."""

    @property
    def floor(self) -> float:
        return 1 / ((self.most or len(self.values)) + 1)

    def reaches(self, value: float) -> Array:
        # Discrete laws give true ties, which rounding error must not break.
        return np.asarray(self.values >= value - _TIE_TOLERANCE * abs(value))

    def pvalue(self, value: float) -> float:
        own = not self.ends_beyond
        return max((own + int(self.reaches(value).sum())) / (own + len(self.values)), self.floor)

    def critical_value(self, alpha: float) -> float:
        own = not self.ends_beyond
        rank = math.floor(alpha * (own + len(self.values)) + 1e-9) + self.ends_beyond
        return self.offset + float(np.sort(self.values)[-rank]) if rank else math.inf

    def mean(self) -> float:
        return float(self.values.mean(where=np.isfinite(self.values)))


@record("limit")
@dataclass(frozen=True, eq=False)
class Limit:
    """A law with SciPy's ``sf``, ``isf`` and ``mean``."""

    law: Any
    offset: float = 0.0
    floor = SMALLEST

    def pvalue(self, value: float) -> float:
        return min(max(float(self.law.sf(value)), self.floor), 1.0)

    def critical_value(self, alpha: float) -> float:
        return self.offset + float(self.law.isf(alpha))

    def mean(self) -> float:
        return float(self.law.mean())


Reference = Simulated | Limit
