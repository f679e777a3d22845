"""Sums over a table's classes, and over its units of related rows."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

Floats = NDArray[np.float64]
Codes = NDArray[np.intp]

_BLOCK_EXPONENT = 0.4
"""A series of n rows is cut into blocks of n to this power. By judgement: a little above the
usual 1/3, since short blocks understate dependence."""
_ROUND_OFF = 4 * np.finfo(float).eps
"""A spread below this share of the mean is round-off, by theory."""
_UNKNOWN_ERROR = 10.0
"""The standard error of a logarithm about which the rows say nothing. Any large number serves."""


def quotient(top: Floats, bottom: Floats, otherwise: float = 0.0) -> Floats:
    """Divide, and give `otherwise` where the divisor is not positive."""
    result = np.full(np.broadcast_shapes(np.shape(top), np.shape(bottom)), otherwise)
    np.divide(top, bottom, out=result, where=bottom > 0)
    return result


class Partition:
    """A division of the rows into parts, which have the codes 0 to `n_parts` - 1."""

    def __init__(self, codes: Codes) -> None:
        self.codes = np.unique(codes, return_inverse=True)[1]
        self.n_parts = int(self.codes.max()) + 1
        n_rows = len(codes)
        entries = (np.ones(n_rows), self.codes, np.arange(n_rows + 1))
        self._membership = sparse.csc_array(entries, shape=(self.n_parts, n_rows))

    def totals(self, values: Floats) -> Floats:
        """Sum (n_rows, p) values within each part, to (n_parts, p)."""
        return np.asarray(self._membership @ values)

    def for_rows(self, by_part: Floats) -> Floats:
        """Give each row its part's entry, in a shape that broadcasts to (n_rows, p)."""
        return by_part if self.n_parts == 1 else by_part.take(self.codes, axis=0)


@dataclass(frozen=True)
class Columns:
    """Columns that are standardised within each class."""

    scores: Floats
    """(n_rows, p), with 0 for a gap and throughout a class that is constant."""
    present: Floats
    """(n_rows, p): 1 where a value is observed, and 0 for a gap."""
    counts: Floats
    """(n_classes, p): the numbers of observed values."""
    means: Floats
    spreads: Floats
    """(n_classes, p): standard deviations with the divisor n, and 0 for a constant class."""

    @property
    def varying_counts(self) -> Floats:
        """The counts, with 0 for a class that is constant, or too small to have a shape."""
        return np.where((self.spreads > 0) & (self.counts > 2), self.counts, 0.0)


class RowStructure:
    """The classes of the rows, and the units that are independent of each other.

    A unit is a group of related rows, or a block of a series. Without either, `units` is None.
    """

    def __init__(
        self, n_rows: int, classes: Codes | None, groups: Codes | None, is_series: bool
    ) -> None:
        self.classes = Partition(np.zeros(n_rows, np.intp) if classes is None else classes)
        if groups is None and is_series:
            n_blocks = round(n_rows ** (1 - _BLOCK_EXPONENT))
            groups = np.arange(n_rows) * n_blocks // n_rows
        self.units = None if groups is None else Partition(groups)
        if self.units is not None:
            self._cells = Partition(self.units.codes * self.classes.n_parts + self.classes.codes)
            self._class_of_cell = np.zeros(self._cells.n_parts, np.intp)
            self._class_of_cell[self._cells.codes] = self.classes.codes

    def standardise(self, values: Floats, present: Floats, least_spread: float = 0.0) -> Columns:
        """Standardise finite values within classes. A smaller spread than the least is none."""
        classes = self.classes
        counts = classes.totals(present)
        means = quotient(classes.totals(values * present), counts)
        centred = (values - classes.for_rows(means)) * present
        # A second pass removes the round-off that a large offset leaves in the mean.
        centred -= classes.for_rows(quotient(classes.totals(centred), counts)) * present
        spreads = np.sqrt(quotient(classes.totals(centred**2), counts))
        spreads[spreads <= least_spread + _ROUND_OFF * np.abs(means)] = 0.0
        centred *= classes.for_rows(quotient(np.ones(1), spreads))
        return Columns(centred, present, counts, means, spreads)

    def design_effect(
        self, terms: Floats, counts: Floats, *, between_classes: bool = False
    ) -> tuple[Floats, Floats]:
        """Return how much dependence multiplies the variance of a mean, for each column.

        The (n_rows, p) terms are centred within classes, and are 0 at gaps. With
        `between_classes` the variance is that of the differences among the classes' means, which
        a unit that spans the classes reduces. The second result is the standard error of the
        effect's logarithm, as it would be without dependence.
        """
        n_columns = terms.shape[1]
        if self.units is None:
            return np.ones(n_columns), np.zeros(n_columns)
        n_rows = counts.sum(axis=0)
        n_classes = self.classes.n_parts
        of_cells = self._cells.totals(terms) ** 2
        of_units = (self.units.totals(terms) ** 2).sum(axis=0)
        of_rows = (terms**2).sum(axis=0)
        if between_classes:
            weights = quotient(np.ones(1), counts)
            within_cells = (of_cells * weights[self._class_of_cell]).sum(axis=0)
            within_rows = (self.classes.totals(terms**2) * weights).sum(axis=0)
            of_units = np.maximum(within_cells - quotient(of_units, n_rows), 0.0)
            of_rows = within_rows - quotient(of_rows, n_rows)

        # Centring takes one degree of freedom from each class.
        share_of_cells_left = 1 - n_classes / self._cells.n_parts
        share_of_rows_left = 1 - quotient(np.full(1, n_classes), n_rows)
        effect = quotient(of_units * share_of_rows_left, of_rows * share_of_cells_left, 1.0)
        if share_of_cells_left == 0 or self.units.n_parts == 1:
            return np.ones(n_columns), np.full(n_columns, _UNKNOWN_ERROR)
        sizes = np.bincount(self.units.codes).astype(float)
        n_related_pairs = (sizes * (sizes - 1)).sum()
        error = np.sqrt(2 * n_related_pairs / share_of_cells_left) / sizes.sum()
        return effect, np.full(n_columns, error)
