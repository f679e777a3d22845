"""How times come to be recorded: rounded to days or months, and cut short by censoring."""

import numpy as np

from skgof._models.survival._base import Lifetimes
from skgof._utils._types import Array

ROUNDINGS = {"up": 0.0, "nearest": 0.5, "down": 1.0}
"""For each way to round, the share of the gap to the next time that a recorded time stands for."""
_FIRST_CELL_GAPS = 2
"""A first time within so many gaps of 0 stands for all that are earlier. By judgement: times of 0
cannot be fitted, so users raise them."""
_N_QUANTILES = 20
"""So many quantiles stand for the distribution of the censoring times. By judgement."""


class Rounding:
    """Each time with tied events stands for a cell about it. Any other time is exact.

    The cells reach towards the neighbouring event times, so they need no regular grid.
    """

    def __init__(self, lifetimes: Lifetimes, way: str) -> None:
        times, counts = np.unique(lifetimes.times[lifetimes.events], return_counts=True)
        gaps = np.diff(times) if len(times) > 1 else times
        share = ROUNDINGS[way]
        is_near_zero = times[0] <= _FIRST_CELL_GAPS * gaps[0]
        start = 0 if is_near_zero else times[0] - (1 - share) * gaps[0]
        self._edges = np.r_[start, times + share * np.r_[np.diff(times), gaps[-1]]]
        self._times = times
        self._is_tied = counts > 1

    @property
    def has_ties(self) -> bool:
        return bool(self._is_tied.any())

    def recorded(self, times: Array) -> Array:
        places = np.searchsorted(self._edges, times) - 1
        cells = np.clip(places, 0, len(self._times) - 1)
        return np.where((places == cells) & self._is_tied[cells], self._times[cells], times)

    def bounds(self, lifetimes: Lifetimes) -> tuple[Array, Array]:
        """Return the limits of each row's true time, which are equal if it is exact."""
        times, events = lifetimes
        cells = np.maximum(np.searchsorted(self._times, times, "right") - 1, 0)
        is_rounded = self._is_tied[cells] & (times >= self._times[cells])
        end = np.where(is_rounded, np.maximum(self._edges[cells + 1], times), times)
        start = np.where(is_rounded, self._edges[cells], times)
        return np.where(events, start, end), np.where(events, end, np.inf)


class Censoring:
    """The times at which the rows' follow-up ends, or would have ended but for their events.

    A censored row keeps its time. Another draws one from the Kaplan-Meier estimate of censoring,
    given that it is no earlier than its event. ``horizon`` ends whatever that estimate leaves open.
    """

    def __init__(self, lifetimes: Lifetimes, horizon: float) -> None:
        times, events = self._lifetimes = lifetimes
        ends, counts = np.unique(times[~events], return_counts=True)
        n_later = len(times) - np.searchsorted(np.sort(times), ends, "right")
        self._ends = np.r_[ends, horizon]
        self._shares_ended = np.r_[1 - np.cumprod(n_later / (n_later + counts)), 1]
        self._ended_before = np.r_[0, self._shares_ended][np.searchsorted(ends, times)]

    def _quantiles(self, shares: Array) -> Array:
        places = np.searchsorted(self._shares_ended, shares, "right")
        return self._ends[np.minimum(places, len(self._ends) - 1)]

    @property
    def typical_times(self) -> Array:
        return self._quantiles((np.arange(_N_QUANTILES) + 0.5) / _N_QUANTILES)

    def apply(self, event_times: Array, rng: np.random.Generator) -> Lifetimes:
        """Censor some simulated times. An event on the last day of follow-up is seen."""
        drawn = self._quantiles(rng.uniform(self._ended_before, 1))
        ends = np.where(self._lifetimes.events, drawn, self._lifetimes.times)
        return Lifetimes(np.minimum(event_times, ends), event_times <= ends)
