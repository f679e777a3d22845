"""The hot loop: sums of a kernel over pairs of rows, in tiles that fit the processor's cache."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from ._utils.types import Array, Precision

_TILE_BYTES = 2**21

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

    vanishes_at = -np.inf
    """The entry of a tile that gives the value zero."""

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
    pairs = _Pairs(rows, others, profile, precision)
    steps = (profile.apply, *then)
    sums = np.zeros((len(steps), len(rows)))
    for i, j in pairs.strips():
        height, width = i.stop - i.start, j.stop - j.start
        on_diagonal = others is None and i.start == j.start
        ones = np.ones(height, dtype=pairs.buffer.dtype)
        columns = np.empty((len(steps), len(rows), width), dtype=ones.dtype)
        # Each line here takes the interpreter's lock again, so more lines would stall threads.
        for batch, tile in pairs.tiles(i, j):
            if on_diagonal:
                tile.reshape(len(tile), -1)[:, :: width + 1] = profile.vanishes_at
            for step, totals in zip(steps, columns, strict=True):
                step(tile)
                np.matmul(ones, tile, out=totals[batch])
        weights = np.full(width, 2.0 if others is None else 1.0)
        weights[: height * on_diagonal] = 1.0
        sums += np.einsum("sbj,j->sb", columns, weights)
    return sums.T


class _Pairs:
    """Finds ``-rate * xi`` by one matrix product a tile, of rows extended by their norms."""

    def __init__(
        self, rows: Array, others: Array | None, profile: Profile, precision: Precision
    ) -> None:
        self._within = others is None
        self._rows, self._others = rows, rows if others is None else others
        self._rate = rate = profile.rate
        row_norms = rate * squared_radii(rows)
        other_norms = row_norms if others is None else rate * squared_radii(others)
        if max(row_norms.max(), other_norms.max()) > 1e30:
            precision = np.float64
        far = -1.0 if precision is np.float64 and not profile.smooth else _FAR[precision]
        self._far_rows, self._far_others = row_norms > far, other_norms > far
        to_mend = (self._far_rows.sum(axis=1) > self._within) & self._far_others.any(axis=1)
        self._to_mend = np.flatnonzero(to_mend).tolist()

        self._left = _extend(2 * rate * rows, -row_norms, 1.0, precision).mT
        self._right = _extend(self._others, 1.0, -other_norms, precision)
        # Within one sample, a taller strip would waste more on its block at the diagonal.
        self._height = 32 if rows.shape[1] <= 256 else 64 if self._within else 128
        self.buffer = np.empty(_TILE_BYTES // self._left.itemsize, dtype=precision)

    def strips(self) -> Iterator[tuple[slice, slice]]:
        """Blocks of pairs; within one sample, only from the diagonal rightwards."""
        n_rows, n_others = self._rows.shape[1], self._others.shape[1]
        width = len(self.buffer) // self._height
        for top in range(0, n_rows, self._height):
            for start in range(top if self._within else 0, n_others, width):
                bottom, stop = min(top + self._height, n_rows), min(start + width, n_others)
                yield slice(top, bottom), slice(start, stop)

    def tiles(self, i: slice, j: slice) -> Iterator[tuple[slice, Array]]:
        """A block of pairs, for as many samples at a time as the buffer holds."""
        left, right = self._left[:, i], self._right[:, :, j]
        (n_batches, height, _), width = left.shape, right.shape[2]
        count = min(n_batches, len(self.buffer) // (height * width))
        whole = self.buffer[: count * height * width].reshape(count, height, width)
        to_mend = [b for b in self._to_mend if self._far_rows[b, i].any()]
        for first in range(0, n_batches, count):
            batch, tile = slice(first, first + count), whole[: n_batches - first]
            np.matmul(left[batch], right[batch], out=tile)
            while to_mend and to_mend[0] < batch.stop:
                b = to_mend.pop(0)
                down, across = self._far_rows[b, i], self._far_others[b, j]
                exact = cdist(self._rows[b, i][down], self._others[b, j][across], "sqeuclidean")
                tile[b - first][np.ix_(down, across)] = -self._rate * exact
            yield batch, tile


def _extend(rows: Array, first: Array | float, second: Array | float, dtype: Precision) -> Array:
    """The rows with two more columns, transposed."""
    n_batches, n_samples, n_features = rows.shape
    extended = np.empty((n_batches, n_features + 2, n_samples), dtype=dtype)
    extended[:, :-2] = rows.mT
    extended[:, -2] = first
    extended[:, -1] = second
    return extended
