"""A raw table on its way to a test. Each change is kept with its reason, and as a line of code."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from scipy.stats import CensoredData

from skgof._data._row_labels import RowLabels
from skgof._data._rows import Rows, check_rows
from skgof._data._tables import NamedColumns, check_columns
from skgof._data.reading._table import TypedTable
from skgof._data.screening._finding import KINDS, Finding
from skgof._data.screening._screen import Screening
from skgof._hypotheses.completion._completion import MAX_COMPLETED_COLUMNS
from skgof._tools.data_check._request import Request
from skgof._tools.tables._column import Column
from skgof._utils._messages import listing, named
from skgof._utils._types import Array

MOST_NAMED = 3
"""The most columns that a printed choice names. Its note names more. By judgement."""

_SPARE_ROWS = 3
"""A table with fewer rows than its columns plus this is wide. By theory, a scatter needs 2."""

_MOST_ROWS_CENTRED = 20_000
"""So many rows show how closely the columns follow each other. By judgement."""


class Choice(NamedTuple):
    """One thing that was done to the table, or chosen for its test, in three lengths."""

    brief: str
    """A short sentence for the printed report."""
    note: str
    """The whole account, with the reason and the way to overrule it."""
    for_paper: str = ""
    """A sentence for a methods section, if a reader of the paper needs to know."""
    left_out: tuple[Hashable, ...] = ()
    """The columns that it leaves out. Its ``brief`` is then the reason, in a word or two."""


@dataclass
class WorkTable:
    """The columns that will be tested, and what has been done to them so far."""

    rows: Rows
    """They may hold NaN."""
    typed: TypedTable
    """All of the user's table, as it was read."""
    has_named_columns: bool
    """Whether the user chose the columns, so that none may be left out."""
    is_in_time: bool = False
    """Whether an index, a column or an argument says that the rows are a series."""
    findings: dict[str, list[Hashable]] = field(default_factory=dict)
    choices: list[Choice] = field(default_factory=list)
    code: list[str] = field(default_factory=list)
    """In pandas, what takes the user's table ``X`` to these rows, but for choosing the columns."""
    doubt_about_order: str = ""
    """A clause on how neighbouring rows are alike, if nothing says whether they are a series."""
    tested_as: str = ""
    """Either "the changes" or "the residuals", if a moving mean was removed."""
    keeps_zeros: bool = False
    """Whether the zeros of its one column are values in their own right, as those of counts are."""
    recorded: Rows | None = None
    """The rows before any noise was added to undo their rounding."""
    censored: CensoredData | None = None
    """What is tested in place of the rows, if its one column is censored."""
    _screening: Screening | None = None

    @property
    def labels(self) -> list[Hashable]:
        return self.rows.column_labels()

    @property
    def is_wide(self) -> bool:
        """Whether there are too many columns for unknown values to be drawn."""
        n_rows, n_columns = self.rows.values.shape
        return n_rows < n_columns + _SPARE_ROWS or n_columns > MAX_COMPLETED_COLUMNS

    def column(self, label: Hashable) -> Array:
        return self.rows.values[:, self.labels.index(label)]

    def known_values(self, label: Hashable) -> Array:
        column = self.column(label)
        return column[~np.isnan(column)]

    def as_column(self) -> Column:
        """The known values of the first column."""
        return Column.of(self.rows.take(~np.isnan(self.rows.values[:, 0])))

    def centred_complete_rows(self) -> Array:
        """Some of the rows that have no gap, less their mean."""
        values = self.rows.values[:: 1 + len(self.rows.values) // _MOST_ROWS_CENTRED]
        complete = values[~np.isnan(values).any(axis=1)]
        shifted = complete - complete[:1]  # a large offset would swamp the mean's digits
        return shifted - shifted.sum(axis=0) / max(len(shifted), 1)

    def screen(self) -> Screening:
        """The findings about the table as it is now. They are kept until it changes."""
        if self._screening is None:
            # Rows with a time index are never taken for a table that was sorted by its values.
            clock = np.zeros(self.rows.n_given, dtype=np.int64)
            clock[self.rows.positions(slice(None))] = np.arange(len(self.rows.values))
            index = RowLabels([(clock, "times")]) if self.is_in_time else None
            self._screening = Screening(replace(self.rows, index=index))
        return self._screening

    def set_rows(self, rows: Rows) -> None:
        self.rows = rows
        self._screening = None

    def set_column(self, label: Hashable, values: Array) -> None:
        self.column(label)[:] = values
        self._screening = None

    def keep_rows(self, which: Array | slice) -> None:
        """Keep or reorder some rows. The others do not count as dropped for their gaps."""
        rows = self.rows.take(which)
        n_others = len(self.rows.values) - len(rows.values)
        self.set_rows(replace(rows, n_unweighted=rows.n_unweighted + n_others))

    def note(self, kind: str, labels: Sequence[Hashable]) -> None:
        """Record a finding about some columns."""
        if labels and kind in KINDS:
            self.findings[kind] = list(dict.fromkeys([*self.findings.get(kind, []), *labels]))

    def columns_with(self, findings: Sequence[Finding], *kinds: str) -> list[Hashable]:
        """The columns that have findings of some kinds, which are recorded too."""
        positions: set[int] = set()
        for finding in findings:
            if finding.kind in kinds:
                self.note(finding.kind, self.rows.column_labels(list(finding.columns)))
                positions.update(finding.columns)
        return self.rows.column_labels(sorted(positions))

    def choose(self, brief: str, note: str, for_paper: str = "") -> None:
        self.choices.append(Choice(brief, note, for_paper))

    def leave_out(self, labels: Sequence[Hashable], kind: str, reason: str) -> None:
        """Leave columns out, unless the user named them. ``kind`` is the reason in a word."""
        if not labels or self.has_named_columns:
            return
        self.choices.append(left_out(labels, kind, reason))
        kept = [j for j, label in enumerate(self.labels) if label not in labels]
        if not kept:
            raise nothing_left(self.choices)
        columns = tuple(self.rows.column_labels(kept))
        self.set_rows(replace(self.rows, values=self.rows.values[:, kept], columns=columns))


def left_out(labels: Sequence[Hashable], kind: str, reason: str) -> Choice:
    return Choice(
        brief=kind,
        note=f"Left out {named('column', labels)}: {reason}",
        left_out=tuple(labels),
    )


def brief_choices(choices: Sequence[Choice]) -> tuple[str, ...]:
    """The sentences that the report prints."""
    by_reason: dict[str, list[Hashable]] = {}
    for choice in choices:
        if choice.left_out:
            by_reason.setdefault(choice.brief, []).extend(choice.left_out)
    omissions = "; ".join(f"{listing(by_reason[why], MOST_NAMED)} ({why})" for why in by_reason)
    others = [choice.brief for choice in choices if choice.brief and not choice.left_out]
    return (f"Left out {omissions}.", *others) if omissions else tuple(others)


def nothing_left(choices: Sequence[Choice]) -> ValueError:
    notes = " ".join(choice.note for choice in choices)
    return ValueError(
        f"No column of this table can be tested. {notes} Give a table with a column of "
        "measurements, or name the columns to test with columns=. Answers such as 'Agree' need "
        "their order, as in X.astype(pd.CategoricalDtype(answers, ordered=True))."
    )


def start_table(typed: TypedTable, request: Request) -> WorkTable:
    """The table of the columns that the user named, or else of all that hold numbers."""
    choices = [Choice(note, note) for note in typed.notes]
    unread = [label for label in typed.others if label not in request.label_columns]
    if request.columns is None:
        labels = [label for label in typed.numbers if label not in request.label_columns]
        choices += _about_unread_columns(typed, unread)
    else:
        labels = _named_columns(typed, request)
        unread = []
    columns = [typed.numbers[label] for label in labels]
    if not labels or (len(typed.is_data) and all(np.isnan(column).all() for column in columns)):
        raise nothing_left(choices)

    rows = check_rows(NamedColumns(labels, columns), "impute", wanted=typed.is_data)
    table = WorkTable(
        rows=replace(rows, index=typed.index),
        typed=typed,
        has_named_columns=request.columns is not None,
        choices=choices,
        code=list(typed.code),
    )
    table.note("not numeric", unread)
    return table


def _about_unread_columns(typed: TypedTable, unread: Sequence[Hashable]) -> list[Choice]:
    """Say why columns were not read. One that nearly holds numbers gets its reason in print."""
    choices = []
    of_dates = [label for label in unread if label in typed.times]
    of_text = [label for label in unread if label not in typed.reasons and label not in of_dates]
    if of_dates:
        choices.append(left_out(of_dates, "dates", "the values are dates, not measurements."))
    if of_text:
        choices.append(left_out(of_text, "text", "the values are text."))
    for label in unread:
        if label in typed.reasons:
            sentence = f"Left out column {label!r}: {typed.reasons[label].rstrip('.')}."
            choices.append(Choice(sentence, sentence))
    return choices


def _named_columns(typed: TypedTable, request: Request) -> list[Hashable]:
    labels = check_columns(request.columns, [*typed.numbers, *typed.others], "columns")
    for label in labels:
        if label in request.label_columns:
            raise ValueError(
                f"Column {label!r} labels the rows, so it cannot be tested too. Take it out of "
                "columns."
            )
        if label in typed.others:
            first_cell = str(typed.others[label][typed.is_data][0])
            reason = typed.reasons.get(label, f"it holds text or dates, such as {first_cell!r}")
            raise ValueError(
                f"Column {label!r} cannot be tested: {reason.rstrip('.')}. Convert it to numbers, "
                "or take it out of columns."
            )
    return list(labels)
