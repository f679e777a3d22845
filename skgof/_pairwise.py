"""The hot loop: sums of a kernel over pairs of rows, in tiles that fit the processor's cache."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from ._utils.types import Array, Precision

_TILE_BYTES = 2**19
_TILE_WIDTH = 2048

# The matrix product finds a squared distance with an error of eps times the squared radii. That
# matters only when both rows are far out, so pairs of rows past this are differenced directly.
_FAR = {np.float32: 1e3, np.float64: 1e4}


@dataclass(frozen=True)
class Profile:
    """A kernel as a function of the squared distance ``xi``.

    A tile holds ``-rate * xi``, which ``apply`` turns into kernel values in place.
    """

    rate: float

    smooth = True
    """False for a cusp at zero, which magnifies the rounding error of tied rows."""

    def apply(self, tile: Array) -> None:
        raise NotImplementedError

    def __call__(self, squared_distances: Array) -> Array:
        values = np.asarray(-self.rate * squared_distances, dtype=np.float64)
        self.apply(values)
        return values


def squared_radii(rows: Array) -> Array:
    """Squared lengths along the last axis."""
    result: Array = np.einsum("...i,...i->...", rows, rows)
    return result


def pair_work(n_samples: int, n_features: int) -> float:
    """The cost of one sum within a sample, in kernel values at low dimension."""
    return n_samples**2 / 2 * (1 + n_features / 50)


def pair_sums(
    rows: Array,
    profile: Profile,
    others: Array | None = None,
    *,
    precision: Precision = np.float64,
    then: Sequence[Callable[[Array], None]] = (),
) -> Array:
    """Sum a kernel over ordered pairs of different rows, or over pairs of a row and another.

    Parameters
    ----------
    rows : ndarray of shape (n_batches, n_samples, n_features)
    profile : Profile
    others : ndarray of shape (n_batches, n_others, n_features), optional
    precision : type
        Of the kernel values. Their totals are always in double precision.
    then : sequence of callables
        Each changes the kernel values in place, keeping zeros, to give one more sum.

    Returns
    -------
    ndarray of shape (n_batches, 1 + len(then))
    """
    sums = np.zeros((len(rows), 1 + len(then)))
    for batch, tile, on_diagonal in _tiles(rows, others, profile, precision):
        count, height, width = tile.shape
        weights = np.full(width, 2.0 if others is None else 1.0)
        diagonal = tile.reshape(count, -1)[:, :: width + 1][:, : height * on_diagonal]
        if on_diagonal:
            weights[:height] = 1.0
            diagonal[...] = 0
        ones = np.ones(height, dtype=tile.dtype)
        for index, step in enumerate((profile.apply, *then)):
            step(tile)
            diagonal[...] = 0
            sums[batch, index] += (ones @ tile) @ weights
    return sums


def _tiles(
    rows: Array, others: Array | None, profile: Profile, precision: Precision
) -> Iterator[tuple[slice, Array, bool]]:
    """Yield ``-rate * xi`` in strips; within one sample, only from the diagonal rightwards."""
    within = others is None
    others = rows if others is None else others
    row_norms = profile.rate * squared_radii(rows)
    other_norms = row_norms if within else profile.rate * squared_radii(others)
    if max(row_norms.max(), other_norms.max()) > 1e30:
        precision = np.float64
    far = -1.0 if precision is np.float64 and not profile.smooth else _FAR[precision]
    far_rows, far_others = row_norms > far, other_norms > far
    mend = (far_rows.sum(axis=1) > within) & far_others.any(axis=1)

    left = _extend(2 * profile.rate * rows, -row_norms, 1.0, precision).mT
    right = _extend(others, 1.0, -other_norms, precision)
    n_rows, n_others = rows.shape[1], others.shape[1]
    height = min(n_rows, 32 if n_rows <= 256 else 64)
    capacity = max(_TILE_BYTES // left.itemsize, height * min(n_others, _TILE_WIDTH))
    buffer = np.empty(capacity, dtype=precision)

    for top in range(0, n_rows, height):
        i = slice(top, min(top + height, n_rows))
        for start in range(top if within else 0, n_others, _TILE_WIDTH):
            j = slice(start, min(start + _TILE_WIDTH, n_others))
            shape = (i.stop - top, j.stop - start)
            area = shape[0] * shape[1]
            for first in range(0, len(rows), capacity // area):
                batch = slice(first, min(first + capacity // area, len(rows)))
                tile = buffer[: (batch.stop - first) * area].reshape(-1, *shape)
                np.matmul(left[batch, i], right[batch, :, j], out=tile)
                for b in first + mend[batch].nonzero()[0]:
                    down, across = far_rows[b, i], far_others[b, j]
                    if down.any() and across.any():
                        exact = cdist(rows[b, i][down], others[b, j][across], "sqeuclidean")
                        tile[b - first][np.ix_(down, across)] = -profile.rate * exact
                yield batch, tile, within and start == top


def _extend(rows: Array, first: Array | float, second: Array | float, dtype: Precision) -> Array:
    """The rows with two more columns, transposed."""
    n_batches, n_samples, n_features = rows.shape
    extended = np.empty((n_batches, n_features + 2, n_samples), dtype=dtype)
    extended[:, :-2] = rows.mT
    extended[:, -2] = first
    extended[:, -1] = second
    return extended
