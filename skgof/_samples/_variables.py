"""The columns as standardised variables, of which pairs and distances are made."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from skgof._samples._cells import CellColumn, normal_scores
from skgof._utils._types import Array

_MOST_INDICATORS = 4
_LEAST_INDICATED_SHARE = 0.04
"""A column has an indicator for so many of its levels, and one for its gaps, if each marks at least
this share of the rows and leaves as many. By judgement."""


@dataclass(frozen=True, eq=False)
class Variable:
    """The normal scores of a column of numbers, or the indicator of one of a column's cells."""

    position: int
    """That of its column."""
    column: CellColumn
    indicated: int | None = None
    """The cell that it indicates, which is the last for the gaps."""

    def by_cell(self, counts: Array | None = None) -> Array:
        """Its value in each cell, standardised for these counts, or else for the pooled ones."""
        counts = self.column.counts if counts is None else counts
        if self.indicated is None:
            return normal_scores(counts[:-1])
        is_of_gaps = self.indicated == len(counts) - 1
        share = counts[self.indicated] / max(counts.sum() - (0 if is_of_gaps else counts[-1]), 1)
        is_indicated = np.arange(len(counts)) == self.indicated
        deviation = np.sqrt(share * (1 - share)) or 1.0
        return np.asarray((is_indicated - share) / deviation, dtype=np.float32)

    def values(self, rows: Array | slice = slice(None)) -> Array:
        return self.by_cell()[self.column.cells[rows]]

    def is_known(self) -> Array:
        """Whether each row has a value. An indicator of the gaps always has."""
        gaps = len(self.column.known_counts)
        return np.asarray((self.column.cells != gaps) | (self.indicated == gaps))

    def values_within_tables(self, is_new: Array, is_used: Array) -> Array:
        """The values of the used rows, standardised within each table. The others get 0.

        So no change of a margin shows in them.
        """
        cells = self.column.cells
        n_cells = len(self.column.counts)
        counts = [
            np.bincount(cells[is_used & rows], minlength=n_cells) for rows in (~is_new, is_new)
        ]
        by_table = np.stack([self.by_cell(table_counts) for table_counts in counts])
        return np.asarray(by_table[is_new.view(np.int8), cells] * is_used)


def variables_of(columns: Sequence[CellColumn]) -> list[Variable]:
    variables = []
    for position, column in enumerate(columns):
        n_cells = len(column.known_counts)
        cells = [n_cells]
        if column.levels is not None:  # the last level follows from the others
            cells += range(min(n_cells - 1, _MOST_INDICATORS))
        elif n_cells > 1:
            variables.append(Variable(position, column))
        shares = column.counts / column.counts.sum()
        for cell in cells:
            if _LEAST_INDICATED_SHARE <= shares[cell] <= 1 - _LEAST_INDICATED_SHARE:
                variables.append(Variable(position, column, cell))
    return variables
