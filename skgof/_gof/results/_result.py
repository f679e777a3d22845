"""The result of a test."""

import math
from dataclasses import dataclass
from typing import Any

from skgof._data._rows import Rows
from skgof._gof.results._reference import Reference, Simulated
from skgof._gof.results._text import REPORT_LEVEL, html_table, text_fields, verdict_text
from skgof._hypotheses._headlines import UNNAMED, Headlines
from skgof._utils._messages import counted, pvalue_phrase, pvalue_text
from skgof._utils._settings import check_number
from skgof._utils._storage import Stored
from skgof._utils._types import Array
from skgof.exceptions import _warn

_DETAILS_TOLD_IN_NOTES = ("n_missing", "n_censored", "lowest_pvalue", "highest_pvalue")

_SMALL_EFFECT = 0.001
"""An effect size under this prints with an exponent, as three decimals hide it. By judgement."""


def effect_size(excess: float, n_samples: int, scale: float) -> float:
    """Turn a statistic's ``excess`` over its null mean into `GoFResult.effect_size`.

    ``scale`` is the kernel's mean under the null.
    """
    return math.sqrt(max(excess, 0) / n_samples / scale)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class GoFResult(Stored):
    """The result of a goodness-of-fit test. It prints as a short report.

    Attributes
    ----------
    statistic : float
        Large where the fit is bad.
    pvalue : float
        Above 0. With ``B`` resamples it is at least ``1 / (B + 1)``.
    null_distribution : ndarray of shape (n_resamples,) or None
        The resampled statistics; None when the null is asymptotic.
    null : {"bootstrap", "asymptotic"}
        The null that was used.
    n_resamples : int
        0 where a formula gave the p-value.
    n_samples, n_features : int
        The shape of the tested rows.
    n_dropped : int
        The number of rows left out for missing values.
    effect_size : float
        The distance between the data's characteristic function and the null's, as a share of
        the length of the null's, less what chance alone gives. It does not grow with ``n``.
        If a test rejects for a fault that this distance cannot tell from chance, it is the least
        size that the distance could have told, and prints with "<".
    hypothesis, method : str
        In words.
    details : dict
        Further numbers of some methods, such as Mardia's ``"b1"`` and ``"b2"``. For several checks
        of a model, ``"checks"`` has each one's adjusted p-value. Where values were drawn, there are
        ``"n_missing"`` or ``"n_censored"``, and the ``"lowest_pvalue"`` and ``"highest_pvalue"`` of
        single draws.
    notes : tuple of str
        Anything that qualifies the p-value.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from skgof import NormalGoF
    >>> result = NormalGoF(random_state=0).fit(load_iris().data).test()
    >>> result.pvalue, result.reject(alpha=0.01)
    (0.001, True)
    >>> result.statistic > result.critical_value(alpha=0.01)
    True
    """

    statistic: float
    pvalue: float
    null_distribution: Array | None
    null: str
    n_resamples: int
    n_samples: int
    n_features: int
    n_dropped: int
    effect_size: float
    hypothesis: str
    method: str
    details: dict[str, Any]
    notes: tuple[str, ...]
    _road: str
    """The null approximation, in words. The field's name is part of the stored format."""
    _reference: Reference
    _lines: tuple[tuple[str, str], ...] = ()
    """The method's own lines of the report, each a label and a text."""
    _effect_is_bound: bool = False
    """Whether the effect size is only the least that could have been told from chance."""
    _scope: str = ""
    """What a pass does not say."""
    _alarms: tuple[str, ...] = ()
    """Those of the notes that say why the p-value may mislead."""
    _verdict_words: str = ""
    """The verdict in the words of a title. Results of earlier releases lack them."""

    @classmethod
    def _build(
        cls,
        value: float,
        reference: Reference,
        rows: Rows,
        *,
        null: str,
        approximation: str,
        effect_size: float,
        hypothesis: str,
        method: str,
        details: dict[str, Any],
        notes: tuple[str, ...],
        _lines: tuple[tuple[str, str], ...] = (),
        _effect_is_bound: bool = False,
        _scope: str = "",
        _alarms: tuple[str, ...] = (),
        _headlines: Headlines = UNNAMED,
    ) -> "GoFResult":
        """Make the result of a statistic's ``value``, which lacks the reference's offset."""
        n_resamples = 0
        null_distribution = None
        if isinstance(reference, Simulated):
            n_resamples = len(reference.values)
            if null == "bootstrap":
                null_distribution = reference.values + reference.offset
        n_samples, n_features = rows.values.shape
        pvalue = reference.pvalue(value)
        return cls(
            statistic=value + reference.offset,
            pvalue=pvalue,
            null_distribution=null_distribution,
            null=null,
            n_resamples=n_resamples,
            n_samples=n_samples,
            n_features=n_features,
            n_dropped=rows.n_dropped,
            effect_size=effect_size,
            hypothesis=hypothesis,
            method=method,
            details=details,
            notes=notes,
            _road=approximation,
            _reference=reference,
            _lines=_lines,
            _effect_is_bound=_effect_is_bound,
            _scope=_scope,
            _alarms=_alarms,
            _verdict_words=_headlines.of_verdict(pvalue <= REPORT_LEVEL),
        )

    def critical_value(self, alpha: float = 0.05) -> float:
        """The value that the statistic must exceed to reject.

        Parameters
        ----------
        alpha : float, default=0.05
            The level.

        Returns
        -------
        float
            Infinite if there are too few resamples to reject at this level.
        """
        check_number(alpha, "alpha", 0, 1)
        return self._reference.critical_value(alpha)

    def reject(self, alpha: float = 0.05) -> bool:
        """Whether the hypothesis is rejected: ``pvalue <= alpha``.

        Parameters
        ----------
        alpha : float, default=0.05
            The level.

        Returns
        -------
        bool
        """
        check_number(alpha, "alpha", 0, 1)
        if alpha < self.pvalue <= self._reference.floor:
            _warn(
                f"With {counted(self.n_resamples, 'resample')} no p-value is below "
                f"{self.pvalue:.3g}, so nothing can be rejected at alpha={alpha:g}. Use "
                f"n_resamples={math.ceil(1 / alpha)} or more."
            )
        return bool(self.pvalue <= alpha)

    def to_dict(self) -> dict[str, Any]:
        """The attributes as plain Python values, without the null distribution.

        Returns
        -------
        dict
            The entries of ``details`` are among the keys.
        """
        attributes = {
            name: value
            for name, value in vars(self).items()
            if not name.startswith("_") and name not in ("null_distribution", "details")
        }
        return {**attributes, "notes": " ".join(self.notes), **self.details}

    def _verdict(self) -> str:
        return verdict_text(self.pvalue <= REPORT_LEVEL)

    def _headline(self) -> str:
        """Give the verdict as a title, such as "Not multivariate normal (p ≤ 0.001)"."""
        words = self._verdict_words or UNNAMED.of_verdict(self.pvalue <= REPORT_LEVEL)
        pvalue = pvalue_phrase(self.pvalue, self._reference.floor)
        return f"{words[0].upper()}{words[1:]} ({pvalue})"

    def _pvalue_text(self) -> str:
        return pvalue_text(self.pvalue, self._reference.floor)

    def _effect_text(self) -> str:
        size = self.effect_size
        if size == 0 and self.pvalue <= REPORT_LEVEL:
            return "too small to measure"
        number = f"{size:.1e}" if 0 < size < _SMALL_EFFECT else f"{size:.3f}"
        return f"< {number}" if self._effect_is_bound else number

    def _data_text(self) -> str:
        text = f"{counted(self.n_samples, 'row')}, {counted(self.n_features, 'column')}"
        if self.n_dropped:
            text += f"; {counted(self.n_dropped, 'row')} dropped for missing values"
        return text

    def _statistic_text(self) -> str:
        """Give the statistic, with the details unless the method has lines of its own for them."""
        text = f"{self.statistic:.6g}"
        if self._lines:
            return text
        for name, value in self.details.items():
            if name not in _DETAILS_TOLD_IN_NOTES:
                text += f"; {name} = {value:.6g}"
        return text

    def _pvalue_with_error_text(self) -> str:
        if not self.n_resamples:
            return self._pvalue_text()
        standard_error = math.sqrt(self.pvalue * (1 - self.pvalue) / self.n_resamples)
        return f"{self._pvalue_text()} (Monte Carlo error {standard_error:.2g})"

    def _title(self) -> str:
        return f"Goodness-of-fit test: {self._verdict()} at the 5% level"

    def _fields(self) -> list[tuple[str, str]]:
        """List the lines of the report, each as a label and a text."""
        fields = [
            ("Hypothesis", self.hypothesis),
            ("Data", self._data_text()),
            ("Method", self.method),
            ("Null", self._road),
            *self._lines,
            ("Statistic", self._statistic_text()),
            ("p-value", self._pvalue_with_error_text()),
            ("Effect size", self._effect_text()),
        ]
        if self._scope:
            fields.append(("Scope", self._scope))
        notes = list(self.notes)
        if self._reference.floor > REPORT_LEVEL:
            notes.append("There are too few resamples to reject at the 5% level: use 19 or more.")
        return fields + [("Note", note) for note in notes]

    def __repr__(self) -> str:
        return text_fields(self._title(), self._fields())

    def _repr_html_(self) -> str:
        return html_table(self._title(), self._fields())
