"""One thing that is odd about a table."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

KINDS = (
    "not numeric",
    "identifier",
    "constant",
    "constant sum",
    "missing",
    "rounded",
    "rating scale",
    "floor",
    "ceiling",
    "heap",
    "unsorted",
    "trend",
    "season",
    "serial",
    "volatility",
)
"""The kinds that reports name. The others are "selective gaps", "repeated rows", "repeated times",
"holes" and "moving correlations", which appear in notes alone."""

FALSE_ALARMS = 0.003
"""The share of clean tables in which any one search finds something. By judgement."""

_ALWAYS_VISIBLE_SHARE = 0.5
"""A moving mean with over this share of the variance counts in any table. By judgement."""
_VISIBLE_SHARE_ROWS = 15
"""A smaller share counts if its fourth power, times the rows, exceeds this. By judgement."""


@dataclass(frozen=True)
class Finding:
    """One thing that is odd about some columns of a table."""

    kind: str
    """One of `KINDS`, or one of the others that are listed there."""
    columns: tuple[int, ...]
    """The positions of the columns."""
    strength: float
    """From 0 to 1: the share of the rows, or of the variance, that it accounts for."""
    value: float = 0.0
    """The step of a grid, the value that rows pile up at, a period or a lag."""
    variant: str = ""
    """A trend may be "wandering", a heap at round "digits", and a constant sum "exact"."""

    def moves_the_mean(self, n_samples: int) -> bool:
        """Whether it is a trend or a season that changes a column's kurtosis visibly."""
        if self.kind not in ("trend", "season"):
            return False
        # The kurtosis changes with the square of the share, and its error is about 1 / sqrt(n).
        visible_share = (_VISIBLE_SHARE_ROWS / n_samples) ** 0.25
        return self.strength > min(_ALWAYS_VISIBLE_SHARE, visible_share)


def columns_where(is_chosen: ArrayLike) -> tuple[int, ...]:
    """Return the positions at which a mask of columns is true, as a `Finding` holds them."""
    return tuple(np.flatnonzero(is_chosen).tolist())
