"""What a weight means for a row's error: its precision, or nothing."""

from dataclasses import dataclass

import numpy as np

from skgof._utils._types import Array
from skgof.families import Family, Normal
from skgof.families._law import standard_law

WEIGHT_TYPES = ("importance", "precision")
"""A weight says how much its row matters, or else it is in proportion to 1 / variance."""

_UNKNOWN_TAIL_INDEX = 4
"""The tail index that is assumed of a family whose shape is still to be estimated. By judgement."""
_MOMENTS_NEEDED = 3
"""Errors are raised to a power that leaves them moments up to this order. By judgement."""
_TINY = 1e-300
"""A guard that keeps a logarithm finite."""


@dataclass(frozen=True)
class Weighing:
    """Tells which weight type is the likelier for some additive errors."""

    scales: Array
    """The roots of the precisions, as a column."""
    power: float
    """Errors are compared by this power of their size: 2 is the normal likelihood."""

    @classmethod
    def of(cls, weights: Array, unit: float, family: Family, n_outputs: int) -> "Weighing":
        """Prepare the choice for errors of a family. The weight ``unit`` has a precision of 1."""
        if family._is_free:
            tail_index: float = _UNKNOWN_TAIL_INDEX
        else:
            tail_index = standard_law(family, n_outputs).tail_index
        power = 2 if family._is_a(Normal) else min(1, tail_index / _MOMENTS_NEEDED)
        return cls(scales=np.sqrt(weights / unit)[:, None], power=power)

    def are_precisions(self, errors: Array) -> Array:
        """Return, for each sample of a stack, whether its weights are likelier to be precisions."""
        # With a geometric mean of 1, the scales add no term of their own to the likelihood.
        scales = self.scales / np.exp(np.log(self.scales).mean())
        return np.asarray(self._log_size(errors * scales) < self._log_size(errors))

    def _log_size(self, errors: Array) -> Array:
        """Return a multiple of minus each sample's log-likelihood, at its outputs' best scales."""
        mean_powers = (np.abs(errors) ** self.power).mean(axis=-2)
        return np.log(mean_powers + _TINY).sum(axis=-1)
