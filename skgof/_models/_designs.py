"""Design matrices in a form that any solver can fit, whatever the units of their columns."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from skgof._utils._types import Array

_IN_SPAN = 1e-6
"""A constant is in a design's span if less than this share of it is left over. By judgement."""


@dataclass(frozen=True)
class Basis:
    """A change of coefficients that makes a design's columns orthonormal.

    A year and its square differ in size by millions, and are nearly parallel, so a solver that
    works on them directly drops one or stops early.
    """

    to_design: Array
    """Turns coefficients of the new columns into those of the design's."""
    from_design: Array

    @classmethod
    def of(cls, design: Array) -> Self:
        """Columns that depend on the others, but for rounding error, add no new column."""
        sizes = np.linalg.norm(design, axis=0)
        sizes[sizes == 0] = 1
        # The triangle has the design's singular values and directions, and far fewer rows.
        triangle = np.linalg.qr(np.divide(design, sizes, order="F"), mode="r")
        _, singular_values, directions = np.linalg.svd(triangle, full_matrices=False)
        rounding = singular_values.max(initial=0) * max(design.shape) * np.finfo(np.float64).eps
        is_present = singular_values > rounding
        directions = directions[is_present]
        lengths = singular_values[is_present] / np.sqrt(len(design))
        return cls(directions.T / lengths / sizes[:, None], lengths[:, None] * directions * sizes)

    def columns(self, design: Array) -> Array:
        """Return the new columns, for any rows. On the design's own they have mean squares of 1."""
        return design @ self.to_design


def spans_constant(design: Array) -> bool:
    """Tell whether a design has a constant, or columns that add up to one."""
    if ((np.ptp(design, axis=0) == 0) & (design[0] != 0)).any():
        return True
    means = Basis.of(design).columns(design).mean(axis=0)
    return bool(1 - means @ means < _IN_SPAN)
