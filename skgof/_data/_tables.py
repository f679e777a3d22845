"""Reading the columns of every kind of table."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
from scipy.sparse import issparse

from skgof._utils._types import Array


@dataclass(frozen=True)
class NamedColumns:
    """Named columns, with as much of an Arrow table's interface as is used here."""

    column_names: list[Any]
    arrays: list[Any]

    @property
    def num_columns(self) -> int:
        return len(self.arrays)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.arrays[0]) if self.arrays else 0, self.num_columns

    def column(self, j: int) -> Any:
        return self.arrays[j]


def as_frame(X: Any, name: str = "X") -> Any:
    """A Series, a dict of columns or a structured array as a table. A lazy table is refused."""
    refuse_lazy(X, name)
    if hasattr(X, "to_frame") and len(X.shape) == 1:
        return X.to_frame()
    if isinstance(X, np.ndarray) and X.dtype.names:
        X = {field: X[field] for field in X.dtype.names}
    if not isinstance(X, Mapping) or issparse(X):
        return X
    shapes = {label: np.shape(column) for label, column in X.items()}
    if len(set(shapes.values())) > 1 or any(len(shape) != 1 for shape in shapes.values()):
        raise ValueError(
            f"{name} is a dict whose values have the shapes {shapes}. Give a 1D column for each "
            "key, all of one length."
        )
    indexes = [column.index for column in X.values() if hasattr(column, "iloc")]
    if not all(index.equals(indexes[0]) for index in indexes):
        raise ValueError(
            f"{name} is a dict of Series with different indexes, whose rows would be matched by "
            f"position. Align them first, with pandas.DataFrame({name})."
        )
    return NamedColumns(list(X), list(X.values()))


def refuse_lazy(X: Any, name: str = "X") -> None:
    """Running a query is left to the user, who knows what it costs."""
    for method in ("collect", "compute"):
        if hasattr(type(X), method) and not hasattr(X, "__array__"):
            raise TypeError(
                f"{name} is a {type(X).__name__}, which holds a query and no rows. Pass "
                f"{name}.{method}()."
            )


def as_column(X: Any) -> Any:
    """One variable as a table of one column, and anything else as it is."""
    if hasattr(X, "to_frame") and len(X.shape) == 1:
        return X.to_frame() if np.asarray(X).dtype.kind in "biuf" else X
    is_flat = len(getattr(X, "shape", ())) == 1 or (
        isinstance(X, list | tuple) and all(isinstance(item, Real) for item in X[:10])
    )
    if is_flat and (values := np.asanyarray(X)).dtype.kind in "biuf":
        return values[:, None]
    return X


def column_labels(X: Any) -> tuple[Any, ...] | None:
    """The labels of a pandas, polars or Arrow table."""
    if len(getattr(X, "shape", ())) != 2:
        return None
    labels = getattr(X, "column_names" if hasattr(X, "num_columns") else "columns", None)
    return None if labels is None else tuple(labels)


def columns_of(table: Any) -> Iterator[Any]:
    for j in range(table.shape[1]):
        if hasattr(table, "iloc"):
            yield table.iloc[:, j]
        else:
            yield table.column(j) if hasattr(table, "num_columns") else table[:, j]


def is_missing(item: Any) -> bool:
    """Whether one value is None, NaN, NaT or ``pandas.NA``."""
    return (
        item is None
        or type(item).__name__ == "NAType"
        or (item != item) is True
        or (isinstance(item, np.generic) and bool(item != item))
    )


def complete_rows(X: Any) -> Array | None:
    """The positions of the rows with no missing value, if ``X`` is a table and has others."""
    X = as_frame(X)
    if issparse(X) or len(getattr(X, "shape", ())) != 2:
        return None
    columns = (np.asarray(column) for column in columns_of(X))
    gaps = [list(map(is_missing, c)) if c.dtype == object else c != c for c in columns]
    is_incomplete = np.any(gaps, axis=0)
    return np.flatnonzero(~is_incomplete) if 0 < is_incomplete.mean() < 1 else None


def plain_items(column: Any) -> list[Any]:
    """Plain Python values. NumPy would turn a fine time into an integer."""
    if isinstance(column, np.ndarray) and column.dtype.kind in "mM":
        return list(column)
    for name in ("to_pylist", "to_list", "tolist"):
        if hasattr(column, name):
            return list(getattr(column, name)())
    return [item.item() if isinstance(item, np.number | np.str_) else item for item in column]
