"""The columns of two tables, matched by name and put on one coding."""

from collections.abc import Hashable
from dataclasses import replace
from numbers import Real

import numpy as np

from skgof._samples._sample import Sample, SampleColumn
from skgof._utils._messages import named, quoted
from skgof._utils._types import Array
from skgof.exceptions import _warn

ColumnPair = tuple[SampleColumn, SampleColumn]


def matched(reference: Sample, new: Sample, owner: str) -> tuple[Sample, Sample]:
    """Both samples with the reference's columns in its order, and with the same levels."""
    new = with_labels_of(reference, new, owner)
    unmatched = unmatched_columns(list(reference.columns), list(new.columns))
    if unmatched:
        raise ValueError(
            f"The tables have other columns. {' '.join(unmatched)} Give both the same columns, or "
            "use compare_samples, which compares those that they share."
        )
    first = {}
    second = {}
    for label, column in reference.columns.items():
        pair = on_one_coding(column, new.columns[label])
        if pair is None:
            raise ValueError(
                f"{type_difference(label, column, new.columns[label])} Convert one, or use "
                "compare_samples, which reads numbers that are stored as text."
            )
        first[label], second[label] = pair
    return replace(reference, columns=first), replace(new, columns=second)


def with_labels_of(reference: Sample, new: Sample, owner: str) -> Sample:
    """Unless both tables have labels, the columns are matched by their positions."""
    if reference.has_labels and new.has_labels:
        return new
    labels = labels_by_position(list(reference.columns), len(new.columns), owner)
    if reference.has_labels != new.has_labels:
        _warn("Only one table has feature names, so columns are matched by position.", UserWarning)
    return replace(new, columns=dict(zip(labels, new.columns.values(), strict=True)))


def labels_by_position(labels: list[Hashable], n_columns: int, owner: str) -> list[Hashable]:
    if n_columns != len(labels):
        raise ValueError(
            f"X has {n_columns} features, but {owner} is expecting {len(labels)} features as "
            "input. Give the reference's columns, or give both tables names to be matched by."
        )
    return labels


def unmatched_columns(of_reference: list[Hashable], of_new: list[Hashable]) -> list[str]:
    """A sentence for each table that has columns which the other lacks."""
    sentences = []
    for name, own, other in [("the reference", of_reference, of_new), ("X", of_new, of_reference)]:
        others = set(other)
        alone = [label for label in own if label not in others]
        if alone:
            sentences.append(f"Only {name} has {named('column', alone)}.")
    return sentences


def type_difference(label: Hashable, reference: SampleColumn, new: SampleColumn) -> str:
    """Say that one table holds numbers in a column, and the other categories."""
    numeric, textual, levels = "the reference", "X", new.levels
    if reference.levels is not None:
        numeric, textual, levels = "X", "the reference", reference.levels
    example = next(level for level in levels or () if not isinstance(level, Real))
    return (
        f"Column {label!r} holds numbers in {numeric}, but text or categories in {textual}, such "
        f"as {quoted(example)}."
    )


def on_one_coding(reference: SampleColumn, new: SampleColumn) -> ColumnPair | None:
    """Two versions of a column as both numbers, or with one list of levels. None if neither."""
    if reference.levels is None and new.levels is None:
        return reference, new
    if reference.levels is not None and new.levels is not None:
        levels = list(dict.fromkeys([*reference.levels, *new.levels]))
        return _recoded(reference, levels), _recoded(new, levels)
    # A column of nothing but gaps has no type.
    if reference.levels is None and reference.is_empty:
        return replace(reference, levels=new.levels), new
    if new.levels is None and new.is_empty:
        return reference, replace(new, levels=reference.levels)
    first = _as_numbers(reference)
    second = _as_numbers(new)
    return None if first is None or second is None else (first, second)


def _recoded(column: SampleColumn, levels: list[Hashable]) -> SampleColumn:
    place_of = {level: place for place, level in enumerate(levels)}
    places = np.array([place_of[level] for level in column.levels or ()])
    return SampleColumn(_looked_up(column, places), levels)


def _as_numbers(column: SampleColumn) -> SampleColumn | None:
    """The column, with the numbers that its categories are, if they all are numbers."""
    if column.levels is None:
        return column
    if not all(isinstance(level, Real) for level in column.levels):
        return None
    return SampleColumn(_looked_up(column, np.array(column.levels, dtype=float)))


def _looked_up(column: SampleColumn, by_level: Array) -> Array:
    codes = np.nan_to_num(column.values, nan=len(by_level)).astype(np.intp)
    return np.asarray(np.append(by_level, np.nan)[codes])
