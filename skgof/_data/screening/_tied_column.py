"""The ties of one column: how they came about, and how to give them to simulated values."""

import math

import numpy as np

from skgof._data._heaps import fills_a_hole
from skgof._utils._types import Array

_ENDS = [0, -1]
"""The positions of the lowest and the highest of some sorted values."""
_FEWEST_VALUES_FOR_LINE = 3
"""A line needs two boundaries between values, and so this many distinct values. By theory."""
_MOST_STEPS_IN_MEDIAN_GAP = 20
"""The smallest gap is a grid's step if the median gap is below so many of it. By judgement."""
_FAR_FILL_WEIGHT = 10
"""A row that was filled in at an end counts for this many more in `heaped`. By judgement."""
_MOST_ROWS_PER_HEAPED = 100
"""Fills or bounds set a column's `kind` if they hold over one row in so many. By judgement."""
_BOUND_RATIO = 2
"""Off a grid, a bound has over this many times the rows of the next value. By judgement."""
_ROWS_BEYOND_BY_CHANCE = 2
"""Chance explains this many rows that are missing beyond an end of a grid. By judgement."""
_LEAST_SHARE_AT_BOUND = 0.6
"""On a grid, a bound holds over this share of the rows due at it and beyond. By judgement."""


def coarseness(column: Array) -> float:
    """Return 12 times the variance that ties take from the ranks, as shares of the rows."""
    counts = np.unique(column, return_counts=True)[1]
    return float(counts @ (np.square(counts) - 1.0)) / len(column) ** 3


class TiedColumn:
    """The ties of a column: values that were filled in, pile up at a bound, or lie on a grid."""

    def __init__(self, column: Array, latent: Array) -> None:
        """``latent`` is a large sample of what the column would hold without ties."""
        self.coarseness = coarseness(column)
        self.surprise = 0.0
        """The rows that are missing beyond the bounds, past the few that chance explains."""
        self.heaped = 0.0
        """The share of the rows that were filled in, or that pile up at a bound.
        Those that were given a far value count for more."""
        self.step = 0.0
        """The step of the grid that the values lie on, or 0 if there is none."""
        self.is_lattice = False
        """Whether the values are spaced as rounding leaves them, and not as chance does."""
        self.is_bound = np.zeros(2, dtype=bool)
        """Whether the lowest and the highest value hold the rows that would lie beyond them."""
        self.fills = np.empty(0)
        """The values that were filled in, one for each such row."""
        self.kind = "rounded"
        """The main cause of the ties: "rounded", "filled" or "bounded"."""
        if not self.coarseness:
            return

        values, counts = np.unique(column, return_counts=True)
        fill_counts = _fill_counts(values, counts)
        self.fills = np.repeat(values, fill_counts)
        is_measured = counts > fill_counts
        self._values = values[is_measured]
        """The distinct values of the rows that were not filled in."""
        self._counts = (counts - fill_counts)[is_measured]
        """The number of such rows at each of those values."""

        gaps = np.diff(self._values)
        has_even_gaps = len(gaps) > 0 and gaps.min() > np.median(gaps) / _MOST_STEPS_IN_MEDIAN_GAP
        if has_even_gaps and self._counts.max() > 1:
            self.step = float(gaps.min())
        self.is_lattice = bool(self.step) or _is_lattice(gaps)
        self._find_bounds(np.sort(latent))

        n_samples = len(column)
        n_filled = fill_counts.sum()
        n_piled = self._counts[_ENDS] @ self.is_bound
        n_far = fill_counts[_ENDS].sum()
        self.heaped = float(n_filled + n_piled + _FAR_FILL_WEIGHT * n_far) / n_samples
        n_negligible = n_samples / _MOST_ROWS_PER_HEAPED
        if n_filled > max(n_piled, n_negligible):
            self.kind = "filled"
        elif n_piled > n_negligible:
            self.kind = "bounded"

    def impose(self, column: Array, rng: np.random.Generator) -> None:
        """Record simulated values as the data's were, but in their own units and in place."""
        if not self.coarseness:
            return
        values = self._values
        counts = self._counts
        filled_rows, measured_rows = np.split(rng.permutation(len(column)), [len(self.fills)])
        measured_rows = measured_rows[np.argsort(column[measured_rows])]
        ordered = column[measured_rows]
        n_below = np.cumsum(counts)[:-1]

        has_line = len(values) >= _FEWEST_VALUES_FOR_LINE
        if has_line:
            intercept, slope = self._line((ordered[n_below - 1] + ordered[n_below]) / 2)
            bounds = ordered[[counts[0] - 1, -counts[-1]]]
            lowest, highest = np.where(self.is_bound, bounds, ordered[_ENDS])
            ordered = ordered.clip(lowest, highest)
            column[filled_rows] = (self.fills - intercept) / slope
        if has_line and self.step:
            origin = (values[len(values) // 2] - intercept) / slope
            step = self.step / slope
            column[measured_rows] = origin + step * np.round((ordered - origin) / step)
        else:  # each run of rows that is tied in the data takes its mean
            run_means = np.add.reduceat(ordered, np.r_[0, n_below]) / counts
            column[measured_rows] = np.repeat(run_means, counts)

    def _line(self, cuts: Array) -> tuple[float, float]:
        """Return the intercept and slope that take quantiles to the boundaries between values.

        ``cuts`` holds a distribution's quantile at the share of the rows below each boundary.
        """
        boundaries = (self._values[1:] + self._values[:-1]) / 2
        weights = np.minimum(self._counts[1:], self._counts[:-1])
        mean_cut = np.average(cuts, weights=weights)
        mean_boundary = np.average(boundaries, weights=weights)
        boundary_squares = weights @ np.square(boundaries - mean_boundary)
        cut_squares = weights @ np.square(cuts - mean_cut)
        slope = np.sqrt(boundary_squares / cut_squares)
        return mean_boundary - slope * mean_cut, slope

    def _find_bounds(self, sorted_latent: Array) -> None:
        """Set `is_bound` and `surprise`."""
        counts = self._counts
        if len(counts) < _FEWEST_VALUES_FOR_LINE:
            self.is_bound = np.ones(2, dtype=bool)
            self.surprise = math.inf
        elif not self.step:
            self.is_bound = counts[_ENDS] > _BOUND_RATIO * counts[[1, -2]]
            self.surprise = math.inf if self.is_bound.any() else 0.0
        else:
            n_beyond, n_at_or_beyond = self._rows_due_at_ends(sorted_latent)
            holds_the_tail = counts[_ENDS] > _LEAST_SHARE_AT_BOUND * n_at_or_beyond
            self.is_bound = (n_beyond > _ROWS_BEYOND_BY_CHANCE) & holds_the_tail
            self.surprise = float((n_beyond - _ROWS_BEYOND_BY_CHANCE) @ self.is_bound)

    def _rows_due_at_ends(self, sorted_latent: Array) -> Array:
        """Return the rows that a grid with no bounds would have at its ends, in a 2 by 2 array.

        The first row counts those beyond the lowest and the highest cell. The second counts those
        in these cells too.
        """
        n_samples = self._counts.sum()
        n_latent = len(sorted_latent)
        n_below = np.cumsum(self._counts)[:-1]
        intercept, slope = self._line(sorted_latent[n_below * n_latent // n_samples])
        outer_and_inner = np.array([[-0.5, 0.5], [0.5, -0.5]])
        cell_edges = self._values[_ENDS] + outer_and_inner * self.step
        shares_below = np.searchsorted(intercept + slope * sorted_latent, cell_edges) / n_latent
        tail_shares = np.abs(shares_below - [0, 1])
        return n_samples * tail_shares


# Values that were filled in

_FEWEST_VALUES_FOR_FILLS = 10
"""A grid with fewer distinct values has peaks of its own, so no fill is sought. By judgement."""
_SPIKE_RATIO = 2.5
"""A spike has over this many times the rows of its larger neighbour, and a margin. By judgement."""
_SPIKE_Z = 3
"""The margin is so many standard errors of that count, less as many for 1 row. By judgement.

The logarithm of the number of distinct values is added, since any of them could be a spike.
"""
_ROUNDED_SHARE = 0.1
"""A column counts as rounded if over this share of its distinct values recur. By judgement."""
_HOLE_MARGIN = 12
"""A hole is sought in as many values each way as a spike has rows, plus these. By judgement."""
_TAIL_PARTS = 10
"""An edge is judged by the outer two of this many equal parts of the rows. By judgement."""
_SHARP_EDGE_RATIO = 2
"""At a sharp edge the outer part is below this many times as wide as the next. By judgement."""
_APART_SHARE = 0.25
"""A code lies over this share of the range beyond an edge that is not sharp. By judgement."""
_FEWEST_CODED_ROWS = 3
"""A value that stands apart is a code if at least so many rows hold it. By judgement."""


def _fill_counts(values: Array, counts: Array) -> Array:
    """Return, for each distinct value, the rows that it has beyond what its neighbours explain."""
    fill_counts = np.zeros_like(counts)
    if len(values) < _FEWEST_VALUES_FOR_FILLS:
        return fill_counts
    fill_counts[1:-1] = _spike_counts(values, counts)
    inner_rows = np.repeat(values[1:-1], counts[1:-1])
    for end, rows_from_end in [(0, inner_rows), (-1, inner_rows[::-1])]:
        if _stands_apart(values[end], rows_from_end) and counts[end] >= _FEWEST_CODED_ROWS:
            fill_counts[end] = counts[end]
    return fill_counts


def _spike_counts(values: Array, counts: Array) -> Array:
    """Return the rows that were filled in at each distinct value but the lowest and the highest."""
    n_beside = np.maximum(counts[2:], counts[:-2])
    most_by_chance = (
        _SPIKE_RATIO * n_beside + _SPIKE_Z * np.sqrt(n_beside) + np.log(len(values)) - _SPIKE_Z
    )
    is_spike = counts[1:-1] > most_by_chance
    if np.mean(counts > 1) > _ROUNDED_SHARE:  # rounded values have favourites too
        is_commonest = counts == counts.max()
        is_spike &= (_is_usual_fill(values, counts) & is_commonest)[1:-1]
    for j in np.flatnonzero(is_spike) + 1:
        reach = counts[j] + _HOLE_MARGIN
        nearby = slice(max(j - reach, 0), j + reach + 1)
        is_spike[j - 1] = not fills_a_hole(np.repeat(values[nearby], counts[nearby]), values[j])
    return np.where(is_spike, counts[1:-1] - n_beside, 0)


def _is_usual_fill(values: Array, counts: Array) -> Array:
    """Whether each distinct value is one that gaps are filled with: 0, the median or the mean."""
    mean = np.average(values, weights=counts)
    cumulative_counts = np.cumsum(counts)
    median = values[np.searchsorted(cumulative_counts, cumulative_counts[-1] / 2)]
    is_usual = (values == 0) | (values == median)
    is_usual[np.argmin(np.abs(values - mean))] = True
    return is_usual


def _stands_apart(end_value: float, rows_from_end: Array) -> bool:
    """Whether the lowest or the highest value lies as far out as a code for "missing" does.

    Such a code stands apart from a tail that thins out. A floor touches the other values, and a
    substitute for one, such as half the limit, lies beside a sharp edge. ``rows_from_end`` holds
    the values of the rows between the two ends, the nearest first.
    """
    n_rows = len(rows_from_end)
    edge = rows_from_end[0]
    first_cut = rows_from_end[n_rows // _TAIL_PARTS]
    second_cut = rows_from_end[2 * n_rows // _TAIL_PARTS]
    is_sharp = abs(first_cut - edge) < _SHARP_EDGE_RATIO * abs(second_cut - first_cut)
    inner_range = np.ptp(rows_from_end)
    least_distance = inner_range if is_sharp else _APART_SHARE * inner_range
    return bool(abs(end_value - edge) > least_distance)


# Grids

_FEWEST_GAPS_JUDGED = 4
"""Values with fewer gaps than this between them are taken for a lattice. By judgement."""
_EQUAL_GAPS = 1e-6
"""Two gaps are equal if they differ by less than this share. By judgement."""
_SIMILAR_GAPS = 0.25
"""Neighbouring gaps are similar if their logarithms differ by less than this. By judgement."""
_LATTICE_SHARE = 0.4
"""In a lattice over this share of the gaps recur, or are similar to the next. By judgement."""


def _is_lattice(gaps: Array) -> bool:
    """Whether the gaps between distinct values are too regular for chance.

    Gaps recur where grids interleave, and change slowly where a grid was transformed.
    """
    if len(gaps) < _FEWEST_GAPS_JUDGED:
        return True
    sorted_gaps = np.sort(gaps)
    recurring_share = np.mean(np.diff(sorted_gaps) < _EQUAL_GAPS * sorted_gaps[1:])
    if recurring_share > _LATTICE_SHARE:
        return True
    similar_share = np.mean(np.abs(np.diff(np.log(gaps))) < _SIMILAR_GAPS)
    return bool(similar_share > _LATTICE_SHARE)


def spread_ties(column: Array) -> Array:
    """Return the column with tied values spread evenly over the interval that rounds to them.

    A value that is tied among continuous ones has close neighbours, so it stays where it is.
    """
    values, value_of_row, counts = np.unique(column, return_inverse=True, return_counts=True)
    if len(values) in (1, len(column)):
        return column
    gaps = np.diff(values)
    widths = np.minimum(np.r_[gaps[0], gaps], np.r_[gaps, gaps[-1]])
    ranks = np.argsort(np.argsort(column, kind="stable"))
    n_below = np.cumsum(counts) - counts
    ranks_within_tie = ranks - n_below[value_of_row]
    shifts = (ranks_within_tie + 0.5) / counts[value_of_row] - 0.5
    return np.asarray(column + widths[value_of_row] * shifts)
