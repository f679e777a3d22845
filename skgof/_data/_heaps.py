"""Whether a heap of equal values came from the values around it, or from anywhere."""

import numpy as np

from skgof._utils._types import Array

_WIDTH_DIVISORS = (4, 2)
"""A hole is sought twice, in as many rows as the heap has, divided by each. By judgement."""
_FEWEST_NEAR_ROWS = 2
"""The hole is measured out to at least this many rows on each side. By judgement."""
_FEWEST_FAR_ROWS = 10
"""The density beyond the hole is taken from at least this many rows. By judgement."""
_LEAST_LACKING_SHARE = 0.25
"""Each side of a hole lacks at least this share of the heap's rows. By judgement."""


def fills_a_hole(column: Array, value: float) -> bool:
    """Whether most of the rows at ``value`` are lacking from either side of it.

    The returns of a price that moves in ticks are so: each small one becomes 0. Such values are
    rounded, not missing, and to take them for gaps would cut out the middle of the distribution.
    """
    n_heaped = int(np.sum(column == value))
    if not n_heaped:
        return False
    sides = [np.sort(offsets[offsets > 0]) for offsets in (column - value, value - column)]
    # A large heap leaves room for a narrow look only. A price that wanders blurs the hole's edge.
    for divisor in _WIDTH_DIVISORS:
        width = n_heaped // divisor
        n_near = max(width // 2, _FEWEST_NEAR_ROWS)
        n_far = max(width, _FEWEST_FAR_ROWS)
        n_lacking = min(_rows_lacking(distances, n_near, n_far) for distances in sides)
        if n_lacking >= _LEAST_LACKING_SHARE * n_heaped:
            return True
    return False


def _rows_lacking(distances: Array, n_near: int, n_far: int) -> float:
    """Return how many more rows would lie beside a heap, if they were as dense as further out.

    ``distances`` are those of the rows on one side, in rising order. The stretch that holds the
    first ``n_near`` is compared with the one that holds the next ``n_far``.
    """
    if len(distances) < n_near + n_far:
        return 0.0
    inner_edge = distances[n_near - 1]
    outer_edge = distances[n_near + n_far - 1]
    if outer_edge <= inner_edge:
        return 0.0
    n_inner, n_both = np.searchsorted(distances, [inner_edge, outer_edge], "right")
    n_expected = (n_both - n_inner) * (inner_edge / (outer_edge - inner_edge))
    return float(n_expected - n_inner)
