"""Resamples of a survival model: event times from its fit, censored as the user's rows were."""

import numpy as np

from skgof._hypotheses._setup import SamplingSetup
from skgof._models.simulators._base import Errors, ResidualStack, Simulator, Targets
from skgof._models.survival._base import Lifetimes
from skgof._models.survival._cox import CoxRegression
from skgof._models.survival._fit import FollowUp, SurvivalFit, normal_scores
from skgof._models.survival._recording import Censoring
from skgof._utils._cache import lazy
from skgof._utils._types import Array

_LEAST_CHANCE = 0.05
"""A row's chance of an event counts as at least this share of the mean, or one event would swamp
the other residuals. By judgement."""
_WORK_PER_VALUE = 300
"""What a refit costs for each value of the design, in kernel values. By judgement."""
_SLOW_FROM = 50_000
"""With more values in its design, a refit is worth a process. By judgement."""


def as_targets(lifetimes: Lifetimes) -> Targets:
    """Return a stack of one, whose two outputs are the time and the event."""
    stack = np.column_stack(lifetimes)[None]
    return Targets(stack, stack)


def _as_lifetimes(stack: Array) -> Lifetimes:
    return Lifetimes(stack[0, :, 0], stack[0, :, 1] > 0)


class SurvivalSimulator(Simulator[Array]):
    """Its Pearson residuals are the martingale residuals, over their `spreads`."""

    def __init__(self, fit: SurvivalFit, *, refits: bool) -> None:
        self._fit = fit
        self.refits = refits
        self.is_slow = fit.regression.design.size > _SLOW_FROM
        # Cox's model says nothing of times beyond the last.
        is_cox = isinstance(fit.regression, CoxRegression)
        self._censoring = Censoring(fit.lifetimes, fit.lifetimes.times.max() if is_cox else np.inf)
        self._event_times = fit.regression.event_times(fit.parameters, fit.lifetimes, refits=refits)

    @lazy
    def spreads(self) -> Array:
        """A martingale residual's variance is the row's chance of an event before its censoring."""
        hazards = [self._event_times.hazards_until(end) for end in self._censoring.typical_times]
        chances = -np.expm1(-np.array(hazards)).mean(axis=0)
        return np.sqrt(np.maximum(chances, _LEAST_CHANCE * chances.mean()))

    def work(self, setup: SamplingSetup) -> float:
        return _WORK_PER_VALUE * self._fit.regression.design.size

    def simulate(self, errors: Errors, rng: np.random.Generator, size: int) -> Targets:
        return as_targets(self._censoring.apply(self._event_times.draw(rng), rng))

    def refit(self, targets: Targets, rng: np.random.Generator) -> Array:
        if not self.refits:
            return self._fit.parameters
        return self._fit.regression.fit(_as_lifetimes(targets.training), self._fit.parameters)

    def residuals(self, predicted: Array, y: Array, rng: np.random.Generator) -> ResidualStack:
        times, events = lifetimes = _as_lifetimes(y)
        with np.errstate(all="ignore"):  # a resample with residuals that are NaN is drawn again
            hazards = self._fit.regression.hazards(predicted, lifetimes)
        return ResidualStack(
            standardized=normal_scores(hazards.central, events)[None, :, None],
            pearson=((events - hazards.cumulative) / self.spreads)[None, :, None],
            follow_up=FollowUp(times, events, hazards.cumulative, hazards.log_risks).stacked(),
        )

    def without_refits(self) -> "SurvivalSimulator":
        fixed = SurvivalSimulator(self._fit, refits=False)
        vars(fixed)["spreads"] = self.spreads  # the user's residuals are on that scale
        return fixed
