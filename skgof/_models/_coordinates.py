"""The argument ``coordinates``: each row's time or place, and which rows are neighbours there."""

import math
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from skgof._data._rows import Rows, as_table
from skgof._data._tables import ColumnLike, as_frame, column_labels, columns_of, n_dimensions
from skgof._data.reading._table import read_as_typed
from skgof._utils._types import Array, TableLike

_MOST_COLUMNS = 6
"""With more, a tree no longer finds neighbours in about linear time. By judgement."""
_MOST_SPREAD_RATIO = 30
"""Columns whose spreads differ more than this are not in one unit. By judgement."""
_FEWEST_BLOCKS = 8
_MOST_BLOCKS = 32
_ROWS_PER_BLOCK = 30
"""Robust intervals take blocks of so many rows for independent, but within these numbers of
blocks. By judgement: larger blocks hold more of the dependence, and more give steadier errors."""


def read_coordinates(coordinates: TableLike, rows: Rows, inputs: TableLike) -> Array:
    """Return the tested rows' coordinates, in units in which distances can be compared."""
    table = _as_columns(coordinates, inputs)
    typed = read_as_typed(table)
    n_given = len(typed.is_data)
    if n_given not in (rows.n_given, len(rows.values)):
        raise ValueError(
            f"coordinates has {n_given:,} rows, but there are {rows.n_given:,} targets. Give the "
            "time or the place of each row."
        )
    unread = [label for label in typed.others if label not in typed.times]
    if unread:
        raise ValueError(
            f"Column {unread[0]!r} of coordinates holds neither numbers nor a time for each row. "
            "Convert it, or pass labels of places as groups."
        )
    times = [(column - column.min()).astype(float) for column in typed.times.values()]
    points = np.column_stack([*typed.numbers.values(), *times])
    positions = rows.positions(slice(None))
    # The first rows of a series may only give lags, and are then not among those that count.
    if n_given == rows.n_given and positions.max() < n_given:
        points = points[positions]
    _refuse_unusable(points, rows)

    points = points - points.mean(axis=0)
    points = points[:, np.ptp(points, axis=0) > 0]
    spreads = points.std(axis=0)
    if times or spreads.max() > _MOST_SPREAD_RATIO * spreads.min():
        return np.asarray(points / spreads)
    return np.asarray(points / spreads.max())


def _as_columns(coordinates: TableLike, inputs: TableLike) -> TableLike:
    """Return a table with a column for each coordinate. Names are those of the inputs' columns."""
    names = [coordinates] if isinstance(coordinates, str) else coordinates
    if not (isinstance(names, list | tuple) and all(isinstance(name, str) for name in names)):
        table = as_frame(coordinates, "coordinates")
        if column_labels(table) is not None:
            return table
        array = np.asanyarray(table)
        return as_table(array[:, None] if n_dimensions(array) == 1 else array, "coordinates")
    frame = as_frame(inputs)
    columns: dict[Hashable, ColumnLike] = {}
    if labels := column_labels(frame):
        columns = dict(zip(labels, columns_of(frame), strict=True))
    if names and all(name in columns for name in names):
        return {name: columns[name] for name in names}
    if len(names) > _MOST_COLUMNS:  # they are dates in text, one for each row
        return {"coordinates": np.array(names, dtype=object)}
    raise ValueError(
        f"coordinates={coordinates!r} names no columns of the inputs. Pass the values themselves, "
        "as in coordinates=table[['x', 'y']]."
    )


def _refuse_unusable(points: Array, rows: Rows) -> None:
    if points.shape[1] > _MOST_COLUMNS:
        raise ValueError(
            f"coordinates has {points.shape[1]} columns, and the limit is {_MOST_COLUMNS}. Give a "
            "row for each target, with only the columns of its time or place."
        )
    is_unknown = ~np.isfinite(points).all(axis=1)
    if is_unknown.any():
        raise ValueError(
            f"coordinates is missing or infinite in {rows.name_rows(is_unknown)}. Fill those in, "
            "or leave those rows out of the model."
        )
    if not np.ptp(points, axis=0).any():
        raise ValueError("All the rows have the same coordinates. Give each its time or its place.")


class Places(NamedTuple):
    """The distinct coordinates of some rows, and the nearest others of each."""

    members: sparse.csr_array
    """Which rows are at each place, of shape (n_places, n_rows)."""
    neighbours: Array
    """Of shape (n_places, n_neighbours), the nearest first."""

    @classmethod
    def of(cls, points: Array, n_neighbours: int) -> "Places":
        distinct, codes = np.unique(points, axis=0, return_inverse=True)
        n_rows = len(points)
        members = sparse.csr_array((np.ones(n_rows), (codes.ravel(), np.arange(n_rows))))
        ranks = range(2, min(n_neighbours + 1, len(distinct)) + 1)  # the first is the place itself
        if not ranks:
            return cls(members, np.empty((len(distinct), 0), dtype=np.intp))
        return cls(members, KDTree(distinct).query(distinct, k=list(ranks))[1])

    @property
    def has_repeats(self) -> bool:
        return bool(self.members.shape[0] < self.members.shape[1])

    def means(self, ranks: slice) -> sparse.csr_array:
        """The matrix that averages, for each place, over its neighbours of some ranks."""
        chosen = self.neighbours[:, ranks]
        n_places, n_chosen = chosen.shape
        weights = np.full(chosen.size, 1 / n_chosen)
        entries = weights, chosen.ravel(), n_chosen * np.arange(n_places + 1)
        return sparse.csr_array(entries, shape=(n_places, n_places))

    def scores(self, values: Array) -> Array:
        """Each place's total over the root of its size, with mean 0 and variance 1.

        ``values`` has shape (n_rows, n_series), and the result has places in place of rows.
        """
        totals = self.members @ values / np.sqrt(self.members.sum(axis=1))[:, None]
        totals -= totals.mean(axis=0)
        return np.asarray(totals / np.maximum(totals.std(axis=0), 1e-150))


def blocks_of(points: Array) -> Array:
    """Label compact blocks of about equal size, by halving along the widest coordinate."""
    n_blocks = np.clip(len(points) / _ROWS_PER_BLOCK, _FEWEST_BLOCKS, _MOST_BLOCKS)
    labels = np.zeros(len(points), dtype=np.intp)
    for _ in range(round(math.log2(n_blocks))):
        halves = np.zeros(len(points), dtype=np.intp)
        for label in np.unique(labels):
            block = points[labels == label]
            along = block[:, block.std(axis=0).argmax()]
            halves[labels == label] = along > np.median(along)
        labels = 2 * labels + halves
    return np.asarray(np.unique(labels, return_inverse=True)[1])
