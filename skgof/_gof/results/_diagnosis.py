"""What `diagnose` returns."""

from dataclasses import dataclass, field
from typing import Any

from skgof._gof.results._text import html_table, text_fields
from skgof._utils._messages import listing, named, pvalue_phrase
from skgof._utils._storage import Stored, record
from skgof._utils._types import Array

ADVICE = {
    "heavy tails": "Rows lie far out more often than the family allows. Check the outliers, or "
    "try a heavier family: family='t' estimates its degrees of freedom.",
    "light tails": "The distances from the centre vary less than the family's do. Try a lighter "
    "family: more degrees of freedom, or family='kotz', which estimates its shape.",
    "asymmetry": "The data is skewed, which no elliptical family allows. Transform the columns "
    "that depart, or test a skewed law with SkewedGoF.",
    "shape": "The contours are not ellipses, so no elliptical family will fit. Look for clusters "
    "or curved dependence: test within groups, or test a mixture with DistributionGoF.",
    None: "The test does not reject. That does not prove the hypothesis: few rows hide much.",
}
COPULA_ADVICE = {
    "heavy tails": "Extreme values come together more often than this copula allows. Try "
    "CopulaGoF('t'), which estimates its degrees of freedom. On a questionnaire, this is what "
    "people who favour the ends or the middle of every scale give.",
    "light tails": "Extreme values come together less often than this copula implies. For a t, "
    "try more degrees of freedom. For the normal, look for a dependence that rises and falls.",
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
    cause : str or None
        The main cause, or None if and only if the test does not reject at the 5% level. It is
        "heavy tails", "light tails", "asymmetry", "outliers", "clusters" or "shape"; for new rows
        or known parameters, also "location" or "scale"; for residuals, "missed signal" or "uneven
        spread"; and for a predictive law, "overdispersion" or "underdispersion".
    components : dict
        The ``"radial"``, ``"odd"`` and ``"rest"`` parts of the exact statistic. Each has a
        ``share`` of it, and a ``pvalue`` adjusted for the three. With more columns than rows
        there are none.
    column_pvalues : dict
        For every column, by name or else by position, the p-value of its own distribution, with
        Holm's adjustment.
    outliers : ndarray of int
        Positions in the user's data of rows too far out for the family. Under a true null there
        is one or more in 5% of samples.
    outlier_labels : list or None
        Their labels, if the data had an index.
    distances, outlier_pvalues : ndarray of shape (n_samples,)
        For each of the user's rows, its Mahalanobis distance by a robust fit, and the chance that
        a true null has any row so far out. NaN for a row that was not tested.
    transformer : scikit-learn transformer or None
        It carries out the advice, if that is a transform. It is fitted, keeps the columns' names,
        and has ``inverse_transform``.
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
    >>> diagnosis.advice
    'The data is skewed. Take log(x) of column 1. That removes ...% of the misfit.'
    """

    cause: str | None
    components: dict[str, Component]
    column_pvalues: dict[Any, float]
    outliers: Array
    outlier_labels: list[Any] | None
    hypothesis: str
    notes: tuple[str, ...]
    distances: Array | None = None
    outlier_pvalues: Array | None = None
    transformer: Any = None
    _floor: float
    _details: dict[str, Any] = field(default_factory=dict)
    _is_copula: bool = False
    _advice: dict[str, str] = field(default_factory=dict)
    """By cause, the main one first."""
    _findings: dict[str, str] = field(default_factory=dict)
    """By kind, what is odd about the table and may alone explain the rejection."""

    @property
    def causes(self) -> tuple[str, ...]:
        """All the clear causes, the main one first."""
        return tuple(self._advice) or tuple(filter(None, [self.cause]))

    @property
    def details(self) -> dict[str, Any]:
        """The numbers in the advice, such as ``"transforms"``, ``"nu"`` and ``"cluster_sizes"``."""
        return self._details

    @property
    def columns(self) -> dict[Any, float]:
        """The columns that depart at the 5% level, worst first, with their adjusted p-values."""
        ranked = sorted(self.column_pvalues.items(), key=lambda item: item[1])
        return {label: pvalue for label, pvalue in ranked if pvalue <= 0.05}

    @property
    def advice(self) -> str:
        """What to do: first about anything odd in the table, and then about the main cause."""
        if not self._findings:
            return self._main_advice()
        return f"{' '.join(self._findings.values())} If the misfit remains: {self._main_advice()}"

    def _main_advice(self) -> str:
        general = COPULA_ADVICE if self._is_copula else ADVICE
        return next(iter(self._advice.values()), None) or general[self.cause]

    def _pvalue_text(self, pvalue: float) -> str:
        return pvalue_phrase(pvalue if pvalue > 1.02 * self._floor else self._floor, self._floor)

    def _title(self) -> str:
        if self._findings:
            return f"Diagnosis: {', '.join(self._findings)}; then {self.cause}"
        return f"Diagnosis: {self.cause or 'no clear departure'}"

    def _report(self) -> tuple[str, list[tuple[str, str]]]:
        columns = [f"{label!r} ({self._pvalue_text(p)})" for label, p in self.columns.items()]
        if len(columns) > 8:
            columns[8:] = [f"and {len(columns) - 8} more"]
        outliers = "none"
        if len(self.outliers):
            outliers = f"{len(self.outliers):,}, at {named('position', self.outliers.tolist())}"
            if self.outlier_labels not in (None, self.outliers.tolist()):
                outliers += f"; labelled {listing(self.outlier_labels or ())}"
        parts = [
            (_PART_NAMES[name], f"{part.share:.0%} ({self._pvalue_text(part.pvalue)})")
            for name, part in self.components.items()
        ]
        parts.append(("Columns", ", ".join(columns) or "none departs on its own"))
        return self._title(), [
            ("Hypothesis", self.hypothesis),
            ("Advice", self.advice),
            *[("After that", f"{c.capitalize()}. {self._advice[c]}") for c in self.causes[1:]],
            *([] if self._is_copula else parts),  # ties, and not the copula, would rule them
            ("Outliers", outliers),
            *[("Note", note) for note in self.notes],
        ]

    def __repr__(self) -> str:
        return text_fields(*self._report())

    def _repr_html_(self) -> str:
        return html_table(*self._report())
