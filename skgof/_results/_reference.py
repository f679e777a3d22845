"""What a statistic is compared with: resampled values, or a limit law."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._storage import record
from .._types import Array

_TIE_TOLERANCE = 1e-12


@record("simulated")
@dataclass(frozen=True, eq=False)
class Simulated:
    """Resampled values. Like the statistics given to it, they lack the ``offset``."""

    values: Array
    offset: float = 0.0

    @property
    def floor(self) -> float:
        return 1 / (len(self.values) + 1)

    def pvalue(self, value: float) -> float:
        # Discrete laws give true ties, which rounding error must not break.
        beyond = np.count_nonzero(self.values >= value - _TIE_TOLERANCE * abs(value))
        return (1 + int(beyond)) / (len(self.values) + 1)

    def critical_value(self, alpha: float) -> float:
        rank = math.floor(alpha / self.floor + 1e-9)
        return self.offset + float(np.sort(self.values)[-rank]) if rank else math.inf

    def mean(self) -> float:
        return float(self.values.mean(where=np.isfinite(self.values)))


@record("limit")
@dataclass(frozen=True, eq=False)
class Limit:
    """A law with SciPy's ``sf``, ``isf`` and ``mean``."""

    law: Any
    offset: float = 0.0
    floor = 1e-300

    def pvalue(self, value: float) -> float:
        return min(max(float(self.law.sf(value)), self.floor), 1.0)

    def critical_value(self, alpha: float) -> float:
        return self.offset + float(self.law.isf(alpha))

    def mean(self) -> float:
        return float(self.law.mean())


Reference = Simulated | Limit
