"""A pooled column, reduced to the cell that each row falls in. It never sees the rows' tables."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.special import ndtri

from skgof._samples._sample import SampleColumn
from skgof._samples._units import Units
from skgof._utils._types import Array

_MOST_CELLS = 2048
"""More distinct numbers than this are put into cells of about equal counts. By judgement."""
_MOST_LEVELS = 64
_SHARED_CELLS = 16
"""So many of the commonest levels have a cell each. The others share so many cells, and those that
occur once have one more. By judgement."""


@dataclass(frozen=True, eq=False)
class CellColumn:
    """The cells of numbers are in their order, and those of levels in order of their counts."""

    label: Hashable
    cells: Array
    """Each arranged row's cell. The last cell holds the gaps."""
    counts: Array
    """The rows in each cell, the last one included."""
    highest: Array | None = None
    """For numbers, the greatest value in each cell but the last."""
    levels: list[list[Hashable]] | None = None
    """For categories, the levels in each cell but the last."""

    @property
    def known_counts(self) -> Array:
        return self.counts[:-1]

    @property
    def mid_ranks(self) -> Array:
        """The middle of each cell's ranks, as a share of the known values."""
        return mid_ranks(self.known_counts)

    def scores(self) -> Array:
        """Each row's standardised normal score, which is 0 for a gap."""
        return normal_scores(self.known_counts)[self.cells]

    def unit_counts(self, units: Units) -> sparse.csr_array:
        """The rows of each unit in each cell."""
        pointers = np.r_[0, np.cumsum(units.sizes)]
        ones = np.ones(len(self.cells))
        return sparse.csr_array((ones, self.cells, pointers), shape=(len(units), len(self.counts)))


def mid_ranks(counts: Array) -> Array:
    return np.asarray((np.cumsum(counts) - counts / 2) / max(counts.sum(), 1))


def normal_scores(counts: Array) -> Array:
    """The standardised normal score of each cell with these counts, and then a 0 for the gaps."""
    scores = np.where(counts > 0, ndtri(mid_ranks(counts).clip(1e-12, 1 - 1e-12)), 0)
    if np.count_nonzero(counts) < 2:
        return np.zeros(len(counts) + 1, dtype=np.float32)
    scores -= np.average(scores, weights=counts)
    scores /= np.sqrt(np.average(np.square(scores), weights=counts))
    return np.append(scores, 0).astype(np.float32)


def pooled_values(reference: SampleColumn, new: SampleColumn, units: Units) -> Array:
    return np.concatenate([reference.values, new.values])[units.rows]


def cell_column(label: Hashable, values: Array, levels: list[Hashable] | None) -> CellColumn:
    """Put the arranged rows' values into cells."""
    is_known = ~np.isnan(values)
    distinct, places, counts = np.unique(values[is_known], return_inverse=True, return_counts=True)
    if levels is None:
        cell_of = _cells_of_numbers(counts)
    else:
        cell_of = _cells_of_levels(counts, first_rows=_first_rows(places, len(distinct)))
    n_cells = int(cell_of.max(initial=-1)) + 1
    cells = np.full(len(values), n_cells, dtype=np.int16)
    cells[is_known] = cell_of[places]
    cell_counts = np.bincount(cells, minlength=n_cells + 1)

    if levels is not None:
        members: list[list[Hashable]] = [[] for _ in range(n_cells)]
        for code, cell in zip(distinct.astype(int).tolist(), cell_of.tolist(), strict=True):
            members[cell].append(levels[code])
        return CellColumn(label, cells, cell_counts, levels=members)
    highest = distinct[np.flatnonzero(np.diff(cell_of, append=n_cells))]
    return CellColumn(label, cells, cell_counts, highest=highest)


def _cells_of_numbers(counts: Array) -> Array:
    if len(counts) <= _MOST_CELLS:
        return np.arange(len(counts))
    slots = (mid_ranks(counts) * _MOST_CELLS).astype(np.intp)
    return np.asarray(np.cumsum(np.diff(slots, prepend=slots[0]) > 0))


def _first_rows(places: Array, n_distinct: int) -> Array:
    first = np.empty(n_distinct, dtype=np.intp)
    first[places[::-1]] = np.arange(len(places))[::-1]
    return first


def _cells_of_levels(counts: Array, first_rows: Array) -> Array:
    """Equal counts go by the arranged rows, since the order of the codes tells of the tables."""
    ranks = np.argsort(np.lexsort([first_rows, -counts]))
    if len(counts) <= _MOST_LEVELS:
        return ranks
    shared = np.where(counts > 1, ranks % _SHARED_CELLS, _SHARED_CELLS)
    slots = np.where(ranks < _MOST_LEVELS, ranks, _MOST_LEVELS + shared)
    return np.asarray(np.unique(slots, return_inverse=True)[1])
