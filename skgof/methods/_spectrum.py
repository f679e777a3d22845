"""The statistic in linear time, and its limit law, from the kernel's leading eigenfunctions.

Under a spherical law each eigenfunction is a function of the radius times a spherical harmonic
of some degree ``l``. ``docs/mathematics.md`` has the derivation.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Polynomial

from .._estimation._setup import SamplingSetup
from .._numerics._limit_laws import WeightedChiSquares
from .._numerics._pairwise import Profile
from .._numerics._polynomials import block_width, n_terms, powers, product_sums, reduce_rows
from .._numerics._quadrature import angle_rule, squared_distances
from .._runtime._cache import TABLES
from .._types import Array
from ..families._law import Law

_MAX_DEGREE = 10
_MAX_TERMS = 25_000
_GRID = np.linspace(0, 6, 513)
"""Where the radial functions are tabulated, in ``arcsinh(radius / unit)``."""


def highest_degree(n_features: int) -> int:
    """Of the harmonics that are kept. Their number grows fast with the dimension."""
    if n_features == 1:
        return 1
    fitting = (d for d in range(_MAX_DEGREE, 2, -1) if n_terms(n_features, d) <= _MAX_TERMS)
    return next(fitting, 2)


def linear_work(n_samples: int, n_features: int) -> float:
    """The cost of the linear-time statistic, in kernel values."""
    terms = n_terms(n_features, highest_degree(n_features))
    return n_samples * min(400 * n_features, 2000 + terms / 2)


def spectrum(law: Law, profile: Profile) -> "Spectrum":
    """The tables for a law and a kernel."""
    return TABLES.get(("spectrum", law, profile), lambda: Spectrum(law, profile))


@dataclass(frozen=True)
class _Harmonics:
    """Those of one degree: their number, and the coefficients of their sum of products."""

    count: int
    polynomial: Polynomial


def _harmonics(p: int, highest: int) -> list[_Harmonics]:
    """Gegenbauer polynomials, scaled to be 1 at 1."""
    cosine = Polynomial([0, 1])
    found = [_Harmonics(1, Polynomial([1])), _Harmonics(p, cosine)]
    for k in range(1, highest):
        following = (2 * k + p - 2) * cosine * found[-1].polynomial - k * found[-2].polynomial
        count = math.comb(p + k, k + 1) - math.comb(p + k - 2, k - 1)
        found.append(_Harmonics(count, following / (k + p - 2)))
    return found


class Spectrum:
    """Radial features ``f``, such that ``sum f(r) f(s) G_l(cos)`` is nearly the kernel."""

    def __init__(self, law: Law, profile: Profile) -> None:
        self._law = law
        self._unit = math.sqrt(law.median)
        self._harmonics = _harmonics(law.n_features, highest_degree(law.n_features))
        tables = self._eigenfunctions(profile)
        self._degrees = np.repeat(np.arange(len(tables)), [len(table) for table in tables])
        self._table = np.vstack(tables)
        self._slopes = np.diff(self._table, append=self._table[:, -1:])
        self._highest = int(self._degrees.max())
        self._is_radial = self._degrees == 0
        radii, weights = law.rule(step=1 / 64)
        self._means = self._features(radii)[self._is_radial] @ weights

        # Entry (d, f) is what the d-th power of the cosine counts for with feature f.
        self._coefficients = np.zeros((self._highest + 1, len(self._table)))
        for feature, degree in enumerate(self._degrees):
            self._coefficients[: degree + 1, feature] = self._harmonics[degree].polynomial.coef
        self._coefficients[:, self._is_radial] = 0
        self._coefficients *= np.array([[math.factorial(d)] for d in range(self._highest + 1)])

    def _eigenfunctions(self, profile: Profile) -> list[Array]:
        """Nystrom's method for each degree, scaled by the root of eigenvalue times count."""
        nodes, weights = self._law.rule(step=1 / 3)
        nodes, roots = nodes[weights > 1e-7], np.sqrt(weights[weights > 1e-7])
        haversines, masses = angle_rule(self._law.n_features)
        projections = np.stack([h.polynomial(1 - 2 * haversines) * masses for h in self._harmonics])
        radii = np.r_[nodes, self._unit * np.sinh(_GRID)]
        kernels = np.concatenate(
            [
                profile(squared_distances(block[:, None], nodes, haversines)) @ projections.T
                for block in np.array_split(radii, 64)
            ]
        )
        tables, floor = [], 0.0
        for degree, harmonics in enumerate(self._harmonics):
            kernel = kernels[..., degree] * roots
            values, vectors = np.linalg.eigh(roots[:, None] * kernel[: len(nodes)])
            if degree == 0:
                # Estimation removes most of the two largest, so the third sets the scale.
                floor = max(0.02 * values[-3], 1e-3 * values[-1] * (values[-3] / values[-2]) ** 3)
                floor = max(floor, 1e-12 * values[-1])
            keep = np.flatnonzero(values > (floor if degree else floor / 100))
            keep = keep[-(max(2, 12 - 2 * degree) if degree else 20) :]
            scales = np.sqrt(harmonics.count / values[keep])
            tables.append((kernel[len(nodes) :] @ vectors[:, keep] * scales).T)
        return tables

    def _features(self, radii: Array, which: Array | slice = slice(None)) -> Array:
        """Of shape (n_features, *radii.shape), by linear interpolation."""
        positions = np.minimum(np.arcsinh(radii / self._unit), _GRID[-1]) / _GRID[1]
        cells = positions.astype(np.intp)
        values: Array = self._slopes[which].take(cells, axis=1)
        values *= positions - cells
        values += self._table[which].take(cells, axis=1)
        return values

    def radial_part(self, radii: Array) -> Array:
        """The part of ``V`` that depends on the radii alone, for a stack of them."""
        n = radii.shape[1]
        return reduce_rows(
            radii[..., None],
            len(self._means),
            lambda block: [self._features(block[:, 0], self._is_radial).sum(axis=2).T],
            lambda totals: n * np.square(totals[0] / n - self._means).sum(axis=1),
        )

    def parts(self, rows: Array) -> Array:
        """The radial, odd and remaining parts of ``V - 1``, for a stack of samples.

        The diagonal terms of ``V`` add up to 1, so those of the features are taken off the last.
        """
        _, n, p = rows.shape
        used = [np.flatnonzero(row) for row in self._coefficients]

        def partial(columns: Array) -> list[Array]:
            radii = np.sqrt(np.einsum("bin,bin->bn", columns, columns))
            features = self._features(radii).swapaxes(0, 1)
            directions = columns / np.maximum(radii, 1e-300)[:, None]
            sums = product_sums(powers(directions, self._highest), [features[:, f] for f in used])
            diagonal = np.einsum("bfn,bfn->b", features, features)
            return [features[:, self._is_radial].sum(axis=2), diagonal, *sums]

        def finish(totals: list[Array]) -> Array:
            parts = np.zeros((len(totals[0]), 3))
            parts[:, 0] = n * np.square(totals[0] / n - self._means).sum(axis=1)
            parts[:, 2] = -totals[1] / n
            for d, sums in enumerate(totals[2:]):
                parts[:, 2 - d % 2] += (
                    np.square(sums).sum(axis=2) @ self._coefficients[d, used[d]] / n
                )
            return parts

        width = block_width(p, self._highest) + 2 * len(self._table)
        return reduce_rows(rows, width, partial, finish)

    def limit(self, setup: SamplingSetup) -> WeightedChiSquares:
        """The limit law of ``V - 1`` under moment estimates (the paper's Proposition 2)."""
        p, hypothesis = setup.n_features, setup.hypothesis
        r, masses = self._law.rule(step=1 / 64)
        features = self._features(r)
        slopes = (self._features(r * 1.005) - self._features(r * 0.995)) / 0.01  # r f'(r)
        shift = -float(np.square(features).sum(axis=0) @ masses)
        features[self._is_radial] -= self._means[:, None]

        weights, counts = [], []
        for degree in np.unique(self._degrees):
            f, slope = features[self._degrees == degree], slopes[self._degrees == degree]
            # How each feature's mean moves with the estimates, times their influence function.
            moved = np.zeros_like(f)
            if degree == 0 and hypothesis.fit_scatter:
                moved = np.outer(slope @ masses, (r**2 / (p * self._law.variance) - 1) / 2)
            elif degree == 1 and hypothesis.fit_location:
                moved = np.outer((slope + (p - 1) * f) / r @ masses, r / p)
            elif degree == 2 and hypothesis.fit_scatter:
                moved = np.outer(
                    (slope + p * f) @ masses, r**2 / (p * (p + 2) * self._law.variance)
                )
            if setup.n_train is None:
                covariance = (f - moved) * masses @ (f - moved).T
            else:
                ratio = setup.n_samples / setup.n_train
                covariance = f * masses @ f.T + ratio * moved * masses @ moved.T
            count = self._harmonics[degree].count
            weights += list(np.maximum(np.linalg.eigvalsh(covariance), 0) / count)
            counts += [count] * len(f)
        return WeightedChiSquares(np.array(weights), np.array(counts, dtype=np.float64), shift)
