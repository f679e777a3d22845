"""What a weight means for a row's error: its precision, or nothing."""

from dataclasses import dataclass

import numpy as np

from skgof._utils._types import Array
from skgof.families import Family, Normal
from skgof.families._law import standard_law

WEIGHT_TYPES = ("importance", "precision")


@dataclass(frozen=True)
class Weighing:
    """Tells which weight type is the likelier for some additive errors."""

    scales: Array
    """The roots of the precisions, as a column."""
    power: float
    """Errors are compared by this power of their size: 2 is the normal likelihood."""

    @classmethod
    def of(cls, weights: Array, unit: float, family: Family, n_outputs: int) -> "Weighing":
        index = 4 if family._is_free else standard_law(family, n_outputs).tail_index
        power = 2 if family._is_a(Normal) else min(1, index / 3)
        return cls(np.sqrt(weights / unit)[:, None], power)

    def are_precisions(self, errors: Array) -> Array:
        """For each of a stack. With a geometric mean of 1, the weights add nothing else."""
        scales = self.scales / np.exp(np.log(self.scales).mean())
        plain, scaled = (
            np.log((np.abs(each) ** self.power).mean(axis=-2) + 1e-300).sum(axis=-1)
            for each in (errors, errors * scales)
        )
        return np.asarray(scaled < plain)
