"""The words for the shape of some residuals, which two checks share."""

from dataclasses import dataclass
from typing import Literal

from scipy import stats

from skgof._utils._types import Array

QQ_GAP_UNITS = "mean gap in the Q-Q plot, in standard deviations"

_KURTOSIS_PER_SQUARED_SKEWNESS = 3
"""Skewness brings kurtosis with it. Up to this multiple of its square, the kurtosis is put down to
the skewness. By judgement."""

ShapeFault = Literal["skewed", "heavy tails", "light tails"]


@dataclass(frozen=True)
class Shape:
    """The skewness and the excess kurtosis of one column."""

    skewness: float
    excess_kurtosis: float

    @classmethod
    def of(cls, values: Array) -> "Shape":
        return cls(float(stats.skew(values)), excess_kurtosis=float(stats.kurtosis(values)))

    @property
    def fault(self) -> ShapeFault:
        """The main way in which it differs from the normal shape."""
        is_heavy = self.excess_kurtosis > 0
        # An excess kurtosis is never below -2, so a negative one is on a scale of its own.
        tails = self.excess_kurtosis if is_heavy else self.excess_kurtosis * self.excess_kurtosis
        if _KURTOSIS_PER_SQUARED_SKEWNESS * self.skewness**2 > tails:
            return "skewed"
        return "heavy tails" if is_heavy else "light tails"

    def describe(self, subject: str, *, should_be_normal: bool) -> str:
        """Return a sentence about a plural subject, such as "The errors"."""
        ending = ", where normal ones have 0 and 0." if should_be_normal else "."
        return (
            f"{subject} have a skewness of {self.skewness:.2f} and an excess kurtosis of "
            f"{self.excess_kurtosis:.2f}{ending}"
        )

    def details(self) -> dict[str, object]:
        """Return its entries in a report's ``details``."""
        return {"skewness": self.skewness, "excess_kurtosis": self.excess_kurtosis}
