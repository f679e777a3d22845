"""From a table as it was typed to its numbers, its times and its rows of data."""

from collections.abc import Collection, Hashable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from skgof._data._ordinal import check_ordinal_rows
from skgof._data._row_labels import RowLabels
from skgof._data._rows import as_table
from skgof._data._tables import NamedColumns, as_column, as_frame, column_labels, columns_of
from skgof._utils._types import Array, TableLike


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
    """For times that are text, the pandas expression in ``X`` that makes them sortable."""
    is_data: Array
    """False for a title, a row of units, a repeated header, a row of totals or a footer."""
    index: RowLabels | None
    """The labels of the rows, if the table is one of pandas."""
    notes: tuple[str, ...]
    """A sentence for each change or finding."""
    code: tuple[str, ...]
    """Lines of pandas that take the user's frame ``X`` to these numbers, in its rows of data."""


def read_as_typed(X: TableLike, *, keep: Collection[Hashable] = ()) -> TypedTable:
    """Read a table's numbers and times. The columns in ``keep`` are labels, whatever they hold."""
    frame = as_frame(as_column(X))
    labels = column_labels(frame)
    frame = frame if labels is not None else as_table(frame, "X")
    labels = labels or tuple(range(frame.shape[1]))
    numbers, others = {}, {}
    for label, column in zip(labels, columns_of(frame), strict=True):
        with suppress(ValueError, TypeError):
            if label not in keep:
                rows, _ = check_ordinal_rows(NamedColumns([label], [column]), "impute")
                numbers[label] = rows.in_place(rows.values)[:, 0]
                continue
        others[label] = np.asarray(column)
    times = {k: x.astype(np.int64) for k, x in others.items() if x.dtype.kind == "M"}
    index = RowLabels.of(frame.index) if hasattr(frame, "iloc") and len(frame) else None
    is_data = np.ones(frame.shape[0], dtype=bool)
    return TypedTable(numbers, {}, others, {}, times, {}, is_data, index, (), ())
