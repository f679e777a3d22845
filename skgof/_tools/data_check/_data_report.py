"""What `check_data` returns."""

from collections.abc import Hashable
from copy import deepcopy
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from sklearn.base import BaseEstimator

from skgof._gof.estimators._interface import procedure_of
from skgof._gof.results._diagnosis import Diagnosis
from skgof._gof.results._misfit import Misfit
from skgof._gof.results._result import GoFResult
from skgof._gof.results._table import GoFTable
from skgof._gof.results._text import LINE_WIDTH, REPORT_LEVEL, text_fields, verdict_text
from skgof._hypotheses._headlines import UNNAMED
from skgof._tools.data_check._answers import cause_in_words
from skgof._tools.data_check._consequence_text import consequence_sentences
from skgof._tools.data_check._consequences import Consequence
from skgof._tools.tables._all_families import conclusion
from skgof._utils._messages import counted, listing, pvalue_phrase, quoted
from skgof._utils._process import without_warnings
from skgof._utils._storage import strict_json
from skgof._version import __version__
from skgof.exceptions import GoFWarning
from skgof.plot._display import GoFDisplay
from skgof.plot._one_column import draw_families
from skgof.plot._report import Panel, Report
from skgof.plot._style import require_pyplot, verbatim
from skgof.plot._table import plot_table

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_LINES = 30
"""A printed report leaves out its code, and then its later warnings, to fit. By judgement."""

_FEWEST_ROWS = 15
_ROWS_PER_COLUMN = 3
"""A test of fewer rows, in all or for each column, has almost no power. By judgement."""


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
        With ``by``, this, the estimator, the diagnosis and the misfit are the worst class's.
    diagnosis : Diagnosis
    misfit : Misfit or None
        None with more columns than rows.
    families : GoFTable or None
        If this family is rejected, the others that were tested, best first, and then this one.
        :func:`compare_families` tests them all, and gives their held-out likelihoods.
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

    findings: dict[str, list[Hashable]]
    columns: list[Hashable]
    estimator: BaseEstimator
    result: GoFResult
    diagnosis: Diagnosis
    misfit: Misfit | None
    families: GoFTable | None
    pvalue: float
    notes: tuple[str, ...]
    _n_choices: int
    """The number of the first notes that are choices."""
    _floor: float
    _call: str
    # A report that release 3 stored has the defaults of the fields below.
    _consequences: dict[str, Consequence] | None = None
    _classes: GoFTable | None = None
    _worst_class: Hashable = None
    _outlier: str = ""
    """A sentence on the farthest row, if that is an outlier."""
    _instead: str = ""
    _nature: str = ""
    """A sentence if the values are counts or have a mass at zero, which no transform can fix."""
    _brief_choices: tuple[str, ...] | None = None
    _alarms: tuple[str, ...] = ()
    """The notes that say why the p-value may mislead."""
    _for_paper: tuple[str, ...] = ()
    _mardia: str = ""
    _doubt_about_order: str = ""
    _tested_as: str = ""
    _pattern: str = ""
    """A sentence on the columns with one long tail, where the cause does not name them."""

    @property
    def consequences(self) -> dict[str, Consequence]:
        """What the data's real distribution does to each common use of the family.

        The uses are ``"limits"`` and ``"tails"``, and for the normal family also ``"means"``,
        ``"variances"`` and ``"correlations"``. Each has its ``"nominal"`` and ``"actual"`` rates of
        error, a ``"verdict"`` of "safe", "unsafe" or "unclear", and what to use ``"instead"``. A
        test of a copula has none.
        """
        return self._consequences or {}

    @property
    def classes(self) -> GoFTable | None:
        """The test of each class, if ``by`` was given."""
        return self._classes

    def to_dict(self) -> dict[str, Any]:
        """The findings and the answers as plain Python values.

        Returns
        -------
        dict
        """
        answers = {
            "pvalue": self.pvalue,
            "findings": deepcopy(self.findings),
            "columns": list(self.columns),
            "call": self._call,
            "result": self.result.to_dict(),
            "classes": None if self.classes is None else self.classes.to_dict(),
            "consequences": deepcopy(self.consequences),
            "misfit": None if self.misfit is None else self.misfit.to_dict(),
            "cause": self.diagnosis.cause,
            "advice": self.diagnosis.advice,
            "instead": self._what_instead(),
            "families": None if self.families is None else self.families.to_dict(),
            "notes": list(self.notes),
        }
        return strict_json(answers)

    def plot(self, panel: str | None = None, *, ax: "Axes | None" = None) -> "Figure":
        """Draw the data against the fitted distribution.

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
        figure: Figure = self._display().plot(panel, ax=ax).figure_
        if self.classes is not None and panel is None and ax is None:
            title = f"{self._verdict_phrase()}. The worst, {quoted(self._worst_class)}, is shown."
            figure.suptitle("").set(**verbatim(title, LINE_WIDTH, lines=3))
        return figure

    def _display(self) -> GoFDisplay:
        with without_warnings(GoFWarning):
            return GoFDisplay(self.result)._look_at(procedure_of(self.estimator), self.diagnosis)

    def _panels(self) -> dict[str, Panel]:
        panels: dict[str, Panel] = dict(self._display()._default_panels())
        for name, table in {"classes": self.classes, "families": self.families}.items():
            if table is not None and len(table) > 1:
                panels[name] = lambda ax, table=table: plot_table(table, ax=ax)  # type: ignore[misc]
        if self.families is not None and (fits := self.families._column) is not None:
            panels["families"] = lambda ax: draw_families(ax, fits.bounds, fits.leaders)
        return panels

    # The printed report

    @property
    def _is_rejected(self) -> bool:
        return self.pvalue <= REPORT_LEVEL

    def _tested_rows(self) -> str:
        if self.classes is None:
            return counted(self.result.n_samples, "row")
        n_rows = sum(result.n_samples for result in self.classes.values())
        noun = "class" if len(self.classes) == 1 else "classes"
        return f"{counted(n_rows, 'row')} in {len(self.classes):,} {noun}"

    def _title(self) -> str:
        return f"Check of {self._tested_rows()} of {listing(self.columns, 4)}"

    def _fields(self) -> list[tuple[str, str]]:
        answers = [
            ("Does it fit?", self._does_it_fit()),
            ("Does it matter?", self._does_it_matter()),
            ("Why?" if self._is_rejected else "Outlier", self._why()),
            ("What instead?", self._what_instead()),
        ]
        choices = self._brief_choices
        alarms = self._alarms
        if choices is None:
            choices = self.notes[: self._n_choices]
            alarms = self.notes[self._n_choices :]
        fields = [*answers, *(("Warning", alarm) for alarm in alarms)]
        fields.append(("Choices", " ".join(choices)))
        return [(heading, text) for heading, text in fields if text]

    def _verdict_phrase(self) -> str:
        if self.classes is None:
            return self.result._headline()
        # A class's own words serve if its verdict is the same as that of all.
        agreeing = [
            test
            for test in self.classes.values()
            if (test.pvalue <= REPORT_LEVEL) == self._is_rejected
        ]
        words = agreeing[0]._verdict_words if agreeing else UNNAMED.not_rejected
        phrase = pvalue_phrase(self.pvalue, self._floor, 2)
        return f"Within the classes: {words} ({phrase})"

    def _does_it_fit(self) -> str:
        answer = f"{self._verdict_phrase()}."
        if self.classes is not None and self._is_rejected:
            rejected = [label for label in self.classes if self.classes._is_rejected(label)]
            answer += f" The test rejects {listing(rejected, 4)}."
        n_rows = min(test.n_samples for test in (self.classes or {0: self.result}).values())
        if not self._is_rejected and n_rows < max(
            _FEWEST_ROWS, _ROWS_PER_COLUMN * len(self.columns)
        ):
            where = "" if self.classes is None else " in a class"
            answer += f" With only {counted(n_rows, 'row')}{where}, a pass says little."
        return answer

    def _does_it_matter(self) -> str:
        sentences = [consequence_sentences(self.consequences, has_classes=self.classes is not None)]
        if self._doubt_about_order and self.consequences:
            sentences.insert(0, _if_in_time(self._doubt_about_order))
        if self.misfit is not None and self._is_rejected:
            sentences.append(self.misfit._decision())
        answer = " ".join(filter(None, sentences))
        if answer or not self._is_rejected:
            return answer
        if self.diagnosis._is_copula:
            return "One correlation for each pair then describes the dependence only roughly."
        return "These rows cannot tell."

    def _why(self) -> str:
        diagnosis = self.diagnosis
        if not self._is_rejected:
            return self._outlier
        cause = str(diagnosis.cause).capitalize()
        if self.classes is not None:
            cause += f", in class {quoted(self._worst_class)}"
        if self._tested_as:
            cause += f", in {self._tested_as}"
        explanation = self._nature or cause_in_words(diagnosis)
        return " ".join(filter(None, [f"{cause}.", explanation, self._pattern, self._outlier]))

    def _what_instead(self) -> str:
        if self._instead or self.families is None:
            return self._instead
        family = getattr(self.estimator, "family", None)
        return conclusion(self.families, rejected=family if isinstance(family, str) else None)

    def _code(self) -> str:
        return self._call

    def __repr__(self) -> str:
        whole = super().__repr__()
        if _n_lines(whole) <= _MOST_LINES:
            return whole
        fields = self._fields()
        ending = 'To repeat it: print(report.to_dict()["call"]). All is told in report.notes.'
        # The answers and the first warning always stay.
        while _n_lines(text_fields(self._title(), fields)) >= _MOST_LINES:
            warnings = [field for field in fields if field[0] == "Warning"]
            if len(warnings) < 2:
                break
            fields.remove(warnings[-1])
        return f"{text_fields(self._title(), fields)}\n{ending}"

    def _methods(self) -> str:
        result = self.result
        scope = "" if self.classes is None else "within each class "
        sentences = [
            f"We tested {scope}whether {result.hypothesis}, on {self._tested_rows()} of "
            f"{listing(self.columns, 30)}.",
            *self._for_paper,
            f"We used the {_method_name(self.estimator)} test of skgof {__version__}, with "
            f"{_null_words(result)}.",
        ]
        if self.classes is not None:
            sentences.append("The classes' p-values were combined by Holm's method.")
        phrase = pvalue_phrase(self.pvalue, self._floor, 2)
        verdict = verdict_text(self._is_rejected)
        sentences.append(f"The hypothesis was {verdict} at the 5% level ({phrase}).")
        return " ".join([*sentences, self._mardia]).strip()


def _if_in_time(doubt: str) -> str:
    return (
        f"If the rows are in time order, the usual tests may not hold, since {doubt}: pass "
        "dependence='serial'. The rest is for rows whose order means nothing."
    )


def _n_lines(text: str) -> int:
    return text.count("\n") + 1


def _method_name(estimator: BaseEstimator) -> str:
    method = estimator.method
    return method if isinstance(method, str) else type(method).__name__


def _null_words(result: GoFResult) -> str:
    if result.null == "bootstrap":
        return f"a p-value from {result.n_resamples:,} parametric bootstrap samples"
    return "a p-value from the statistic's large-sample distribution"
