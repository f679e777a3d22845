"""Does it matter? What a model's faults do to its coefficients, predictions and intervals."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, NamedTuple, cast

import numpy as np
from scipy.special import logit

from skgof._gof.results._misfit import COVERAGES
from skgof._models._coordinates import blocks_of
from skgof._models._ruling_row import about_ruling_row
from skgof._models.advice._advisor import Step
from skgof._models.advice._coefficients import Dependence, Estimates, coefficient_table
from skgof._models.advice._gains import gain_phrase, percent
from skgof._models.checks._autocorrelation import is_known_in_time, time_order
from skgof._models.checks._distribution import Distribution
from skgof._models.checks._outcome import Outcome
from skgof._models.checks._regions import Boxes, has_regions
from skgof._utils._cache import lazy
from skgof._utils._messages import counted, listing
from skgof._utils._types import Array

_SUSPECTED = 0.1
"""Robust intervals allow for dependence in known times or places if its check has this p-value
alone. In other rows the check must fail. By judgement."""
_LEAST_SHARE = 0.001
_FEWEST_GROUPS = 4
_MOST_NAMED = 4
_RULING_SHIFT = 3
"""One row rules the fit if it moves a coefficient by so many standard errors, and so many times as
far as any other row does. By judgement."""
_CLEAR_REGION = 6
"""The net score from which a region is mentioned: a chance of about 5%. By judgement."""
_SHAPE_CHECKS = ("distribution", "outliers", "uneven spread")
_OF_THE_MEAN = ("missed signal", "bias", "calibration")


class Influence(NamedTuple):
    positions: Array
    """Among the tested rows, with the most influential first."""
    shifts: Array
    """The largest that each gives a coefficient, in standard errors."""


@dataclass(frozen=True)
class Consequences:
    outcome: Outcome
    estimates: Estimates | None
    step: Step | None

    def lines(self) -> list[str]:
        """Return a line for each use that the model has."""
        if "coverage" in self.outcome.names:
            return []  # its verdict says what the intervals hold
        return list(
            filter(None, [self._of_coefficients(), self._of_predictions(), self._of_intervals()])
        )

    # Coefficients

    @lazy
    def _dependence(self) -> Dependence:
        """What the user declared, or else what the checks found."""
        context = self.outcome.context
        model = context.model
        groups = model.rows.groups
        if groups is not None and _FEWEST_GROUPS <= len(np.unique(groups)) < len(groups):
            return Dependence("groups", groups)
        n_lags = model.learner.n_lags
        is_declared = n_lags is not None or context.dependence == "serial"
        is_suspected = (
            "autocorrelation" in self.outcome.names
            and self.outcome.unadjusted_pvalue("autocorrelation") <= _SUSPECTED
        )
        coordinates = model.tested.coordinates
        if coordinates is not None and not is_declared:
            return Dependence("groups", blocks_of(coordinates)) if is_suspected else Dependence()
        if not is_known_in_time(context):
            is_suspected = "autocorrelation" in self.outcome.failed
        if not (is_declared or (is_suspected and time_order(context) is not None)):
            return Dependence()
        times = None if model.rows.index is None else model.rows.index.times
        positions = model.rows.positions(slice(None))
        order = np.arange(len(positions)) if times is None else np.argsort(times[positions])
        return Dependence("series", order, n_lags)

    @lazy
    def coefficients(self) -> dict[Hashable, dict[str, Any]] | None:
        return (
            None if self.estimates is None else coefficient_table(self.estimates, self._dependence)
        )

    @lazy
    def _influence(self) -> Influence:
        if self.estimates is None or not self.estimates.has_robust_intervals:
            return Influence(np.empty(0, np.intp), np.empty(0))
        shifts, changes_conclusion = self.estimates.influence()
        positions = np.flatnonzero((shifts >= 1) | changes_conclusion)
        positions = positions[np.argsort(-shifts[positions], kind="stable")]
        return Influence(positions, shifts[positions])

    @property
    def influential(self) -> list[Hashable]:
        rows = self.outcome.context.model.rows
        positions = rows.positions(self._influence.positions)
        return list(
            dict.fromkeys(positions.tolist() if rows.index is None else rows.index.at(positions))
        )

    @lazy
    def ruling_row(self) -> str:
        """What to say if one row has bent the whole fit, as a mistyped input does."""
        positions, shifts = self._influence
        others = shifts[1] if len(shifts) > 1 else 1
        if self.estimates is None or not len(shifts) or shifts[0] < _RULING_SHIFT * others:
            return ""
        context = self.outcome.context
        return about_ruling_row(context, self.estimates, self._dependence, int(positions[0]))

    def _of_coefficients(self) -> str:
        if (
            self.estimates is None
            or self.coefficients is None
            or not self.estimates.has_robust_intervals
        ):
            return ""
        changed = [name for name, row in self.coefficients.items() if row["changed"]]
        ratios = [
            np.ptp(row["robust"]) / np.ptp(row["usual"])
            for row in self.coefficients.values()
            if row["robust"] and row["usual"] and np.ptp(row["usual"]) > 0
        ]
        if not ratios:
            return ""
        allowance, call = self._robust_kind()
        widths = " to ".join(dict.fromkeys([f"{min(ratios):.2f}", f"{max(ratios):.2f}"]))
        verdict = (
            f"change the conclusion about {listing(changed, _MOST_NAMED)}"
            if changed
            else "change no conclusion"
        )
        sentences = [
            f"Coefficients: intervals that allow for {allowance} are {widths} times as wide as "
            f"yours, and {verdict}."
        ]
        learner = self.outcome.context.model.learner
        if learner.cov_type != "nonrobust":
            sentences.append(f"Yours are robust already, with cov_type={learner.cov_type!r}.")
        elif self.outcome.failed and not call:
            sentences.append("They are in report.coefficients.")
        elif self.outcome.failed and learner.takes_cov_type:
            sentences.append(f"For such intervals, use fit({call}).")
        if set(self.outcome.failed) & set(_OF_THE_MEAN):
            sentences.append("No interval makes up for a wrong mean.")
        return " ".join([*sentences, *self._about_influence()])

    def _robust_kind(self) -> tuple[str, str]:
        """Return what the robust intervals allow for, and statsmodels' arguments for their like."""
        dependence = self._dependence
        are_blocks = dependence.labels is not self.outcome.context.model.rows.groups
        if dependence.kind == "groups" and are_blocks:
            n_blocks = len(np.unique(np.asarray(dependence.labels)))
            return f"{n_blocks} blocks of the coordinates", ""
        if dependence.kind == "groups":
            return "the groups", "cov_type='cluster', cov_kwds={'groups': groups}"
        if dependence.kind == "none":
            # Beyond least squares, what statsmodels calls HC3 is HC0, which is narrower.
            has_hc3 = self.outcome.context.model.learner.style == "least squares"
            return "an uneven spread", "cov_type='HC3'" if has_hc3 else ""
        # The rule of Lazarus, Lewis, Stock and Watson (2018).
        n_lags = int(1.3 * np.sqrt(len(np.asarray(dependence.labels))))
        return "a series", f"cov_type='HAC', cov_kwds={{'maxlags': {n_lags}}}"

    def _about_influence(self) -> list[str]:
        positions, shifts = self._influence
        rows = self.outcome.context.model.rows
        large = positions[shifts >= 1]
        if len(large):
            verb = "moves" if len(large) == 1 else "each move"
            return [
                f"Alone, {rows.name_rows(large, _MOST_NAMED)} {verb} one by a standard error or "
                "more."
            ]
        if len(positions) > _MOST_NAMED:
            return [
                f"One is borderline: leaving out any of {counted(len(positions), 'row')} changes "
                "its conclusion."
            ]
        if len(positions):
            return [
                f"Leaving out {'any of ' if len(positions) > 1 else ''}{rows.name_rows(positions)} "
                "changes a conclusion."
            ]
        return []

    # Predictions

    def _of_predictions(self) -> str:
        outcome = self.outcome
        share = self._recoverable_share()
        if self.ruling_row and outcome.failed:
            text = "judge them once that row is checked."
        elif self.step is not None and self.step.is_of_mean:
            text = f"the first fix {gain_phrase(self.step.gain, self.step.measure)}."
        elif self.step is not None:
            text = (
                "the first fix improves the predicted distribution. Point predictions may be no "
                "better."
            )
        elif share is not None and share < _LEAST_SHARE:
            text = "little of the squared error follows a pattern."
        elif share is not None:
            text = f"about {percent(share)} of the squared error might be recovered."
        elif "autocorrelation" in outcome.failed:
            text = "the errors of related rows could improve them."
        else:
            text = "no check finds loss that could be recovered."
        if outcome.context.model.style == "flexible" and set(outcome.failed) & set(_SHAPE_CHECKS):
            text += " The learner assumes no shape of its errors: that matters for intervals alone."
        return f"Predictions: {text}"

    def _recoverable_share(self) -> float | None:
        """Return the share of the squared errors that the failed checks of the mean account for."""
        before = np.square(self.outcome.context.observed.pearson).sum()
        shares = []
        for name in set(self.outcome.failed) & set(_OF_THE_MEAN):
            assessment = self.outcome.assessments[name]
            left = np.square(assessment.mended.pearson).sum() / before
            shares.append(assessment.size if name == "missed signal" else max(1 - left, 0))
        return max(shares, default=None)

    # Intervals

    @lazy
    def _logits(self) -> Array | None:
        """How far into its distribution's tails each target lies, as the size of a logit."""
        context = self.outcome.context
        model = context.model
        law = next((x.law for x in self.outcome.checks if isinstance(x, Distribution)), None)
        if law is None:
            return None
        values = context.observed.standardized[0]
        if context.observed.targets is None and model.is_unseen and not model.has_groups:
            # The intervals lie about the prediction, and not about the errors' mean.
            errors = context.observed.pearson[0]
            unit = np.sqrt(min(law.variance, 3 * law.median / law.n_features))
            values = errors / (1 if model.states_spread else errors.std(axis=0)) * unit
        return np.abs(law.marginal_logits(values))

    def _is_inside(self, level: float) -> Array:
        """A count on an interval's end is inside by chance, so that it counts in part."""
        return np.asarray(self._logits) <= logit(0.5 + level / 2)

    @property
    def coverage(self) -> dict[float, float]:
        model = self.outcome.context.model
        if "coverage" in self.outcome.names and model.outputs is None:
            found = self.outcome.assessments["coverage"].more
            return {cast(float, found["stated"]): cast(float, found["coverage"])}
        if self._logits is None:
            return {}
        return {level: float(self._is_inside(level).mean()) for level in COVERAGES}

    def _of_intervals(self) -> str:
        if self._logits is None:
            return ""
        context = self.outcome.context
        model = context.model
        if model.gives_intervals:
            whose = "its 95% intervals"
        else:
            rows = "the training rows'" if model.is_unseen and model.states_spread else "these"
            whose = f"95% intervals that are built from {rows} errors"
        is_inside = self._is_inside(0.95).mean(axis=1)
        text = f"Intervals: {whose} hold {is_inside.mean():.1%} of the targets"
        if self.outcome.failed and has_regions(context) and np.ptp(is_inside):
            region = Boxes(context, of_mean=False).worst(is_inside, sign=-1)
            # Misses are rare, so their scores have a longer tail than a chi-square's.
            if region is not None and region.net_score > 2 * _CLEAR_REGION:
                text += f", but {is_inside[region.is_inside].mean():.0%} where {region.describe()}"
        return f"{text}."
