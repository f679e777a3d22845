"""Sums of a Gaussian kernel over pairs of values of one column, by binning and convolution."""

import numpy as np
from scipy import fft

from skgof._utils._types import Array

FEWEST_ROWS = 1000
_CELLS, _REACH = 128, 6.5
"""In each bandwidth, and in bandwidths. The kernel is 7e-10 at that distance."""


def binned_sums(values: Array, n_rows: int, others_weight: float) -> float:
    """Of ``exp(-gap ** 2 / 2)``, over pairs of one of the first rows and any other value."""
    places = values - values.min()
    if places.max() > 10 * _REACH:  # wide gaps are closed, so that far values need no long grid
        order = np.argsort(values)
        gaps = np.diff(values[order], prepend=values.min())
        places[order] = np.cumsum(np.minimum(gaps, _REACH))
    places *= _CELLS
    cells = places.astype(np.intp)
    size, shares = fft.next_fast_len(cells.max() + int(_REACH * _CELLS) + 2, True), places - cells

    def spectrum(part: slice) -> Array:
        binned, moved = (
            np.bincount(cells[part], None, size),
            np.bincount(cells[part], shares[part], size),
        )
        return fft.rfft(binned - moved + np.roll(moved, 1))[: len(kernel)]

    # Binning widens the kernel by a third of a squared cell, so it is narrowed by as much.
    frequencies = 2 * np.pi * np.arange(int(_REACH * size / _CELLS / 2 / np.pi) + 1) / size
    kernel = np.exp(-np.square(frequencies) * (_CELLS**2 - 1 / 3) / 2)
    kernel[1:] *= 2
    own = spectrum(slice(n_rows))
    products = own * (own + others_weight * spectrum(slice(n_rows, None))).conj()
    return float(products.real @ kernel * np.sqrt(2 * np.pi) * _CELLS / size - n_rows)
