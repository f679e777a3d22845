"""The distribution function that one column shows by itself, whatever its censoring."""

from typing import NamedTuple

import numpy as np

from skgof._hypotheses.column._bounds import Bounds
from skgof._utils._types import Array

_MOST_STEPS = 2000
_TOLERANCE = 1e-7
"""Turnbull's iteration ends after so many steps, or when no mass moves by more. By judgement."""


class Masses(NamedTuple):
    """The nonparametric estimate of a distribution: masses on ordered points or intervals."""

    low: Array
    high: Array
    """The ends of each interval, which are equal for a point and infinite where it is open."""
    mass: Array

    @property
    def cumulative(self) -> Array:
        """The probability up to the end of each interval."""
        return np.cumsum(self.mass).clip(0, 1)


def estimate_masses(bounds: Bounds) -> Masses:
    """Return Kaplan and Meier's estimate, or Turnbull's unless all censoring is on one side."""
    is_censored = bounds.low < bounds.high
    if np.isposinf(bounds.high[is_censored]).all():
        return kaplan_meier(bounds.low, is_censored)
    if np.isneginf(bounds.low[is_censored]).all():
        mirrored = kaplan_meier(-bounds.high, is_censored)
        return Masses(-mirrored.high[::-1], -mirrored.low[::-1], mirrored.mass[::-1])
    return _turnbull(bounds.low, bounds.high)


def kaplan_meier(times: Array, is_censored: Array) -> Masses:
    """Estimate from values of which some are lower limits. What is left lies beyond the last."""
    points, n_events = np.unique(times[~is_censored], return_counts=True)
    n_at_risk = len(times) - np.searchsorted(np.sort(times), points)
    survival = np.r_[1, np.cumprod(1 - n_events / n_at_risk)]
    mass = -np.diff(survival)
    if survival[-1] == 0:
        return Masses(points, points, mass)
    return Masses(np.r_[points, times.max()], np.r_[points, np.inf], np.r_[mass, survival[-1]])


def _turnbull(low: Array, high: Array) -> Masses:
    """Share the rows among the innermost intervals, until the shares are self-consistent."""
    starts = np.where(low < high, np.nextafter(low, np.inf), low)  # a lower limit is not reached
    ends = np.unique(high)
    distinct_starts = np.unique(starts)
    last_start = distinct_starts[np.searchsorted(distinct_starts, ends, side="right") - 1]
    is_innermost = last_start > np.r_[-np.inf, ends[:-1]]
    ends = ends[is_innermost]
    last_start = last_start[is_innermost]

    # Each row covers a run of the intervals, from `first` to before `stop`.
    first = np.searchsorted(last_start, starts)
    stop = np.searchsorted(ends, high, side="right")
    size = len(ends) + 1
    mass = np.full(len(ends), 1 / len(ends))
    for _ in range(_MOST_STEPS):
        below = np.r_[0, np.cumsum(mass)]
        weights = 1 / (below[stop] - below[first]) / len(low)
        factors = np.cumsum(np.bincount(first, weights, size) - np.bincount(stop, weights, size))
        change = mass * (factors[:-1] - 1)
        mass = mass + change
        if np.abs(change).max() < _TOLERANCE:
            break
    distinct_lows = np.unique(low)
    lower_ends = distinct_lows[np.searchsorted(distinct_lows, last_start, side="right") - 1]
    return Masses(lower_ends, ends, mass)
