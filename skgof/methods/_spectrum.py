"""The statistic in linear time, from the kernel's leading eigenfunctions.

Under a spherical law each eigenfunction is a function of the radius times a spherical harmonic
of some degree ``l``. ``docs/mathematics.md`` has the derivation.
"""

import math
from collections.abc import Iterator
from copy import copy
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.polynomial import Polynomial

from skgof._hypotheses._setup import Batch
from skgof._numerics._pairwise import Profile
from skgof._numerics._quadrature import angle_rule, squared_distances
from skgof._numerics._roots import matrix_power
from skgof._utils._cache import TABLES, lazy
from skgof._utils._types import Array
from skgof.families._law import Law
from skgof.methods._polynomials import block_width, n_terms, powers, product_sums, reduce_rows

_MAX_DEGREE = 10
_MAX_TERMS = 25_000
_HIGHEST_SHARED = 4
"""Harmonics of a higher degree are next to independent of the estimates and of other statistics."""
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
        self.degrees = np.repeat(np.arange(len(tables)), [len(table) for table in tables])
        self._table = np.vstack(tables)
        self._slopes = np.diff(self._table, append=self._table[:, -1:])
        self.highest = int(self.degrees.max())
        self.is_radial = self.degrees == 0
        self.counts = [each.count for each in self._harmonics]
        """Of the harmonics of each degree."""
        radii, weights = law.rule(step=1 / 64)
        self.means = self.features(radii)[self.is_radial] @ weights

        # Entry (d, f) is what the d-th power of the cosine counts for with feature f.
        self.coefficients = np.zeros((self.highest + 1, len(self._table)))
        for feature, degree in enumerate(self.degrees):
            self.coefficients[: degree + 1, feature] = self._harmonics[degree].polynomial.coef
        self.coefficients[:, self.is_radial] = 0
        self.coefficients *= np.array([[math.factorial(d)] for d in range(self.highest + 1)])

    @lazy
    def low(self) -> "Spectrum":
        """Without the degrees that `_high_parts` draws."""
        low, kept = copy(self), self.degrees <= _HIGHEST_SHARED
        for name in ("degrees", "is_radial", "_table", "_slopes"):
            setattr(low, name, getattr(self, name)[kept])
        low.highest = int(low.degrees.max())
        low.coefficients = self.coefficients[: low.highest + 1, kept]
        return low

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

    def features(self, radii: Array, which: Array | slice = slice(None)) -> Array:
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
            len(self.means),
            lambda block: [self.features(block[:, 0], self.is_radial).sum(axis=2).T],
            lambda totals: n * np.square(totals[0] / n - self.means).sum(axis=1),
        )


def linear_parts(batch: Batch, profiles: list[Profile]) -> Array:
    """The radial, odd and remaining parts of ``V - 1``, of shape (n_batches, n_profiles, 3)."""
    spectra = [spectrum(batch.law, each) for each in profiles]
    dtype = np.float64 if batch.precision is np.float64 else np.float32
    if not batch.setup.is_limit:
        return _summed_parts(spectra, batch.rows, dtype)
    parts = _summed_parts([each.low for each in spectra], batch.rows, dtype)
    key = "high degrees", batch.law, *profiles
    for degree, root, owners in TABLES.get(key, lambda: list(_high_parts(spectra, batch.law))):
        count = spectra[0].counts[degree]
        sums = batch.rng.standard_normal((len(parts), count, len(root))) @ root
        squares = np.einsum("bhf,bhf->bf", sums, sums) / count - np.square(root).sum(axis=0)
        parts[..., 2 - degree % 2] += squares @ owners
    return parts


def _owners(spectra: list[Spectrum]) -> Array:
    """For each feature in turn, a row that marks its kernel."""
    return np.repeat(np.eye(len(spectra)), [len(each.degrees) for each in spectra], axis=0)


def _high_parts(spectra: list[Spectrum], law: Law) -> Iterator[tuple[int, Array, Array]]:
    """Each high degree, a root of its features' covariance, and their `_owners`."""
    radii, masses = law.rule(step=1 / 16)
    features = np.concatenate([each.features(radii) for each in spectra])
    degrees = np.concatenate([each.degrees for each in spectra])
    for degree in np.unique(degrees[degrees > _HIGHEST_SHARED]):
        own = features[degrees == degree]
        yield (
            degree,
            matrix_power(own * masses @ own.T, 0.5, 0),
            _owners(spectra)[degrees == degree],
        )


def _summed_parts(spectra: list[Spectrum], rows: Array, dtype: Any) -> Array:
    """The kernels share the products of the directions.

    The diagonal terms of ``V`` add up to 1, so those of the features are taken off the last part.
    """
    _, n, p = rows.shape
    highest = max(each.highest for each in spectra)
    owners = _owners(spectra)
    coefficients = np.hstack(
        [np.pad(each.coefficients, [(0, highest - each.highest), (0, 0)]) for each in spectra]
    )
    used = [np.flatnonzero(row) for row in coefficients]
    is_radial = np.concatenate([each.is_radial for each in spectra])
    means = np.concatenate([each.means for each in spectra])

    def partial(columns: Array) -> list[Array]:
        radii = np.sqrt(np.einsum("bin,bin->bn", columns, columns))
        features = np.concatenate([each.features(radii) for each in spectra]).swapaxes(0, 1)
        directions = columns / np.maximum(radii, 1e-300)[:, None]
        weights = [features[:, f].astype(dtype, copy=False) for f in used]
        sums = product_sums(powers(directions.astype(dtype, copy=False), highest), weights)
        diagonal = np.einsum("bfn,bfn->bf", features, features)
        return [features[:, is_radial].sum(axis=2), diagonal, *sums]

    def finish(totals: list[Array]) -> Array:
        parts = np.zeros((len(totals[0]), len(spectra), 3))
        parts[..., 0] = n * np.square(totals[0] / n - means) @ owners[is_radial]
        parts[..., 2] = -totals[1] @ owners / n
        for d, sums in enumerate(totals[2:]):
            shares = coefficients[d, used[d], None] * owners[used[d]]
            parts[..., 2 - d % 2] += np.square(sums, dtype=np.float64).sum(axis=2) @ shares / n
        return parts

    return reduce_rows(rows, block_width(p, highest) + 2 * len(owners), partial, finish)
