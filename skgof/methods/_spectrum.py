"""The kernel's leading eigenfunctions, which give the exact statistic ``V`` in linear time.

Under a spherical distribution each eigenfunction is a function of the radius, here called a
*feature*, times a spherical harmonic of some degree ``l``. ``docs/mathematics.md`` has the
derivation.
"""

import math
from copy import copy
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Polynomial

from skgof._numerics._pairwise import Profile
from skgof._numerics._quadrature import angle_rule, squared_distances
from skgof._utils._cache import TABLES, lazy
from skgof._utils._types import Array
from skgof.families._law import Law
from skgof.methods._polynomials import n_terms, reduce_rows

_MAX_DEGREE = 10
"""The highest degree of the harmonics, in low dimension. By judgement."""

_MAX_TERMS = 25_000
"""The most monomials that the harmonics above degree 2 may need. By judgement."""

HIGHEST_SHARED = 4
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


def low_share(n_features: int) -> float:
    """Return about the share of `linear_work` that is left if the high degrees are drawn."""
    return min(1, HIGHEST_SHARED / highest_degree(n_features)) ** 2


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
        """This spectrum without its high degrees, whose sums are drawn."""
        is_kept = self.degrees <= HIGHEST_SHARED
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
