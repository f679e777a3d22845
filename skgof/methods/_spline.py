"""A cubic spline that is quick to evaluate at points in no order."""

import numpy as np
from scipy.interpolate import CubicSpline

from skgof._utils._types import Array

_CELLS = 2**14
"""The equal cells of the index. By judgement."""


class IndexedSpline:
    """SciPy's spline, held constant beyond its knots, with an index to its pieces.

    SciPy bisects the knots for each point, which takes five times as long.
    """

    def __init__(self, knots: Array, values: Array) -> None:
        self._knots = knots
        self._coefficients = CubicSpline(knots, values).c
        self._scale = _CELLS / (knots[-1] - knots[0])
        # A cell points to the piece that the cells before it end in.
        cells = self._cell(knots[1:-1])
        self._pieces = np.searchsorted(cells, np.arange(_CELLS + 1)).astype(np.int32)

    def __call__(self, points: Array) -> Array:
        flat = np.clip(points.ravel(), self._knots[0], self._knots[-1])
        pieces = self._pieces.take(self._cell(flat), mode="clip").astype(np.intp)
        # The index is too low for the few points that have a knot before them in their own cell.
        missed = np.flatnonzero(flat >= self._knots[1:].take(pieces))
        pieces[missed] = np.searchsorted(self._knots[1:-1], flat[missed], side="right")

        # This is Horner's rule, in the distance from the start of each piece.
        flat -= self._knots.take(pieces)
        values: Array = self._coefficients[0].take(pieces)
        for coefficients in self._coefficients[1:]:
            values *= flat
            values += coefficients.take(pieces)
        return values.reshape(points.shape)

    def _cell(self, points: Array) -> Array:
        """Return the cell of the index that each point falls in."""
        with np.errstate(invalid="ignore"):  # NaN may fall in any cell, and stays NaN
            cells: Array = ((points - self._knots[0]) * self._scale).astype(np.intp)
        return cells
