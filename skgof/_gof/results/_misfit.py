"""What `misfit` returns."""

from dataclasses import dataclass
from textwrap import fill
from typing import Any

from skgof._gof.results._text import html_table
from skgof._utils._storage import Stored

COVERAGES = (0.5, 0.9, 0.95, 0.99)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Misfit(Stored):
    """The largest error in a probability that the fitted law makes. It prints as a few sentences.

    The error is taken over the law's central regions, each column below any value, and each pair of
    columns jointly beyond their 10%, 25% or 50% quantiles.

    Attributes
    ----------
    error : float
        The estimate, less what chance alone gives.
    low, high : float
        A confidence interval for the true error.
    region : str
        Where the data and the law differ most.
    verdict : {"negligible", "material", "undecided"}
        Whether the interval lies under the tolerance, over it, or across it.
    coverage : dict
        For 0.5, 0.9, 0.95 and 0.99, the share of rows in the law's central region of that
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

    def _sentences(self) -> str:
        error, low, high = (f"{100 * x:.1f}" for x in (self.error, self.low, self.high))
        level, tolerance = f"{100 * self.confidence_level:g}%", f"{100 * self.tolerance:g} points"
        size = f"{error} percentage points ({level} interval {low} to {high}), for {self.region}"
        if not self.error:
            size = f"under {high} percentage points, with {level} confidence"
        verdict = {
            "negligible": f"That is negligible, at a tolerance of {tolerance}.",
            "material": f"That is material, at a tolerance of {tolerance}.",
            "undecided": f"Whether it is under {tolerance} is undecided without more rows.",
        }[self.verdict]
        sentences = [
            f"The fitted law's largest error in a probability is {size}; its 99% region holds "
            f"{self.coverage[0.99]:.1%} of the rows.",
            verdict,
        ]
        if self.standard_error_factor is not None:
            sentences.append(
                "Standard errors of covariances that assume normality should be multiplied by "
                f"{self.standard_error_factor:.2f}."
            )
        return " ".join([*sentences, *self.notes])

    def __repr__(self) -> str:
        return fill(self._sentences(), 88)

    def _repr_html_(self) -> str:
        return html_table("", [("Misfit", self._sentences())])
