"""The hot loop: sums of a kernel over pairs of rows, in tiles that fit the processor's cache."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from skgof._numerics._binned import FEWEST_ROWS, binned_sums
from skgof._numerics._compiled import Loop, compiled_sums
from skgof._numerics._loop_kinds import GAUSSIAN, TWO_GAUSSIANS
from skgof._utils._types import Array, Compiled, CompiledDouble, Precision

_TILE_BYTES = 2**22
"""Smaller tiles are no faster, and threads then wait more often for the interpreter's lock."""
_LONG_SUM = 20_000
"""Rows from which one sum in double precision repays the loading of the compiled loop."""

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

    def loop(self) -> Loop | None:
        """The same kernel for the compiled loop, if that has it."""
        return None

    def in_single_precision(self, squares: Array) -> "Profile":
        """The same kernel, in its fastest form for rows with these squared radii."""
        return self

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
    others_weight: float = 1.0,
    precision: Precision = np.float64,
    eighth_powers: bool = False,
) -> Array:
    """Sum a kernel over ordered pairs of different rows, and over pairs of a row and another.

    Parameters
    ----------
    rows : ndarray of shape (n_batches, n_samples, n_features)
    profile : Profile
    others : ndarray of shape (n_batches, n_others, n_features), optional
    others_weight : float
        Of a pair of a row and another.
    precision : type
        Of the kernel values. Their totals are always in double precision.
    eighth_powers : bool
        Whether to sum those of a Gaussian kernel too, which are the kernel at eight times the rate.

    Returns
    -------
    ndarray of shape (n_batches, 1 + eighth_powers)
    """
    n_batches, n_samples, _ = rows.shape
    is_single, loop = precision in (np.float32, Compiled), profile.loop()
    is_gaussian = loop is not None and loop.kind == GAUSSIAN and not eighth_powers
    if is_single and is_gaussian and rows.shape[2] == 1 and n_samples >= FEWEST_ROWS:
        values = (rows if others is None else np.hstack([rows, others]))[..., 0]
        values = values * np.sqrt(2 * profile.rate)
        return np.array([[binned_sums(each, n_samples, others_weight)] for each in values])
    is_long = precision is np.float64 and n_samples >= _LONG_SUM
    if loop and (is_long or precision in (Compiled, CompiledDouble)):
        loop = loop._replace(kind=TWO_GAUSSIANS) if eighth_powers else loop
        dtype = "float32" if is_single else "float64"
        if (found := compiled_sums(rows, others, others_weight, loop, dtype)) is not None:
            return found
    points = rows if others is None else np.concatenate([rows.mT, others.mT], axis=2).mT
    pairs = _Pairs(points, n_samples, profile, np.float32 if is_single else np.float64)
    steps = [pairs.profile.apply, _raise_to_eighth][: 1 + eighth_powers]
    sums = np.zeros((len(steps), n_batches))
    weights = np.full(points.shape[1], 2.0)
    weights[n_samples:] = others_weight
    # The diagonal is nothing but rounding error until it is zeroed, and may overflow.
    with np.errstate(all="ignore"):
        for i, j in pairs.strips():
            ones, width = pairs.ones[: i.stop - i.start], j.stop - j.start
            columns = np.empty((len(steps), n_batches, width), dtype=ones.dtype)
            # Each line here takes the interpreter's lock again, so more would stall threads.
            for batch, tile in pairs.tiles(i, j):
                for step, totals in zip(steps, columns, strict=True):
                    step(tile)
                    if i.start == j.start:
                        tile.reshape(len(tile), -1)[:, :: width + 1] = 0
                    np.matmul(ones, tile, out=totals[batch])
            weights[i] = 1.0  # the block on the diagonal holds each pair in both orders
            sums += columns @ weights[j]
    return sums.T


def _raise_to_eighth(tile: Array) -> None:
    for _ in range(3):
        np.square(tile, out=tile)


class _Pairs:
    """Pairs each of the first ``n_rows`` points with the points from it onwards.

    It finds ``-rate * xi`` by one matrix product a tile, of points extended by their norms.
    """

    def __init__(self, points: Array, n_rows: int, profile: Profile, precision: Any) -> None:
        self._points, self._n_rows = points, n_rows
        squares = squared_radii(points)
        if profile.rate * squares.max() > 1e30:
            precision = np.float64
        if precision is np.float32:
            profile = profile.in_single_precision(squares)
        self.profile, rate = profile, profile.rate
        norms = rate * squares
        far = -1.0 if precision is np.float64 and not profile.smooth else _FAR[precision]
        self._is_far = norms > far
        self._to_mend = np.flatnonzero(self._is_far.sum(axis=1) > 1).tolist()

        self._left = _extend(2 * rate * points[:, :n_rows], -norms[:, :n_rows], 1.0, precision).mT
        self._right = _extend(points, 1.0, -norms, precision)
        # Taller strips need fewer calls, but waste more on each sample's block at the diagonal.
        self._height = 128 if len(points) < 6 else 64 if len(points) < 64 else 32
        self.ones = np.ones(self._height, dtype=precision)
        self._buffer = np.empty(_TILE_BYTES // self._left.itemsize, dtype=precision)

    def strips(self) -> Iterator[tuple[slice, slice]]:
        """Blocks of pairs, from the diagonal rightwards and from the top down."""
        n_points, width = self._points.shape[1], len(self._buffer) // self._height
        for top in range(0, self._n_rows, self._height):
            for start in range(top, n_points, width):
                bottom, stop = min(top + self._height, self._n_rows), min(start + width, n_points)
                yield slice(top, bottom), slice(start, stop)

    def tiles(self, i: slice, j: slice) -> Iterator[tuple[slice, Array]]:
        """A block of pairs, for as many samples at a time as the buffer holds."""
        left, right = self._left[:, i], self._right[:, :, j]
        (n_batches, height, _), width = left.shape, right.shape[2]
        count = min(n_batches, len(self._buffer) // (height * width))
        whole = self._buffer[: count * height * width].reshape(count, height, width)
        to_mend = [b for b in self._to_mend if self._is_far[b, i].any()]
        for first in range(0, n_batches, count):
            batch, tile = slice(first, first + count), whole[: n_batches - first]
            np.matmul(left[batch], right[batch], out=tile)
            while to_mend and to_mend[0] < batch.stop:
                b = to_mend.pop(0)
                points, down, across = self._points[b], self._is_far[b, i], self._is_far[b, j]
                exact = cdist(points[i][down], points[j][across], "sqeuclidean")
                tile[b - first][np.ix_(down, across)] = -self.profile.rate * exact
            yield batch, tile


def _extend(rows: Array, first: Array | float, second: Array | float, dtype: Any) -> Array:
    """The rows with two more columns, transposed."""
    n_batches, n_samples, n_features = rows.shape
    extended = np.empty((n_batches, n_features + 2, n_samples), dtype=dtype)
    extended[:, :-2] = rows.mT
    extended[:, -2] = first
    extended[:, -1] = second
    return extended
