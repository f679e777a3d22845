"""Ordered categories, as the numbers that stand for them."""

from collections.abc import Hashable
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from skgof._data._rows import Rows, check_rows
from skgof._data._tables import (
    ColumnLike,
    NamedColumns,
    as_frame,
    column_dtype,
    column_labels,
    columns_of,
    is_categorical,
    is_missing,
    pandas_index,
    plain_items,
)
from skgof._utils._messages import listing
from skgof._utils._types import Array, TableLike

Categories: TypeAlias = dict[Hashable, list[Hashable]]
"""For the label of each column that holds categories, those categories in their order."""


def check_ordinal_rows(
    X: TableLike, nan_policy: str, known: Categories | None = None
) -> tuple[Rows, Categories]:
    """Return the rows, with each category replaced by its position, and the categories.

    A column's ``known`` categories, which are those seen at fit, take the place of its own.
    """
    X = as_frame(X)
    labels = column_labels(X)
    if labels is None:
        return check_rows(X, nan_policy), {}
    columns = list(columns_of(X))
    categories_by_label: Categories = {}
    for j, label in enumerate(labels):
        if not is_categorical(columns[j]):
            continue
        categories = _ordered_categories(columns[j], label)
        if known:
            categories = known.get(label, categories)
        categories_by_label[label] = categories
        columns[j] = _category_positions(columns[j], categories, label)
    rows = check_rows(NamedColumns(list(labels), columns), nan_policy)
    return replace(rows, index=pandas_index(X)), categories_by_label


def _category_positions(column: ColumnLike, categories: list[Hashable], label: Hashable) -> Array:
    """Return each item's position among the categories, or NaN if it is missing."""
    position_of = {category: position for position, category in enumerate(categories)}
    items = plain_items(column)
    unknown = [item for item in set(items) if item not in position_of and not is_missing(item)]
    if unknown:
        raise ValueError(
            f"Column {label!r} holds {listing(unknown)}, but at fit its categories were "
            f"{listing(categories)}. Give it those."
        )
    return np.array([position_of.get(item, np.nan) for item in items], dtype=np.float64)


def _ordered_categories(column: ColumnLike, label: Hashable) -> list[Hashable]:
    """Return the categories of a categorical column in their order. It must have one."""
    dtype = column_dtype(column)
    is_polars_enum = str(dtype).lower().startswith("enum")
    if not (is_polars_enum or getattr(dtype, "ordered", False)):
        raise ValueError(
            f"Column {label!r} holds categories with no order, and a copula needs ranks. Give it "
            "an order, as with pandas.Categorical(column, categories, ordered=True), or drop it."
        )
    if hasattr(column, "combine_chunks"):  # Arrow keeps the categories with each chunk
        return plain_items(column.unify_dictionaries().combine_chunks().dictionary)
    return plain_items(getattr(dtype, "categories", None))
