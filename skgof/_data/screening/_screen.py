"""The screening of a table. Its time is linear in the table's size."""

import math
from dataclasses import dataclass

import numpy as np

from skgof._data._rows import Rows
from skgof._data.screening._columns import constant_sums, constants, identifiers, missing_values
from skgof._data.screening._finding import Finding
from skgof._data.screening._order import order_findings, time_findings
from skgof._data.screening._ties import repeated_rows, share_their_residuals, tie_findings
from skgof._utils._cache import lazy
from skgof._utils._process import single_threaded
from skgof._utils._types import Array

MOST_ROWS = 20_000
"""Of a larger table, a sample of this size shows all that would matter."""
_MOST_COLUMNS = 2_000


@dataclass(frozen=True)
class Screening:
    """The findings about some rows, which may hold NaN. Each part is computed when it is read."""

    rows: Rows

    @lazy
    def _recorded(self) -> Array:
        """Residuals have the ties of their targets."""
        return self.rows.values if self.rows.recorded is None else self.rows.recorded

    @lazy
    def _chosen(self) -> Array | slice:
        """Rows at random: a regular spacing could fall in step with the table's own."""
        n = len(self._recorded)
        if n <= MOST_ROWS:
            return slice(None)
        return np.sort(np.random.default_rng(0).choice(n, MOST_ROWS, replace=False))

    @lazy
    def _sample(self) -> Array:
        return self._recorded[self._chosen, :_MOST_COLUMNS]

    @lazy
    def of_columns(self) -> list[Finding]:
        with single_threaded():
            found = constants(self._recorded) + missing_values(self.rows)
            if self.rows.recorded is None:
                found += identifiers(self._recorded[:MOST_ROWS], self.rows.column_labels())
            return found + constant_sums(self._sample, self._measurements(found))

    @lazy
    def of_ties(self) -> list[Finding]:
        columns = self._measurements(self.of_columns)
        found = [
            finding
            for j in columns.tolist()
            for finding in tie_findings(self._sample[:, j], j, len(self._recorded))
        ]
        repeats = repeated_rows(self._sample[:, columns], columns, found)
        if repeats and self.rows.recorded is not None:
            residuals = self.rows.values[self._chosen][:, columns]
            if not share_their_residuals(self._sample[:, columns], residuals):
                return found
        return found + repeats

    @lazy
    def of_order(self) -> list[Finding]:
        rows, columns = self.rows, self._measurements(self.of_columns)
        times = None if rows.index is None else rows.index.times
        times = None if times is None else times[rows.positions(slice(None))]
        columns = columns[:: math.ceil(len(columns) / 50) or 1]
        with single_threaded():
            found = order_findings(rows.values, columns, times, rows.recorded, MOST_ROWS)
        return time_findings(times, columns) + found

    @property
    def findings(self) -> list[Finding]:
        return self.of_columns + self.of_ties + self.of_order

    def _measurements(self, found: list[Finding]) -> Array:
        others = [j for f in found if f.kind in ("constant", "identifier") for j in f.columns]
        return np.setdiff1d(np.arange(self._sample.shape[1]), others)
