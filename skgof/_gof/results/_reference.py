"""What a statistic is compared with: resampled values, or a limit distribution."""

import math
from dataclasses import dataclass
from typing import cast

import numpy as np

from skgof._utils._messages import SMALLEST
from skgof._utils._storage import record
from skgof._utils._types import Array
from skgof.methods._base import LimitDistribution, LimitWithMean

_TIE_TOLERANCE = 1e-12
"""The relative difference within which two statistics are equal. Discrete distributions give true
ties, which rounding error must not break. By judgement."""

_RANK_TOLERANCE = 1e-9
"""What keeps a whole rank, such as 0.29 * 100, from being rounded down. By judgement."""


@record("simulated")
@dataclass(frozen=True, eq=False)
class Simulated:
    """The resampled values of a statistic.

    They lack the ``offset``, and so must a statistic that is compared with them.
    """

    values: Array
    offset: float = 0.0
    most: int | None = None
    """The number that would have been drawn, had the run not stopped early."""
    ends_beyond: bool = False
    """Whether it stopped at a value that reached the statistic, as in Besag and Clifford's rule."""

    @property
    def floor(self) -> float:
        """The smallest p-value that could have come out."""
        n_planned = self.most or len(self.values)
        return 1 / (n_planned + 1)

    def reaches(self, value: float) -> Array:
        """Say, for each resampled value, whether it is at least as large as this one."""
        return np.asarray(self.values >= value - _TIE_TOLERANCE * abs(value))

    def pvalue(self, value: float) -> float:
        n_reaching = int(self.reaches(value).sum())
        if self.ends_beyond:
            pvalue = n_reaching / len(self.values)
        else:  # the observed statistic counts as one of the values
            pvalue = (1 + n_reaching) / (1 + len(self.values))
        return max(pvalue, self.floor)

    def critical_value(self, alpha: float) -> float:
        """Return what a statistic with its offset must exceed, or infinity if none can reject."""
        if self.ends_beyond:
            rank_from_top = math.floor(alpha * len(self.values) + _RANK_TOLERANCE) + 1
        else:
            rank_from_top = math.floor(alpha * (1 + len(self.values)) + _RANK_TOLERANCE)
        if rank_from_top == 0:
            return math.inf
        return self.offset + float(np.sort(self.values)[-rank_from_top])

    def mean(self) -> float:
        """Return the mean of the finite values, without the offset."""
        return float(self.values.mean(where=np.isfinite(self.values)))


@record("limit")
@dataclass(frozen=True, eq=False)
class Limit:
    """The limit distribution of a statistic that lacks the ``offset``."""

    law: LimitDistribution
    offset: float = 0.0
    floor = SMALLEST

    def pvalue(self, value: float) -> float:
        tail_probability = float(self.law.sf(value))
        return min(max(tail_probability, self.floor), 1.0)

    def critical_value(self, alpha: float) -> float:
        return self.offset + float(self.law.isf(alpha))

    def mean(self) -> float:
        return float(cast(LimitWithMean, self.law).mean())


Reference = Simulated | Limit
