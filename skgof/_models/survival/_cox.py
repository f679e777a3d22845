"""Cox's model, with strata and an offset, by its partial likelihood."""

from collections.abc import Callable
from copy import copy
from functools import partial

import numpy as np

from skgof._models._designs import Basis
from skgof._models.survival._base import Hazards, Lifetimes, Slopes, SurvivalRegression
from skgof._models.survival._risk_sets import RiskSets
from skgof._utils._types import Array


class CoxRegression(SurvivalRegression):
    """The baseline hazard is no parameter: it is estimated from whatever lifetimes are given."""

    has_proportional_hazards = True

    def __init__(
        self, design: Array, strata: Array, *, is_efron: bool, offset: Array | float = 0.0
    ) -> None:
        self.design = design
        self.strata = strata
        centred = design - design.mean(axis=0)
        basis = Basis.of(centred)
        self.to_library = basis.to_design
        self.from_library = basis.from_design
        self._columns = basis.columns(centred)
        self._offset = offset - np.mean(offset)
        self._is_efron = is_efron

    def predictions(self, parameters: Array) -> Array:
        """They are the logarithms of the relative hazards, with a mean of 0."""
        return self._columns @ parameters + self._offset

    def _risk_sets(self, lifetimes: Lifetimes) -> RiskSets:
        return RiskSets(lifetimes, self.strata, is_efron=self._is_efron)

    def likelihood(self, lifetimes: Lifetimes) -> Callable[[Array], Slopes]:
        return partial(self._slopes, self._risk_sets(lifetimes))

    def _slopes(self, sets: RiskSets, parameters: Array) -> Slopes:
        columns = self._columns
        log_risks = self.predictions(parameters)
        risks = np.exp(log_risks)[:, None]
        totals = sets.totals(np.hstack([risks, risks * columns]))
        at_risk = totals[:, :1]
        means = totals[:, 1:] / at_risk
        expected = risks * sets.accumulated(1 / at_risk)
        return Slopes(
            log_likelihood=log_risks[sets.event_rows].sum() - np.log(at_risk).sum(),
            gradient=(columns[sets.event_rows] - means).sum(axis=0),
            information=columns.T @ (expected * columns) - means.T @ means,
        )

    def scores(self, parameters: Array, lifetimes: Lifetimes) -> Array:
        sets = self._risk_sets(lifetimes)
        risks = np.exp(self.predictions(parameters))
        steps = 1 / sets.totals(risks[:, None])
        of_means = sets.accumulated(steps * sets.means(self._columns, risks))
        scores = risks[:, None] * (of_means - self._columns * sets.accumulated(steps))
        scores[sets.event_rows] += sets.schoenfeld_residuals(self._columns, risks)
        return scores

    def hazards(self, parameters: Array, lifetimes: Lifetimes) -> Hazards:
        sets = self._risk_sets(lifetimes)
        log_risks = self.predictions(parameters)
        risks = np.exp(log_risks)
        steps = 1 / sets.totals(risks[:, None])
        return Hazards(
            cumulative=risks * sets.accumulated(steps)[:, 0],
            central=risks * sets.to_middle_of_block(steps)[:, 0],
            log_risks=log_risks,
        )

    def event_times(self, parameters: Array, lifetimes: Lifetimes, *, refits: bool) -> "CoxTimes":
        """Efron's rule has little bias, so it serves the draws of a model with Breslow's too."""
        if refits and not self._is_efron:
            by_efron = copy(self)
            by_efron._is_efron = True
            parameters = by_efron.fit(lifetimes, parameters)
        return CoxTimes(lifetimes, self.strata, np.exp(self.predictions(parameters)))


class CoxTimes:
    """Times from the estimated baseline.

    The hazard of a time with tied events lies on that time, so that the draws are tied alike. That
    of a lone event is spread back to the event before it.
    """

    def __init__(self, lifetimes: Lifetimes, strata: Array, risks: Array) -> None:
        sets = RiskSets(lifetimes, strata)
        self._risks = risks
        self._strata = strata
        self._steps = 1 / sets.totals(risks[:, None])[:, 0]
        self._sums = np.r_[0, np.cumsum(self._steps)]
        self._times = lifetimes.times[sets.event_rows]
        self._event_strata = strata[sets.event_rows]
        self._first = np.searchsorted(self._event_strata, strata)
        self._end = np.searchsorted(self._event_strata, strata, "right")
        gaps = np.diff(self._times, prepend=0)
        starts_stratum = np.diff(self._event_strata, prepend=-1) != 0
        gaps = np.where(starts_stratum, np.maximum(self._times, 0), gaps)
        self._widths = np.where(sets.n_tied > 1, 0, gaps)

    def draw(self, rng: np.random.Generator) -> Array:
        reached = self._sums[self._first] + rng.exponential(size=len(self._risks)) / self._risks
        places = np.searchsorted(self._sums, reached, "right") - 1
        is_beyond = places >= self._end
        places = np.minimum(places, len(self._times) - 1)
        share_left = (self._sums[places + 1] - reached) / self._steps[places]
        return np.where(is_beyond, np.inf, self._times[places] - share_left * self._widths[places])

    def hazards_until(self, time: float) -> Array:
        steps = self._steps * (self._times <= time)
        baselines = np.bincount(self._event_strata, steps, self._strata.max() + 1)
        return self._risks * baselines[self._strata]
