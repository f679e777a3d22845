"""The contour plot's numbers: the plane of the largest misfit, and each row's contribution."""

from dataclasses import dataclass

import numpy as np
from scipy.special import j0

from .._null._procedure import Procedure
from .._numerics._pairwise import squared_radii
from .._types import Array
from ..families._law import Law
from ..kernels import _resolve_kernel
from ..methods._kernel_mean import kernel_mean
from ..methods._sensitivity import witness

COVERAGES = (0.5, 0.9, 0.99)
_N_SHOWN = 2500
_N_USED = 10_000


@dataclass(frozen=True)
class Plane:
    """Some rows in two coordinates, or in one if the data has no more."""

    rows: Array
    points: Array
    contributions: Array
    """To the exact statistic, which is their sum over all the rows."""
    law: Array
    """The contours that hold `COVERAGES` of the law; with one column, draws from it."""
    labels: list[str]


def worst_plane(test: Procedure, is_outlier: Array) -> Plane:
    """With one or two columns, the coordinates are the user's own."""
    data, rng = test.data, np.random.default_rng(0)
    standardized, fit, names = data.standardized, data.fit, data.rows.column_labels()
    n, p = standardized.shape
    order = rng.permutation(n)
    used = standardized[order[:_N_USED]]
    shown = np.union1d(order[:_N_SHOWN], order[is_outlier[order]][:200])

    profile = _resolve_kernel(getattr(test.method, "kernel", None))._profile(fit.law.bandwidth)
    mean = kernel_mean(fit.law, profile)
    contributions = witness(standardized[shown], used, fit.law, profile)[0]
    contributions -= mean(squared_radii(used)).mean() - mean.expected

    labels = [name if isinstance(name, str) else f"Column {name!r}" for name in names]
    if p == 1:
        draws = fit.restore(fit.law.sample(rng, 1, 200_000)[0])
        return Plane(shown, data.rows.values[shown], contributions, draws, labels)
    radii, angles = _radii_in_plane(fit.law, rng), np.linspace(0, 2 * np.pi, 181)
    circles = np.multiply.outer(
        np.quantile(radii, COVERAGES), np.c_[np.cos(angles), np.sin(angles)]
    )
    if p == 2:
        return Plane(shown, data.rows.values[shown], contributions, fit.restore(circles), labels)

    columns = fit.root / np.linalg.norm(fit.root, axis=0)
    axes = _pursue(used, radii, columns, rng)
    nearest = axes.T @ columns[:, np.argmax(squared_radii(columns.T @ axes))]
    axes = axes @ np.array([nearest, nearest[::-1] * [-1, 1]]).T / np.linalg.norm(nearest)
    correlations = axes.T @ columns
    best = np.abs(correlations).argmax(axis=1)
    axes *= np.sign(correlations[[0, 1], best])
    labels = [
        f"Axis {k + 1}: correlation {abs(correlations[k, j]):.2f} with {labels[j]}"
        for k, j in enumerate(best)
    ]
    return Plane(shown, standardized[shown] @ axes, contributions, circles, labels)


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
