"""The terms that look at one column at a time."""

import numpy as np
from numpy.polynomial.legendre import legvander

from skgof._samples._cells import CellColumn, normal_scores
from skgof._samples._terms import Statistic, TermList
from skgof._utils._types import Array

_SMOOTH_ORDERS = (2, 4, 8)
"""The numbers of polynomials in the ranks that a smooth statistic adds up. By judgement."""
_FEWEST_IN_TAIL = 4
_LARGEST_TAIL = 0.1
_N_TAILS = 8
"""Each outer tail is counted at so many sizes, from so many rows to this share. By judgement."""
_LEAST_HEAP = 0.03
_MOST_HEAPS = 3
"""So many values that each hold this share of a column are counted on their own. By judgement."""


def add_column_terms(terms: TermList, column: CellColumn, position: int) -> None:
    unit_counts = column.unit_counts(terms.units)

    def count(kind: str, is_counted: Array) -> None:
        """Add a statistic for each set of cells, given as the columns of a mask."""
        sums = unit_counts @ is_counted.astype(float)
        terms.add_each(Statistic(kind, (position,)), sums, are_counts=True)

    n_cells = len(column.known_counts)
    if column.counts[-1]:
        count("gaps", np.arange(n_cells + 1)[:, None] == n_cells)
    if n_cells < 2:
        return
    if column.levels is not None:
        _add_levels(terms, column, position, unit_counts.toarray()[:, :-1])
        return

    scores = normal_scores(column.known_counts)[:, None]
    terms.add_each(Statistic("shift", (position,)), unit_counts @ scores)
    polynomials = terms.add_terms(unit_counts @ _rank_polynomials(column))
    for order in sorted({min(order, len(polynomials)) for order in _SMOOTH_ORDERS}):
        terms.add_sum(Statistic("smooth", (position,)), polynomials[:order])
    if n_cells > 2:
        count("tails", _tails(column))
        count("heaps", _heaps(column))


def _add_levels(terms: TermList, column: CellColumn, position: int, unit_counts: Array) -> None:
    """Add each level's count, and their chi-square."""
    levels = terms.add_terms(unit_counts, are_counts=True)
    for level in levels[: 1 if len(levels) == 2 else None, None]:
        terms.add_sum(Statistic("shift", (position,)), level)
    shares = column.known_counts / column.known_counts.sum()
    is_repeated = column.known_counts > 1  # a level that occurs once is always in one table alone
    if is_repeated.sum() > 2:
        terms.add_sum(
            Statistic("smooth", (position,)), levels[is_repeated], 1 - shares[is_repeated]
        )


def _rank_polynomials(column: CellColumn) -> Array:
    """Orthonormal polynomials in the cells' ranks, of shape (n_cells + 1, order). A gap has 0."""
    order = min(max(_SMOOTH_ORDERS), len(column.known_counts) - 1)
    roots = np.sqrt(column.known_counts)[:, None]
    orthonormal, _ = np.linalg.qr(roots * legvander(2 * column.mid_ranks - 1, order))
    return np.vstack([orthonormal[:, 1:] / roots, np.zeros(order)])


def _tails(column: CellColumn) -> Array:
    counts = column.known_counts
    largest = max(_LARGEST_TAIL * counts.sum(), _FEWEST_IN_TAIL)
    sizes = np.unique(np.geomspace(_FEWEST_IN_TAIL, largest, _N_TAILS).round())
    at_or_below = np.cumsum(counts)[:, None]
    at_or_above = np.cumsum(counts[::-1])[::-1, None]
    masks = np.hstack([at_or_below <= sizes, at_or_above <= sizes])
    return np.vstack([masks, np.zeros(masks.shape[1], dtype=bool)])


def _heaps(column: CellColumn) -> Array:
    counts = column.known_counts
    commonest = np.argsort(-counts, kind="stable")[:_MOST_HEAPS]
    heaps = commonest[counts[commonest] >= max(_LEAST_HEAP * counts.sum(), _FEWEST_IN_TAIL)]
    return np.asarray(np.arange(len(counts) + 1)[:, None] == heaps)
