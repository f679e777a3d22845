"""The hot loop: sums of a kernel over pairs of rows, in tiles that fit the processor's cache."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from skgof._numerics._binned import FEWEST_ROWS, FEWEST_STACKED_ROWS, binned_sums, stacked_sums
from skgof._numerics._compiled import Loop, compiled_sums
from skgof._numerics._loop_kinds import GAUSSIAN, TWO_GAUSSIANS
from skgof._utils._types import Array, Compiled, CompiledDouble, Precision

_TILE_BYTES = 2**22
"""The size of a tile. Smaller tiles are no faster, and threads then wait more often for the
interpreter's lock. By judgement."""

_LONG_SUM = 20_000
"""The rows from which one sum in double precision repays the loading of the compiled loop.
By judgement."""

_FAR: dict[type[np.floating], float] = {np.float32: 1e3, np.float64: 1e4}
"""Pairs of rows whose squared radii, times the rate, are both past this are differenced directly.
The matrix product finds a squared distance with an error of eps times the squared radii, which
matters only when both rows are far out. By judgement."""

_LARGEST_SINGLE = 1e30
"""A larger squared radius, times the rate, could overflow in single precision. By judgement."""

_FEW_SAMPLES = 6
_MANY_SAMPLES = 64
"""The sizes of a stack from which its strips are 64 rows tall, and 32, not 128. By judgement."""


@dataclass(frozen=True)
class Profile:
    """A kernel as a function of the squared distance ``xi``.

    A tile holds ``-rate * xi``, which ``apply`` turns into kernel values in place.
    """

    rate: float

    smooth = True
    """False for a cusp at zero, which magnifies the rounding error of tied rows."""

    def apply(self, tile: Array) -> None:
        """Turn values of ``-rate * xi`` into those of the kernel, in place."""
        raise NotImplementedError

    def loop(self) -> Loop | None:
        """Return the same kernel for the compiled loop, if that has it."""
        return None

    def in_single_precision(self, squares: Array) -> "Profile":
        """Return the same kernel, in its fastest form for rows with these squared radii."""
        return self

    def __call__(self, squared_distances: Array) -> Array:
        values = np.asarray(-self.rate * squared_distances, dtype=np.float64)
        self.apply(values)
        return values


def squared_radii(rows: Array) -> Array:
    """Return the squared lengths along the last axis."""
    return np.einsum("...i,...i->...", rows, rows)


def pair_work(n_samples: int, n_features: int) -> float:
    """Return the cost of one sum within a sample, in kernel values at low dimension."""
    return n_samples**2 / 2 * (1 + n_features / 50)


def is_binned(rows: Array, profile: Profile, precision: Precision) -> bool:
    """Return whether `pair_sums` tries a grid for this stack, which must be of one long column."""
    _, n_samples, n_features = rows.shape
    loop = profile.loop()
    is_gaussian = loop is not None and loop.kind == GAUSSIAN
    is_single = precision in (np.float32, Compiled)
    return is_single and is_gaussian and n_features == 1 and n_samples >= FEWEST_STACKED_ROWS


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
        The weight of a pair of a row and one of the ``others``.
    precision : type
        The precision of the kernel values. Their totals are always in double precision.
    eighth_powers : bool
        Whether to sum a Gaussian kernel's eighth powers too: the kernel at eight times the rate.

    Returns
    -------
    ndarray of shape (n_batches, 1), or (n_batches, 2) with ``eighth_powers``
    """
    n_batches, n_samples, _ = rows.shape
    is_single = precision in (np.float32, Compiled)
    loop = profile.loop()

    # One long column is quickest on a grid.
    if is_binned(rows, profile, precision):
        columns = (rows if others is None else np.hstack([rows, others]))[..., 0]
        rates = (profile.rate, 8 * profile.rate) if eighth_powers else (profile.rate,)
        binned = stacked_sums(columns, n_samples, others_weight, rates)
        if binned is not None:
            return binned
        if n_samples >= FEWEST_ROWS and not eighth_powers:
            columns = columns * np.sqrt(2 * profile.rate)
            return np.array([[binned_sums(column, n_samples, others_weight)] for column in columns])

    # Next comes the compiled loop, if it is wanted and can serve.
    is_long = precision is np.float64 and n_samples >= _LONG_SUM
    if loop is not None and (is_long or precision in (Compiled, CompiledDouble)):
        if eighth_powers:
            loop = loop._replace(kind=TWO_GAUSSIANS)
        dtype = "float32" if is_single else "float64"
        compiled = compiled_sums(rows, others, others_weight, loop, dtype)
        if compiled is not None:
            return compiled

    # Otherwise NumPy does it, tile by tile.
    points = rows if others is None else np.concatenate([rows.mT, others.mT], axis=2).mT
    pairs = _Pairs(points, n_samples, profile, np.float32 if is_single else np.float64)
    steps = [pairs.profile.apply, _raise_to_eighth] if eighth_powers else [pairs.profile.apply]
    sums = np.zeros((len(steps), n_batches))
    weights = np.full(points.shape[1], 2.0)
    weights[n_samples:] = others_weight
    # The diagonal is nothing but rounding error until it is zeroed, and may overflow.
    with np.errstate(all="ignore"):
        for i, j in pairs.strips():
            ones = pairs.ones[: i.stop - i.start]
            width = j.stop - j.start
            column_sums = np.empty((len(steps), n_batches, width), dtype=ones.dtype)
            # Each line here takes the interpreter's lock again, so more would stall threads.
            for batch, tile in pairs.tiles(i, j):
                for step, totals in zip(steps, column_sums, strict=True):
                    step(tile)
                    if i.start == j.start:
                        tile.reshape(len(tile), -1)[:, :: width + 1] = 0
                    np.matmul(ones, tile, out=totals[batch])
            weights[i] = 1.0  # the block on the diagonal holds each pair in both orders
            sums += column_sums @ weights[j]
    return sums.T


def _raise_to_eighth(tile: Array) -> None:
    for _ in range(3):
        np.square(tile, out=tile)


class _Pairs:
    """Pairs each of the first ``n_rows`` points with the points from it onwards.

    It finds ``-rate * xi`` by one matrix product a tile, of points extended by their norms.
    """

    def __init__(
        self, points: Array, n_rows: int, profile: Profile, precision: type[np.floating]
    ) -> None:
        self._points = points
        self._n_rows = n_rows
        squares = squared_radii(points)
        if profile.rate * squares.max() > _LARGEST_SINGLE:
            precision = np.float64
        if precision is np.float32:
            profile = profile.in_single_precision(squares)
        self.profile = profile
        rate = profile.rate
        norms = rate * squares
        # For a cusp in double precision, every row counts as far.
        far = -1.0 if precision is np.float64 and not profile.smooth else _FAR[precision]
        self._is_far = norms > far
        self._samples_with_far_pairs = np.flatnonzero(self._is_far.sum(axis=1) > 1).tolist()

        self._left = _extend(2 * rate * points[:, :n_rows], -norms[:, :n_rows], 1.0, precision).mT
        self._right = _extend(points, 1.0, -norms, precision)
        self._height = _strip_height(len(points))
        self.ones = np.ones(self._height, dtype=precision)
        self._buffer = np.empty(_TILE_BYTES // self._left.itemsize, dtype=precision)

    def strips(self) -> Iterator[tuple[slice, slice]]:
        """Yield the rows and columns of blocks of pairs, from the diagonal rightwards and down."""
        n_points = self._points.shape[1]
        width = len(self._buffer) // self._height
        for top in range(0, self._n_rows, self._height):
            bottom = min(top + self._height, self._n_rows)
            for start in range(top, n_points, width):
                stop = min(start + width, n_points)
                yield slice(top, bottom), slice(start, stop)

    def tiles(self, i: slice, j: slice) -> Iterator[tuple[slice, Array]]:
        """Yield a block of pairs, for as many samples at a time as the buffer holds."""
        left = self._left[:, i]
        right = self._right[:, :, j]
        n_batches, height, _ = left.shape
        width = right.shape[2]
        count = min(n_batches, len(self._buffer) // (height * width))
        full_tile = self._buffer[: count * height * width].reshape(count, height, width)
        to_fix = [b for b in self._samples_with_far_pairs if self._is_far[b, i].any()]
        for first in range(0, n_batches, count):
            batch = slice(first, first + count)
            tile = full_tile[: n_batches - first]
            np.matmul(left[batch], right[batch], out=tile)
            while to_fix and to_fix[0] < batch.stop:
                b = to_fix.pop(0)
                points = self._points[b]
                is_far_row = self._is_far[b, i]
                is_far_column = self._is_far[b, j]
                exact = cdist(points[i][is_far_row], points[j][is_far_column], "sqeuclidean")
                tile[b - first][np.ix_(is_far_row, is_far_column)] = -self.profile.rate * exact
            yield batch, tile


def _strip_height(n_batches: int) -> int:
    """Return the rows in a strip.

    Taller strips need fewer calls, but waste more on each sample's block at the diagonal.
    """
    if n_batches < _FEW_SAMPLES:
        return 128
    if n_batches < _MANY_SAMPLES:
        return 64
    return 32


def _extend(
    rows: Array, first: Array | float, second: Array | float, dtype: type[np.floating]
) -> Array:
    """Return the rows with two more columns, as (n_batches, n_features + 2, n_samples)."""
    n_batches, n_samples, n_features = rows.shape
    extended = np.empty((n_batches, n_features + 2, n_samples), dtype=dtype)
    extended[:, :-2] = rows.mT
    extended[:, -2] = first
    extended[:, -1] = second
    return extended
