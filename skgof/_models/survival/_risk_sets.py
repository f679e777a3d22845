"""Sums over the rows that are at risk at each event, in time linear in the rows after a sort."""

import numpy as np

from skgof._models.survival._base import Lifetimes
from skgof._utils._types import Array


class RiskSets:
    """The events in the order of their strata and times, and who is at risk at each.

    A block is the rows of one stratum that share a time. By Efron's rule, its events leave the risk
    set in equal parts, one after another. By Breslow's they all stay. Values of rows are given and
    returned in the user's order, with shape (n_rows, n_columns).

    Attributes
    ----------
    event_rows : ndarray of shape (n_events,)
        The row of each event.
    """

    def __init__(self, lifetimes: Lifetimes, strata: Array, *, is_efron: bool = True) -> None:
        self._order = np.lexsort((~lifetimes.events, lifetimes.times, strata))
        strata = strata[self._order]
        times = lifetimes.times[self._order]
        starts_block = np.r_[True, (np.diff(times) != 0) | (np.diff(strata) != 0)]
        blocks = np.cumsum(starts_block) - 1
        block_starts = np.flatnonzero(starts_block)
        places = np.flatnonzero(lifetimes.events[self._order])
        self.event_rows = self._order[places]

        # For each event, places among the sorted rows.
        self._block_start = block_starts[blocks[places]]
        self._stratum_end = np.searchsorted(strata, strata[places], "right")
        counts = np.bincount(blocks[places], minlength=len(block_starts))
        self.n_tied = counts[blocks[places]]
        self._share_gone = is_efron * ((places - self._block_start) / self.n_tied)[:, None]

        # For each row, places among the events.
        ranks = np.argsort(self._order)
        self._stratum_first = np.searchsorted(strata[places], strata)[ranks]
        self._block_last = np.cumsum(counts)[blocks][ranks]
        self._block_first = self._block_last - counts[blocks][ranks]
        self._has_event = lifetimes.events[:, None]

    def totals(self, values: Array) -> Array:
        """Return, for each event, the sum of the values of the rows at risk."""
        from_here = _running_sums(values[self._order[::-1]])[::-1]
        from_block = from_here[self._block_start]
        of_tied = from_block - from_here[self._block_start + self.n_tied]
        return from_block - from_here[self._stratum_end] - self._share_gone * of_tied

    def accumulated(self, steps: Array) -> Array:
        """Return, for each row, the sum of the steps of the events at which it was at risk."""
        sums = _running_sums(steps)
        gone = _running_sums(self._share_gone * steps)
        missed = self._has_event * (gone[self._block_last] - gone[self._block_first])
        return sums[self._block_last] - sums[self._stratum_first] - missed

    def to_middle_of_block(self, steps: Array) -> Array:
        """Return the same sums, with half the steps of an event's own block."""
        sums = _running_sums(steps)
        own = self._has_event * (sums[self._block_last] - sums[self._block_first])
        return sums[self._block_last] - sums[self._stratum_first] - own / 2

    def means(self, columns: Array, risks: Array) -> Array:
        """Return, for each event, the columns' means among those at risk, weighed by risk."""
        totals = self.totals(np.c_[risks, risks[:, None] * columns])
        return totals[:, 1:] / totals[:, :1]

    def schoenfeld_residuals(self, columns: Array, risks: Array) -> Array:
        """Return each event's columns less those means. Tied events share their mean."""
        sums = _running_sums(self.means(columns, risks))
        rows = self.event_rows
        of_block = sums[self._block_last[rows]] - sums[self._block_first[rows]]
        return columns[rows] - of_block / self.n_tied[:, None]


def _running_sums(values: Array) -> Array:
    """Return the sums of the first 0, 1, 2 and so on of the rows."""
    sums = np.zeros((len(values) + 1, values.shape[1]))
    np.cumsum(values, axis=0, out=sums[1:])
    return sums


def nelson_aalen(lifetimes: Lifetimes) -> Array:
    """Return the cumulative hazard at each row's time, with no model."""
    n_rows = len(lifetimes.times)
    sets = RiskSets(lifetimes, np.zeros(n_rows, np.intp))
    return sets.accumulated(1 / sets.totals(np.ones((n_rows, 1))))[:, 0]
