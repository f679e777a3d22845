"""Projection pursuit: the plane in which standardised rows are least like their distribution."""

from typing import NamedTuple

import numpy as np
from scipy.special import j0

from skgof._numerics._pairwise import squared_radii
from skgof._utils._types import Array

_RING_LENGTHS = (0.6, 1.1, 1.7, 2.5)
"""The frequencies lie on half circles of these radii, over the median radius. By judgement."""

_RING_OFFSETS = (0, 0.5, 0.25, 0.75)
"""Each half circle is turned by this share of a step, so that directions differ. By judgement."""

_FREQUENCIES_PER_RING = 6
"""The number of frequencies on each half circle. By judgement."""

_FARTHEST_IN_MEDIANS = 10
"""A row beyond about so many median radii is pulled in, lest it rule the gradient. By judgement."""

_N_RANDOM_STARTS = 4
"""The random planes that are climbed from, beside four that the moments suggest. By judgement."""

_N_STEPS = 30
"""The steps that one climb tries. By judgement."""

_FIRST_STEP = 0.5
"""The length of a climb's first step, which is halved at each failure. By judgement."""

_TINY = 1e-30
"""A guard against division by zero, which single precision can hold."""


class _Projection(NamedTuple):
    """A plane, and how badly the rows fit in it."""

    axes: Array
    """Two orthonormal columns, of shape (n_features, 2)."""
    misfit: float
    gradient: Array
    """The direction in which the misfit grows, among the moves that leave the plane."""


def worst_axes(rows: Array, radii: Array, columns: Array, rng: np.random.Generator) -> Array:
    """Find the plane of the greatest misfit, as orthonormal axes of shape (n_features, 2).

    It climbs, from several starts, the distance between two characteristic functions in a plane.
    ``radii`` are draws of the distribution's radius in a plane, and ``columns`` holds a unit vector
    for each of the user's columns.
    """
    norms = np.sqrt(squared_radii(rows))[:, None]
    farthest = _FARTHEST_IN_MEDIANS * np.median(norms) + 1
    rows = (rows / np.maximum(1, norms / farthest)).astype(np.float32)
    search = _Search(rows, radii)
    summits = [search.climb(start) for start in _starts(rows, columns, rng)]
    return max(summits, key=lambda summit: summit.misfit).axes


def _starts(rows: Array, columns: Array, rng: np.random.Generator) -> list[Array]:
    """The planes of extreme kurtosis, that of the two most skewed columns, and random ones."""
    _, by_kurtosis = np.linalg.eigh(rows.T @ (rows * squared_radii(rows)[:, None]))
    skewness = ((rows @ columns) ** 3).mean(axis=0)
    most_skewed = np.argsort(np.abs(skewness))[-2:]
    return [
        by_kurtosis[:, :2],
        by_kurtosis[:, -2:],
        by_kurtosis[:, [0, -1]],
        columns[:, most_skewed],
        *rng.normal(size=(_N_RANDOM_STARTS, rows.shape[1], 2)),
    ]


class _Search:
    """Compares the rows' characteristic function in a plane with the distribution's."""

    def __init__(self, rows: Array, radii: Array) -> None:
        self._rows = rows
        ring_lengths = np.array(_RING_LENGTHS) / np.median(radii)
        lengths = np.repeat(ring_lengths, _FREQUENCIES_PER_RING)
        steps = np.arange(len(lengths)) + np.repeat(_RING_OFFSETS, _FREQUENCIES_PER_RING)
        angles = np.pi * steps / _FREQUENCIES_PER_RING
        self._frequencies = (lengths * [np.cos(angles), np.sin(angles)]).astype(np.float32)
        # The characteristic function of a circle is Bessel's J0.
        expected = j0(np.outer(radii, ring_lengths)).mean(axis=0)
        self._expected = expected.repeat(_FREQUENCIES_PER_RING).astype(np.float32)

    def climb(self, start: Array) -> _Projection:
        """The worst plane that gradient steps reach from the one that ``start`` spans."""
        best = self._project(start)
        step = _FIRST_STEP
        for _ in range(_N_STEPS):
            move = step * best.gradient / (np.linalg.norm(best.gradient) + _TINY)
            trial = self._project(best.axes + move)
            if trial.misfit > best.misfit:
                best = trial
            else:
                step /= 2
        return best

    def _project(self, span: Array) -> _Projection:
        """Measure the misfit in the plane that two columns span."""
        axes, _ = np.linalg.qr(span)
        phases = self._rows @ axes.astype(np.float32) @ self._frequencies
        cosines = np.cos(phases)
        sines = np.sin(phases)
        real_gaps = cosines.mean(axis=0) - self._expected
        imaginary_gaps = sines.mean(axis=0)
        misfit = float(real_gaps @ real_gaps + imaginary_gaps @ imaginary_gaps)
        by_row = (cosines * imaginary_gaps - sines * real_gaps) @ self._frequencies.T
        gradient = self._rows.T @ by_row
        return _Projection(axes, misfit, gradient - axes @ (axes.T @ gradient))
