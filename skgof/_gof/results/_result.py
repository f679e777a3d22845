"""The result of a test."""

import math
from dataclasses import dataclass
from typing import Any

from skgof._data._rows import Rows
from skgof._gof.results._reference import Reference, Simulated
from skgof._gof.results._text import html_table, text_fields
from skgof._utils._messages import counted, pvalue_text
from skgof._utils._settings import check_number
from skgof._utils._storage import Stored
from skgof._utils._types import Array
from skgof.exceptions import _warn

_IN_NOTES = ("n_missing", "n_censored", "lowest_pvalue", "highest_pvalue")


def effect_size(excess: float, n_samples: int, scale: float) -> float:
    """From a statistic's excess over its null mean, and the kernel's mean under the null."""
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
        four other draws.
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
    _effect_is_bound: bool = False
    _scope: str = ""
    """What a pass does not say."""

    @classmethod
    def _build(
        cls,
        value: float,
        reference: Reference,
        rows: Rows,
        *,
        null: str,
        approximation: str,
        **words: Any,
    ) -> "GoFResult":
        values = reference.values + reference.offset if isinstance(reference, Simulated) else None
        return cls(
            statistic=value + reference.offset,
            pvalue=reference.pvalue(value),
            null_distribution=values if null == "bootstrap" else None,
            null=null,
            n_resamples=0 if values is None else len(values),
            n_samples=rows.values.shape[0],
            n_features=rows.values.shape[1],
            n_dropped=rows.n_dropped,
            _road=approximation,
            _reference=reference,
            **words,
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
        left_out = ("_", "null_distribution", "details")
        fields = {k: v for k, v in vars(self).items() if not k.startswith(left_out)}
        return {**fields, "notes": " ".join(self.notes), **self.details}

    def _pvalue_text(self) -> str:
        return pvalue_text(self.pvalue, self._reference.floor)

    def _effect_text(self) -> str:
        size = self.effect_size
        if size == 0 and self.pvalue <= 0.05:
            return "too small to measure"
        return (
            "< " if self._effect_is_bound else ""
        ) + f"{size:{'.1e' if 0 < size < 0.001 else '.3f'}}"

    def _verdict(self) -> str:
        return "rejected" if self.pvalue <= 0.05 else "not rejected"

    def _report(self) -> tuple[str, list[tuple[str, str]]]:
        data = f"{counted(self.n_samples, 'row')}, {counted(self.n_features, 'column')}"
        if self.n_dropped:
            data += f"; {counted(self.n_dropped, 'row')} dropped for missing values"
        pvalue = self._pvalue_text()
        if self.n_resamples:
            error = math.sqrt(self.pvalue * (1 - self.pvalue) / self.n_resamples)
            pvalue += f" (Monte Carlo error {error:.2g})"
        shown = {} if self._lines else {k: v for k, v in self.details.items() if k not in _IN_NOTES}
        details = "".join(f"; {name} = {value:.6g}" for name, value in shown.items())
        notes = list(self.notes)
        if self._reference.floor > 0.05:
            notes.append("There are too few resamples to reject at the 5% level: use 19 or more.")
        return f"Goodness-of-fit test: {self._verdict()} at the 5% level", [
            ("Hypothesis", self.hypothesis),
            ("Data", data),
            ("Method", self.method),
            ("Null", self._road),
            *self._lines,
            ("Statistic", f"{self.statistic:.6g}{details}"),
            ("p-value", pvalue),
            ("Effect size", self._effect_text()),
            *([("Scope", self._scope)] if self._scope else []),
            *[("Note", note) for note in notes],
        ]

    def __repr__(self) -> str:
        return text_fields(*self._report())

    def _repr_html_(self) -> str:
        return html_table(*self._report())
