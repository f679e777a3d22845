"""The regions on which the data and the fitted distribution are compared, and their probabilities.

A *table* here has the user's columns, and last each row's squared distance from the centre. An
array with a value for each region lists them in this order:

1. For each column of the table, the rows up to each of its edges. For the squared distance, these
   are the central regions.
2. For each corner probability and each pair of columns, the four corners: the rows that are in a
   given tail of both columns.
"""

import math
from collections.abc import Hashable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from skgof._hypotheses._elliptical_fit import EllipticalFit
from skgof._utils._messages import quoted
from skgof._utils._types import Array
from skgof.families._law import Law

_CORNERS = np.array([0.1, 0.25, 0.5])
"""The probabilities of the tails that make a corner. By judgement."""

_MOST_PAIRED = 40
"""The most columns, evenly spaced among all, whose corners are compared. By judgement."""

_CHUNK_ROWS = 20_000
"""The most rows that are counted at once, which bounds the memory. By judgement."""

_COARSE_CELLS = 200
"""The number of cells of equal probability into which the edges cut a column. By judgement."""

_FINE_CELLS = 1000
"""That number for a large table. By judgement."""

_LARGE_TABLE = 20_000
"""The number of rows from which a table is large. By judgement."""

_N_ANGLES = 400
"""The number of steps of the quadrature over a right angle. By judgement."""

_RADIAL_STEP = 0.05
"""The step, in logits, of the quadrature over the radius. By judgement."""

_EDGE_LIFT = 1e-7
"""How far a simulated edge lies above its quantile, as a share of the column's range, so that
rounding error splits no tie. By judgement."""

_RELATIVE_RANGE = 1e-6
"""The share of an edge's own size that is added to that range, which may be 0. By judgement."""


def grid(n_samples: int) -> Array:
    """Return the edges' probabilities, more finely spaced than so many rows can tell apart."""
    n_cells = _COARSE_CELLS if n_samples < _LARGE_TABLE else _FINE_CELLS
    return np.arange(1, n_cells) / n_cells


class KnownShares(NamedTuple):
    """Bounds, for each region, on the share of its evidence that was seen and not drawn."""

    most: Array
    least: Array


@dataclass(frozen=True)
class Regions:
    """The regions of one fitted distribution."""

    edges: Array
    """The fitted quantiles of each column of a table, of shape (n_columns + 1, n_edges)."""

    @property
    def _n_columns(self) -> int:
        """The number of the user's columns, without the squared distance."""
        return len(self.edges) - 1

    @property
    def _n_edges(self) -> int:
        return self.edges.shape[1]

    @property
    def _n_cells(self) -> int:
        return self._n_edges + 1

    @property
    def _paired_columns(self) -> Array:
        """The positions of the columns whose corners are compared."""
        n_paired = min(self._n_columns, _MOST_PAIRED)
        spaced = np.linspace(0, self._n_columns - 1, n_paired)
        return np.unique(spaced.round().astype(np.intp))

    @property
    def _corner_tails(self) -> tuple[Array, Array]:
        """The first and the second tail of each corner.

        Tails are numbered through the paired columns' lower ones, and then their upper ones.
        """
        n_paired = len(self._paired_columns)
        first, second = np.triu_indices(2 * n_paired, 1)
        is_of_two_columns = first % n_paired != second % n_paired
        return first[is_of_two_columns], second[is_of_two_columns]

    def central(self, probability: float) -> int:
        """Return the position of the central region with this probability."""
        edge = round(probability * self._n_cells) - 1
        return self._n_columns * self._n_edges + edge

    def shares(self, tables: Array) -> Array:
        """Return the share of rows in each region, for a stack of tables: (n_tables, n_regions)."""
        n_rows = tables.shape[1]
        chunks = np.array_split(tables, math.ceil(n_rows / _CHUNK_ROWS), axis=1)
        return np.sum([self._counts(chunk) for chunk in chunks], axis=0) / n_rows

    def _counts(self, tables: Array) -> Array:
        by_column = zip(self.edges, tables.transpose(2, 0, 1), strict=True)
        # The cell of each value, of shape (n_tables, n_columns + 1, n_rows).
        cells = np.stack([np.searchsorted(edges, values) for edges, values in by_column], axis=1)
        counts = [self._counts_up_to_edges(cells)]
        first, second = self._corner_tails
        paired_cells = cells[:, self._paired_columns]
        for n_tail_cells in np.round(_CORNERS * self._n_cells):
            is_low = paired_cells < n_tail_cells
            is_high = paired_cells > self._n_edges - n_tail_cells
            in_tail = np.concatenate([is_low, is_high], axis=1).astype(np.float32)
            counts.append((in_tail @ in_tail.mT)[:, first, second])
        return np.hstack(counts)

    def _counts_up_to_edges(self, cells: Array) -> Array:
        n_tables, width, _ = cells.shape
        # Each column of each table gets bins of its own, so that one call counts them all.
        first_bins = self._n_cells * np.arange(n_tables * width).reshape(n_tables, width, 1)
        n_bins = n_tables * width * self._n_cells
        in_cells = np.bincount((cells + first_bins).ravel(), minlength=n_bins)
        cumulative = in_cells.reshape(n_tables, width, -1).cumsum(axis=2)
        return cumulative[..., :-1].reshape(n_tables, -1)

    def elliptical_probabilities(self, law: Law, correlation: Array) -> Array:
        """Return each region's exact probability, by quadrature over the angle in a pair's plane.

        In that plane, a row is in a corner if it is beyond the tail's bound along both of the
        tails' directions. The one at the wider angle from the row decides, and that angle runs
        from half of the angle between the two up to a right angle.
        """
        up_to_edges = np.arange(1, self._n_cells) / self._n_cells
        probabilities = [np.tile(up_to_edges, len(self.edges))]

        first, second = self._corner_tails
        paired = correlation[np.ix_(self._paired_columns, self._paired_columns)]
        of_tails = np.block([[paired, -paired], [-paired, paired]])
        half_angles = np.arccos(of_tails[first, second].clip(-1, 1)) / 2
        angles = np.linspace(0, np.pi / 2, _N_ANGLES + 1)
        midpoints = (angles[1:] + angles[:-1]) / 2
        for bound in law.marginal_quantiles(1 - _CORNERS):
            beyond = _planar_survival(law, squares=np.square(bound / np.cos(midpoints)))
            sums_to_right_angle = np.r_[np.cumsum(beyond[::-1])[::-1], 0]
            # A step is 1 / (4 * _N_ANGLES) of the circle, and the corner has two such halves.
            integrals = sums_to_right_angle / (2 * _N_ANGLES)
            probabilities.append(np.interp(half_angles, angles, integrals))
        return np.concatenate(probabilities)

    def known_shares(self, is_known: Array) -> KnownShares:
        """Bound the share of each region's evidence that was observed, and not drawn.

        ``is_known`` has a flag for each value of the user's columns. A region in one column is
        known as often as that column. A corner is known at most as often as its better column, and
        at least as often as both together. A distance is known at most as often as a typical value.
        """
        known = is_known.astype(np.float32)
        column_shares = known.mean(axis=0)
        mean_share = column_shares.mean()
        # By judgement: a far row's distance rests mostly on two columns, which must both be known.
        least_share_of_distance = mean_share ** min(len(column_shares), 2)
        first, second = self._corner_tails
        tail_shares = np.tile(column_shares[self._paired_columns], 2)
        known_in_tails = np.tile(known[:, self._paired_columns], 2)
        better_shares = np.maximum(tail_shares[first], tail_shares[second])
        joint_shares = (known_in_tails.T @ known_in_tails)[first, second] / len(known)

        def for_each_region(distance_share: float, corner_shares: Array) -> Array:
            up_to_edges = np.repeat([*column_shares, distance_share], self._n_edges)
            return np.concatenate([up_to_edges, np.tile(corner_shares, len(_CORNERS))])

        return KnownShares(
            most=for_each_region(mean_share, better_shares),
            least=for_each_region(least_share_of_distance, joint_shares),
        )

    def are_within(self, limits: Array) -> Array:
        """Say whether each region's edges lie within the limits, of shape (2, n_columns)."""
        is_within = np.ones(self.edges.shape, bool)
        is_within[:-1] = (self.edges[:-1] >= limits[0, :, None]) & (
            self.edges[:-1] <= limits[1, :, None]
        )
        flags = [is_within.ravel()]
        first, second = self._corner_tails
        paired = is_within[self._paired_columns]
        for n_tail_cells in np.round(_CORNERS * self._n_cells).astype(np.intp):
            of_tails = np.r_[paired[:, n_tail_cells - 1], paired[:, self._n_edges - n_tail_cells]]
            flags.append(of_tails[first] & of_tails[second])
        return np.concatenate(flags)

    def describe(self, position: int, names: list[str]) -> str:
        """Put the region at this position into words, given the name of each column."""
        if position >= self.edges.size:
            return self._describe_corner(position - self.edges.size, names)
        column, edge = divmod(position, self._n_edges)
        if column == self._n_columns:
            return f"its central {(edge + 1) / self._n_cells:.0%} region"
        return f"{names[column]} below {self._edge_text(column, edge)}"

    def _describe_corner(self, position: int, names: list[str]) -> str:
        first, second = self._corner_tails
        level, corner = divmod(position, len(first))
        n_tail_cells = round(_CORNERS[level] * self._n_cells)
        phrases = []
        for tail in (first[corner], second[corner]):
            is_upper, place = divmod(tail, len(self._paired_columns))
            column = self._paired_columns[place]
            if is_upper:
                bound = f"above {self._edge_text(column, self._n_edges - n_tail_cells)}"
            else:
                bound = f"below {self._edge_text(column, n_tail_cells - 1)}"
            phrases.append(f"{names[column]} {bound}")
        return " with ".join(phrases)

    def _edge_text(self, column: int, edge: int) -> str:
        """Write an edge to the decimal place of the third digit of its column's range."""
        spread = float(np.ptp(self.edges[column])) or 1.0
        decimals = 2 - math.floor(math.log10(spread))
        rounded = round(float(self.edges[column, edge]), decimals)
        return f"{rounded + 0:.12g}"  # adding 0 turns -0 into 0


def _planar_survival(law: Law, squares: Array) -> Array:
    """Return the chance that a row's squared radius within a plane exceeds each of the squares."""
    if law.n_features <= 2:
        return expit(-law.logit_of(squares))
    # The plane's share of the whole squared radius has the distribution Beta(1, p / 2 - 1).
    radii, weights = law.rule(_RADIAL_STEP)
    share_outside = np.maximum(1 - squares[:, None] / np.square(radii), 0)
    return share_outside ** (law.n_features / 2 - 1) @ weights


def elliptical_regions(fit: EllipticalFit, columns: Array, probabilities: Array) -> Regions:
    """Make the regions of some columns from the exact quantiles of an elliptical distribution."""
    quantiles = fit.law.marginal_quantiles(probabilities)
    column_edges = fit.location[columns, None] + fit.scales[columns, None] * quantiles
    distance_edges = np.square(fit.law.radius_at(logit(probabilities)))
    return Regions(np.vstack([column_edges, distance_edges]))


def simulated_regions(table: Array, probabilities: Array) -> Regions:
    """Make the regions from the quantiles of a table that was drawn from the distribution."""
    ranks = (probabilities * len(table)).astype(np.intp)
    quantiles = np.sort(table.T)[:, ranks]
    ranges = np.ptp(quantiles, axis=1, keepdims=True) + _RELATIVE_RANGE * np.abs(quantiles)
    return Regions(quantiles + _EDGE_LIFT * ranges)


def column_name(label: Hashable) -> str:
    """Name a column in a sentence: ``'height'``, or ``column 3``."""
    return quoted(label) if isinstance(label, str) else f"column {quoted(label)}"
