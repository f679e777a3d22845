"""From two raw tables to two samples with the same columns, with a note of each choice."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from skgof._data._labels import check_labels
from skgof._data._numbered_dates import words_of
from skgof._data._tables import ColumnLike, as_column, as_frame, check_columns, is_categorical
from skgof._data._wrappers import n_rows, take
from skgof._data.reading._column import typed_times
from skgof._data.reading._table import TypedTable, read_as_typed
from skgof._data.screening._columns import identifiers
from skgof._data.screening._screen import MOST_ROWS
from skgof._samples._matching import (
    labels_by_position,
    on_one_coding,
    type_difference,
    unmatched_columns,
)
from skgof._samples._sample import Sample, SampleColumn, raw_columns, read_sample_column
from skgof._utils._messages import named
from skgof._utils._types import Array, TableLike

_LEAST_DISTINCT_SHARE = 0.9
_FEWEST_NAMED_ROWS = 10
"""Text names the rows if so large a share of so many rows, or more, differ. By judgement."""
_YEARS = ("year", "yr", "date", "timestamp")
"""The names of columns of numbers that are times, whatever their values are."""


class ReadTables(NamedTuple):
    reference: Sample
    new: Sample
    groups: tuple[TableLike, TableLike]
    notes: list[str]


@dataclass(frozen=True)
class _RawTable:
    name: str
    sources: dict[Hashable, ColumnLike]
    has_labels: bool
    typed: TypedTable
    own_labels: dict[Hashable, Hashable]
    """For each key of ``sources``, the table's own label, by which ``typed`` knows it."""

    @classmethod
    def of(cls, X: TableLike, name: str) -> "_RawTable":
        X = _as_table(X)
        sources, has_labels = raw_columns(X, name)
        return cls(name, sources, has_labels, read_as_typed(X), {label: label for label in sources})

    def relabelled(self, labels: list[Hashable]) -> "_RawTable":
        sources = dict(zip(labels, self.sources.values(), strict=True))
        return replace(
            self, sources=sources, own_labels=dict(zip(labels, self.sources, strict=True))
        )

    def holds_times(self, label: Hashable) -> bool:
        is_dated = self.own_labels[label] in self.typed.times
        return is_dated or typed_times(self.sources[label]) is not None

    def why_unread(self, label: Hashable) -> str:
        """A sentence if a column holds mostly numbers, but some cells that cannot be read."""
        reason = self.typed.reasons.get(self.own_labels[label])
        return (
            f"In {self.name}, column {label!r} cannot be read: {reason.rstrip('.')}."
            if reason
            else ""
        )

    def column(self, label: Hashable, reads_text: bool) -> SampleColumn:
        """A column's rows of data. With ``reads_text``, numbers in text are read."""
        source = self.sources[label]
        numbers = self.typed.numbers.get(self.own_labels[label])
        if numbers is None or is_categorical(source) or not reads_text or np.isinf(numbers).any():
            column = read_sample_column(source, label, self.name)
        else:
            column = SampleColumn(numbers)
        return column if self.typed.is_data.all() else column.take(self.typed.is_data)


def _as_table(X: TableLike) -> TableLike:
    """One variable, of numbers or of categories, becomes a table of one column."""
    X = as_frame(as_column(X))
    if isinstance(X, list | tuple | np.ndarray) and np.ndim(X[:1]) == 1:
        return np.array(X, dtype=object)[:, None]
    return X


def read_tables(
    reference: TableLike, X: TableLike, columns: object, groups: TableLike
) -> ReadTables:
    first = _RawTable.of(reference, "the reference")
    second = _RawTable.of(X, "X")
    notes = [f"In {table.name}: {note}" for table in (first, second) for note in table.typed.notes]
    are_single = len(first.sources) == len(second.sources) == 1
    if not (first.has_labels and second.has_labels) or are_single:
        labels = labels_by_position(list(first.sources), len(second.sources), "the reference")
        if first.has_labels != second.has_labels and not are_single:
            notes.append("Only one table has names, so the columns were matched by position.")
        second = second.relabelled(labels)

    shared = [label for label in first.sources if label in second.sources]
    group_labels, group_column = _groups_of(groups, first, second, shared)
    if columns is None:
        notes += unmatched_columns(list(first.sources), list(second.sources))
        pairs, omissions = _comparable([k for k in shared if k not in group_column], first, second)
        notes += omissions
    else:
        pairs = _named(columns, first, second)
    if not pairs:
        raise ValueError(
            f"The tables have no column that can be compared. {' '.join(notes)} Give both the same "
            "columns, or name those to compare with columns=."
        )
    samples = [Sample({k: pair[side] for k, pair in pairs.items()}, True) for side in range(2)]
    return ReadTables(samples[0], samples[1], group_labels, notes)


_Pairs = dict[Hashable, tuple[SampleColumn, SampleColumn]]


def _paired(
    label: Hashable, first: _RawTable, second: _RawTable
) -> tuple[SampleColumn, SampleColumn] | str:
    """Both versions of a column on one coding, or else a sentence on how their types differ."""
    read = first.column(label, reads_text=True), second.column(label, reads_text=True)
    pair = on_one_coding(*read)
    if pair is None:  # codes such as "12" and "12b" may be mostly numbers in one table alone
        pair = on_one_coding(first.column(label, False), second.column(label, False))
    return pair or type_difference(label, *read)


def _named(columns: object, first: _RawTable, second: _RawTable) -> _Pairs:
    labels = check_columns(columns, list(first.sources), "columns")
    check_columns(list(labels), list(second.sources), "For X, columns")
    pairs = {}
    for label in labels:
        pair = _paired(label, first, second)
        if isinstance(pair, str):
            raise ValueError(f"{pair} Convert one, or take it out of columns.")
        pairs[label] = pair
    return pairs


def _comparable(
    labels: list[Hashable], first: _RawTable, second: _RawTable
) -> tuple[_Pairs, list[str]]:
    """The columns that can be compared, and the notes on the others."""
    pairs = {}
    notes = []
    telltales: dict[str, list[Hashable]] = {"times": [], "identifiers": []}
    for label in labels:
        is_year = str(label).lower() in _YEARS and len(labels) > 1
        if is_year or first.holds_times(label) or second.holds_times(label):
            telltales["times"].append(label)
            continue
        pair = first.why_unread(label) or second.why_unread(label) or _paired(label, first, second)
        if isinstance(pair, str):
            notes.append(f"{pair} It was left out.")
        elif len(labels) > 1 and _is_separating_time(label, pair):
            telltales["times"].append(label)
        elif len(labels) > 1 and _is_identifier(label, pair):
            telltales["identifiers"].append(label)
        else:
            pairs[label] = pair
    for kind, left_out in telltales.items():
        if left_out:
            notes.append(
                f"Left out {named('column', left_out)}: {kind} would give the answer away."
            )
    labelling = [label for label, pair in pairs.items() if _is_one_value_each(pair)]
    if labelling and len(labelling) < len(pairs):
        notes.append(
            f"Each table has one value of its own in {named('column', labelling)}. If that only "
            "labels the tables, leave it out with columns=."
        )
    return pairs, notes


def _is_separating_time(label: Hashable, pair: tuple[SampleColumn, SampleColumn]) -> bool:
    """Whether numbers have a name such as "sale_date", and one table's all precede the other's."""
    has_time_name = words_of(label) & set(_YEARS)
    if not has_time_name or pair[0].levels is not None or pair[0].is_empty or pair[1].is_empty:
        return False
    earlier, later = sorted((column.values for column in pair), key=np.nanmin)
    return bool(np.nanmax(earlier) <= np.nanmin(later))


def _is_one_value_each(pair: tuple[SampleColumn, SampleColumn]) -> bool:
    first, second = (column.values for column in pair)
    return bool(np.ptp(first) == 0 and np.ptp(second) == 0 and first[0] != second[0])


def _is_identifier(label: Hashable, pair: tuple[SampleColumn, SampleColumn]) -> bool:
    parts = [column.values[:MOST_ROWS] for column in pair]
    if pair[0].levels is not None:
        known = [part[~np.isnan(part)] for part in parts]
        return all(
            len(part) >= _FEWEST_NAMED_ROWS
            and len(np.unique(part)) > _LEAST_DISTINCT_SHARE * len(part)
            for part in known
        )

    def numbers_the_rows(values: Array) -> bool:
        return not np.isnan(values).all() and bool(identifiers(values[:, None], [label]))

    return numbers_the_rows(np.concatenate(parts)) or all(map(numbers_the_rows, parts))


def _groups_of(
    groups: TableLike, first: _RawTable, second: _RawTable, shared: list[Hashable]
) -> tuple[tuple[TableLike, TableLike], tuple[Hashable, ...]]:
    """Each table's labels, and the column that holds them if there is one."""
    if groups is None:
        return (None, None), ()
    sizes = [len(table.typed.is_data) for table in (first, second)]
    column: tuple[Hashable, ...] = ()
    if isinstance(groups, str | int):
        column = check_columns(groups, shared, "groups")
        parts = [table.sources[groups] for table in (first, second)]
    elif isinstance(groups, tuple | list) and len(groups) == 2:
        parts = list(groups)
        names = {getattr(part, "name", None) for part in parts}
        column = tuple(name for name in names if isinstance(name, str) and name in shared)
    elif n_rows(groups) == sum(sizes):
        parts = [take(groups, rows) for rows in np.split(np.arange(sum(sizes)), sizes[:1])]
    else:
        raise ValueError(
            f"groups has {n_rows(groups):,} labels, but the tables have {sizes[0]:,} and "
            f"{sizes[1]:,} rows. Give the name of a column, or a pair with the labels of each "
            "table."
        )
    for k, table in enumerate((first, second)):
        check_labels(parts[k], sizes[k], "omit")
        if not table.typed.is_data.all():
            parts[k] = take(parts[k], np.flatnonzero(table.typed.is_data))
    return (parts[0], parts[1]), column
