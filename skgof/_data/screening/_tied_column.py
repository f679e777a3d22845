"""The ties of one column: how they came about, and how to give them to simulated values."""

import math

import numpy as np

from skgof._data._heaps import fills_a_hole
from skgof._utils._types import Array


def coarseness(column: Array) -> float:
    """Twelve times the variance that the ties take from the ranks, as shares of the rows."""
    counts = np.unique(column, return_counts=True)[1]
    return float(counts @ (np.square(counts) - 1.0)) / len(column) ** 3


class TiedColumn:
    """Values that were filled in, that pile up at a bound, or that lie on a grid."""

    def __init__(self, column: Array, latent: Array) -> None:
        """``latent`` is a large sample of what the column would hold without ties."""
        self.coarseness = coarseness(column)
        self.surprise = 0.0
        """The rows that are missing beyond the bounds, past the few that chance explains."""
        self.heaped = 0.0
        """The share of the rows that were filled in, or that pile up at a bound.
        Those that were given a far value count for more."""
        self.step = 0.0
        """Of the grid that the values lie on; 0 if there is none."""
        self.is_lattice = False
        """Whether the values are spaced as rounding leaves them, and not as chance does."""
        self.is_bound = np.zeros(2, dtype=bool)
        """Whether the lowest and the highest value hold the rows that would lie beyond them."""
        self.fills = np.empty(0)
        """The values that were filled in, one for each such row."""
        self.kind = "rounded"
        if not self.coarseness:
            return
        (values, counts), n = np.unique(column, return_counts=True), len(column)
        filled = _filled(values, counts)
        self.fills = np.repeat(values, filled)
        self._values, self._counts = values[counts > filled], (counts - filled)[counts > filled]
        gaps = np.diff(self._values)
        if len(gaps) and gaps.min() > np.median(gaps) / 20 and self._counts.max() > 1:
            self.step = float(gaps.min())
        self.is_lattice = bool(self.step) or _is_lattice(gaps)

        self.is_bound = self._bounds(np.sort(latent))
        piled = self._counts[[0, -1]] @ self.is_bound
        self.heaped = float(filled.sum() + piled + 10 * filled[[0, -1]].sum()) / n
        if filled.sum() > max(piled, n / 100):
            self.kind = "filled"
        elif piled > n / 100:
            self.kind = "bounded"

    def impose(self, column: Array, rng: np.random.Generator) -> None:
        """In place: record simulated values as the data's were, but in their own units."""
        if not self.coarseness:
            return
        filled, rest = np.split(rng.permutation(len(column)), [len(self.fills)])
        rest = rest[np.argsort(column[rest])]
        values, counts, ordered = self._values, self._counts, column[rest]
        below = np.cumsum(counts)[:-1]
        if len(values) > 2:
            level, slope = self._line((ordered[below - 1] + ordered[below]) / 2)
            ends = np.where(self.is_bound, ordered[[counts[0] - 1, -counts[-1]]], ordered[[0, -1]])
            ordered = ordered.clip(*ends)
            column[filled] = (self.fills - level) / slope
        if len(values) > 2 and self.step:
            origin, step = (values[len(values) // 2] - level) / slope, self.step / slope
            column[rest] = origin + step * np.round((ordered - origin) / step)
        else:
            column[rest] = np.repeat(np.add.reduceat(ordered, np.r_[0, below]) / counts, counts)

    def _line(self, cuts: Array) -> tuple[float, float]:
        """The intercept and slope that take a law's quantiles to the boundaries between values."""
        edges = (self._values[1:] + self._values[:-1]) / 2
        weights = np.minimum(self._counts[1:], self._counts[:-1])
        centre, level = np.average(cuts, weights=weights), np.average(edges, weights=weights)
        slope = np.sqrt(weights @ np.square(edges - level) / (weights @ np.square(cuts - centre)))
        return level - slope * centre, slope

    def _bounds(self, latent: Array) -> Array:
        values, counts, n = self._values, self._counts, self._counts.sum()
        if len(values) < 3 or not self.step:
            is_bound = (
                np.ones(2, bool) if len(values) < 3 else counts[[0, -1]] > 2 * counts[[1, -2]]
            )
            self.surprise = math.inf if is_bound.any() else 0.0
            return np.asarray(is_bound)
        level, slope = self._line(latent[np.cumsum(counts)[:-1] * len(latent) // n])
        edges = values[[0, -1]] + np.array([[-0.5, 0.5], [0.5, -0.5]]) * self.step
        below = np.searchsorted(level + slope * latent, edges) / len(latent)
        beyond, with_end = n * np.abs(below - [0, 1])
        is_bound = (beyond > 2) & (counts[[0, -1]] > 0.6 * with_end)
        self.surprise = float((beyond - 2) @ is_bound)
        return np.asarray(is_bound)


def _filled(values: Array, counts: Array) -> Array:
    """For each value, the rows that it has beyond what its neighbours explain."""
    filled = np.zeros_like(counts)
    if len(values) < 10:  # so coarse a grid has peaks of its own
        return filled
    around = np.maximum(counts[2:], counts[:-2])
    is_spike = counts[1:-1] > 2.5 * around + 3 * np.sqrt(around) + np.log(len(values)) - 3
    if np.mean(counts > 1) > 0.1:
        # Rounded values have favourites too. Gaps are filled with the mean, the median or zero.
        mean, total = np.average(values, weights=counts), np.cumsum(counts)
        is_usual = (values == 0) | (values == values[np.searchsorted(total, total[-1] / 2)])
        is_usual[np.argmin(np.abs(values - mean))] = True
        is_spike &= (is_usual & (counts == counts.max()))[1:-1]
    for j in np.flatnonzero(is_spike) + 1:
        reach = counts[j] + 12  # no hole is looked for further out
        near = slice(max(j - reach, 0), j + reach + 1)
        is_spike[j - 1] = not fills_a_hole(np.repeat(values[near], counts[near]), values[j])
    filled[1:-1] = np.where(is_spike, counts[1:-1] - around, 0)
    # A code for "missing" stands apart from a tail that thins out. A floor touches the other
    # values, and a substitute for one, such as half the limit, lies beside a sharp edge.
    inner = np.repeat(values[1:-1], counts[1:-1])
    for end, tail in [(0, inner), (-1, inner[::-1])]:
        edge, near, far = tail[[0, len(tail) // 10, len(tail) // 5]]
        is_sharp = abs(near - edge) < 2 * abs(far - near)
        is_apart = abs(values[end] - edge) > np.ptp(inner) / (1 if is_sharp else 4)
        filled[end] = counts[end] if is_apart and counts[end] > 2 else 0
    return filled


def _is_lattice(gaps: Array) -> bool:
    """Gaps recur where grids interleave, and change slowly where a grid was transformed."""
    if len(gaps) < 4:
        return True
    ordered = np.sort(gaps)
    recurring = np.mean(np.diff(ordered) < 1e-6 * ordered[1:])
    return bool(recurring > 0.4 or np.mean(np.abs(np.diff(np.log(gaps))) < 0.25) > 0.4)


def spread_ties(column: Array) -> Array:
    """The column, with tied values spread evenly over the interval that rounds to them.

    A value that is tied among continuous ones has close neighbours, so it stays where it is.
    """
    values, places, counts = np.unique(column, return_inverse=True, return_counts=True)
    if len(values) in (1, len(column)):
        return column
    gaps = np.diff(values)
    widths = np.minimum(np.r_[gaps[0], gaps], np.r_[gaps, gaps[-1]])
    ranks = np.argsort(np.argsort(column, kind="stable")) - (np.cumsum(counts) - counts)[places]
    return np.asarray(column + widths[places] * ((ranks + 0.5) / counts[places] - 0.5))
