"""What `check_data` returns."""

import warnings
from copy import deepcopy
from dataclasses import dataclass
from typing import Any

import numpy as np

from skgof._gof.estimators._interface import procedure_of
from skgof._gof.results._diagnosis import Diagnosis
from skgof._gof.results._misfit import Misfit
from skgof._gof.results._result import GoFResult
from skgof._gof.results._table import GoFTable
from skgof._tools.tables._all_families import conclusion
from skgof._utils._messages import counted, listing, pvalue_phrase
from skgof._version import __version__
from skgof.exceptions import GoFWarning
from skgof.plot._display import GoFDisplay
from skgof.plot._report import Report
from skgof.plot._style import require_pyplot
from skgof.plot._table import plot_table


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class DataReport(Report):
    """The check of a table. It prints the answers to four questions, and then its choices.

    Attributes
    ----------
    findings : dict
        From each kind of finding, such as ``"rounded"`` or ``"trend"``, to its columns.
    columns : list
        Those that were tested.
    estimator : estimator
        Fitted to them, after any changes that the notes state.
    result : GoFResult
    diagnosis : Diagnosis
    misfit : Misfit or None
        None with more columns than rows.
    families : GoFTable or None
        Other families, if this one is rejected.
    pvalue : float
    notes : tuple of str
        Each choice with its reason, and then anything that qualifies the p-value.

    Examples
    --------
    >>> import numpy as np
    >>> from skgof import check_data
    >>> X = np.c_[np.arange(200), np.random.default_rng(0).normal(size=(200, 2))]
    >>> report = check_data(X, random_state=0)
    >>> report.findings, report.columns, report.reject()
    ({'identifier': [0]}, [1, 2], False)
    """

    findings: dict[str, list[Any]]
    columns: list[Any]
    estimator: Any
    result: GoFResult
    diagnosis: Diagnosis
    misfit: Misfit | None
    families: GoFTable | None
    pvalue: float
    notes: tuple[str, ...]
    _n_choices: int
    _floor: float
    _call: str

    def to_dict(self) -> dict[str, Any]:
        """The findings and the answers as plain Python values.

        Returns
        -------
        dict
        """
        return {
            "pvalue": self.pvalue,
            "findings": deepcopy(self.findings),
            "columns": list(self.columns),
            "call": self._call,
            "result": self.result.to_dict(),
            "misfit": None if self.misfit is None else self.misfit.to_dict(),
            "cause": self.diagnosis.cause,
            "advice": self.diagnosis.advice,
            "families": None if self.families is None else self.families.to_dict(),
            "notes": list(self.notes),
        }

    def plot(self, panel: str | None = None, *, ax: Any = None) -> Any:
        """Draw the data against the fitted law.

        Parameters
        ----------
        panel : str, default=None
            As in :meth:`skgof.plot.GoFDisplay.plot`.
        ax : matplotlib.axes.Axes or array of them, default=None
            As there.

        Returns
        -------
        matplotlib.figure.Figure
        """
        require_pyplot()
        return self._display().plot(panel, ax=ax).figure_

    def _display(self) -> GoFDisplay:
        with warnings.catch_warnings(action="ignore", category=GoFWarning):
            return GoFDisplay(self.result)._look_at(procedure_of(self.estimator), self.diagnosis)

    def _panels(self) -> dict[str, Any]:
        panels, table = self._display()._default_panels(), self.families
        return panels | ({} if table is None else {"families": lambda ax: plot_table(table, ax=ax)})

    def _title(self) -> str:
        return f"Check of {counted(self.result.n_samples, 'row')} of {listing(self.columns, 4)}"

    def _fields(self) -> list[tuple[str, str]]:
        phrase, is_rejected = pvalue_phrase(self.pvalue, self._floor, 2), self.pvalue <= 0.05
        answer = "No: the test rejects" if is_rejected else "It may: the test does not reject"
        others = [
            self.result.details.get(f"{end}_pvalue", self.pvalue) for end in ("lowest", "highest")
        ]
        is_firm = all((each <= 0.05) == is_rejected for each in others)
        doubt = (
            "" if is_firm else " That is borderline: other draws of the unknown values reverse it."
        )
        size = "With more columns than rows, that cannot be measured."
        fields = [
            ("Does it fit?", f"{answer} ({phrase}) that {self.result.hypothesis}.{doubt}"),
            ("Does it matter?", size if self.misfit is None else self.misfit._sentences()),
        ]
        if is_rejected:
            advice = self.diagnosis._main_advice() + _farthest_row(self.diagnosis)
            fields.append(("Why?", f"{str(self.diagnosis.cause).capitalize()}. {advice}"))
        if self.families is not None:
            fields.append(("What instead?", conclusion(self.families, self._rejected())))
        labels = ["Choice"] * self._n_choices + ["Note"] * len(self.notes)
        return fields + list(zip(labels, self.notes, strict=False))

    def _rejected(self) -> Any:
        """The label of the family that was tested, which a weaker test must not bring back."""
        family = self.estimator.family
        return family if isinstance(family, str) else None

    def _code(self) -> str:
        return self._call

    def _methods(self) -> str:
        result = self.result
        sentences = [
            f"We tested whether {result.hypothesis}, on {counted(result.n_samples, 'row')} of "
            f"{listing(self.columns, 30)}, with skgof {__version__} (method: "
            f"{result.method.partition(';')[0]}; null distribution: {result._road}).",
            *(
                f"We {x[0].lower()}{x[1:].partition('. ')[0].rstrip('.')}."
                for x in self.notes[: self._n_choices]
            ),
            f"The hypothesis was {result._verdict()} at the 5% level "
            f"({pvalue_phrase(self.pvalue, self._floor, 2)}).",
        ]
        return " ".join([*sentences, *([self.misfit._sentences()] if self.misfit else [])])


def _farthest_row(diagnosis: Diagnosis) -> str:
    """One mistyped row among heavy tails can make most of the misfit."""
    outliers, distances = diagnosis.outliers, diagnosis.distances
    if diagnosis.cause != "heavy tails" or distances is None or not len(outliers):
        return ""
    worst = int(np.argmax(distances[outliers]))
    label = (diagnosis.outlier_labels or outliers.tolist())[worst]
    return (
        f" Of {counted(len(outliers), 'outlier')}, row {label!r} is the farthest, at a robust "
        f"distance of {distances[outliers[worst]]:.1f}: check it for a mistake."
    )
