"""From a table as it was typed to its numbers, its times and its rows of data."""

from collections import Counter
from collections.abc import Collection, Hashable
from dataclasses import dataclass

import numpy as np

from skgof._data._row_labels import RowLabels
from skgof._data._rows import as_table
from skgof._data._tables import (
    as_frame,
    column_labels,
    columns_of,
    is_categorical,
    n_dimensions,
    pandas_index,
)
from skgof._data.reading._column import Column, read_column
from skgof._data.reading._data_rows import find_data_rows
from skgof._data.reading._dates import read_dates
from skgof._data.reading._misread import doubts_about_file, refuse_misread_file
from skgof._data.reading._numbers import (
    TextNumbers,
    UnreadableColumnError,
    decimals_shown,
    may_be_thousands,
    read_numbers,
)
from skgof._utils._limits import check_columns
from skgof._utils._messages import listing, named
from skgof._utils._types import Array, TableLike

_MOST_EXAMPLES = 3
"""A note shows how a cell was read for so many columns. By judgement."""

_NOT_DETECTED = ("nd", "n.d.", "n/d")
"""Marks that may mean "not determined", which is a gap, or "not detected", which is not."""


@dataclass(frozen=True)
class TypedTable:
    """What a table holds. Every array has one entry for each of the user's rows."""

    numbers: dict[Hashable, Array]
    """New arrays of floats, in the table's order. Gaps, and rows that are no data, are NaN."""
    limits: dict[Hashable, tuple[float | None, float | None]]
    """The limits read from cells such as ``<0.5``, in the form of the argument ``censoring``."""
    others: dict[Hashable, Array]
    """The columns that were not read as numbers."""
    reasons: dict[Hashable, str]
    """For those of the others that hold mostly numbers, a clause on why they were not read."""
    times: dict[Hashable, Array]
    """For those of the others that date every row of data, integers that sort as the times do.

    Their unit differs between columns, and the entries of rows that are no data mean nothing.
    """
    time_code: dict[Hashable, str]
    """For times that are text, a pandas expression that makes them sortable, after ``code``."""
    is_data: Array
    """False for a title, a row of units, a repeated header, a row of totals or a footer."""
    index: RowLabels | None
    """The labels of the rows, if the table is one of pandas."""
    notes: tuple[str, ...]
    """A sentence for each change or finding."""
    code: tuple[str, ...]
    """Lines of pandas that take the user's frame ``X`` to these numbers, in its rows of data."""


def read_as_typed(X: TableLike, *, keep: Collection[Hashable] = ()) -> TypedTable:
    """Read a table's numbers and times. The columns in ``keep`` are labels, whatever they hold.

    Messages count rows by position, from 0. A ``ValueError`` says that the file was misread.
    """
    table = _as_2d(X)
    check_columns(table.shape[0], table.shape[1], "X")
    index = pandas_index(table)
    n_rows = table.shape[0]
    columns = [read_column(*pair) for pair in zip(_labels(table), columns_of(table), strict=True)]
    refuse_misread_file(columns, index)
    is_data, notes = find_data_rows(columns, index, n_rows)
    notes += doubts_about_file(columns, index)

    measured = [c for c in columns if c.label not in keep and c.is_mostly_numbers(is_data)]
    texts = [column for column in measured if column.numbers is None]
    decimals = decimals_shown(texts, is_data)
    from_text, reasons = _read_text_columns(texts, is_data, decimals)
    notes += _notes_on_text(from_text, has_stray_rows=not is_data.all())
    if "," in decimals:
        notes += _notes_on_points(measured)
    numbers: dict[Hashable, Array] = {}
    code: list[str] = []
    for column in measured:
        label = column.label
        if label in from_text:
            numbers[label] = from_text[label].values
            code += from_text[label].code
        elif column.numbers is not None:
            numbers[label] = np.where(is_data, column.numbers, np.nan)
            code += _code_for_typed(column)
    if not is_data.all():
        code.append(
            f"X = X.iloc[np.delete(np.arange(len(X)), {np.flatnonzero(~is_data).tolist()})]"
        )

    others = [column for column in columns if column.label not in numbers]
    dates = {c.label: read_dates(c, is_data) for c in others if c.label not in reasons}
    notes += [read.note for read in dates.values() if read.note]
    return TypedTable(
        numbers=numbers,
        limits={k: read.limits for k, read in from_text.items() if read.limits != (None, None)},
        others={column.label: np.asanyarray(column.source) for column in others},
        reasons=reasons,
        times={label: read.times for label, read in dates.items() if read.times is not None},
        time_code={label: read.code for label, read in dates.items() if read.code},
        is_data=is_data,
        index=RowLabels.of(index) if n_rows else None,
        notes=tuple(notes),
        code=tuple(code),
    )


def _as_2d(X: TableLike) -> TableLike:
    """Return a table with labels, or a 2D array. One variable becomes a column."""
    frame = as_frame(X)
    if column_labels(frame) is not None:
        return frame
    if isinstance(frame, list | tuple) and not any(map(np.ndim, frame[:1])):
        has_text = any(issubclass(kind, str) for kind in set(map(type, frame)))
        frame = np.asarray(frame, dtype=object if has_text else None)
    if n_dimensions(frame) == 1 or hasattr(frame, "null_count"):  # Arrow's arrays have no shape
        frame = np.asanyarray(frame)[:, None]
    return as_table(frame, "X")


def _labels(table: TableLike) -> tuple[Hashable, ...]:
    labels = column_labels(table) or tuple(range(table.shape[1]))
    repeated = [label for label, count in Counter(labels).items() if count > 1]
    if repeated:
        raise ValueError(
            f"The table repeats the label of {named('column', repeated)}. Rename them."
        )
    return labels


def _read_text_columns(
    texts: list[Column], is_data: Array, decimals: set[str]
) -> tuple[dict[Hashable, TextNumbers], dict[Hashable, str]]:
    """Return the numbers of the text columns that can be read, and the reasons of the others."""
    from_text = {}
    reasons = {}
    for column in texts:
        try:
            from_text[column.label] = read_numbers(column, is_data, decimals)
        except UnreadableColumnError as error:
            reasons[column.label] = str(error)
    return from_text, reasons


def _code_for_typed(column: Column) -> list[str]:
    """Return the line that makes numbers of ordered categories, or of Python's objects."""
    name = f"X[{column.label!r}]"
    if is_categorical(column.source):
        return [f"{name} = {name}.cat.codes.replace(-1, np.nan)"]
    if np.asarray(column.source).dtype == object:
        return [f"{name} = pd.to_numeric({name})"]
    return []


def _notes_on_points(measured: list[Column]) -> list[str]:
    """In a table with decimal commas, return a note on floats that may have been thousands."""
    labels = [c.label for c in measured if c.numbers is not None and may_be_thousands(c.numbers)]
    if not labels:
        return []
    return [
        f"The table has decimal commas, so the points in {named('column', labels)} may separate "
        "thousands. If they do, read the file with thousands='.' and decimal=','."
    ]


def _notes_on_text(from_text: dict[Hashable, TextNumbers], *, has_stray_rows: bool) -> list[str]:
    """Return one note on formats, one on gaps, and those on censoring."""
    notes = []
    # A plain column needs no note of its own if another says why it was text.
    converted = [
        label
        for label, read in from_text.items()
        if read.example or not (read.marks or read.notes or has_stray_rows)
    ]
    if converted:
        examples = [read.example for read in from_text.values() if read.example]
        ending = f": {', '.join(examples[:_MOST_EXAMPLES])}" if examples else ""
        notes.append(f"Read the text of {named('column', converted)} as numbers{ending}.")
    marked = [label for label, read in from_text.items() if read.marks]
    if marked:
        marks = list(dict.fromkeys(mark for label in marked for mark in from_text[label].marks))
        note = f"Read {listing(marks)} as missing in {named('column', marked)}."
        if any(mark.lower() in _NOT_DETECTED for mark in marks):
            note += " If a value was below a detection limit, write that limit, as in '<0.5'."
        notes.append(note)
    return notes + [note for read in from_text.values() for note in read.notes]
