"""One thing that is odd about a table."""

from dataclasses import dataclass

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
"""The share of clean tables in which any one search finds something."""


@dataclass(frozen=True)
class Finding:
    kind: str
    columns: tuple[int, ...]
    """By position."""
    strength: float
    """From 0 to 1: the share of the rows, or of the variance, that it accounts for."""
    value: float = 0.0
    """The step of a grid, the value that rows pile up at, a period or a lag."""
    variant: str = ""
    """A trend may be "wandering", a heap at round "digits", and a constant sum "exact"."""

    def moves_the_mean(self, n_samples: int) -> bool:
        """Whether it is a trend or a season that changes a column's kurtosis visibly."""
        return self.kind in ("trend", "season") and self.strength > min(
            0.5, (15 / n_samples) ** 0.25
        )
