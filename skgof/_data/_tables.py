"""Reading the columns of every kind of table."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
from scipy.sparse import issparse

from skgof._utils._messages import listing, named
from skgof._utils._types import Array, TableLike

ColumnLike: TypeAlias = Any
"""One column as the user passed it: an array, a list, or a series of pandas, polars or Arrow."""

IndexLike: TypeAlias = Any
"""An index of pandas, which is an optional dependency."""

_ITEMS_INSPECTED = 10
"""A list is taken for one variable if so many of its first items are numbers. By judgement."""


@dataclass(frozen=True)
class NamedColumns:
    """Named columns, with as much of an Arrow table's interface as is used here."""

    column_names: list[Hashable]
    arrays: list[ColumnLike]

    @property
    def num_columns(self) -> int:
        return len(self.arrays)

    @property
    def shape(self) -> tuple[int, int]:
        n_rows = len(self.arrays[0]) if self.arrays else 0
        return n_rows, self.num_columns

    def column(self, j: int) -> ColumnLike:
        return self.arrays[j]


def n_dimensions(X: TableLike) -> int:
    """Return the length of an object's shape, or 0 if it has none, as a list has none."""
    return len(getattr(X, "shape", ()))


def is_series(X: TableLike) -> bool:
    """Whether an object is a series of pandas or polars."""
    return hasattr(X, "to_frame") and len(X.shape) == 1


def pandas_index(X: TableLike) -> IndexLike | None:
    """Return the index of a frame or a series of pandas. Other tables have none."""
    return X.index if hasattr(X, "iloc") else None


def as_frame(X: TableLike, name: str = "X") -> TableLike:
    """Return a series, a dict of columns or a structured array as a table with labels.

    A lazy table is refused, and anything else is returned as it is.
    """
    refuse_lazy(X, name)
    if is_series(X):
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


def refuse_lazy(X: TableLike, name: str = "X") -> None:
    """Refuse a table that holds a query. Running it is left to the user, who knows its cost."""
    for method in ("collect", "compute"):
        if hasattr(type(X), method) and not hasattr(X, "__array__"):
            raise TypeError(
                f"{name} is a {type(X).__name__}, which holds a query and no rows. Pass "
                f"{name}.{method}()."
            )


def as_column(X: TableLike) -> TableLike:
    """Return one numeric variable as a table of one column, and anything else as it is."""
    if is_series(X):
        return X.to_frame() if np.asarray(X).dtype.kind in "biuf" else X
    if n_dimensions(X) == 1 or _is_list_of_numbers(X):
        values = np.asanyarray(X)
        if values.dtype.kind in "biuf":
            return values[:, None]
    return X


def _is_list_of_numbers(X: TableLike) -> bool:
    if not isinstance(X, list | tuple):
        return False
    return all(isinstance(item, Real) for item in X[:_ITEMS_INSPECTED])


def column_labels(X: TableLike) -> tuple[Hashable, ...] | None:
    """Return the labels of a pandas, polars or Arrow table, and None for anything else."""
    if n_dimensions(X) != 2:
        return None
    attribute = "column_names" if hasattr(X, "num_columns") else "columns"
    labels = getattr(X, attribute, None)
    return None if labels is None else tuple(labels)


def columns_of(table: TableLike) -> Iterator[ColumnLike]:
    """Yield the columns of a 2D table, each in the type of the table's own library."""
    for j in range(table.shape[1]):
        if hasattr(table, "iloc"):
            yield table.iloc[:, j]
        elif hasattr(table, "num_columns"):
            yield table.column(j)
        else:
            yield table[:, j]


def column_dtype(column: ColumnLike) -> object:
    """Return the type of a column's values, as its own library describes it, or None."""
    return getattr(column, "dtype", getattr(column, "type", None))


def is_categorical(column: ColumnLike) -> bool:
    """Whether a column has a type that pandas, polars or Arrow keeps for categories."""
    type_name = str(column_dtype(column)).lower()
    return type_name.startswith(("categor", "enum", "dictionary"))


def is_missing(item: object) -> bool:
    """Whether one value is None, NaN, NaT or ``pandas.NA``."""
    return (
        item is None
        or type(item).__name__ == "NAType"
        or (item != item) is True
        or (isinstance(item, np.generic) and bool(item != item))
    )


def complete_rows(X: TableLike) -> Array | None:
    """Return the positions of the rows with no missing value.

    The result is None if ``X`` is no dense table, or if all or none of its rows are complete.
    """
    X = as_frame(X)
    if issparse(X) or n_dimensions(X) != 2:
        return None
    gaps = [_are_missing(np.asarray(column)) for column in columns_of(X)]
    is_incomplete = np.any(gaps, axis=0)
    return np.flatnonzero(~is_incomplete) if 0 < is_incomplete.mean() < 1 else None


def _are_missing(column: Array) -> Array:
    """Whether each value of a 1D array is missing."""
    if column.dtype == object:
        return np.array([is_missing(item) for item in column], dtype=bool)
    return column != column


def plain_items(column: ColumnLike) -> list[Any]:
    """Return a column's items as plain Python values, of whatever type they are.

    NumPy's times are kept, since it would turn a fine one into an integer.
    """
    if isinstance(column, np.ndarray) and column.dtype.kind in "mM":
        return list(column)
    for name in ("to_pylist", "to_list", "tolist"):
        if hasattr(column, name):
            return list(getattr(column, name)())
    return [item.item() if isinstance(item, np.number | np.str_) else item for item in column]


def check_columns(given: object, known: Sequence[Hashable], argument: str) -> tuple[Hashable, ...]:
    """The labels that an argument names, which may be one label or several."""
    is_one_label = isinstance(given, str | int) or (isinstance(given, tuple) and given in known)
    if is_one_label or not hasattr(given, "__iter__"):
        labels = [given]
    else:
        labels = given.tolist() if hasattr(given, "tolist") else list(given)
    unknown = [label for label in labels if label not in known]
    if unknown or not labels:
        fault = f"names {named('column', unknown)}" if unknown else "is empty"
        raise ValueError(
            f"{argument} {fault}, but the table's columns are {listing(known, 30)}. Use those "
            "labels."
        )
    return tuple(dict.fromkeys(labels))
