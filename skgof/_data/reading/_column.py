"""One column of a raw table: its numbers if its type holds any, and otherwise its cells."""

from collections.abc import Callable, Hashable
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from skgof._data._ordinal import check_ordinal_rows
from skgof._data._rows import as_numbers
from skgof._data._tables import (
    ColumnLike,
    NamedColumns,
    column_dtype,
    is_categorical,
    is_missing,
    plain_items,
)
from skgof._data.reading._cells import Cell, Kind, read_cell
from skgof._utils._types import Array


@dataclass(frozen=True)
class Column:
    """A column with one of three contents: ``numbers``, ``times`` or ``cells``."""

    label: Hashable
    source: ColumnLike
    """The column as the user passed it."""
    kinds: Array
    """The `Kind` of each row's cell. A time counts as text."""
    numbers: Array | None = None
    """The values of a column whose type is numeric, or the codes of its ordered categories."""
    times: Array | None = None
    """The integers of a column whose type is one of times."""
    cells: list[Cell] = field(default_factory=list)
    """The distinct cells of any other column."""
    codes: Array = field(default_factory=lambda: np.empty(0, dtype=np.intp))
    """Each row's place among the ``cells``."""

    def is_mostly_numbers(self, rows: Array | slice = slice(None)) -> bool:
        """Whether more of some rows hold numbers than text. Unordered categories are labels."""
        if self.numbers is not None:
            return True
        counts = np.bincount(self.kinds[rows], minlength=len(Kind))
        return bool(counts[Kind.NUMBER] > counts[Kind.TEXT]) and not is_categorical(self.source)

    def text(self, row: int) -> str:
        """Return a row's cell as text. It is empty for a gap or a time."""
        if self.cells:
            return self.cells[int(self.codes[row])].text
        if self.numbers is None or self.kinds[row] == Kind.BLANK:
            return ""
        return f"{self.numbers[row]:.15g}"

    def cells_in(self, rows: Array) -> list[Cell]:
        """Return the distinct cells of some rows."""
        return [self.cells[code] for code in np.unique(self.codes[rows]).tolist()]

    def where(self, condition: Callable[[Cell], object]) -> Array:
        """Return whether each row has a cell that meets a condition."""
        if not self.cells:
            return np.zeros(len(self.kinds), dtype=bool)
        return np.array([bool(condition(cell)) for cell in self.cells])[self.codes]

    def values(self, decimal: str) -> Array:
        """Return each row's number under a decimal mark, or NaN."""
        if self.numbers is not None:
            return self.numbers
        return np.array([cell.value(decimal) for cell in self.cells], dtype=float)[self.codes]

    def quote(self, mask: Array) -> str:
        """Return words such as ``'ND' in row 7``, for the first row of a mask."""
        row = int(np.argmax(mask))
        return f"{self.text(row)!r} in row {row}"


def read_column(label: Hashable, source: ColumnLike) -> Column:
    """Read a column. Text is parsed once for each distinct value."""
    times = typed_times(source)
    if times is not None:
        kinds = np.where(np.isnat(times), Kind.BLANK, Kind.TEXT).astype(np.int8)
        return Column(label, source, kinds, times=times.astype(np.int64))
    numbers = typed_numbers(label, source)
    if numbers is not None:
        kinds = np.where(np.isnan(numbers), np.int8(Kind.BLANK), np.int8(Kind.NUMBER))
        return Column(label, source, kinds, numbers=numbers)

    items, codes = distinct_items(source)
    cells = [read_cell(item) for item in items]
    kinds = np.array([cell.kind for cell in cells], dtype=np.int8)[codes]
    return Column(label, source, kinds, cells=cells, codes=codes)


def distinct_items(source: ColumnLike) -> tuple[list[Hashable], Array]:
    """Return a column's distinct items, with None for gaps, and each row's place among them."""
    code_of: dict[Hashable, int] = {}
    keys = map(_as_key, plain_items(source))
    codes = np.array([code_of.setdefault(key, len(code_of)) for key in keys], dtype=np.intp)
    return list(code_of), codes


def _as_key(item: object) -> Hashable:
    """Return an item in a form that can be hashed, with None for all that are missing."""
    if isinstance(item, str):
        return item
    if isinstance(item, bytes):
        return item.decode(errors="backslashreplace")
    if not isinstance(item, Hashable) or isinstance(item, tuple):
        return f"{type(item).__name__} {item}"
    return None if is_missing(item) else item


def typed_numbers(label: Hashable, source: ColumnLike) -> Array | None:
    """Return a new array of floats, or None if the column's type is not one of numbers."""
    with suppress(ValueError, TypeError):
        if not is_categorical(source):
            numbers = np.array(as_numbers(source, label), dtype=np.float64)
            return numbers if numbers.ndim == 1 else None  # polars' structs and arrays are 2D
        rows, _ = check_ordinal_rows(NamedColumns([label], [source]), "impute")
        return rows.in_place(rows.values)[:, 0]
    return None


def typed_times(source: ColumnLike) -> Array | None:
    """Return a column of dates, zoned times or periods as datetime64, and otherwise None."""
    if not str(column_dtype(source)).lower().startswith(("date", "timestamp", "period")):
        return None
    ordinals = getattr(getattr(source, "array", None), "asi8", None)
    if ordinals is not None:  # pandas, which would give objects for zones and periods
        return np.asarray(ordinals).view("datetime64[ns]")
    times = np.asarray(source)
    if times.dtype.kind != "M":
        return None
    return np.ma.filled(source, np.datetime64("NaT")) if np.ma.isMaskedArray(source) else times
