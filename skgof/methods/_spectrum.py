"""The exact statistic ``V`` in linear time, from the kernel's leading eigenfunctions.

Under a spherical distribution each eigenfunction is a function of the radius, here called a
*feature*, times a spherical harmonic of some degree ``l``. ``docs/mathematics.md`` has the
derivation.
"""

import math
from collections.abc import Iterator
from copy import copy
from typing import NamedTuple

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
"""The highest degree of the harmonics, in low dimension. By judgement."""

_MAX_TERMS = 25_000
"""The most monomials that the harmonics above degree 2 may need. By judgement."""

_HIGHEST_SHARED = 4
"""Harmonics of a higher degree are next to independent of the estimates and of other statistics.
By judgement."""

_GRID = np.linspace(0, 6, 513)
"""Where the radial functions are tabulated, in ``arcsinh(radius / unit)``. By judgement."""

_LIGHTEST_NODE = 1e-7
"""Nodes of the radius with no more weight are left out of Nystrom's method. By judgement."""

_MOST_RADIAL_FEATURES = 20
"""The most features of degree 0 that are kept. By judgement."""

_RADIAL_DEPTH = 100
"""Features of degree 0 are kept down to eigenvalues so many times smaller. By judgement."""

_TINY = 1e-300
"""A guard against division by zero."""

# The places of the three parts of the statistic, along the last axis of `linear_parts`.
_RADIAL = 0
_ODD = 1
_REMAINING = 2


def highest_degree(n_features: int) -> int:
    """Return the highest degree of harmonics to keep. Their number grows fast with dimension."""
    if n_features == 1:
        return 1
    for degree in range(_MAX_DEGREE, 2, -1):
        if n_terms(n_features, degree) <= _MAX_TERMS:
            return degree
    return 2


def linear_work(n_samples: int, n_features: int) -> float:
    """Return the cost of the linear-time statistic, in kernel values."""
    terms = n_terms(n_features, highest_degree(n_features))
    return n_samples * min(400 * n_features, 2000 + terms / 2)


def spectrum(law: Law, profile: Profile) -> "Spectrum":
    """Return the cached tables for a distribution and a kernel."""
    return TABLES.get(("spectrum", law, profile), lambda: Spectrum(law, profile))


class _Harmonics(NamedTuple):
    """The spherical harmonics of one degree."""

    size: int
    """Their number."""
    polynomial: Polynomial
    """The mean of their products at two directions, as a polynomial in the cosine between them."""


def _harmonics(p: int, highest: int) -> list[_Harmonics]:
    """Return the harmonics of each degree, by the recurrence of Gegenbauer's polynomials.

    The polynomials are scaled to be 1 at 1.
    """
    cosine = Polynomial([0, 1])
    harmonics = [_Harmonics(1, Polynomial([1])), _Harmonics(p, cosine)]
    for k in range(1, highest):
        current = harmonics[k].polynomial
        previous = harmonics[k - 1].polynomial
        following = ((2 * k + p - 2) * cosine * current - k * previous) / (k + p - 2)
        size = math.comb(p + k, k + 1) - math.comb(p + k - 2, k - 1)
        harmonics.append(_Harmonics(size, following))
    return harmonics


class Spectrum:
    """Radial features ``f``, such that ``sum f(r) f(s) G_l(cos)`` is nearly the kernel.

    ``G_l`` is Gegenbauer's polynomial of the feature's degree.
    """

    def __init__(self, law: Law, profile: Profile) -> None:
        self._law = law
        self._unit = math.sqrt(law.median)
        self._harmonics = _harmonics(law.n_features, highest_degree(law.n_features))
        tables = self._eigenfunctions(profile)
        self._table = np.vstack(tables)
        self._slopes = np.diff(self._table, append=self._table[:, -1:])

        self.degrees = np.repeat(np.arange(len(tables)), [len(table) for table in tables])
        """The degree of each feature."""
        self.highest = int(self.degrees.max())
        self.is_radial = self.degrees == 0
        self.counts = [harmonics.size for harmonics in self._harmonics]
        """The number of harmonics of each degree."""
        radii, weights = law.rule(step=1 / 64)
        self.means = self.features(radii)[self.is_radial] @ weights
        """The mean of each feature of degree 0."""
        self.coefficients = self._cosine_coefficients()
        """Entry (d, f) is what the d-th power of the cosine counts for with feature f."""

    def _cosine_coefficients(self) -> Array:
        """Return the `coefficients`, times the ``d!`` that `product_sums` divides by."""
        coefficients = np.zeros((self.highest + 1, len(self._table)))
        for feature, degree in enumerate(self.degrees):
            coefficients[: degree + 1, feature] = self._harmonics[degree].polynomial.coef
        coefficients[:, self.is_radial] = 0  # these are centred and summed apart
        coefficients *= np.array([[math.factorial(power)] for power in range(self.highest + 1)])
        return coefficients

    @lazy
    def low(self) -> "Spectrum":
        """This spectrum without the `_high_degrees`, whose sums are drawn."""
        is_kept = self.degrees <= _HIGHEST_SHARED
        low = copy(self)
        low.degrees = self.degrees[is_kept]
        low.is_radial = self.is_radial[is_kept]
        low._table = self._table[is_kept]
        low._slopes = self._slopes[is_kept]
        low.highest = int(low.degrees.max())
        low.coefficients = self.coefficients[: low.highest + 1, is_kept]
        return low

    def _eigenfunctions(self, profile: Profile) -> list[Array]:
        """Return each degree's features on the `_GRID`, by Nystrom's method.

        They are scaled by the root of their eigenvalue times the number of harmonics.
        """
        nodes, weights = self._law.rule(step=1 / 3)
        is_used = weights > _LIGHTEST_NODE
        nodes = nodes[is_used]
        root_weights = np.sqrt(weights[is_used])
        radii = np.r_[nodes, self._unit * np.sinh(_GRID)]
        kernels = self._kernel_by_degree(profile, radii, nodes)

        tables = []
        floor = 0.0
        for degree, harmonics in enumerate(self._harmonics):
            kernel = kernels[..., degree] * root_weights
            at_nodes, on_grid = np.split(kernel, [len(nodes)])
            eigenvalues, eigenvectors = np.linalg.eigh(root_weights[:, None] * at_nodes)
            if degree == 0:
                floor = _eigenvalue_floor(eigenvalues)
            kept = _leading(eigenvalues, floor, degree)
            scales = np.sqrt(harmonics.size / eigenvalues[kept])
            tables.append((on_grid @ eigenvectors[:, kept] * scales).T)
        return tables

    def _kernel_by_degree(self, profile: Profile, radii: Array, nodes: Array) -> Array:
        """Project the kernel on each degree's polynomial: (n_radii, n_nodes, n_degrees)."""
        haversines, masses = angle_rule(self._law.n_features)
        cosines = 1 - 2 * haversines
        projections = np.stack(
            [harmonics.polynomial(cosines) * masses for harmonics in self._harmonics]
        )
        return np.concatenate(
            [
                profile(squared_distances(block[:, None], nodes, haversines)) @ projections.T
                for block in np.array_split(radii, 64)
            ]
        )

    def features(self, radii: Array, which: Array | slice = slice(None)) -> Array:
        """Return the features by linear interpolation, along a new first axis."""
        positions = np.minimum(np.arcsinh(radii / self._unit), _GRID[-1]) / _GRID[1]
        cells = positions.astype(np.intp)
        values: Array = self._slopes[which].take(cells, axis=1)
        values *= positions - cells
        values += self._table[which].take(cells, axis=1)
        return values

    def radial_part(self, radii: Array) -> Array:
        """Return the part of ``V`` that depends on the radii alone, for a stack of them."""
        n = radii.shape[1]

        def block_sums(block: Array) -> list[Array]:
            return [self.features(block[:, 0], self.is_radial).sum(axis=2).T]

        def finish(totals: list[Array]) -> Array:
            return n * np.square(totals[0] / n - self.means).sum(axis=1)

        return reduce_rows(radii[..., None], len(self.means), block_sums, finish)


def _eigenvalue_floor(radial_eigenvalues: Array) -> float:
    """Return the eigenvalue that a feature must exceed, from the rising ones of degree 0.

    Estimation removes most of the two largest, so the third sets the scale. The shares are by
    judgement.
    """
    third, second, largest = radial_eigenvalues[-3:]
    by_third = 0.02 * third
    by_decay = 1e-3 * largest * (third / second) ** 3
    by_rounding = 1e-12 * largest
    return max(by_third, by_decay, by_rounding)


def _leading(eigenvalues: Array, floor: float, degree: int) -> Array:
    """Return the indices of the rising eigenvalues to keep. A higher degree keeps fewer."""
    if degree == 0:
        return np.flatnonzero(eigenvalues > floor / _RADIAL_DEPTH)[-_MOST_RADIAL_FEATURES:]
    most = max(2, 12 - 2 * degree)
    return np.flatnonzero(eigenvalues > floor)[-most:]


def linear_parts(batch: Batch, profiles: list[Profile]) -> Array:
    """Return the radial, odd and remaining parts of ``V - 1``: (n_batches, n_profiles, 3)."""
    spectra = [spectrum(batch.law, profile) for profile in profiles]
    dtype = np.float64 if batch.precision is np.float64 else np.float32
    if not batch.setup.is_limit:
        return _summed_parts(spectra, batch.rows, dtype)

    # These rows stand for the limit, where the sums of the high degrees are normal.
    parts = _summed_parts([spectrum.low for spectrum in spectra], batch.rows, dtype)
    key = ("high degrees", batch.law, *profiles)
    for degree, root, owners in TABLES.get(key, lambda: list(_high_degrees(spectra, batch.law))):
        n_harmonics = spectra[0].counts[degree]
        sums = batch.rng.standard_normal((len(parts), n_harmonics, len(root))) @ root
        mean_diagonal = np.square(root).sum(axis=0)
        by_feature = np.einsum("bhf,bhf->bf", sums, sums) / n_harmonics - mean_diagonal
        parts[..., _part_of(degree)] += by_feature @ owners
    return parts


def _part_of(degree: int) -> int:
    """Return the part of the statistic that a degree of the directions adds to."""
    return _ODD if degree % 2 else _REMAINING


def _owners(spectra: list[Spectrum]) -> Array:
    """Return a matrix with a row for each feature of the spectra, which marks its kernel with 1."""
    sizes = [len(spectrum.degrees) for spectrum in spectra]
    return np.repeat(np.eye(len(spectra)), sizes, axis=0)


class _HighDegree(NamedTuple):
    """What is needed to draw the sums of one degree's features."""

    degree: int
    root: Array
    """A root of the features' covariance."""
    owners: Array
    """The features' rows of `_owners`."""


def _high_degrees(spectra: list[Spectrum], law: Law) -> Iterator[_HighDegree]:
    """Yield each degree above `_HIGHEST_SHARED`, with the features of all the kernels together."""
    radii, masses = law.rule(step=1 / 16)
    all_features = np.concatenate([spectrum.features(radii) for spectrum in spectra])
    degrees = np.concatenate([spectrum.degrees for spectrum in spectra])
    owners = _owners(spectra)
    for degree in np.unique(degrees[degrees > _HIGHEST_SHARED]):
        features = all_features[degrees == degree]
        root = matrix_power(features * masses @ features.T, 0.5, floor=0)
        yield _HighDegree(degree, root, owners[degrees == degree])


def _summed_parts(spectra: list[Spectrum], rows: Array, dtype: type[np.floating]) -> Array:
    """Return the `linear_parts` by sums over the rows. The kernels share the directions' products.

    The diagonal terms of ``V`` add up to 1, so those of the features are taken off the last part.
    """
    _, n, p = rows.shape
    highest = max(spectrum.highest for spectrum in spectra)
    owners = _owners(spectra)
    coefficients = np.hstack(
        [
            np.pad(spectrum.coefficients, [(0, highest - spectrum.highest), (0, 0)])
            for spectrum in spectra
        ]
    )
    used_by_power = [np.flatnonzero(row) for row in coefficients]
    is_radial = np.concatenate([spectrum.is_radial for spectrum in spectra])
    means = np.concatenate([spectrum.means for spectrum in spectra])

    def block_sums(columns: Array) -> list[Array]:
        radii = np.sqrt(np.einsum("bin,bin->bn", columns, columns))
        features = np.concatenate([spectrum.features(radii) for spectrum in spectra]).swapaxes(0, 1)
        directions = columns / np.maximum(radii, _TINY)[:, None]
        weights = [features[:, used].astype(dtype, copy=False) for used in used_by_power]
        power_sums = product_sums(powers(directions.astype(dtype, copy=False), highest), weights)
        radial_sums = features[:, is_radial].sum(axis=2)
        diagonal = np.einsum("bfn,bfn->bf", features, features)
        return [radial_sums, diagonal, *power_sums]

    def finish(totals: list[Array]) -> Array:
        radial_sums, diagonal, *power_sums = totals
        parts = np.zeros((len(radial_sums), len(spectra), 3))
        parts[..., _RADIAL] = n * np.square(radial_sums / n - means) @ owners[is_radial]
        parts[..., _REMAINING] = -diagonal @ owners / n
        for power, sums in enumerate(power_sums):
            used = used_by_power[power]
            shares = coefficients[power, used, None] * owners[used]
            by_feature = np.square(sums, dtype=np.float64).sum(axis=2)
            parts[..., _part_of(power)] += by_feature @ shares / n
        return parts

    return reduce_rows(rows, block_width(p, highest) + 2 * len(owners), block_sums, finish)
