"""What a user must be told about a quantile and its interval."""

import numpy as np

from skgof._hypotheses.column._bounds import Bounds
from skgof._utils._messages import counted, listing
from skgof._utils._types import Array

_LEAST_EXPECTED_BEYOND = 0.5
"""A quantile is an extrapolation if fewer values than this are expected beyond it. This is the
hydrologists' rule of thumb, that a return period should be at most twice the record."""

_LEAST_OBSERVED_PER_PARAMETER = 5
"""With fewer values than this for each free parameter, not counting those censored on one side,
the coverage is in doubt. By judgement; ``benchmarks/columns_quantiles.py`` measures it."""


def _name(q: Array) -> str:
    return f"q={listing(q.round(12).tolist())}"


def extrapolations(q: Array, estimates: Array, bounds: Bounds) -> list[str]:
    """Return a message for each way in which some quantiles lie far beyond the data."""
    n_values = len(bounds.low)
    limits = np.r_[bounds.low, bounds.high]
    limits = limits[np.isfinite(limits)]
    expected_beyond = np.round(n_values * np.minimum(q, 1 - q), 9)  # 1 - q has rounding error
    reasons = {
        f"fewer than {_LEAST_EXPECTED_BEYOND:g} of {n_values:,} values are expected beyond it": (
            expected_beyond < _LEAST_EXPECTED_BEYOND
        ),
        f"it is above {limits.max():g}, the largest value or censoring limit": (
            np.isposinf(bounds.high).any() & (estimates > limits.max())
        ),
        f"it is below {limits.min():g}, the least value or censoring limit": (
            np.isneginf(bounds.low).any() & (estimates < limits.min())
        ),
    }
    messages = []
    is_told = np.zeros(len(q), dtype=bool)
    for reason, is_far in reasons.items():
        if (is_far & ~is_told).any():
            messages.append(
                f"The quantile at {_name(q[is_far & ~is_told])} is an extrapolation: {reason}. "
                "Its interval assumes that the family holds out there, which the data cannot "
                "show. Compare the quantiles of other families that fit."
            )
        is_told |= is_far
    return messages


def few_values(bounds: Bounds, n_free: int) -> list[str]:
    """Return a message if too few values were observed for the interval to keep its level."""
    n_observed = int(np.isfinite(bounds.high - bounds.low).sum())
    if n_observed >= _LEAST_OBSERVED_PER_PARAMETER * n_free:
        return []
    return [
        f"The interval rests on {counted(n_observed, 'uncensored value')} for "
        f"{counted(n_free, 'free parameter')}, so it may cover less or more often than stated. "
        "Treat it as rough, or fix a parameter that is known."
    ]


def open_ends(q: Array, ends: Array) -> list[str]:
    """Return a message for ends that are infinite, and one for those that were not found."""
    messages = []
    for side, side_ends in zip(("lower", "upper"), ends, strict=True):
        if np.isinf(side_ends).any():
            messages.append(
                f"The data sets no {side} limit to the quantile at {_name(q[np.isinf(side_ends)])}"
                ", so that end is infinite. Fix a parameter, or use a family with fewer."
            )
        if np.isnan(side_ends).any():
            messages.append(
                f"No {side} limit was found for the quantile at {_name(q[np.isnan(side_ends)])}, "
                "so that end is the farthest that the family allows. Fix a parameter, or use a "
                "family with fewer."
            )
    return messages


ROUGH_PEAK = (
    "The likelihood has no smooth peak at this fit, as when a free parameter sets the edge of the "
    "support, so the quantile's interval may be too narrow. Give such a parameter in fixed, or use "
    "another family."
)
