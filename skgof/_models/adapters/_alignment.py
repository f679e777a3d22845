"""Whether the pandas objects that a user passed side by side have the same rows."""

from dataclasses import replace
from itertools import combinations

import numpy as np

from skgof._data._row_labels import RowLabels
from skgof._data._rows import Rows
from skgof._utils._types import TableLike


def index_warnings(**tables: TableLike) -> tuple[str, ...]:
    """Return a warning if two of them have indexes that disagree.

    They are matched by position all the same, as scikit-learn and statsmodels match them. An index
    that merely counts the rows says nothing, unless the other holds the same labels.
    """
    indexes = {name: table.index for name, table in tables.items() if hasattr(table, "iloc")}
    for (first_name, first), (second_name, second) in combinations(indexes.items(), 2):
        if len(first) != len(second) or first.equals(second):
            continue
        has_same_labels = first.isin(second).all() and second.isin(first).all()
        if not has_same_labels and (_counts_rows(first) or _counts_rows(second)):
            continue
        fault = "the same labels in another order" if has_same_labels else "different labels"
        return (
            f"The indexes of {first_name} and {second_name} hold {fault}, and their rows were "
            f"matched by position. If they should be matched by label, pass "
            f"{second_name}.loc[{first_name}.index].",
        )
    return ()


def with_times_of(targets: Rows, X: TableLike) -> Rows:
    """Label targets that came without an index by that of the inputs, if it is one of times."""
    if targets.index is not None or not hasattr(X, "iloc") or len(X) != targets.n_given:
        return targets
    index = RowLabels.of(X.index)
    return targets if index is None or index.times is None else replace(targets, index=index)


def _counts_rows(index: TableLike) -> bool:
    return index.dtype.kind in "iu" and np.array_equal(index, np.arange(len(index)))
