"""One of the two tables, read as it is: numbers, booleans, categories and gaps."""

from collections import Counter
from collections.abc import Hashable
from dataclasses import dataclass, replace

import numpy as np

from skgof._data._labels import check_labels, outer_level
from skgof._data._rows import as_table
from skgof._data._tables import ColumnLike, as_frame, column_labels, columns_of, is_categorical
from skgof._data.reading._column import distinct_items, typed_numbers, typed_times
from skgof._utils._limits import MAX_COMPARED_COLUMNS
from skgof._utils._messages import counted, named
from skgof._utils._storage import record
from skgof._utils._types import Array, TableLike

_FEWEST_ROWS = 2
"""By theory: one row shows no spread."""


@record("sample column")
@dataclass(frozen=True, eq=False)
class SampleColumn:
    """A column of numbers or of categories. A gap is NaN in both."""

    values: Array
    """The numbers, or each row's place among the ``levels``."""
    levels: list[Hashable] | None = None

    @property
    def is_empty(self) -> bool:
        return bool(np.isnan(self.values).all())

    def take(self, which: Array) -> "SampleColumn":
        return replace(self, values=self.values[which])


@record("sample")
@dataclass(frozen=True, eq=False)
class Sample:
    """A private copy of a table."""

    columns: dict[Hashable, SampleColumn]
    has_labels: bool
    """Whether the keys of ``columns`` are the user's labels, and not positions."""
    groups: Array | None = None
    """Each row's place among the ``group_labels``."""
    group_labels: list[Hashable] | None = None

    @property
    def n_rows(self) -> int:
        return len(next(iter(self.columns.values())).values)

    def with_groups(self, groups: TableLike) -> "Sample":
        outer, _ = outer_level(groups, self.n_rows)
        labels, codes = check_labels(outer, self.n_rows, nan_policy=None)
        return replace(self, groups=codes, group_labels=labels)


def raw_columns(X: TableLike, name: str) -> tuple[dict[Hashable, ColumnLike], bool]:
    """The columns of a table by label, and whether those labels are the user's."""
    frame = as_frame(X, name)
    given_labels = column_labels(frame)
    table = as_table(frame, name) if given_labels is None else frame
    n_rows, n_columns = table.shape
    if n_columns == 0:
        raise ValueError(
            f"{name} has 0 feature(s) (shape={(n_rows, 0)}) while a minimum of 1 is required. Give "
            "a table with a column."
        )
    if n_rows < _FEWEST_ROWS:
        raise ValueError(f"{name} has {counted(n_rows, 'sample')}. Give a table of 2 rows or more.")
    if n_columns > MAX_COMPARED_COLUMNS:
        raise ValueError(
            f"{name} has {n_columns:,} columns, and the limit is {MAX_COMPARED_COLUMNS:,}. "
            "Transpose it if its rows are variables, or reduce the dimension."
        )
    labels = given_labels or range(n_columns)
    repeated = [label for label, count in Counter(labels).items() if count > 1]
    if repeated:
        raise ValueError(f"{name} repeats the label of {named('column', repeated)}. Rename them.")
    return dict(zip(labels, columns_of(table), strict=True)), given_labels is not None


def read_sample(X: TableLike, name: str) -> Sample:
    sources, has_labels = raw_columns(X, name)
    columns = {label: read_sample_column(source, label, name) for label, source in sources.items()}
    return Sample(columns, has_labels)


def read_sample_column(source: ColumnLike, label: Hashable, name: str) -> SampleColumn:
    """Read a column by its type. Whatever holds no numbers is taken for categories."""
    if typed_times(source) is not None:
        raise ValueError(
            f"Column {label!r} of {name} holds times, which would tell the tables apart whatever "
            "else they hold. Drop it, as compare_samples does, or convert it to numbers."
        )
    numbers = None if is_categorical(source) else _numbers(source, label, name)
    if numbers is not None:
        return SampleColumn(numbers)
    items, codes = distinct_items(source)
    is_gap = np.array([item is None for item in items])
    places = np.where(is_gap, np.nan, np.cumsum(~is_gap) - 1)
    return SampleColumn(places[codes], levels=[item for item in items if item is not None])


def _numbers(source: ColumnLike, label: Hashable, name: str) -> Array | None:
    kind = np.asarray(source[:1]).dtype.kind if not hasattr(source, "iloc") else source.dtype.kind
    if kind == "c":
        raise ValueError(
            f"Complex data not supported, and column {label!r} of {name} is complex. Give its real "
            "and imaginary parts as two columns."
        )
    if kind == "m":  # durations
        return np.asarray(np.asarray(source) / np.timedelta64(1, "s"))
    numbers = typed_numbers(label, source)
    if numbers is not None and np.isinf(numbers).any():
        row = int(np.argmax(np.isinf(numbers)))
        raise ValueError(
            f"Column {label!r} of {name} holds infinity, first in row {row}. Replace it with NaN "
            "or a finite number."
        )
    return numbers
