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
"""A sample of this many rows shows all that would matter in a larger table. By judgement."""
_MOST_COLUMNS = 2_000
"""Sums, ties and order are screened in so many of the first columns. By judgement."""
_MOST_COLUMNS_FOR_ORDER = 50
"""The order of the rows is screened in so many of those, evenly spaced. By judgement."""


@dataclass(frozen=True)
class Screening:
    """The findings about some rows, which may hold NaN. Each part is computed when it is read."""

    rows: Rows

    @lazy
    def _recorded(self) -> Array:
        """The values as they were recorded. Residuals have the ties of their targets."""
        return self.rows.values if self.rows.recorded is None else self.rows.recorded

    @property
    def _are_residuals(self) -> bool:
        return self.rows.recorded is not None

    @lazy
    def _sampled_rows(self) -> Array | slice:
        """All rows, or some at random: even spacing could fall in step with the table's own."""
        n_samples = len(self._recorded)
        if n_samples <= MOST_ROWS:
            return slice(None)
        return np.sort(np.random.default_rng(0).choice(n_samples, MOST_ROWS, replace=False))

    @lazy
    def _sample(self) -> Array:
        """The recorded values, cut to the most rows and columns that are screened."""
        return self._recorded[self._sampled_rows, :_MOST_COLUMNS]

    @lazy
    def of_columns(self) -> list[Finding]:
        """The findings about whole columns: constants, gaps, identifiers and constant sums."""
        with single_threaded():
            findings = constants(self._recorded) + missing_values(self.rows)
            if not self._are_residuals:
                findings += identifiers(self._recorded[:MOST_ROWS], self.rows.column_labels())
            return findings + constant_sums(self._sample, self._measured_columns(findings))

    @lazy
    def of_ties(self) -> list[Finding]:
        """The findings about equal values: rounding, scales, limits, heaps and repeated rows."""
        columns = self._measured_columns(self.of_columns)
        findings = []
        for j in columns.tolist():
            findings += tie_findings(self._sample[:, j], j, len(self._recorded))
        repeats = repeated_rows(self._sample[:, columns], columns, findings)
        if repeats and self._are_residuals:
            residuals = self.rows.values[self._sampled_rows][:, columns]
            if not share_their_residuals(self._sample[:, columns], residuals):
                return findings
        return findings + repeats

    @lazy
    def of_order(self) -> list[Finding]:
        """The findings about the time index, and about trends, seasons and dependence."""
        rows = self.rows
        times = None if rows.index is None else rows.index.times
        if times is not None:
            times = times[rows.positions(slice(None))]
        columns = self._measured_columns(self.of_columns)
        spacing = max(math.ceil(len(columns) / _MOST_COLUMNS_FOR_ORDER), 1)
        columns = columns[::spacing]
        with single_threaded():
            findings = order_findings(
                rows.values, columns, times=times, targets=rows.recorded, most_rows=MOST_ROWS
            )
        return time_findings(times, columns) + findings

    @property
    def findings(self) -> list[Finding]:
        """All the findings."""
        return self.of_columns + self.of_ties + self.of_order

    def _measured_columns(self, findings: list[Finding]) -> Array:
        """Return the positions of the sample's columns that are no constants or identifiers."""
        unmeasured: list[int] = []
        for finding in findings:
            if finding.kind in ("constant", "identifier"):
                unmeasured += finding.columns
        return np.setdiff1d(np.arange(self._sample.shape[1]), unmeasured)
