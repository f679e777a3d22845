"""What `misfit` returns."""

from dataclasses import dataclass
from textwrap import fill
from typing import Any

from skgof._gof.results._text import LINE_WIDTH, html_table
from skgof._utils._storage import Stored

COVERAGES = (0.5, 0.9, 0.95, 0.99)
"""The probabilities of the central regions whose coverage is reported. By judgement."""


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Misfit(Stored):
    """The fitted distribution's largest error in a probability. It prints as a few sentences.

    The error is taken over the distribution's central regions, each column below any value, and
    each pair of columns jointly beyond their 10%, 25% or 50% quantiles.

    Attributes
    ----------
    error : float
        The estimate, less what chance alone gives.
    low, high : float
        A confidence interval for the true error.
    region : str
        Where the data and the distribution differ most.
    verdict : {"negligible", "material", "undecided"}
        Whether the interval lies under the tolerance, over it, or across it.
    coverage : dict
        For 0.5, 0.9, 0.95 and 0.99, the share of rows in the distribution's central region of that
        probability.
    standard_error_factor : float or None
        For the normal family, what normal-theory standard errors of covariances should be
        multiplied by. It is the root of Satorra and Bentler's scaling factor.
    tolerance, confidence_level : float
        As they were given.
    notes : tuple of str
        Anything that qualifies the verdict, such as a far tail that is clearly wrong.

    Examples
    --------
    >>> from scipy import stats
    >>> from skgof import NormalGoF
    >>> X = stats.multivariate_t([0, 0], df=30).rvs(20_000, random_state=0)
    >>> gof = NormalGoF(random_state=0).fit(X)
    >>> gof.test().reject(), gof.misfit().verdict
    (True, 'negligible')
    """

    error: float
    low: float
    high: float
    region: str
    verdict: str
    coverage: dict[float, float]
    standard_error_factor: float | None
    tolerance: float
    confidence_level: float
    notes: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        """The attributes as plain Python values.

        Returns
        -------
        dict
        """
        return vars(self) | {"coverage": dict(self.coverage), "notes": list(self.notes)}

    def _size_text(self) -> str:
        """Give the error and its interval, or only the upper end if chance explains it all."""
        level = f"{100 * self.confidence_level:g}%"
        high = _in_points(self.high)
        if not self.error:
            return f"under {high} percentage points, with {level} confidence"
        interval = f"{level} interval {_in_points(self.low)} to {high}"
        return f"{_in_points(self.error)} percentage points ({interval}), for {self.region}"

    def _verdict_sentence(self) -> str:
        tolerance = f"{100 * self.tolerance:g} points"
        if self.verdict == "undecided":
            return f"Whether it is under {tolerance} is undecided without more rows."
        return f"That is {self.verdict}, at a tolerance of {tolerance}."

    def _decision(self) -> str:
        """Say in a sentence whether the misfit is material, or nothing if that is undecided."""
        if self.verdict == "negligible":
            return f"No fitted probability is off by over {_in_points(self.high)} points."
        if self.verdict == "material":
            return f"A fitted probability is off by {100 * self.error:.0f} points."
        return ""

    def _sentences(self) -> str:
        """Give the whole report as one paragraph."""
        size = f"The largest gap between the tables in a probability is {self._size_text()}."
        if self.coverage:  # two samples have no central regions
            size = (
                f"The fitted distribution's largest error in a probability is {self._size_text()}; "
                f"its 99% region holds {self.coverage[0.99]:.1%} of the rows."
            )
        sentences = [size, self._verdict_sentence()]
        if self.standard_error_factor is not None:
            sentences.append(
                "Standard errors of covariances that assume normality should be multiplied by "
                f"{self.standard_error_factor:.2f}."
            )
        return " ".join([*sentences, *self.notes])

    def __repr__(self) -> str:
        return fill(self._sentences(), LINE_WIDTH)

    def _repr_html_(self) -> str:
        return html_table("", [("Misfit", self._sentences())])


def _in_points(probability: float) -> str:
    return f"{100 * probability:.1f}"
