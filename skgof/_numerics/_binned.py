"""Sums of a Gaussian kernel over pairs of values of one column, by binning and convolution."""

import numpy as np
from scipy import fft

from skgof._utils._types import Array

FEWEST_ROWS = 1000
"""The rows from which binning takes the place of the sum over pairs. By judgement."""

_CELLS = 128
"""The cells of the grid in each bandwidth. By judgement."""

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
