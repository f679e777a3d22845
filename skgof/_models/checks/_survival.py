"""The checks of a survival model's signal, outliers and distribution, which allow for censoring."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from skgof._models.checks._base import Assessment, Check, Context
from skgof._models.checks._calibration import small_percent
from skgof._models.checks._mean_error import ruling_error
from skgof._models.checks._missed_signal import MissedSignal
from skgof._models.checks._outliers import Outliers
from skgof._models.checks._predictors import Predictor
from skgof._models.checks._proportional_hazards import ProportionalHazards
from skgof._models.checks._regions import Region
from skgof._models.checks._survival_remedies import for_missed_signal
from skgof._models.simulators._base import REFIT_FAILURES, ResidualStack
from skgof._models.simulators._survival import as_targets
from skgof._models.survival._accelerated import AcceleratedRegression
from skgof._models.survival._base import Lifetimes
from skgof._models.survival._families import FAMILIES
from skgof._models.survival._fit import LEAST_HAZARD, FollowUp, normal_scores
from skgof._models.survival._risk_sets import nelson_aalen
from skgof._utils._messages import rounded
from skgof._utils._types import Array

_AT_ONCE = 1e-9
"""A row that is followed for this share of the shortest time has no hazard. By judgement."""
_CLEAR_AIC = 4
"""Another family is advised if its AIC is lower by this much. By judgement."""
_BENDS = {2: 2.0, 3: 0.7}
"""The weight of each power of the log cumulative hazard, in either direction. By judgement."""
_SHIFTS = {0: 2.0, 1: 1.0}
"""Those of the powers that a fit would have taken up, for a model that is not refitted."""
_GAP_WEIGHT = 2.0
"""That of the largest gap between the observed and the expected events. By judgement."""


def _own_follow_up(residuals: ResidualStack) -> FollowUp:
    return FollowUp.of(np.asarray(residuals.follow_up)[0])


def _with_right_shape(residuals: ResidualStack) -> ResidualStack:
    """Give the Cox-Snell residuals the distribution that they should have, in the same order."""
    sample = _own_follow_up(residuals)
    hazards = nelson_aalen(Lifetimes(sample.hazards, sample.events))
    return residuals._replace(
        follow_up=sample._replace(hazards=hazards).stacked(),
        standardized=normal_scores(hazards, sample.events)[None, :, None],
    )


class MissedHazard(MissedSignal):
    """Looks for patterns in the martingale residuals: the events, less those expected."""

    _errors = "martingale residuals"

    def _assess_region(self, residuals: ResidualStack, region: Region, output: int) -> Assessment:
        assessment = super()._assess_region(residuals, region, output)
        sample = _own_follow_up(residuals)
        observed = int(sample.events[region.is_inside].sum())
        expected = sample.hazards[region.is_inside].sum()
        fact = (
            f"The model expects {expected:,.0f} events where {region.describe()}, and those rows "
            f"have {observed:,}."
        )
        rows = np.flatnonzero(region.is_inside)
        place = ruling_error((sample.hazards - sample.events)[rows])
        if place is not None and sample.hazards[rows[place]] > 1:
            name = self.context.model.rows.name_rows(self.context.used[rows[[place]]])
            fact += f" It expects {sample.hazards[rows[place]]:,.0f} of them from {name} alone."
        return replace(
            assessment,
            fact=fact,
            more=assessment.more | {"region": region.details(float(observed - expected))},
        )

    def _remedy(self, culprits: tuple[Predictor, ...]) -> str:
        return for_missed_signal(self.context, culprits)


class SurvivalOutliers(Outliers):
    """Looks for an event that came far too early, or a row that lasted far too long."""

    def _distances(self, residuals: ResidualStack) -> Array:
        """Censoring narrows the quantile residuals, so their own spread is no scale for them."""
        return np.abs(residuals.standardized[..., 0])

    def _describe(self, residuals: ResidualStack, row: int) -> str:
        sample = _own_follow_up(residuals)
        time = rounded(sample.times[row])
        survival = np.exp(-sample.hazards[row])
        if sample.events[row] and survival > 1 / 2:
            chance = small_percent(-np.expm1(-sample.hazards[row]))
            return f"its event at time {time}, and a chance of {chance} of one so early"
        return f"a time of {time}, and a chance of {small_percent(survival)} of lasting so long"

    def without_rows(self, residuals: ResidualStack, is_far: Array) -> ResidualStack:
        """Censor the far rows at once, so that they count for nothing, and fit the model again."""
        context = self.context
        times, events = (values.copy() for values in context.survival.lifetimes)
        times[context.used[is_far]] = _AT_ONCE * times.min()
        events[context.used[is_far]] = False
        targets = as_targets(Lifetimes(times, events))
        simulator = context.model.simulator
        rng = np.random.default_rng(0)
        try:
            refitted = simulator.residuals(simulator.refit(targets, rng), targets.tested, rng)
        except REFIT_FAILURES:
            return residuals
        return refitted.take(slice(None), context.used)


class TimeDistribution(Check):
    """Looks for a hazard of the wrong shape, in a parametric model.

    The Cox-Snell residuals should be censored exponential times, with a hazard of 1. The statistics
    are the scores for a log hazard that is a power of their logarithm, and the largest gap between
    the events that are observed and expected up to any residual. Nothing is imputed.
    """

    name = "distribution"
    weight = 5.0

    @classmethod
    def applies(cls, context: Context) -> bool:
        return isinstance(context.survival.regression, AcceleratedRegression)

    @classmethod
    def why_skipped(cls, context: Context) -> str:
        return "Cox's model assumes none for the times"

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        weights = _BENDS | _SHIFTS if context.model.is_unseen else _BENDS
        self._powers = list(weights)
        self.component_weights = [*weights.values(), *weights.values(), _GAP_WEIGHT]

    def statistics(self, residuals: ResidualStack, rng: np.random.Generator) -> Array:
        rows = []
        for sample in map(FollowUp.of, np.asarray(residuals.follow_up)):
            scores = _power_scores(sample)[self._powers]
            largest_gap = np.abs(_excess_events(sample)).max()
            rows.append(np.r_[scores, -scores, largest_gap] / np.sqrt(1 + sample.events.sum()))
        return np.array(rows)

    def assess(self, residuals: ResidualStack, null: Array) -> Assessment:
        sample = _own_follow_up(residuals)
        excess = _excess_events(sample)
        largest = excess[np.abs(excess).argmax()]
        fact = (
            f"The hazard has another shape than the model's: at worst, the events so far are "
            f"{abs(largest):,.0f} {'more' if largest > 0 else 'fewer'} than it expects, of "
            f"{sample.events.sum():,} in all."
        )
        gains = self._gains_in_aic()
        best = max(gains, key=gains.__getitem__, default=None)
        if self.context.model.is_unseen:
            remedy = "Weaken any penalty, or fit the model to rows like these."
        elif best is not None and gains[best] >= _CLEAR_AIC:
            fact += (
                f" The {FAMILIES[best].name} model has an AIC that is lower by {gains[best]:.0f}."
            )
            remedy = f"Use {best}."
        else:
            remedy = "Use CoxPHFitter, which assumes no distribution."
        return Assessment(
            size=float(abs(largest) / sample.events.sum()),
            units="largest gap between observed and expected events, as a share of all",
            fact=fact,
            remedy=remedy,
            mended=_with_right_shape(residuals),
            more={"aic_gains": gains},
        )

    def _gains_in_aic(self) -> dict[str, float]:
        """Return by how much each other family that can be fitted lowers the AIC."""
        fit = self.context.survival
        regression = fit.regression
        if self.context.model.is_unseen or not isinstance(regression, AcceleratedRegression):
            return {}
        own = regression.likelihood(fit.lifetimes)(fit.parameters).log_likelihood
        gains = {}
        for name, family in FAMILIES.items():
            if family.name != regression.family.name:
                with suppress(ValueError):
                    gain = regression.log_likelihood_as(family, fit.lifetimes) - own
                    gains[name] = float(2 * gain)
        return gains


def _power_scores(sample: FollowUp) -> Array:
    """Return the powers 0 to 3 of the centred log hazard, summed at events, less what is expected.

    By parts, the integral of ``w**k`` over the hazard ``h``, where ``w = log(h) - c``, is
    ``h * w**k`` less ``k`` times the integral for ``k - 1``.
    """
    logs = np.log(np.maximum(sample.hazards, LEAST_HAZARD))
    logs -= logs[sample.events].sum() / max(sample.events.sum(), 1)
    scores = []
    expected = 0.0
    for power in range(max(_BENDS) + 1):
        values = logs**power
        expected = sample.hazards @ values - power * expected
        scores.append(values[sample.events].sum() - expected)
    return np.array(scores)


def _excess_events(sample: FollowUp) -> Array:
    """Return the events less those expected, up to each Cox-Snell residual in order."""
    order = np.argsort(sample.hazards)
    hazards = sample.hazards[order]
    n_later = np.arange(len(order))[::-1]
    return np.cumsum(sample.events[order] - hazards) - n_later * hazards


SURVIVAL_CHECKS: dict[str, type[Check]] = {
    check.name: check
    for check in (MissedHazard, SurvivalOutliers, ProportionalHazards, TimeDistribution)
}
"""The checks of a survival model, in the place of ``CHECKS``."""
