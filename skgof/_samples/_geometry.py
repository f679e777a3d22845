"""The components that look at whole rows: kernels, neighbours and distances from the centre.

A kernel statistic is the paper's: the squared distance between the tables' characteristic
functions, under a Gaussian weight. A wide kernel is summed through Nyström's features, and a narrow
one over each row's nearest neighbours, so both take time linear in the rows.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse, stats
from scipy.special import ndtri

from skgof._samples._terms import Statistic, TermList, precision_for
from skgof._samples._units import Units
from skgof._samples._variables import Variable
from skgof._utils._types import Array

_MOST_ROWS = 10_000
_MOST_VALUES = 1e7
"""So many random rows are placed, or as many as have so many values. By judgement of the time."""
_ROWS_PER_WHITENED_VARIABLE = 4
_MOST_WHITENED_VARIABLES = 300
"""Variables are whitened only with so many rows for each, and up to so many. By judgement."""
_RIDGE = 0.003
"""It is added to each variance in whitening, so that no rounding is magnified. By judgement."""
_FARTHEST = 8.0
"""A standardised value is clipped here, so that no row sets the scale. By judgement."""

_LEAF_ROWS = 1100
_N_NEIGHBOURS = 16
"""Each row has so many neighbours, sought in a part of the space with at most so many rows. By
judgement of the time."""
_NARROW_NEIGHBOURS = (2, 10)
"""A narrow kernel's width is the median distance to one of these neighbours. By judgement."""
_N_LANDMARKS = 160
"""The number of Nyström's features. By judgement of the time."""
_WIDE_QUANTILES = (0.05, 0.5)
"""A wide kernel's squared width is one of these quantiles of the squared distances. By
judgement."""
_LEAST_EIGENVALUE = 1e-4
"""Nyström's features with a smaller share of the largest eigenvalue are noise. By judgement."""
_TINY = 1e-12
"""A guard against a width of 0, where most rows are equal."""


@dataclass(frozen=True, eq=False)
class WideKernel:
    features: Array
    """Of shape (n_units, n_features), summed within the units."""
    mean: float
    """The kernel's mean between two rows."""

    def statistics(self, contrasts: Array) -> Array:
        totals = self.features.T @ contrasts
        within_units = np.square(self.features).sum(axis=1) @ np.square(contrasts)
        return np.asarray(np.square(totals).sum(axis=0) - within_units)


@dataclass(frozen=True, eq=False)
class NarrowKernel:
    weights: sparse.csr_array
    """The kernel's sum between each two units, less that within one."""

    def statistics(self, contrasts: Array) -> Array:
        return np.asarray(np.einsum("ij,ij->j", self.weights @ contrasts, contrasts))


Kernel = WideKernel | NarrowKernel


@dataclass(frozen=True, eq=False)
class Placement:
    """Some of the arranged rows, as points in two spaces."""

    units: Units
    rows: Array
    scores: Array
    """Their normal scores and indicators, whitened if there are rows enough."""
    values: Array
    """Their standardised values and indicators, whitened likewise."""
    is_whitened: bool

    def unit_sums(self, features: Array) -> Array:
        """Add up features of the placed rows, less their mean, within each unit."""
        return np.asarray(self.membership.T @ (features - features.mean(axis=0)))

    @property
    def membership(self) -> sparse.csr_array:
        n_rows = len(self.rows)
        entries = (
            np.ones(n_rows, np.float32),
            self.units.of_each_row()[self.rows],
            np.arange(n_rows + 1),
        )
        return sparse.csr_array(entries, shape=(n_rows, len(self.units)))


def rows_to_place(units: Units, n_variables: int, rng: np.random.Generator) -> Array:
    """The positions of some arranged rows, in a random order."""
    n_placed = min(len(units.rows), _MOST_ROWS, int(_MOST_VALUES / n_variables))
    return rng.choice(len(units.rows), n_placed, replace=False)


def place(
    units: Units, rows: Array, variables: Sequence[Variable], numbers: Sequence[Array | None]
) -> Placement:
    """``numbers`` has, for each column of numbers, the values of those rows."""
    scores = np.column_stack([variable.values(rows) for variable in variables])
    values = scores.copy()
    for k, variable in enumerate(variables):
        column = numbers[variable.position]
        if variable.indicated is None and column is not None:
            values[:, k] = _standardized(column)
    n_variables = len(variables)
    has_rows_enough = len(rows) >= _ROWS_PER_WHITENED_VARIABLE * n_variables
    is_whitened = has_rows_enough and n_variables <= _MOST_WHITENED_VARIABLES
    if is_whitened:
        scores = _whitened(scores)
        values = _whitened(values)
    return Placement(units, rows, scores, values, is_whitened)


def _standardized(column: Array) -> Array:
    """By the median and the mean distance from it. A gap is at the centre."""
    if np.isnan(column).all():
        return np.zeros(len(column))
    centred = np.nan_to_num(column / 2 - np.nanmedian(column / 2))  # halves cannot overflow
    reach = np.quantile(np.abs(centred), 0.99) or np.abs(centred).max() or 1.0
    scaled = centred.clip(-_FARTHEST * reach, _FARTHEST * reach) / reach
    return np.asarray((scaled / (scaled.std() or 1.0)).clip(-_FARTHEST, _FARTHEST))


def _whitened(points: Array) -> Array:
    """By the symmetric root, so that each coordinate stays nearest to its own variable."""
    centred = points - points.mean(axis=0)
    variances, axes = np.linalg.eigh((centred.T @ centred).astype(float) / len(centred))
    whitener = axes / np.sqrt(np.abs(variances) + _RIDGE) @ axes.T
    return np.asarray(centred @ whitener.astype(np.float32))


def add_distance_terms(terms: TermList, placement: Placement, isolations: Sequence[Array]) -> None:
    """Add how far the rows lie from the centre, their neighbours and their predictions."""

    def add(kind: str, features: Array) -> None:
        ranks = stats.rankdata(features, axis=0)
        scores = ndtri((ranks - 0.5) / len(ranks))
        terms.add_each(Statistic(kind, ()), placement.unit_sums(scores))

    spaces = placement.scores, placement.values
    radii = [np.square(points).sum(axis=1) for points in spaces]
    add("distance", np.column_stack([*radii, *isolations]))
    if placement.is_whitened and placement.scores.shape[1] > 1:
        add("residual", np.abs(np.hstack(spaces)))


def kernels_of(placement: Placement) -> tuple[list[Kernel], list[Array]]:
    """The kernels, of which the first is the widest; and in each space the rows' isolation."""
    kernels: list[Kernel] = [*_wide_kernels(placement)]
    isolations = []
    for points in (placement.scores, placement.values):
        neighbours, squares = _nearest(points)
        isolations.append(squares[:, : _NARROW_NEIGHBOURS[0]].sum(axis=1))
        for rank in _NARROW_NEIGHBOURS:
            column = squares[:, min(rank, squares.shape[1]) - 1]
            # Each row's width is partly its own, so that sparse regions count too.
            widths = (column + np.median(column)) / 2 + _TINY
            kernels.append(
                _narrow_kernel(placement, neighbours, np.exp(-squares / widths[:, None]))
            )
    return kernels, isolations


def _squared_distances(first: Array, second: Array) -> Array:
    squares = first @ second.T
    squares *= -2
    squares += np.square(first).sum(axis=1)[:, None]
    squares += np.square(second).sum(axis=1)
    return np.asarray(np.maximum(squares, 0, out=squares))


def _wide_kernels(placement: Placement) -> Iterator[WideKernel]:
    points = placement.scores
    squares = _squared_distances(points, points[:_N_LANDMARKS])  # the rows' order is random
    among_landmarks = squares[:_N_LANDMARKS]
    apart = among_landmarks[among_landmarks > _LEAST_EIGENVALUE * among_landmarks.max()]
    for quantile in sorted(_WIDE_QUANTILES, reverse=True):
        width = np.quantile(apart, quantile) if len(apart) else 1.0
        similarities = np.exp(squares / np.float32(-width))
        variances, axes = np.linalg.eigh(similarities[:_N_LANDMARKS].astype(float))
        is_kept = variances > _LEAST_EIGENVALUE * variances[-1]
        projection = axes[:, is_kept] / np.sqrt(variances[is_kept])
        features = placement.unit_sums(similarities) @ projection
        yield WideKernel(
            features.astype(precision_for(placement.units)), float(similarities.mean())
        )


def _narrow_kernel(placement: Placement, neighbours: Array, weights: Array) -> NarrowKernel:
    units = placement.units
    of_rows = units.of_each_row()[placement.rows]
    own = np.repeat(of_rows, neighbours.shape[1])
    others = of_rows[neighbours.ravel()]
    between = (weights.ravel() * (own != others)).astype(precision_for(units))
    # Each two units are listed once, which halves the work.
    pairs = np.minimum(own, others), np.maximum(own, others)
    return NarrowKernel(sparse.csr_array((between, pairs), shape=(len(units), len(units))))


def _nearest(points: Array) -> tuple[Array, Array]:
    """Each row's neighbours and its squared distances to them, the nearest first."""
    n_neighbours = min(_N_NEIGHBOURS, len(points) - 1)
    neighbours = np.empty((len(points), n_neighbours), dtype=np.intp)
    squares = np.empty(neighbours.shape, dtype=np.float32)
    for leaf in _leaves(points, np.arange(len(points))):
        distances = _squared_distances(points[leaf], points[leaf])
        np.fill_diagonal(distances, np.inf)
        nearest = np.argpartition(distances, n_neighbours - 1, axis=1)[:, :n_neighbours]
        order = np.argsort(np.take_along_axis(distances, nearest, axis=1), axis=1)
        nearest = np.take_along_axis(nearest, order, axis=1)
        neighbours[leaf] = leaf[nearest]
        squares[leaf] = np.take_along_axis(distances, nearest, axis=1)
    return neighbours, squares


def _leaves(points: Array, rows: Array) -> Iterator[Array]:
    """Halve the rows along their most spread coordinate, until each part is small."""
    if len(rows) <= _LEAF_ROWS:
        yield rows
        return
    spreads = np.subtract(*np.quantile(points[rows[:_LEAF_ROWS]], [0.75, 0.25], axis=0))
    order = np.argsort(points[rows, spreads.argmax()], kind="stable")
    for half in np.array_split(rows[order], 2):
        yield from _leaves(points, np.sort(half))
