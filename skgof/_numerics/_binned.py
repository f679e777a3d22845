"""Sums of a Gaussian kernel over pairs of values of one column, by binning and convolution."""

from typing import NamedTuple

import numpy as np
from scipy import fft

from skgof._utils._types import Array

FEWEST_ROWS = 1000
"""The rows from which a column with far values is binned on a grid of its own. By judgement."""

_CELLS = 128
"""The cells of the grid in each bandwidth. By judgement."""

FEWEST_STACKED_ROWS = 150
"""The rows from which a stack of columns is binned, all at once. By judgement."""

_STACKED_CELLS = 12
"""The cells in each bandwidth of the grid that such a stack shares. By judgement: the pilot of each
run checks that they are enough."""

_PAIRS_PER_CELL = 15
"""A cell of that grid costs about as much as so many pairs. By judgement."""

_REACH = 6.5
"""The bandwidths beyond which the kernel counts as zero. It is 7e-10 there. By judgement."""

_LONGEST_PLAIN_GRID = 10 * _REACH
"""Values that span more bandwidths have their wide gaps closed. By judgement."""


def binned_sums(values: Array, n_rows: int, others_weight: float) -> float:
    """Sum ``exp(-gap ** 2 / 2)`` over pairs of one of the first ``n_rows`` values and any other.

    A pair with one of the later values counts ``others_weight`` times.
    """
    places = values - values.min()
    if places.max() > _LONGEST_PLAIN_GRID:  # then far values need no long grid
        order = np.argsort(values)
        gaps = np.diff(values[order], prepend=values.min())
        places[order] = np.cumsum(np.minimum(gaps, _REACH))
    places *= _CELLS
    cells = places.astype(np.intp)
    shares = places - cells
    size = fft.next_fast_len(cells.max() + int(_REACH * _CELLS) + 2, real=True)

    # Binning widens the kernel by a third of a squared cell, so it is narrowed by as much.
    frequencies = 2 * np.pi * np.arange(int(_REACH * size / _CELLS / 2 / np.pi) + 1) / size
    kernel = np.exp(-np.square(frequencies) * (_CELLS**2 - 1 / 3) / 2)
    kernel[1:] *= 2  # for the negative frequencies

    def spectrum(part: slice) -> Array:
        """Return the Fourier transform of some values, each shared between two cells."""
        binned = np.bincount(cells[part], minlength=size)
        moved = np.bincount(cells[part], weights=shares[part], minlength=size)
        return fft.rfft(binned - moved + np.roll(moved, 1))[: len(kernel)]

    of_rows = spectrum(slice(n_rows))
    products = of_rows * (of_rows + others_weight * spectrum(slice(n_rows, None))).conj()
    # Each row has met itself, with a kernel of 1.
    return float(products.real @ kernel * np.sqrt(2 * np.pi) * _CELLS / size - n_rows)


def stacked_sums(
    values: Array, n_rows: int, others_weight: float, rates: tuple[float, ...]
) -> Array | None:
    """Do as `binned_sums` for each sample of a stack, and each kernel ``exp(-rate * gap ** 2)``.

    The values have the shape (n_batches, n_values), and the sums (n_batches, n_rates). All the
    samples share a coarse grid. If far values would make that slow, the result is None.
    """
    n_values = values.shape[1]
    parts = [slice(n_rows), slice(n_rows, None)] if n_values > n_rows else [slice(n_rows)]
    grid = _shared_grid(values, parts, rates, n_pairs=n_rows * n_values)
    if grid is None:
        return None
    of_rows = grid.spectra[0]
    partners = of_rows + others_weight * sum(grid.spectra[1:])
    return np.asarray((of_rows * partners.conj()).real @ grid.kernels - n_rows)


def sums_with_shared_others(
    stacks: list[Array], others: Array, others_weight: float, rate: float
) -> Array | None:
    """Do as `stacked_sums` for several stacks that have the same ``others``, which are binned once.

    All have the shape (n_batches, n_rows), and the sums (n_stacks, n_batches, 1).
    """
    n_rows = others.shape[1]
    values = np.hstack([others, *stacks])
    parts = [slice(start, start + n_rows) for start in range(0, values.shape[1], n_rows)]
    grid = _shared_grid(values, parts, (rate,), n_pairs=2 * n_rows**2)
    if grid is None:
        return None
    of_stacks = np.stack(grid.spectra[1:])
    partners = of_stacks + others_weight * grid.spectra[0]
    return np.asarray((of_stacks * partners.conj()).real @ grid.kernels - n_rows)


class _Grid(NamedTuple):
    """Values and kernels, by frequency."""

    spectra: list[Array]
    """The Fourier transform of each part of the values, of shape (n_batches, n_frequencies)."""
    kernels: Array
    """What a product of two spectra adds to each sum, of shape (n_frequencies, n_rates)."""


def _shared_grid(
    values: Array, parts: list[slice], rates: tuple[float, ...], n_pairs: int
) -> _Grid | None:
    """Bin some parts of each sample, or return None if a sum over ``n_pairs`` would be quicker."""
    n_batches = len(values)
    cells_per_unit = _STACKED_CELLS * np.sqrt(2 * max(rates))
    widths = cells_per_unit / np.sqrt(2 * np.array(rates))  # each kernel's bandwidth, in cells
    places = (values - values.min(axis=1, keepdims=True)) * cells_per_unit
    n_cells = places.max() + _REACH * widths.max() + 3
    if not n_cells * _PAIRS_PER_CELL < n_pairs:
        return None
    size = fft.next_fast_len(int(n_cells), real=True)
    cells = places.astype(np.intp)
    offsets = places - cells - 1 / 2
    # A quadratic spline shares a value among three cells, with the same variance wherever it lies.
    to_first = np.square(offsets - 1 / 2) / 2
    to_third = to_first + offsets
    cells += size * np.arange(n_batches)[:, None]
    n_frequencies = int(_REACH * size / widths.min() / 2 / np.pi) + 1

    def spectra(part: slice) -> Array:
        """Return the Fourier transform of some values of each sample, shared between cells."""
        part_cells = cells[:, part].ravel()
        counts, first, third = (
            np.bincount(part_cells, weights, minlength=n_batches * size)
            for weights in (None, to_first[:, part].ravel(), to_third[:, part].ravel())
        )
        second = counts - first - third
        binned = first.astype(np.float64)
        binned[1:] += second[:-1]
        binned[2:] += third[:-2]
        return np.asarray(fft.rfft(binned.reshape(n_batches, size))[:, :n_frequencies])

    frequencies = 2 * np.pi * np.arange(n_frequencies) / size
    kernels = np.exp(-np.outer(frequencies**2, widths**2) / 2) * widths
    kernels /= np.sinc(frequencies[:, None] / 2 / np.pi) ** 6  # undoes the spline, for both values
    kernels[1:] *= 2  # for the negative frequencies
    return _Grid([spectra(part) for part in parts], kernels * np.sqrt(2 * np.pi) / size)
