"""A user's survival model, whatever its library, and its residuals."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri_exp

from skgof._models.survival._base import Lifetimes, SurvivalRegression
from skgof._utils._types import Array

LEAST_HAZARD = 1e-300
"""A guard that keeps the logarithm of a cumulative hazard finite."""


@dataclass(frozen=True, kw_only=True)
class SurvivalFit:
    """What the checks of a survival model know beside its residuals."""

    regression: SurvivalRegression
    parameters: Array
    lifetimes: Lifetimes
    terms: list[Hashable]
    """The name of each column of the design."""
    term_inputs: list[list[Hashable]]
    """For each of those, the inputs that it is made of."""
    library: str
    """The one whose terms advice must use: "lifelines" or "statsmodels"."""
    unused_inputs: tuple[Hashable, ...] = ()
    """The columns of the table that are checked, though the model does not use them."""
    has_robust_errors: bool = False


class FollowUp(NamedTuple):
    """The columns of one sample's ``follow_up``, in a `ResidualStack`."""

    times: Array
    events: Array
    hazards: Array
    """The Cox-Snell residuals."""
    log_risks: Array

    @classmethod
    def of(cls, columns: Array) -> "FollowUp":
        times, events, hazards, log_risks = columns.astype(np.float64).T
        return cls(times, events > 0, hazards, log_risks)

    def stacked(self) -> Array:
        """Return it as a stack of one sample."""
        return np.column_stack(self)[None]


def normal_scores(hazards: Array, events: Array) -> Array:
    """Return quantile residuals. A censored row gets the median of what lies beyond its time."""
    log_survivals = -np.maximum(hazards, LEAST_HAZARD) - np.log(2) * ~events
    return -ndtri_exp(log_survivals)
