"""What `diagnose` returns."""

from collections.abc import Hashable
from dataclasses import asdict, dataclass, field
from typing import Any

from skgof._gof.results._text import REPORT_LEVEL, html_table, text_fields
from skgof._gof.results._transformer import AdvisedTransformer
from skgof._utils._messages import listing, named, pvalue_phrase
from skgof._utils._storage import Stored, plain_values, record
from skgof._utils._types import Array

ADVICE = {
    "heavy tails": "Rows lie far out more often than the family allows. Check the outliers, or "
    "try a heavier family: family='t' estimates its degrees of freedom.",
    "light tails": "The distances from the centre vary less than the family's do. Try a lighter "
    "family: more degrees of freedom, or family='kotz', which estimates its shape.",
    "asymmetry": "The data is skewed, which no elliptical family allows. Transform the columns "
    "that depart, or test a skewed distribution with SkewedGoF.",
    "shape": "The contours are not ellipses, so no elliptical family will fit. Look for clusters "
    "or curved dependence: test within groups, or test a mixture with DistributionGoF.",
    None: "The test does not reject. That does not prove the hypothesis: few rows hide much.",
}
"""By cause, the advice of a diagnosis that has nothing more particular to say."""

COPULA_ADVICE = {
    "heavy tails": "Extreme values come together more often than this copula allows. Try "
    "CopulaGoF('t'), which estimates its degrees of freedom. On a questionnaire, this is what "
    "people who favour the ends or the middle of every scale give.",
    "light tails": "Extreme values come together less often than this copula implies. For a t, "
    "try more degrees of freedom. For the normal, look for a dependence that rises and falls.",
    "asymmetry": "The columns depend on each other more at one end than at the other, which no "
    "elliptical copula allows and no transform of the columns fixes. One correlation describes "
    "them only roughly; a Clayton or Gumbel copula may fit.",
    "shape": "Some pairs of columns depend on each other in a way that no correlation describes. "
    "Look for clusters or curved dependence, and test within groups.",
    None: "Nothing stands out. That does not prove the hypothesis: a small sample hides much, and "
    "so do columns with few distinct values.",
}
"""By cause, the general advice for a test of a copula."""

_PART_NAMES = {"radial": "Radial part", "odd": "Odd part", "rest": "The rest"}

_MOST_COLUMNS_PRINTED = 8
"""The report only counts any further columns that depart. By judgement."""

_NEAR_FLOOR = 1.02
"""A p-value up to this multiple of the resamples' floor prints as the floor, since an adjusted one
can lie just off it. By judgement."""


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
        or known parameters, also "location" or "scale"; for a sampled distribution, those two or
        "dependence", with the ``"pairs"`` of columns and their ``"correlations"`` in ``details``;
        for residuals, "missed signal" or "uneven spread"; and for a predictive distribution,
        "overdispersion" or "underdispersion".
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
        a true null has any row so far out. NaN for a row that was not tested. Where values were
        drawn, the distance is that of the observed ones.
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
    column_pvalues: dict[Hashable, float]
    outliers: Array
    outlier_labels: list[Hashable] | None
    hypothesis: str
    notes: tuple[str, ...]
    distances: Array | None = None
    outlier_pvalues: Array | None = None
    transformer: AdvisedTransformer | None = None
    _floor: float
    """The smallest p-value that the diagnosis's resamples can give."""
    _details: dict[str, Any] = field(default_factory=dict)
    _is_copula: bool = False
    _seeks_outliers: bool = True
    _advice: dict[str, str] = field(default_factory=dict)
    """The advice for each cause, the main one first. It is empty in a pickle of release 1."""
    _findings: dict[str, str] = field(default_factory=dict)
    """By kind, what is odd about the table and may alone explain the rejection."""

    @property
    def causes(self) -> tuple[str, ...]:
        """All the clear causes, the main one first."""
        if self._advice:
            return tuple(self._advice)
        return (self.cause,) if self.cause else ()

    @property
    def details(self) -> dict[str, Any]:
        """The numbers in the advice, such as ``"transforms"``, ``"nu"`` and ``"cluster_sizes"``."""
        return self._details

    @property
    def columns(self) -> dict[Hashable, float]:
        """The columns that depart at the 5% level, worst first, with their adjusted p-values."""
        ranked = sorted(self.column_pvalues.items(), key=lambda item: item[1])
        return {label: pvalue for label, pvalue in ranked if pvalue <= REPORT_LEVEL}

    @property
    def advice(self) -> str:
        """What to do: first about anything odd in the table, and then about the main cause."""
        if not self._findings:
            return self._main_advice()
        findings = " ".join(self._findings.values())
        return f"{findings} If the misfit remains: {self._main_advice()}"

    def to_dict(self) -> dict[str, Any]:
        """The findings as plain Python values, without the transformer and each row's numbers.

        Returns
        -------
        dict
            With ``cause``, ``causes``, ``advice``, ``details``, ``components``,
            ``column_pvalues``, ``outliers``, ``outlier_labels``, ``hypothesis`` and ``notes``.
        """
        return {
            "cause": self.cause,
            "causes": list(self.causes),
            "advice": self.advice,
            "details": plain_values(self.details),
            "components": {name: asdict(part) for name, part in self.components.items()},
            "column_pvalues": dict(self.column_pvalues),
            "outliers": self.outliers.tolist(),
            "outlier_labels": plain_values(self.outlier_labels),
            "hypothesis": self.hypothesis,
            "notes": list(self.notes),
        }

    def _main_advice(self) -> str:
        """Give the advice for the main cause, or the general advice if it has none of its own."""
        particular_advice = next(iter(self._advice.values()), "")
        if particular_advice:
            return particular_advice
        general_advice = COPULA_ADVICE if self._is_copula else ADVICE
        return general_advice[self.cause]

    def _pvalue_text(self, pvalue: float) -> str:
        is_above_floor = pvalue > _NEAR_FLOOR * self._floor
        return pvalue_phrase(pvalue if is_above_floor else self._floor, self._floor)

    def _columns_text(self) -> str:
        texts = [
            f"{label!r} ({self._pvalue_text(pvalue)})" for label, pvalue in self.columns.items()
        ]
        if not texts:
            return "none departs on its own"
        n_unprinted = len(texts) - _MOST_COLUMNS_PRINTED
        if n_unprinted > 0:
            texts = [*texts[:_MOST_COLUMNS_PRINTED], f"and {n_unprinted} more"]
        return ", ".join(texts)

    def _outliers_text(self) -> str:
        positions = self.outliers.tolist()
        if not positions:
            return "none"
        text = f"{len(positions):,}, at {named('position', positions)}"
        if self.outlier_labels is not None and self.outlier_labels != positions:
            text += f"; labelled {listing(self.outlier_labels)}"
        return text

    def _title(self) -> str:
        if self._findings:
            return f"Diagnosis: {', '.join(self._findings)}; then {self.cause}"
        return f"Diagnosis: {self.cause or 'no clear departure'}"

    def _fields(self) -> list[tuple[str, str]]:
        """List the lines of the report, each as a label and a text."""
        fields = [("Hypothesis", self.hypothesis), ("Advice", self.advice)]
        for cause in self.causes[1:]:
            fields.append(("After that", f"{cause.capitalize()}. {self._advice[cause]}"))
        # In a test of a copula, ties would rule the parts and the columns.
        if not self._is_copula:
            for name, part in self.components.items():
                text = f"{part.share:.0%} ({self._pvalue_text(part.pvalue)})"
                fields.append((_PART_NAMES[name], text))
            fields.append(("Columns", self._columns_text()))
        if self._seeks_outliers:
            fields.append(("Outliers", self._outliers_text()))
        return fields + [("Note", note) for note in self.notes]

    def __repr__(self) -> str:
        return text_fields(self._title(), self._fields())

    def _repr_html_(self) -> str:
        return html_table(self._title(), self._fields())
