"""A table of results."""

import math
import pickle
import textwrap
from collections.abc import Hashable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Self

from joblib import wrap_non_picklable_objects
from scipy.stats import CensoredData
from sklearn.base import BaseEstimator, clone

from skgof._data._rows import Rows
from skgof._gof.results._diagnosis import Diagnosis
from skgof._gof.results._multiple import holm
from skgof._gof.results._result import GoFResult
from skgof._gof.results._text import REPORT_LEVEL, html_table, verdict_text
from skgof._hypotheses.column._bounds import Bounds
from skgof._utils._messages import label_text, listing, named, pvalue_text
from skgof._utils._storage import Stored, from_plain, record
from skgof.exceptions import _warn

_RESULT_COLUMNS = ("n_samples", "n_dropped", "statistic", "pvalue", "effect_size")
"""The attributes of each row's result that `GoFTable.to_dict` gives."""

_TABLE_WIDTH = 100
"""The sentences under the families of one column are wrapped to this width. By judgement."""

_PICKLING_ERRORS = (pickle.PicklingError, AttributeError, TypeError)


@record("fits of one column")
@dataclass(frozen=True, eq=False)
class ColumnFits:
    """What a comparison of the families of one column knows beyond its tests, by label."""

    data: Rows | CensoredData
    bounds: Bounds
    estimators: dict[Hashable, BaseEstimator]
    """They are fitted to the data when they are asked for."""
    parameters: dict[Hashable, dict[str, float]]
    shortfalls: dict[Hashable, float]
    """How far each penalised log-likelihood is behind the best."""
    quantiles: dict[Hashable, tuple[float, float]]
    """The 1% and the 99% quantile."""
    leaders: dict[Hashable, Any]
    """The fitted distributions of the first few families."""


class GoFTable(Stored, Mapping[Any, GoFResult]):
    """A mapping from labels to results, which prints as a table.

    :func:`cross_val_test`, :func:`compare_families` and :func:`check_groups` return one.

    Attributes
    ----------
    pvalue : float or None
        The p-value of the hypothesis that all the rows of the table hold: the smallest adjusted
        p-value. None for a comparison of families.
    adjusted_pvalues : dict or None
        By label, with Holm's adjustment. None for a comparison of families.
    scores : dict or None
        By label, the held-out scores of a comparison of families. Greater is better.
    log_likelihoods, shapes : dict
        By label, for a comparison of families: the mean log-likelihood of a held-out row, and a
        dict of the distribution's ``nu`` or ``N``. For one column, the former is Akaike's estimate.
    failures : dict
        By label, why a row could not be tested. Such rows are printed, but are not in the
        mapping, and ``pvalue`` says nothing of them.

    Examples
    --------
    >>> from sklearn.datasets import load_wine
    >>> from skgof import NormalGoF, check_groups
    >>> X, y = load_wine(return_X_y=True)
    >>> table = check_groups(NormalGoF(random_state=0), X, y)
    >>> list(table), table[0].n_samples
    ([0, 1, 2], 59)
    >>> table.to_dict()["n_samples"]
    {0: 59, 1: 71, 2: 48}
    """

    _packed: bytes
    """Only in an opened table whose subjects plain pickle refused: those, as a pickle apart."""
    _conclusion = ""
    """The last sentence of a comparison of families, if it has one."""
    _column: ColumnFits | None = None

    def __init__(
        self,
        results: Mapping[Any, GoFResult],
        label: str,
        scores: Mapping[Any, float] | None = None,
    ) -> None:
        self._results: dict[Hashable, GoFResult] = dict(results)
        self._label = label  # the noun for a row: "group", "fold" or "family"
        self._remarks: tuple[str, ...] = ()
        self.failures: dict[Hashable, str] = {}
        self.log_likelihoods: dict[Hashable, float] = {}
        self.shapes: dict[Hashable, dict[str, float]] = {}
        # What each row tested. The class of these, `Subject`, belongs to a higher layer.
        self._subjects: dict[Hashable, Any] = {}
        self.scores = None if scores is None else {key: scores[key] for key in results}
        self.adjusted_pvalues: dict[Hashable, float] | None = None
        self.pvalue: float | None = None
        if scores is None:
            adjusted = holm([result.pvalue for result in results.values()]).tolist()
            self.adjusted_pvalues = dict(zip(results, adjusted, strict=True))
            self.pvalue = min(adjusted)

    def __getitem__(self, label: Hashable) -> GoFResult:
        self._check_has_not_failed(label)
        return self._results[label]

    def __iter__(self) -> Iterator[Any]:
        return iter(self._results)

    def __len__(self) -> int:
        return len(self._results)

    def diagnose(self, label: Hashable) -> Diagnosis:
        """Say why one row of the table is rejected, if it is.

        :meth:`skgof.plot.GoFDisplay.from_table` draws it.

        Parameters
        ----------
        label : hashable
            The group, fold or family.

        Returns
        -------
        Diagnosis
            Its verdict is the table's, and its positions are those in the whole data.
        """
        diagnosis: Diagnosis = self._subject(label).diagnose(self._is_rejected(label))
        return diagnosis

    def estimator(self, label: Hashable) -> BaseEstimator:
        """Give the fitted estimator behind one row of the table.

        Parameters
        ----------
        label : hashable
            The group, fold or family.

        Returns
        -------
        estimator
            For the families of one column, a :class:`DistributionGoF` of the values as they were
            recorded, which has ``parameters_`` and ``quantile``.

        Examples
        --------
        >>> from scipy import stats
        >>> from skgof import compare_families
        >>> x = stats.expon(scale=5).rvs(200, random_state=0)
        >>> table = compare_families(x, ["expon", "lognorm"], n_resamples=99, random_state=0)
        >>> round(table.estimator("expon").parameters_["scale"], 1)
        4.9
        """
        if self._column is not None and label in self._column.estimators:
            return clone(self._column.estimators[label]).fit(self._column.data)
        return self._subject(label).estimator

    def _check_has_not_failed(self, label: Hashable) -> None:
        if label in self.failures:
            raise KeyError(f"{label!r} was not tested. {self.failures[label]}")

    def _is_rejected(self, label: Hashable) -> bool:
        """Say whether a row is rejected, by its adjusted p-value if the table has those."""
        pvalue = self[label].pvalue
        if self.adjusted_pvalues:
            pvalue = self.adjusted_pvalues[label]
        return pvalue <= REPORT_LEVEL

    def _subject(self, label: Hashable) -> Any:
        """Return the `Subject` of a row: its fitted estimator, and the arguments of its test."""
        self._check_has_not_failed(label)
        if label not in self:
            raise KeyError(f"{label!r} is not in the table, which has {listing(self)}.")
        if "_packed" in vars(self):
            unpacked = pickle.loads(self._packed)
            self._subjects = from_plain(unpacked["_subjects"])
        if label not in self._subjects:
            raise ValueError(
                f"The table does not hold the fit of {self._label} {label!r}. Of many folds only "
                "the rejected ones are kept, and a stored table lacks fits that could not be "
                "pickled or that skgof 0.1 made. Make the table again, or fit those rows yourself."
            )
        return self._subjects[label]

    def __copy__(self) -> Self:
        # The default would go through `__getstate__`, which pickles every subject.
        duplicate = object.__new__(type(self))
        vars(duplicate).update(vars(self))
        return duplicate

    def __getstate__(self) -> dict[str, Any]:
        state = super().__getstate__()
        subjects = state["_subjects"]
        try:
            pickle.dumps(subjects)
        except _PICKLING_ERRORS:  # a model with a lambda in it
            state["_subjects"] = {}
            # Such code may not load in another Python, so it is opened only when it is asked for.
            with suppress(*_PICKLING_ERRORS):
                wrapped = wrap_non_picklable_objects({"_subjects": subjects}, keep_wrapper=False)
                state["_packed"] = pickle.dumps(wrapped)
        return state

    def to_dict(self) -> dict[str, dict[Any, Any]]:
        """The table by columns, for ``pandas.DataFrame``.

        Returns
        -------
        dict
            From the name of a column to a dict from label to value.
        """
        columns = {
            name: {label: getattr(result, name) for label, result in self.items()}
            for name in _RESULT_COLUMNS
        }
        optional_columns: dict[str, Mapping[Hashable, object] | None] = {
            "adjusted_pvalue": self.adjusted_pvalues,
            "held_out_score": self.scores,
            "held_out_log_likelihood": self.log_likelihoods,
            "failure": self.failures,
        }
        for name, values in optional_columns.items():
            if values:
                columns[name] = dict(values)
        for label, shape in self.shapes.items():
            for name, value in shape.items():
                column = columns.setdefault(name, dict.fromkeys(self, math.nan))
                column[label] = value
        if self._column is not None:
            fits = self._column
            columns["parameters"] = {key: dict(values) for key, values in fits.parameters.items()}
            columns["behind"] = dict(fits.shortfalls)
            columns["quantile_01"] = {key: low for key, (low, _) in fits.quantiles.items()}
            columns["quantile_99"] = {key: high for key, (_, high) in fits.quantiles.items()}
        return columns

    def _add_warning(self, message: str) -> None:
        """Warn now, and keep the message as a note of the table. An empty one is ignored."""
        if message:
            self._remarks += (message,)
            _warn(message)

    def _n_adjusted_for(self) -> int:
        """Count the tests that each verdict allows for, which is 1 in a comparison of families."""
        return 1 if self.pvalue is None else len(self)

    def _floor(self) -> float:
        """Return the smallest p-value, adjusted if the table's are, that could have come out."""
        floor = min(result._reference.floor for result in self.values())
        return self._n_adjusted_for() * floor

    def _floor_warning(self) -> str:
        """Return a warning if a p-value is as small as it could be and cannot reject, else ""."""
        if self.pvalue is not None and self.pvalue <= REPORT_LEVEL:
            return ""
        n_tests = self._n_adjusted_for()
        labels_at_floor = [
            label
            for label, result in self.items()
            if REPORT_LEVEL / n_tests < result.pvalue <= result._reference.floor
        ]
        if not labels_at_floor:
            return ""
        n_needed = round(n_tests / REPORT_LEVEL)
        return (
            f"The p-value of {named(self._label, labels_at_floor)} is the smallest that could have "
            f"come out, and nothing can be rejected with fewer than {n_needed:,} resamples."
        )

    def _title(self) -> str:
        if self._column is not None:
            return f"Families of {len(self._column.bounds.low):,} values, best first"
        if self.pvalue is None:
            return "Families, best first"
        if self.failures:
            scope = f"{len(self):,} of {len(self) + len(self.failures):,} {self._label}s"
        else:
            scope = f"every {self._label}"
        verdict = verdict_text(self.pvalue <= REPORT_LEVEL)
        pvalue = pvalue_text(self.pvalue, self._floor())
        return f"Test in {scope}: {verdict} at the 5% level (overall p-value {pvalue})"

    def _shape_cell(self, label: Hashable) -> str:
        shape = self.shapes.get(label, {})
        if self._column is None or "components" in shape:  # a mixture has too many to print
            return ", ".join(f"{name}={value:.3g}" for name, value in shape.items())
        parameters = self._column.parameters.get(label, {})
        return " ".join(f"{name}={_short(value)}" for name, value in parameters.items())

    def _number_cells(self, by_label: Mapping[Hashable, float], number_format: str) -> list[str]:
        """Format a number for each tested row, with a blank where the row has none."""
        numbers = [by_label.get(label, math.nan) for label in self]
        return ["" if math.isnan(number) else format(number, number_format) for number in numbers]

    def _printed_columns(self) -> dict[str, list[str]]:
        """Give the cells of the tested rows by heading, without the columns that are blank."""
        if self._column is not None:
            return {
                "parameters": [self._shape_cell(label) for label in self],
                "behind": self._number_cells(self._column.shortfalls, ".1f"),
                "p-value": [result._pvalue_text() for result in self.values()],
                "verdict": [verdict_text(self._is_rejected(label)) for label in self],
            }
        adjusted_pvalues = (self.adjusted_pvalues or {}).values()
        columns = {
            "shape": [self._shape_cell(label) for label in self],
            "rows": [f"{result.n_samples:,}" for result in self.values()],
            "statistic": [f"{result.statistic:.4g}" for result in self.values()],
            "effect size": [result._effect_text() for result in self.values()],
            "p-value": [result._pvalue_text() for result in self.values()],
            "adjusted": [pvalue_text(pvalue, self._floor()) for pvalue in adjusted_pvalues],
            "held-out score": self._number_cells(self.scores or {}, ".4g"),
            "log-likelihood": self._number_cells(self.log_likelihoods, ".3f"),
            "verdict": [verdict_text(self._is_rejected(label)) for label in self],
        }
        return {heading: cells for heading, cells in columns.items() if any(cells)}

    def _printed_rows(self) -> list[list[str]]:
        """List the cells of the header, of each tested row, and of each row that failed."""
        columns = self._printed_columns()
        rows = [[self._label, *columns]]
        for label, *cells in zip(self, *columns.values(), strict=True):
            rows.append([label_text(label), *cells])
        blanks = [""] * (len(columns) - 1)
        for label in self.failures:
            rows.append([label_text(label), *blanks, "not tested"])
        return rows

    def _notes_of_results(self) -> list[str]:
        """List each note of the results once, after its rows' labels unless all rows have it."""
        labels_by_note: dict[str, list[str]] = {}
        # One column has many families, and the notes of the others would bury those of the first.
        noted = list(self) if self._column is None else list(self)[:1]
        for label in noted:
            for note in self[label].notes:
                labels_by_note.setdefault(note, []).append(label_text(label))
        notes = []
        for note, labels in labels_by_note.items():
            is_shared_by_all = len(noted) > 1 and len(labels) == len(noted)
            notes.append(note if is_shared_by_all else f"{', '.join(labels)}: {note}")
        return notes

    def _notes(self) -> list[str]:
        notes = self._notes_of_results()
        for label, reason in self.failures.items():
            notes.append(f"{label_text(label)}: not tested. {reason}")
        dropped_counts = [
            f"{result.n_dropped:,} in {label_text(label)}"
            for label, result in self.items()
            if result.n_dropped
        ]
        if dropped_counts and self._column is None:  # one column says it once, in a remark
            notes.append(f"Rows dropped for missing values: {', '.join(dropped_counts)}.")
        notes.extend(self._remarks)
        if floor_warning := self._floor_warning():
            notes.append(floor_warning)
        return notes

    def __repr__(self) -> str:
        rows = self._printed_rows()
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        label_width, *number_widths, _ = widths
        lines = [self._title()]
        for label, *numbers, verdict in rows:
            aligned_numbers = map(str.rjust, numbers, number_widths)
            cells = [label.ljust(label_width), *aligned_numbers, verdict]
            lines.append("  " + "  ".join(cells))
        paragraphs = [f"  Note. {note}" for note in self._notes()]
        if self._conclusion:
            paragraphs.append(self._conclusion)
        if self._column is not None:
            paragraphs = [_wrapped(paragraph) for paragraph in paragraphs]
        return "\n".join([*lines, *paragraphs])

    def _repr_html_(self) -> str:
        header, *rows = self._printed_rows()
        html = html_table(self._title(), rows, header)
        footer = [("Note", note) for note in self._notes()]
        if self._conclusion:
            footer.append(("Conclusion", self._conclusion))
        if footer:
            html += html_table("", footer)
        return html


def _short(parameter: float) -> str:
    """Three digits, or all those of a whole number of up to six."""
    return f"{parameter:.0f}" if 100 <= abs(parameter) < 1e6 else f"{parameter:.3g}"


def _wrapped(paragraph: str) -> str:
    indent = "    " if paragraph.startswith(" ") else ""
    return textwrap.fill(paragraph, _TABLE_WIDTH, subsequent_indent=indent, break_on_hyphens=False)
