"""The exact statistic ``V`` in linear time, from sums of a `Spectrum`'s features over the rows."""

import math
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from skgof._hypotheses._setup import Batch
from skgof._numerics._pairwise import Profile
from skgof._numerics._roots import matrix_power
from skgof._utils._cache import TABLES
from skgof._utils._types import Array, Precision
from skgof.families._law import Law
from skgof.methods._polynomials import block_width, powers, product_sums, reduce_rows
from skgof.methods._spectrum import HIGHEST_SHARED, Spectrum, spectrum

_TINY = 1e-300
"""A guard against division by zero."""

# The places of the three parts of the statistic, along the last axis of `linear_parts`.
_RADIAL = 0
_ODD = 1
_REMAINING = 2


def linear_parts(batch: Batch, profiles: list[Profile]) -> Array:
    """Return the radial, odd and remaining parts of ``V - 1``: (n_batches, n_profiles, 3)."""
    spectra = [spectrum(batch.law, profile) for profile in profiles]
    p = batch.rows.shape[2]
    if not batch.setup.is_limit:
        return FeatureSums(spectra, p, batch.precision).parts(batch.rows)

    # These rows stand for the limit, where the sums of the high degrees are normal.
    low_spectra = [spectrum.low for spectrum in spectra]
    parts = FeatureSums(low_spectra, p, batch.precision).parts(batch.rows)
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
    """Yield each degree above `HIGHEST_SHARED`, with the features of all the kernels together."""
    radii, masses = law.rule(step=1 / 16)
    all_features = np.concatenate([spectrum.features(radii) for spectrum in spectra])
    degrees = np.concatenate([spectrum.degrees for spectrum in spectra])
    owners = _owners(spectra)
    for degree in np.unique(degrees[degrees > HIGHEST_SHARED]):
        features = all_features[degrees == degree]
        root = matrix_power(features * masses @ features.T, 0.5, floor=0)
        yield _HighDegree(degree, root, owners[degrees == degree])


class FeatureSums:
    """The sums over the rows that give the `linear_parts`. Kernels share the directions' products.

    They are those of the radial features, of every feature's square, and of the features times the
    products of each degree.
    """

    def __init__(self, spectra: list[Spectrum], n_features: int, precision: Precision) -> None:
        self._spectra = spectra
        self._n_features = n_features
        self._dtype = np.float64 if precision is np.float64 else np.float32
        self._highest = max(spectrum.highest for spectrum in spectra)
        self._owners = _owners(spectra)
        self._coefficients = np.hstack(
            [
                np.pad(spectrum.coefficients, [(0, self._highest - spectrum.highest), (0, 0)])
                for spectrum in spectra
            ]
        )
        self._used_by_power = [np.flatnonzero(row) for row in self._coefficients]
        self._is_radial = np.concatenate([spectrum.is_radial for spectrum in spectra])
        self._means = np.concatenate([spectrum.means for spectrum in spectra])
        self._width = block_width(n_features, self._highest) + 2 * len(self._owners)

    def parts(self, rows: Array) -> Array:
        """Return the `linear_parts` of a stack of samples."""
        finish = partial(self._parts_of, n=rows.shape[1])
        return reduce_rows(rows, self._width, self._block_sums, finish)

    def flat_sums(self, rows: Array) -> Array:
        """Return all the sums of each sample of a stack, as one row."""

        def flatten(totals: list[Array]) -> Array:
            return np.hstack([total.reshape(len(total), -1) for total in totals])

        return reduce_rows(rows, self._width, self._block_sums, flatten)

    def parts_of_flat(self, flat_sums: Array, n: int) -> Array:
        """Return the `linear_parts` of samples of ``n`` rows that have these `flat_sums`."""
        shapes: list[tuple[int, ...]] = [(len(self._means),), (len(self._owners),)]
        for power, used in enumerate(self._used_by_power):
            shapes.append((len(used), math.comb(self._n_features + power - 1, power)))
        ends = np.cumsum([math.prod(shape) for shape in shapes])
        pieces = np.split(flat_sums, ends[:-1], axis=1)
        totals = [
            piece.reshape(len(piece), *shape) for piece, shape in zip(pieces, shapes, strict=True)
        ]
        return self._parts_of(totals, n)

    def _block_sums(self, columns: Array) -> list[Array]:
        dtype = self._dtype
        radii = np.sqrt(np.einsum("bin,bin->bn", columns, columns))
        by_kernel = [spectrum.features(radii) for spectrum in self._spectra]
        features = np.concatenate(by_kernel).swapaxes(0, 1)
        directions = (columns / np.maximum(radii, _TINY)[:, None]).astype(dtype, copy=False)
        weights = [features[:, used].astype(dtype, copy=False) for used in self._used_by_power]
        power_sums = product_sums(powers(directions, self._highest), weights)
        radial_sums = features[:, self._is_radial].sum(axis=2)
        diagonal = np.einsum("bfn,bfn->bf", features, features)
        return [radial_sums, diagonal, *power_sums]

    def _parts_of(self, totals: list[Array], n: int) -> Array:
        """The diagonal terms of ``V`` add up to 1, so the features' are taken off the last part."""
        owners = self._owners
        radial_sums, diagonal, *power_sums = totals
        parts = np.zeros((len(radial_sums), len(self._spectra), 3))
        parts[..., _RADIAL] = n * np.square(radial_sums / n - self._means) @ owners[self._is_radial]
        parts[..., _REMAINING] = -diagonal @ owners / n
        for power, sums in enumerate(power_sums):
            used = self._used_by_power[power]
            shares = self._coefficients[power, used, None] * owners[used]
            by_feature = np.square(sums, dtype=np.float64).sum(axis=2)
            parts[..., _part_of(power)] += by_feature @ shares / n
        return parts
