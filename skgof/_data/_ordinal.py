"""Ordered categories, as the numbers that stand for them."""

from dataclasses import replace
from typing import Any

import numpy as np

from skgof._data._rows import Rows, check_rows
from skgof._data._tables import (
    NamedColumns,
    as_frame,
    column_labels,
    columns_of,
    is_missing,
    plain_items,
)
from skgof._utils._messages import listing

Categories = dict[Any, list[Any]]


def check_ordinal_rows(
    X: Any, nan_policy: str, known: Categories | None = None
) -> tuple[Rows, Categories]:
    """The rows, with each category's position, and the categories of each column that has any."""
    X, found = as_frame(X), {}
    if (labels := column_labels(X)) is None:
        return check_rows(X, nan_policy), {}
    columns = list(columns_of(X))
    for j, label in enumerate(labels):
        if (categories := _categories(columns[j], label)) is None:
            continue
        found[label] = (known or {}).get(label, categories)
        indices = {category: place for place, category in enumerate(found[label])}
        items = plain_items(columns[j])
        if unknown := [item for item in set(items) if item not in indices and not is_missing(item)]:
            raise ValueError(
                f"Column {label!r} holds {listing(unknown)}, but at fit its categories were "
                f"{listing(found[label])}. Give it those."
            )
        columns[j] = np.array([indices.get(item, np.nan) for item in items], dtype=np.float64)
    rows = check_rows(NamedColumns(list(labels), columns), nan_policy)
    return replace(rows, index=X.index if hasattr(X, "iloc") else None), found


def _categories(column: Any, label: Any) -> list[Any] | None:
    dtype = getattr(column, "dtype", getattr(column, "type", None))
    kind = str(dtype).lower()
    if not kind.startswith(("categor", "enum", "dictionary")):
        return None
    if not (kind.startswith("enum") or getattr(dtype, "ordered", False)):
        raise ValueError(
            f"Column {label!r} holds categories with no order, and a copula needs ranks. Give it "
            "an order, as with pandas.Categorical(column, categories, ordered=True), or drop it."
        )
    if hasattr(column, "combine_chunks"):
        return plain_items(column.unify_dictionaries().combine_chunks().dictionary)
    return plain_items(getattr(dtype, "categories", None))
