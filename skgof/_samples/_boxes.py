"""The gaps between two tables in the probability of a box: a range of one column, or of two."""

import math
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from skgof._gof.results._misfit import Misfit
from skgof._samples._cells import CellColumn
from skgof._samples._comparison import Comparison
from skgof._utils._cache import lazy
from skgof._utils._messages import listing, quoted, rounded
from skgof._utils._process import single_threaded
from skgof._utils._random import Stream, generator
from skgof._utils._settings import check_number
from skgof._utils._types import Array

_FINE_CUTS = (0.01, *np.linspace(0.025, 0.975, 39), 0.99)
_COARSE_CUTS = (0.1, 0.25, 0.5, 0.75, 0.9)
"""The quantiles at which a column is cut, on its own and in a pair. By judgement."""
_MOST_PAIRS = 45
_N_PERMUTATIONS = 199
"""So many pairs of columns are searched, and so many permutations show what chance gives. By
judgement of the time."""
_SECOND_COLUMN_FACTOR = 1.6
"""A region in two columns must be so many times as clear as one in a single column. By judgement:
any column that is correlated with a changed one sharpens its region a little."""
_FEWEST_REGION_ROWS = 8
_LARGEST_REGION = 0.55
"""A region has at least so many rows, and at most this share of them. By judgement."""

Bounds = tuple[float, float] | list[Hashable]
"""An interval that holds its upper end, or some levels. The level None stands for the gaps."""


class _Axis(NamedTuple):
    """A column in a few bins, and the sides that a box can have in it."""

    label: Hashable
    bin_of_cell: Array
    sides: Array
    """Which bins each side holds, of shape (n_bins, n_sides)."""
    bounds: list[Bounds]


class Box(NamedTuple):
    bounds: dict[Hashable, Bounds]
    share: float
    """Of the rows of both tables."""
    gap: float
    """Its share of the new table, less its share of the reference."""
    score: float
    """About chi-square with one degree of freedom, for a box that was chosen beforehand."""
    net_score: float
    """The score, less what chance gives the best of so many boxes."""

    @property
    def merit(self) -> float:
        return self.net_score / _SECOND_COLUMN_FACTOR ** (len(self.bounds) - 1)

    def describe(self) -> str:
        return " and ".join(_describe_side(*side) for side in self.bounds.items())

    def details(self) -> dict[str, object]:
        """The size is shrunk, since the best of many boxes overstates its gap."""
        size = self.gap * math.sqrt(self.net_score / self.score)
        return {"bounds": dict(self.bounds), "share": self.share, "size": size}


class _Search(NamedTuple):
    widest: Box | None
    """The box with the largest gap."""
    clearest: Box | None
    """The region whose gap stands out most from chance, if any does."""
    chance_gaps: Array
    """The largest gap under each permutation."""
    sizes: Array
    errors: Array
    """The size of each box's gap, and its standard error."""


@dataclass(frozen=True, eq=False)
class Boxes:
    comparison: Comparison

    @property
    def region(self) -> Box | None:
        return self._search.clearest

    def misfit(self, tolerance: float, confidence_level: float) -> Misfit:
        """The largest gap, with its interval.

        The lower end allows for the search. The upper end need not: it holds if the bound of the
        one box with the largest true gap does.
        """
        check_number(tolerance, "tolerance", 0, 1)
        check_number(confidence_level, "confidence_level", 0, 1)
        widest, _, chance_gaps, sizes, errors = self._search
        largest = 0.0 if widest is None else abs(widest.gap)
        margin = float(np.quantile(chance_gaps, confidence_level, method="higher"))
        low = max(largest - margin, 0.0)
        bounds = sizes + ndtri((1 + confidence_level) / 2) * errors
        high = min(float(bounds.max(initial=0)), 1.0)
        error = math.sqrt(max(largest**2 - np.square(chance_gaps).mean(), 0))
        verdict = "undecided"
        if high < tolerance or low > tolerance:
            verdict = "negligible" if high < tolerance else "material"
        return Misfit(
            error=max(error, low),
            low=low,
            high=high,
            region="all rows" if widest is None else f"the rows where {widest.describe()}",
            verdict=verdict,
            coverage={},
            standard_error_factor=None,
            tolerance=tolerance,
            confidence_level=confidence_level,
            notes=(),
        )

    @lazy
    def _search(self) -> _Search:
        units = self.comparison.units
        rng = generator(self.comparison.engine.seed, Stream.MISFIT)
        labellings = np.vstack([units.is_new, units.permuted(rng, _N_PERMUTATIONS)])
        contrasts = (labellings - units.share).astype(np.float32)
        n_rows = len(units.rows)
        n_new = units.sizes[units.is_new].sum()
        to_gap = n_rows / n_new / (n_rows - n_new)

        widest = clearest = None
        chance_gaps = np.zeros(_N_PERMUTATIONS)
        sizes = [np.empty(0)]
        errors = [np.empty(0)]
        with single_threaded():
            for axes, unit_counts, n_rivals in self._grids():
                sides = axes[0].sides if len(axes) == 1 else np.kron(axes[0].sides, axes[1].sides)
                shares = unit_counts.sum(axis=0) / n_rows
                centred = (unit_counts - np.outer(units.sizes, shares)).astype(np.float32)
                gaps = to_gap * (contrasts @ centred) @ sides
                chance_gaps = np.maximum(chance_gaps, np.abs(gaps[1:]).max(axis=1))
                sizes.append(np.abs(gaps[0]))
                errors.append(np.sqrt(np.square(gaps[1:]).mean(axis=0)))
                wide, clear = _best_boxes(axes, gaps, shares @ sides, n_rows, n_rivals)
                if widest is None or abs(wide.gap) > abs(widest.gap):
                    widest = wide
                if clear.merit > (0 if clearest is None else clearest.merit):
                    clearest = clear
        return _Search(widest, clearest, chance_gaps, np.concatenate(sizes), np.concatenate(errors))

    def _grids(self) -> Iterator[tuple[list[_Axis], Array, int]]:
        """For each column and pair: its axes, each unit's rows in its bins, and its rivals."""
        comparison = self.comparison
        columns = comparison.columns
        unit_of_row = comparison.units.of_each_row()
        pairs = self._pairs()
        for positions in [*((j,) for j in range(len(columns))), *pairs]:
            cuts = _FINE_CUTS if len(positions) == 1 else _COARSE_CUTS
            axes = [_axis(columns[j], cuts) for j in positions]
            if not all(axis.bounds for axis in axes):
                continue
            slots = unit_of_row
            for j, axis in zip(positions, axes, strict=True):
                slots = slots * len(axis.sides) + axis.bin_of_cell[columns[j].cells]
            n_bins = math.prod(len(axis.sides) for axis in axes)
            counts = np.bincount(slots, minlength=n_bins * len(comparison.units))
            yield axes, counts.reshape(-1, n_bins), len(columns if len(positions) == 1 else pairs)

    def _pairs(self) -> list[tuple[int, ...]]:
        """The pairs of columns with the most evidence of a change."""
        strongest = self.comparison.strongest(("corner", "product"))
        evidence = self.comparison.evidence
        return sorted(strongest, key=lambda pair: -evidence[strongest[pair]])[:_MOST_PAIRS]


def _best_boxes(
    axes: list[_Axis], gaps: Array, shares: Array, n_rows: int, n_rivals: int
) -> tuple[Box, Box]:
    """The box of a grid with the largest gap, and the region with the clearest."""
    scores = np.square(gaps[0]) / np.maximum(np.square(gaps[1:]).mean(axis=0), 1e-300)
    is_region = (shares * n_rows >= _FEWEST_REGION_ROWS) & (shares <= _LARGEST_REGION)
    # Neighbouring cuts give nearly the same box, so a grid counts as the root of their number.
    net_scores = np.where(is_region, scores - 2 * np.log(n_rivals * np.sqrt(len(scores))), -np.inf)

    def box(number: int) -> Box:
        places = np.unravel_index(number, [len(axis.bounds) for axis in axes])
        bounds = {axis.label: axis.bounds[k] for axis, k in zip(axes, places, strict=True)}
        numbers = shares[number], gaps[0, number], scores[number], net_scores[number]
        return Box(bounds, *map(float, numbers))

    return box(int(np.abs(gaps[0]).argmax())), box(int(net_scores.argmax()))


def _axis(column: CellColumn, cuts: tuple[float, ...]) -> _Axis:
    """The last bin holds the gaps, and the one before it whatever no side singles out."""
    n_cells = len(column.known_counts)
    bounds: list[Bounds] = []
    if column.levels is not None:
        n_named = min(n_cells, len(cuts))
        bin_of_cell = np.r_[np.minimum(np.arange(n_cells), n_named), n_named + 1]
        sides = list(np.eye(n_named + 2)[:n_named])
        bounds += column.levels[:n_named]
    else:
        assert column.highest is not None
        at_or_below = np.cumsum(column.known_counts) / max(column.known_counts.sum(), 1)
        # A cut goes after the cell that brings its share nearest, and never after the last.
        misses = np.abs(at_or_below[:-1, None] - cuts)
        last_cells = np.unique(misses.argmin(axis=0)) if n_cells > 1 else np.empty(0, int)
        bin_of_cell = np.r_[np.searchsorted(last_cells, np.arange(n_cells)), len(last_cells) + 1]
        bins = np.arange(len(last_cells) + 2)
        sides = []
        for k, cut in enumerate(column.highest[last_cells].tolist()):
            sides += [bins <= k, (bins > k) & (bins < bins[-1])]
            bounds += [(-math.inf, cut), (cut, math.inf)]
    n_bins = int(bin_of_cell[-1]) + 1
    if column.counts[-1]:
        sides.append(np.arange(n_bins) == n_bins - 1)
        bounds.append([None])
    matrix = np.array(sides, dtype=float).reshape(-1, n_bins).T
    return _Axis(column.label, bin_of_cell.astype(np.int32), matrix, bounds)


def _describe_side(label: Hashable, bounds: Bounds) -> str:
    name = quoted(label) if isinstance(label, str) else f"column {quoted(label)}"
    if bounds == [None]:
        return f"{name} is missing"
    if isinstance(bounds, list):
        return f"{name} is {listing(bounds)}"
    low, high = bounds
    return (
        f"{name} is at most {rounded(high)}"
        if low == -math.inf
        else f"{name} is over {rounded(low)}"
    )
