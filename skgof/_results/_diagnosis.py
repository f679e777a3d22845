"""What `diagnose` returns."""

from dataclasses import dataclass
from typing import Any

from .._inputs._messages import listing, named
from .._storage import Stored, record
from .._types import Array
from ._text import html_table, pvalue_phrase, text_fields

_ADVICE = {
    "heavy tails": "Rows lie far out more often than the family allows. Check the outliers, or "
    "try a heavier family: family='t' estimates its degrees of freedom.",
    "light tails": "The distances from the centre vary less than the family's do. Try a lighter "
    "family: more degrees of freedom, or family='kotz', which estimates its shape.",
    "asymmetry": "The data is skewed, which no elliptical family allows. Transform the columns "
    "that depart, or test a skewed law with DistributionGoF.",
    "shape": "The contours are not ellipses, so no elliptical family will fit. Look for clusters "
    "or curved dependence: test within groups, or test a mixture with DistributionGoF.",
    None: "No part of the statistic stands out alone. That does not prove the hypothesis: a small "
    "sample hides much, and test() may reject a misfit that is spread over the parts.",
}
_COPULA_ADVICE = {
    "heavy tails": "Extreme values come together more often than this copula allows. Try "
    "CopulaGoF('t'), which estimates its degrees of freedom. On a questionnaire, this is what "
    "people who favour the ends or the middle of every scale give.",
    "light tails": "Extreme values come together less often than this copula implies. Try more "
    "degrees of freedom, or the normal copula.",
    "asymmetry": "The columns depend on each other more at one end than at the other, which no "
    "elliptical copula allows and no transform of the columns mends. One correlation describes "
    "them only roughly; a Clayton or Gumbel copula may fit.",
    "shape": "Some pairs of columns depend on each other in a way that no correlation describes. "
    "Look for clusters or curved dependence, and test within groups.",
    None: "Nothing stands out. That does not prove the hypothesis: a small sample hides much, and "
    "so do columns with few distinct values.",
}
_PART_NAMES = {"radial": "Radial part", "odd": "Odd part", "rest": "The rest"}


@record("component")
@dataclass(frozen=True)
class Component:
    """One part of the exact statistic: its share, and its p-value adjusted for the three."""

    share: float
    pvalue: float


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Diagnosis(Stored):
    """Why a fit fails. It prints in plain words.

    Attributes
    ----------
    cause : {"heavy tails", "light tails", "asymmetry", "shape", "overdispersion", \
"underdispersion"} or None
        The main departure, if there is one at about the 5% level. A clear departure from
        elliptical symmetry outranks the tails. The last two are for a predictive law.
    components : dict
        The ``"radial"``, ``"odd"`` and ``"rest"`` parts of the exact statistic. Each has a
        ``share`` of it, and a ``pvalue`` adjusted for the three.
    column_pvalues : dict
        For every column, by name or else by position, the p-value of its own distribution, with
        Holm's adjustment.
    outliers : ndarray of int
        Positions in the user's data of rows too far out for the family. Under a true null there
        is one or more in 5% of samples.
    outlier_labels : list or None
        Their labels, if the data had an index.
    hypothesis : str
        In words.
    notes : tuple of str
        Anything that qualifies the p-values.

    Examples
    --------
    >>> import numpy as np
    >>> from skgof import NormalGoF
    >>> X = np.random.default_rng(0).normal(size=(300, 3))
    >>> X[:, 1] = np.exp(X[:, 1])
    >>> diagnosis = NormalGoF(random_state=0).fit(X).diagnose()
    >>> diagnosis.cause, list(diagnosis.columns)
    ('asymmetry', [1])
    """

    cause: str | None
    components: dict[str, Component]
    column_pvalues: dict[Any, float]
    outliers: Array
    outlier_labels: list[Any] | None
    hypothesis: str
    notes: tuple[str, ...]
    _floor: float
    _is_copula: bool = False
    _advice: str = ""

    @property
    def columns(self) -> dict[Any, float]:
        """The columns that depart at the 5% level, worst first, with their adjusted p-values."""
        ranked = sorted(self.column_pvalues.items(), key=lambda item: item[1])
        return {label: pvalue for label, pvalue in ranked if pvalue <= 0.05}

    @property
    def advice(self) -> str:
        """What to do about the cause."""
        return self._advice or (_COPULA_ADVICE if self._is_copula else _ADVICE)[self.cause]

    def _pvalue_text(self, pvalue: float) -> str:
        return pvalue_phrase(max(pvalue, self._floor), self._floor * 1.002)

    def _title(self) -> str:
        return f"Diagnosis: {self.cause or 'no clear departure'}"

    def _report(self) -> tuple[str, list[tuple[str, str]]]:
        columns = [f"{label!r} ({self._pvalue_text(p)})" for label, p in self.columns.items()]
        if len(columns) > 8:
            columns[8:] = [f"and {len(columns) - 8} more"]
        outliers = "none"
        if len(self.outliers):
            outliers = f"{len(self.outliers):,}, at {named('position', self.outliers.tolist())}"
            if self.outlier_labels not in (None, self.outliers.tolist()):
                outliers += f"; labelled {listing(map(str, self.outlier_labels or ()))}"
        parts = [
            (_PART_NAMES[name], f"{part.share:.0%} ({self._pvalue_text(part.pvalue)})")
            for name, part in self.components.items()
        ]
        parts.append(("Columns", ", ".join(columns) or "none departs on its own"))
        return self._title(), [
            ("Hypothesis", self.hypothesis),
            ("Advice", self.advice),
            *([] if self._is_copula else parts),  # ties, and not the copula, would rule them
            ("Outliers", outliers),
            *[("Note", note) for note in self.notes],
        ]

    def __repr__(self) -> str:
        return text_fields(*self._report())

    def _repr_html_(self) -> str:
        return html_table(*self._report())
