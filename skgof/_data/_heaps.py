"""Whether a heap of equal values came from the values around it, or from anywhere."""

import numpy as np

from skgof._utils._types import Array


def fills_a_hole(column: Array, value: float) -> bool:
    """Whether most of the rows at ``value`` are lacking from either side of it.

    The returns of a price that moves in ticks are so: each small one becomes 0. Such values are
    rounded, not missing, and to take them for gaps would cut out the middle of the distribution.
    """
    count = int(np.sum(column == value))
    if not count:
        return False
    sides = [np.sort(offsets[offsets > 0]) for offsets in (column - value, value - column)]
    # A large heap leaves room for a narrow look only. A price that wanders blurs the hole's edge.
    return any(
        min(_lacking(side, max(span // 2, 2), max(span, 10)) for side in sides) >= count / 4
        for span in (count // 4, count // 2)
    )


def _lacking(distances: Array, near: int, far: int) -> float:
    """The rows that the span of the ``near`` nearest lacks, at the density of the ``far`` next."""
    if len(distances) < near + far:
        return 0.0
    inner, outer = distances[[near - 1, near + far - 1]]
    n_inner, n_both = np.searchsorted(distances, [inner, outer], "right")
    return float((n_both - n_inner) * (inner / (outer - inner)) - n_inner) if outer > inner else 0.0
