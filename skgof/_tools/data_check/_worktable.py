"""A raw table on its way to a test. Each change is kept with its reason, and as a line of code."""

from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from skgof._data._ordinal import check_ordinal_rows
from skgof._data._row_labels import RowLabels
from skgof._data._rows import Rows, as_table, check_rows
from skgof._data._tables import NamedColumns, as_column, as_frame, column_labels, columns_of
from skgof._data.screening._finding import KINDS, Finding
from skgof._data.screening._screen import Screening
from skgof._utils._messages import listing, named
from skgof._utils._types import Array

_CALENDAR = "year", "yr", "quarter", "month", "week", "day", "hour", "minute", "date", "time"


@dataclass
class WorkTable:
    rows: Rows
    """They may hold NaN."""
    times: Array | None = None
    """Of all the user's rows."""
    has_calendar: bool = False
    """Whether a column of numbers says that the rows are in the order of time."""
    n_blocks: int = 0
    """Set if the rows are sorted by a column of labels, which has so many."""
    findings: dict[str, list[Any]] = field(default_factory=dict)
    choices: list[str] = field(default_factory=list)
    code: list[str] = field(default_factory=list)
    """In pandas, what takes the user's table ``X`` to these rows, but for choosing the columns."""

    @property
    def labels(self) -> list[Any]:
        return self.rows.column_labels()

    @property
    def is_in_time(self) -> bool:
        return self.times is not None or self.has_calendar

    def screen(self) -> Screening:
        index = None if self.times is None else RowLabels([(self.times, "times")])
        return Screening(replace(self.rows, index=index))

    def note(self, kind: str, labels: list[Any]) -> None:
        if labels and kind in KINDS:
            self.findings[kind] = list(dict.fromkeys([*self.findings.get(kind, []), *labels]))

    def columns_with(self, found: list[Finding], *kinds: str) -> list[Any]:
        """It notes the findings too."""
        for each in (each for each in found if each.kind in kinds):
            self.note(each.kind, self.rows.column_labels(list(each.columns)))
        columns = {j for each in found if each.kind in kinds for j in each.columns}
        return self.rows.column_labels(sorted(columns))

    def column(self, label: Any) -> Array:
        return self.rows.values[:, self.labels.index(label)]

    def leave_out(self, labels: list[Any], reason: str) -> None:
        if not labels:
            return
        self.choices.append(f"Left out {named('column', labels)}: {reason}")
        kept = [j for j, label in enumerate(self.labels) if label not in labels]
        if not kept:
            raise self.nothing_left()
        columns = tuple(self.rows.column_labels(kept))
        self.rows = replace(self.rows, values=self.rows.values[:, kept], columns=columns)

    def nothing_left(self) -> ValueError:
        return ValueError(
            f"No column of this table can be tested. {' '.join(self.choices)} Give a table with a "
            "column of measurements. For counts or categories, use DistributionGoF."
        )


def read_table(X: Any, left_out: list[Any]) -> WorkTable:
    """Its numbers and ordered categories, in the order of its times if it has any."""
    frame: Any = as_frame(as_column(X))
    labels = column_labels(frame)
    frame = frame if labels is not None else as_table(frame, "X")
    labels = labels or tuple(range(frame.shape[1]))
    if len(set(labels)) < len(labels):
        repeated = [label for label in dict.fromkeys(labels) if labels.count(label) > 1]
        raise ValueError(
            f"The table repeats the label of {named('column', repeated)}. Rename them."
        )
    index = RowLabels.of(frame.index) if hasattr(frame, "iloc") and len(frame) else None
    numbers, others, ordered = dict[Any, Array](), dict[Any, Any](), list[Any]()
    for label, column in zip(labels, columns_of(frame), strict=True):
        if label not in left_out:
            values, is_ordered = _numbers(column, label)
            numbers |= {} if values is None else {label: values}
            others |= {label: column} if values is None else {}
            ordered += [label] * is_ordered
    table = WorkTable(Rows(np.empty((0, 0))))
    table.note("not numeric", list(others))
    if others:
        table.choices.append(
            f"Left out {named('column', list(others))}: the values are no numbers."
        )
    if not numbers or (frame.shape[0] and np.isnan(list(numbers.values())).all()):
        raise table.nothing_left()
    rows = check_rows(NamedColumns(list(numbers), list(numbers.values())), "impute")
    table.rows = replace(rows, index=index)
    table.code += [f"X[{c!r}] = X[{c!r}].cat.codes.replace(-1, np.nan)" for c in ordered]
    _sort(table, index, others)
    _leave_out_calendar(table)
    if table.times is None:
        _notice_labels(table, others)
    return table


def _numbers(column: Any, label: Any) -> tuple[Array | None, bool]:
    """None if the column holds none, and whether they stand for ordered categories."""
    with suppress(ValueError, TypeError):
        values = np.asarray(column)
        if values.dtype.kind == "f" and not hasattr(column, "cat") and not np.ma.is_masked(column):
            return values, False  # with any infinity, which is refused later
        rows, categories = check_ordinal_rows(NamedColumns([label], [column]), "impute")
        return rows.in_place(rows.values)[:, 0], bool(categories)
    return None, False


def _times(column: Any) -> Array | None:
    """Of dates, or of text such as 2024-03-01, with none missing."""
    values = np.asarray(getattr(column, "values", column))
    first = str(values[0]) if len(values) else ""
    if values.dtype.kind == "M" or (first[:4].isdigit() and first[4:5] == "-" and len(first) < 20):
        with suppress(ValueError, TypeError):
            times = values if values.dtype.kind == "M" else values.astype(str).astype("datetime64")
            return None if np.isnat(times).any() else times.astype(np.int64)
    return None


def _sort(table: WorkTable, index: RowLabels | None, others: dict[Any, Any]) -> None:
    """By the first of the index and the columns that gives each row a time of its own."""
    candidates = [("the index", "sort_index()", None if index is None else index.times)]
    candidates += [(f"column {k!r}", f"sort_values({k!r})", _times(x)) for k, x in others.items()]
    for name, call, times in candidates:
        if times is None or len(np.unique(times)) < len(times):
            continue
        table.times, own = times, times[table.rows.positions(slice(None))]
        if (np.diff(own) < 0).any():
            table.rows = table.rows.take(np.argsort(own))
            table.note("unsorted", table.labels)
            table.choices.append(f"Sorted the rows by {name}, which holds times.")
            table.code.append(f"X = X.{call}")
        return


def _leave_out_calendar(table: WorkTable) -> None:
    """Columns named like ``year`` or ``month``, if they count or rise as such columns do."""
    found = []
    for label in (x for x in table.labels if str(x).lower() in _CALENDAR):
        steps = np.diff(column := table.column(label))
        is_rising = len(steps) > 0 and (steps >= 0).mean() > 0.85
        if is_rising or (str(label).lower() != "time" and not np.nan_to_num(column % 1).any()):
            found.append(label)
            table.has_calendar |= bool(is_rising and (steps >= 0).all())
    if len(found) < len(table.labels):
        table.note("identifier", found)
        table.leave_out(found, "the values are times, not measurements.")


def _notice_labels(table: WorkTable, others: dict[Any, Any]) -> None:
    levels = {k: len(set(map(str, np.asarray(x)[:5000]))) for k, x in others.items()}
    if marks := [k for k, count in levels.items() if 1 < count <= len(table.rows.values) / 3]:
        table.choices.append(
            f"Pooled the rows, although the labels in {listing(marks, 4)} may mark groups. For a "
            "law within each, use check_groups. For many related rows, pass groups."
        )
    for label in marks:
        texts = np.asarray(others[label])[:5000].astype(str)
        if (texts[1:] != texts[:-1]).sum() < 1.5 * levels[label] and not table.has_calendar:
            table.n_blocks = max(table.n_blocks, levels[label])
