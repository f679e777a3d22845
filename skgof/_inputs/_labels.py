"""The labels that put rows into groups."""

from typing import Any

import numpy as np

from .._types import Array
from ._messages import counted
from ._tables import as_frame, column_labels, columns_of, is_missing


def check_labels(groups: Any, n_samples: int, nan_policy: str | None) -> tuple[list[Any], Array]:
    """The distinct labels in order, and each row's place among them, or -1 if it has none.

    Several columns give tuples.
    """
    groups = as_frame(groups, "groups")
    if column_labels(groups) is not None or len(getattr(groups, "shape", ())) == 2:
        columns = [_items(column) for column in columns_of(groups)]
        labels = list(zip(*columns, strict=True)) if len(columns) > 1 else columns[0]
    elif isinstance(groups, str) or not hasattr(groups, "__len__"):
        raise ValueError(
            f"groups={groups!r} is not valid. Give one label for each row, such as a column of "
            "your table, and leave that column out of X."
        )
    else:
        labels = [
            tuple(_items(x)) if isinstance(x, list | np.ndarray) else x for x in _items(groups)
        ]
    if len(labels) != n_samples:
        raise ValueError(
            f"groups has {counted(len(labels), 'label')}, but X has {counted(n_samples, 'row')}. "
            "Give one label for each row."
        )
    distinct = [
        label
        for label in dict.fromkeys(labels)
        if not any(map(is_missing, label if isinstance(label, tuple) else [label]))
    ]
    try:
        distinct = sorted(distinct)
    except TypeError:  # labels of mixed types keep their order
        distinct = list(distinct)
    places = {label: place for place, label in enumerate(distinct)}
    codes = np.array([places.get(label, -1) for label in labels], dtype=np.intp)
    if (codes < 0).any() and (nan_policy != "omit" or not distinct):
        raise ValueError(
            f"The group of row {np.argmax(codes < 0)} is missing ({(codes < 0).sum():,} such in "
            "all). Label or drop such rows"
            + (', or pass nan_policy="omit".' if nan_policy == "raise" else ".")
        )
    return distinct, codes


def _items(column: Any) -> list[Any]:
    """Plain Python values. NumPy would turn a fine time into an integer."""
    if isinstance(column, np.ndarray) and column.dtype.kind in "mM":
        return list(column)
    for name in ("to_pylist", "to_list", "tolist"):
        if hasattr(column, name):
            return list(getattr(column, name)())
    return [item.item() if isinstance(item, np.number | np.str_) else item for item in column]
