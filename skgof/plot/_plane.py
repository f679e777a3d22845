"""The contour plot's numbers: the plane of the largest misfit, and where rows are in excess."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from skgof._gof.null._observed import ObservedRows
from skgof._gof.null._procedure import Procedure
from skgof._hypotheses._elliptical_fit import EllipticalFit
from skgof._numerics._pairwise import squared_radii
from skgof._utils._types import Array
from skgof.families._law import Law
from skgof.plot._drawn import drawn_cells
from skgof.plot._pursuit import worst_axes
from skgof.plot._style import LABEL_WIDTH, column_name, fitted_text

COVERAGES = (0.5, 0.9, 0.99)
"""The shares of the distribution that the contours hold. By judgement."""

CENTRAL_RANGE = (0.025, 0.975)
"""The quantiles of one column's distribution that set the scale of its plot. By judgement."""

MOST_CENTRAL_RANGES = 6
"""A curve is drawn out to at most so many times the central range. By judgement."""

_N_SHOWN = 2500
"""The most rows that are drawn, apart from outliers. By judgement."""

_MOST_OUTLIERS = 200
"""The most outliers that are drawn beside them. By judgement."""

_N_USED = 10_000
"""The most rows that choose the plane and the colours. By judgement."""

_N_DRAWS_ON_LINE = 200_000
"""The draws that stand for the distribution of one column. By judgement."""

_N_DRAWS_IN_PLANE = 50_000
"""The draws that stand for the distribution in a plane. By judgement."""

_N_CURVE_POINTS = 400
_N_CONTOUR_POINTS = 181

_FEWEST_NEIGHBOURS = 5
"""The least number of rows in a point's neighbourhood. By judgement."""

_TAIL_SHARE = 0.02
"""A point is in the tails if less than this share of the draws lie farther out. By judgement."""

_PRIOR_COUNT = 0.1
"""It is added to each expected count, which may be 0. By judgement."""

_REACH_MARGIN = 1e-9
"""A guard that keeps the farthest neighbour within reach, despite rounding."""


@dataclass(frozen=True)
class Plane:
    """Some rows in two coordinates, or in one if the data has no more."""

    rows: Array
    """The positions of the rows that are shown."""
    points: Array
    excess: Array
    """The logarithm to base 2 of the rows found near each point, over the rows expected."""
    law: Array
    """The contours that hold `COVERAGES` of the distribution; with one column, draws from it."""
    labels: list[str]
    density: Array | None = None
    """With one column, points on the curve of the fitted density."""
    n_left_out: int = 0
    """The rows that would be shown too, if they had no drawn values."""


class _Coordinates(NamedTuple):
    """The rows as they can be drawn, with their fit and the names of their columns."""

    values: Array
    standardized: Array
    fit: EllipticalFit
    labels: list[str]


def worst_plane(test: Procedure, is_outlier: Array) -> Plane:
    """The rows in the plane where they fit worst.

    With one or two columns, the coordinates are the user's own. Rows with drawn values are left
    out.
    """
    plane = _plane_of_all_rows(test, is_outlier)
    is_complete = ~drawn_cells(test.data.rows)[plane.rows].any(axis=1)
    return replace(
        plane,
        rows=plane.rows[is_complete],
        points=plane.points[is_complete],
        excess=plane.excess[is_complete],
        n_left_out=int((~is_complete).sum()),
    )


def _plane_of_all_rows(test: Procedure, is_outlier: Array) -> Plane:
    rng = np.random.default_rng(0)
    coordinates = _coordinates(test.data)
    order = rng.permutation(len(coordinates.values))
    outliers = order[is_outlier[order]]
    shown = np.union1d(order[:_N_SHOWN], outliers[:_MOST_OUTLIERS])
    n_features = coordinates.standardized.shape[1]
    used = test.data.standardized[order[:_N_USED]][:, :n_features]
    if n_features == 1:
        return _plane_of_one_column(coordinates, shown, used, rng)

    values, standardized, fit, labels = coordinates
    radii = _radii_in_plane(fit.law, rng)
    circle = _on_unit_circle(np.linspace(0, 2 * np.pi, _N_CONTOUR_POINTS))
    contours = np.multiply.outer(np.quantile(radii, COVERAGES), circle)
    draws = radii[:, None] * _on_unit_circle(rng.uniform(0, 2 * np.pi, len(radii)))
    if n_features == 2:
        excess = _excess(standardized[shown], used, draws)
        return Plane(shown, values[shown], excess, law=fit.restore(contours), labels=labels)

    columns = fit.root / np.linalg.norm(fit.root, axis=0)
    axes, labels = _aligned(worst_axes(used, radii, columns, rng), columns, labels)
    points = standardized[shown] @ axes
    return Plane(shown, points, _excess(points, used @ axes, draws), law=contours, labels=labels)


def _coordinates(data: ObservedRows) -> _Coordinates:
    """The data's scores, or its principal components if the scatter is singular."""
    fit = data.ellipse
    n_features = data.standardized.shape[1]
    if not fit.hypothesis.n_columns:
        labels = [column_name(data, j) for j in range(n_features)]
        return _Coordinates(data.scores, data.standardized, fit, labels)
    # The standardised rows of a singular fit are its principal components.
    labels = [f"Principal component {k + 1}" for k in range(n_features)]
    n_kept = n_features if data.setup.offers.joint_shape else min(n_features, 2)
    components = data.standardized[:, :n_kept]
    standard_fit = replace(fit, location=np.zeros(n_kept), root=np.eye(n_kept))
    return _Coordinates(components, components, standard_fit, labels)


def _plane_of_one_column(
    coordinates: _Coordinates, shown: Array, sample: Array, rng: np.random.Generator
) -> Plane:
    """Return it with the curve of the fitted density.

    ``shown`` has the positions of the rows to draw, and ``sample`` some standardised rows.
    """
    values, standardized, fit, labels = coordinates
    draws = fit.law.sample(rng, 1, _N_DRAWS_ON_LINE)[0]
    excess = _excess(standardized[shown], sample, draws)

    central = fit.law.marginal_quantiles(np.array(CENTRAL_RANGE))
    lowest, highest = MOST_CENTRAL_RANGES * central
    ends = np.r_[central, np.quantile(sample, [0, 1])].clip(lowest, highest)
    grid = np.linspace(ends.min(), ends.max(), _N_CURVE_POINTS)
    heights = np.exp(fit.law.log_density(np.square(grid))) / abs(fit.root[0, 0])
    density = np.c_[fit.restore(grid[:, None]), heights]
    return Plane(
        shown, values[shown], excess, law=fit.restore(draws), labels=labels, density=density
    )


def _on_unit_circle(angles: Array) -> Array:
    return np.c_[np.cos(angles), np.sin(angles)]


def _radii_in_plane(law: Law, rng: np.random.Generator) -> Array:
    """Draw the radii of a spherical distribution's projection on a plane."""
    radii = law.radius_at(rng.logistic(size=_N_DRAWS_IN_PLANE))
    if law.n_features == 2:
        return radii
    # The share of a squared radius that lies in a plane follows this beta distribution.
    return radii * np.sqrt(rng.beta(1, law.n_features / 2 - 1, _N_DRAWS_IN_PLANE))


def _aligned(axes: Array, columns: Array, labels: list[str]) -> tuple[Array, list[str]]:
    """Turn the axes within their plane to follow the user's columns, and name them by those.

    The first follows the column that lies nearest to the plane. Each then points the way of the
    column that it is most correlated with.
    """
    nearest = axes.T @ columns[:, np.argmax(squared_radii(columns.T @ axes))]
    perpendicular = nearest[::-1] * [-1, 1]
    axes = axes @ np.array([nearest, perpendicular]).T / np.linalg.norm(nearest)
    correlations = axes.T @ columns
    closest = np.abs(correlations).argmax(axis=1)
    axes *= np.sign(correlations[[0, 1], closest])
    names = []
    for k, j in enumerate(closest):
        column = fitted_text(labels[j], LABEL_WIDTH, lines=1)
        names.append(f"Axis {k + 1} (r = {abs(correlations[k, j]):.2f} with {column})")
    return axes, names


def _excess(points: Array, rows: Array, draws: Array) -> Array:
    """The logarithm to base 2 of the rows found near each point, over those that draws predict.

    They are counted among a point's nearest neighbours, or in the tails among all that are as far
    out.
    """
    n_neighbours = min(len(rows), max(_FEWEST_NEIGHBOURS, round(len(rows) ** 0.5)))
    row_tree = KDTree(rows)
    distances, _ = row_tree.query(points, [n_neighbours])
    reach = distances[:, 0] + _REACH_MARGIN
    n_rows = row_tree.query_ball_point(points, reach, return_length=True)
    n_draws = KDTree(draws).query_ball_point(points, reach, return_length=True)

    # In the tails a neighbourhood reaches back to the bulk, and would tell of that.
    is_line = points.shape[1] == 1
    sides = np.sign(points[:, 0]) if is_line else np.ones(len(points))
    for side in np.unique(sides):
        n_rows_beyond = _count_beyond(points, rows, side)
        n_draws_beyond = _count_beyond(points, draws, side)
        is_in_tail = (sides == side) & (n_draws_beyond < _TAIL_SHARE * len(draws))
        n_rows[is_in_tail] = n_rows_beyond[is_in_tail]
        n_draws[is_in_tail] = n_draws_beyond[is_in_tail]

    observed = np.maximum(n_rows - 0.5, 0.5)  # a row at the edge counts half
    expected = n_draws * len(rows) / len(draws)
    return np.asarray(np.log2(observed / (expected + _PRIOR_COUNT)))


def _count_beyond(points: Array, sample: Array, side: float) -> Array:
    """How many rows of a sample lie as far out as each point: on a line, towards one ``side``."""

    def remoteness(rows: Array) -> Array:
        return side * rows[:, 0] if rows.shape[1] == 1 else squared_radii(rows)

    return len(sample) - np.searchsorted(np.sort(remoteness(sample)), remoteness(points))
