"""The contour plot's numbers: the plane of the largest misfit, and where rows are in excess."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree
from scipy.special import j0

from skgof._gof.null._procedure import Procedure
from skgof._numerics._pairwise import squared_radii
from skgof._utils._types import Array
from skgof.families._law import Law
from skgof.plot._style import column_name, verbatim

COVERAGES = (0.5, 0.9, 0.99)
_N_SHOWN = 2500
_N_USED = 10_000


@dataclass(frozen=True)
class Plane:
    """Some rows in two coordinates, or in one if the data has no more."""

    rows: Array
    points: Array
    excess: Array
    """The logarithm to base 2 of the rows found near each, over the rows expected."""
    law: Array
    """The contours that hold `COVERAGES` of the law; with one column, draws from it."""
    labels: list[str]
    density: Array | None = None
    """With one column, points on the curve of the fitted density."""


def worst_plane(test: Procedure, is_outlier: Array) -> Plane:
    """With one or two columns, the coordinates are the user's own."""
    data, rng = test.data, np.random.default_rng(0)
    standardized, fit = data.standardized, data.ellipse
    n, p = standardized.shape
    order = rng.permutation(n)
    used = standardized[order[:_N_USED]]
    shown = np.union1d(order[:_N_SHOWN], order[is_outlier[order]][:200])

    labels = [column_name(data, j) for j in range(p)]
    if fit.hypothesis.n_columns:  # its standardised rows are principal components
        labels = [f"Principal component {k + 1}" for k in range(p)]
        p = p if data.setup.offers.joint_shape else min(p, 2)
        standardized, used, identity = standardized[:, :p], used[:, :p], np.eye(p)
        fit = replace(fit, location=np.zeros(p), root=identity)
    values = standardized if fit.hypothesis.n_columns else data.scores
    if p == 1:
        draws = fit.law.sample(rng, 1, 200_000)[0]
        excess = _excess(standardized[shown], used, draws)
        grid = fit.law.marginal_quantiles(np.array([0.025, 0.975]))
        grid = np.r_[grid, np.quantile(used, [0, 1])].clip(6 * grid[0], 6 * grid[1])
        grid = np.linspace(grid.min(), grid.max(), 400)
        heights = np.exp(fit.law.log_density(np.square(grid))) / abs(fit.root[0, 0])
        density = np.c_[fit.restore(grid[:, None]), heights]
        return Plane(shown, values[shown], excess, fit.restore(draws), labels, density)
    radii, angles = _radii_in_plane(fit.law, rng), np.linspace(0, 2 * np.pi, 181)
    circles = np.multiply.outer(
        np.quantile(radii, COVERAGES), np.c_[np.cos(angles), np.sin(angles)]
    )
    turns = rng.uniform(0, 2 * np.pi, len(radii))
    draws = radii[:, None] * np.c_[np.cos(turns), np.sin(turns)]
    if p == 2:
        excess = _excess(standardized[shown], used, draws)
        return Plane(shown, values[shown], excess, fit.restore(circles), labels)

    columns = fit.root / np.linalg.norm(fit.root, axis=0)
    axes = _pursue(used, radii, columns, rng)
    nearest = axes.T @ columns[:, np.argmax(squared_radii(columns.T @ axes))]
    axes = axes @ np.array([nearest, nearest[::-1] * [-1, 1]]).T / np.linalg.norm(nearest)
    correlations = axes.T @ columns
    best = np.abs(correlations).argmax(axis=1)
    axes *= np.sign(correlations[[0, 1], best])
    labels = [verbatim(label, 40, 1)["text"] for label in labels]
    labels = [
        f"Axis {k + 1} (r = {abs(correlations[k, j]):.2f} with {labels[j]})"
        for k, j in enumerate(best)
    ]
    points = standardized[shown] @ axes
    return Plane(shown, points, _excess(points, used @ axes, draws), circles, labels)


def _excess(points: Array, rows: Array, draws: Array) -> Array:
    """Among a point's nearest neighbours, or in the tails among the rows that are as far out."""
    count = min(len(rows), max(5, round(len(rows) ** 0.5)))
    reach = KDTree(rows).query(points, [count])[0][:, 0] + 1e-9
    near = KDTree(draws).query_ball_point(points, reach, return_length=True)
    found = KDTree(rows).query_ball_point(points, reach, return_length=True)
    # In the tails a neighbourhood reaches back to the bulk, and would tell of that.
    sides = np.sign(points) if points.shape[1] == 1 else np.ones((len(points), 1))
    for side in np.unique(sides):
        sizes = [
            side * x[:, 0] if x.shape[1] == 1 else squared_radii(x) for x in (points, rows, draws)
        ]
        beyond = [len(x) - np.searchsorted(np.sort(x), sizes[0]) for x in sizes[1:]]
        is_tail = (sides[:, 0] == side) & (beyond[1] < 0.02 * len(draws))
        found[is_tail], near[is_tail] = beyond[0][is_tail], beyond[1][is_tail]
    expected = near * len(rows) / len(draws)
    return np.asarray(np.log2(np.maximum(found - 0.5, 0.5) / (expected + 0.1)))


def _radii_in_plane(law: Law, rng: np.random.Generator, count: int = 50_000) -> Array:
    radii, p = law.radius_at(rng.logistic(size=count)), law.n_features
    return radii if p == 2 else radii * np.sqrt(rng.beta(1, p / 2 - 1, count))


def _pursue(rows: Array, radii: Array, columns: Array, rng: np.random.Generator) -> Array:
    """Climb, from several starts, the distance between characteristic functions in a plane."""
    lengths = np.repeat([0.6, 1.1, 1.7, 2.5], 6) / np.median(radii)
    angles = np.pi * (np.arange(24) + np.repeat([0, 0.5, 0.25, 0.75], 6)) / 6
    frequencies = (lengths * [np.cos(angles), np.sin(angles)]).astype(np.float32)
    target = j0(np.outer(radii, lengths[::6])).mean(axis=0).repeat(6).astype(np.float32)
    norms = np.sqrt(squared_radii(rows))[:, None]
    rows = (rows / np.maximum(1, norms / (10 * np.median(norms) + 1))).astype(np.float32)

    def misfit(axes: Array) -> tuple[float, Array]:
        phases = rows @ axes.astype(np.float32) @ frequencies
        cosines, sines = np.cos(phases), np.sin(phases)
        real, imaginary = cosines.mean(axis=0) - target, sines.mean(axis=0)
        gradient = rows.T @ ((cosines * imaginary - sines * real) @ frequencies.T)
        return float(real @ real + imaginary @ imaginary), gradient - axes @ (axes.T @ gradient)

    def climb(start: Array) -> tuple[float, Array]:
        axes, step = np.linalg.qr(start)[0], 0.5
        value, gradient = misfit(axes)
        for _ in range(30):
            trial = np.linalg.qr(axes + step * gradient / (np.linalg.norm(gradient) + 1e-30))[0]
            found = misfit(trial)
            if found[0] > value:
                axes, (value, gradient) = trial, found
            else:
                step /= 2
        return value, axes

    kurtosis = np.linalg.eigh(rows.T @ (rows * squared_radii(rows)[:, None]))[1]
    skewed = np.argsort(np.abs(((rows @ columns) ** 3).mean(axis=0)))[-2:]
    starts = [kurtosis[:, :2], kurtosis[:, -2:], kurtosis[:, [0, -1]], columns[:, skewed]]
    starts += list(rng.normal(size=(4, rows.shape[1], 2)))
    return max(map(climb, starts), key=lambda found: found[0])[1]
