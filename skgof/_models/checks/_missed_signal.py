"""The check that the inputs say nothing more about the target's mean."""

from collections.abc import Iterable
from copy import copy
from dataclasses import replace

import numpy as np

from skgof._models._designs import Basis
from skgof._models.checks._arrays import fitted_values, unit_scale
from skgof._models.checks._base import Assessment, Context
from skgof._models.checks._blamed import BlamedPattern
from skgof._models.checks._left_signal import LeftSignal, left_signal
from skgof._models.checks._limit import LimitDraws, covariance_root
from skgof._models.checks._mean_error import MeanError
from skgof._models.checks._patterns import Term
from skgof._models.checks._predictors import Predictor
from skgof._models.checks._projections import ProjectionCheck
from skgof._models.checks._regions import MOST_SEARCHED_ROWS, Boxes, Region, has_regions
from skgof._models.checks._remedies import remedy
from skgof._models.checks._terms import has_levels, inputs_by_importance, mean_terms
from skgof._models.simulators._base import ResidualStack
from skgof._utils._cache import lazy
from skgof._utils._messages import named
from skgof._utils._types import Array

_LEFT_PENALTY = 4
"""The p-value of the signal that a fit left is multiplied by this, for its share of the check. By
judgement."""
_CLEAR_EVIDENCE = 3
"""About minus the log of 5%."""
_CLEAR_Z = 2
_FEWEST_GAPS = 5
_BOX_WEIGHTS = (0.4, 0.8)
"""Those of the worst box in one input, and in two, among the check's components. By judgement."""
_UNITS = "share of the residual variance"
_WHOLE_PERCENTS_FROM = 0.095
"""A share that rounds to 10% or more is printed without a decimal. By judgement."""
_LEAST_PRINTED_SHARE = 0.001
"""A smaller share is called "little". By judgement."""


class MissedSignal(ProjectionCheck):
    """Looks for a part of the target's mean that the model missed, such as a bend or interaction.

    If the model is right, no function of its inputs predicts its residuals. The check tries a fixed
    set of functions: a line, a square and slow cosines in each input and in the prediction, the
    levels of each category, the products of pairs of inputs, and a smooth surface over many. What
    the fit has already made the residuals orthogonal to is first taken out of each. The strongest
    pattern names the inputs to blame. Signal that a penalty left in the design itself is found by
    `left_signal`. The worst of many `Boxes` in one or two inputs is two more components.
    """

    name = "missed signal"
    weight = 5.0
    _errors = "errors"
    """What the report calls the residuals."""

    @classmethod
    def applies(cls, context: Context) -> bool:
        return bool(context.inputs or (context.predictions and context.predicts_means))

    @classmethod
    def why_skipped(cls, context: Context) -> str:
        return "no input varies, or none was given"

    def __init__(self, context: Context) -> None:
        super().__init__(context, _terms_of(context), context.design)
        self._boxes = Boxes(context, of_mean=True) if has_regions(context) else None
        if self._boxes is not None:
            self.component_weights = [*self.component_weights, *_BOX_WEIGHTS]

    @property
    def work(self) -> float:
        of_boxes = 0 if self._boxes is None else self._boxes.work * len(self.context.outputs)
        return super().work + of_boxes

    def statistics(self, residuals: ResidualStack, rng: np.random.Generator) -> Array:
        of_patterns = super().statistics(residuals, rng)
        if self._boxes is None:
            return of_patterns
        by_output = [
            self._boxes.statistics(samples) for samples in residuals.pearson.transpose(2, 0, 1)
        ]
        return np.c_[of_patterns, np.max(by_output, axis=0)]

    @property
    def has_limit(self) -> bool:
        return self._patterns_by_output[0].are_spread_out

    def limit_statistics(self, draws: LimitDraws) -> Array:
        patterns = self._patterns_by_output[0]
        if self._boxes is None:
            scores = patterns.limit_studentized(patterns.limit_scores(draws), draws)
            return patterns.by_kind(scores, self._kinds)
        # The boxes and the patterns share the searched rows, so those errors are drawn one by one.
        on_searched, root_of_others = self._split_patterns
        searched = draws.normal(len(self._boxes.rows))
        projections = searched @ on_searched.T + draws.normal(len(on_searched)) @ root_of_others
        scores = patterns.limit_studentized(np.square(projections), draws)
        of_patterns = patterns.by_kind(scores, self._kinds)
        return np.c_[of_patterns, self._boxes.statistics_of_searched(searched)]

    @lazy
    def _split_patterns(self) -> tuple[Array, Array]:
        """The patterns on the searched rows, and the root of their covariance on the others."""
        assert self._boxes is not None
        patterns = self._patterns_by_output[0]
        on_searched = patterns.rows[:, self._boxes.rows]
        return on_searched, covariance_root(patterns.covariance - on_searched @ on_searched.T)

    def direct_evidence(self, residuals: ResidualStack) -> float:
        if not self.context.model.may_leave_signal:
            return -np.inf
        return left_signal(self.context, residuals.pearson[0]).evidence - np.log(_LEFT_PENALTY)

    def assess(self, residuals: ResidualStack, null: Array) -> Assessment:
        assessment = self._assess_terms(residuals)
        if self._boxes is None:
            return assessment
        regions = [self._boxes.worst(column) for column in residuals.pearson[0].T]
        scores = [-np.inf if region is None else region.net_score for region in regions]
        output = int(np.argmax(scores))
        region = regions[output]
        if region is None or region.net_score <= 0:
            return assessment
        in_region = self._assess_region(residuals, region, output)
        patterns = self._strongest_by_output(residuals.pearson).values()
        if all(
            region.net_score > pattern.net_score for pattern in patterns
        ) and not self._leaves_signal(residuals):
            return in_region
        return replace(assessment, more=assessment.more | {"region": in_region.more["region"]})

    def _leaves_signal(self, residuals: ResidualStack) -> bool:
        return self.direct_evidence(residuals) > _CLEAR_EVIDENCE

    def _assess_region(self, residuals: ResidualStack, region: Region, output: int) -> Assessment:
        context = self.context
        inside = MeanError.of(context, output, context.used[region.is_inside])
        outside = MeanError.of(context, output, context.used[~region.is_inside])
        gap = inside.of_others - outside.of_others
        size = float(gap * (1 - region.is_inside.mean()) * region.shrinkage)
        terms = context.weigh(np.c_[context.design, region.is_inside], output)
        design, box = terms[:, :-1], terms[:, -1:]
        box = box - fitted_values(Basis.of(design).columns(design), box)
        if context.model.has_ordered_classes:  # or each threshold would get slopes of its own
            terms = box
        terms = Basis.of(terms).columns(terms)
        mended = residuals._replace(
            pearson=residuals.pearson - fitted_values(terms, residuals.pearson[0]),
            standardized=residuals.standardized - fitted_values(terms, residuals.standardized[0]),
        )
        return Assessment(
            size=min(region.net_score / min(len(box), MOST_SEARCHED_ROWS), 1.0),
            units=_UNITS,
            fact=_about_region(region, inside, outside, residuals.pearson[0, :, output]),
            remedy=self._remedy(region.predictors),
            mended=mended,
            inputs=[x.label for x in context.inputs if _is_among(x, region.predictors)],
            more={
                "output": context.outputs[output],
                "other_inputs": [],
                "region": region.details(size),
            },
            patterns=[BlamedPattern(box[:, 0], residuals.pearson[0, :, output], region.n_rivals)],
        )

    def _assess_terms(self, residuals: ResidualStack) -> Assessment:
        context = self.context
        if not context.model.may_leave_signal:
            return self._assess_patterns(residuals)
        left = left_signal(context, residuals.pearson[0])
        if left.is_orthogonal:
            return self._assess_patterns(residuals)
        is_clear = left.evidence - np.log(_LEFT_PENALTY) > _CLEAR_EVIDENCE
        beyond_design = self._assess_patterns(residuals)
        if is_clear and left.share > beyond_design.size:
            return self._assess_left_signal(residuals, left)
        # The fit has not taken the design out of the residuals, so a pattern's size includes it.
        whole = copy(self)
        whole._patterns_by_output = self._patterns_of(_terms_of(context), context.design[:, :1])
        return max(beyond_design, whole._assess_patterns(residuals), key=lambda found: found.size)

    def _assess_left_signal(self, residuals: ResidualStack, left: LeftSignal) -> Assessment:
        context = self.context
        pearson = residuals.pearson - left.fitted
        standardized = residuals.standardized
        if standardized.shape == pearson.shape:
            standardized = standardized - left_signal(context, standardized[0]).fitted
        if context.model.separates_classes:
            fact = "The fit gets every row's class right, so these rows cannot tell how sure to be."
        else:
            fact = (
                "The fit leaves signal in its own inputs: without a penalty they explain "
                f"{_percent(left.share)} of the variance of the errors"
                f"{context.of_output(left.output)}."
            )
        return Assessment(
            size=left.share,
            units=_UNITS,
            fact=fact,
            remedy=remedy(context.model, "penalty"),
            mended=residuals._replace(pearson=pearson, standardized=standardized),
            more={"output": context.outputs[left.output], "other_inputs": []},
        )

    def _assess_patterns(self, residuals: ResidualStack) -> Assessment:
        context = self.context
        explanation = self._explain(residuals)
        if not explanation.blamed or not explanation.blamed[0]:
            fact = "The model fits every pattern in its inputs."
            return Assessment(size=0, units=_UNITS, fact=fact, remedy="", mended=explanation.mended)

        culprits = explanation.blamed[0]
        others = [
            predictor
            for predictors in explanation.blamed[1:]
            for predictor in predictors
            if not _is_among(predictor, culprits)
        ]
        causes = " and ".join(predictor.describe() for predictor in culprits)
        if len(culprits) > 1:
            causes = f"the product of {causes}"
        subject = f"The mean of the {self._errors}{context.of_output(explanation.output)}"
        share = f"{_percent(explanation.share)} of their variance"
        if others:
            fact = (
                f"{subject} depends on {causes}. It also depends on {_describe_all(others)}. "
                f"Together these explain {share}."
            )
        else:
            fact = f"{subject} depends on {causes}, which explains {share}."
        labels = [predictor.label for predictor in culprits if not predictor.is_prediction]
        inputs = [predictor.label for predictor in context.inputs if predictor.label in labels]
        other_inputs = [predictor.label for predictor in others if not predictor.is_prediction]
        return Assessment(
            size=explanation.share,
            units=_UNITS,
            fact=fact,
            remedy=self._remedy(culprits),
            mended=explanation.mended,
            inputs=inputs,
            more={"output": context.outputs[explanation.output], "other_inputs": other_inputs},
            patterns=explanation.patterns,
        )

    def _remedy(self, culprits: tuple[Predictor, ...]) -> str:
        """Say how to give the model the pattern that is made of these predictors."""
        model = self.context.model
        first = culprits[0]
        if model.style == "flexible" and self._overfits():
            return remedy(model, "overfit")
        if len(culprits) > 1:
            return remedy(model, "interaction")
        if first.is_prediction or first.is_gap:
            return remedy(model, "gaps" if first.is_gap else "prediction")
        return remedy(model, "levels" if has_levels(first) else "curve", first.label)

    def _overfits(self) -> bool:
        """Tell whether the errors fall clearly as the prediction rises."""
        context = self.context
        errors = unit_scale(context.observed.pearson[0])
        predictions = unit_scale(context.model.predictions[context.used])
        return bool(((errors * predictions).sum(axis=0) < -_CLEAR_Z * np.sqrt(len(errors))).any())


def _about_region(region: Region, inside: MeanError, outside: MeanError, pearson: Array) -> str:
    """State the plain mean errors, unless the widest rows turn them against what the check saw."""
    of_output = inside.context.of_output(inside.output)
    there = pearson[region.is_inside].mean()
    elsewhere = pearson[~region.is_inside].mean()
    if (there < elsewhere) == (inside.of_others > outside.of_others):
        fact = f"The predictions{of_output} are {inside.phrase()} on average where "
        fact += f"{region.describe()}.{inside.about_ruling_row()}"
        is_smaller_elsewhere = abs(outside.of_others) < abs(inside.of_others)
        if inside.of_others * outside.of_others > 0 or not is_smaller_elsewhere:
            fact += f" Elsewhere they are {outside.phrase()}.{outside.about_ruling_row()}"
        return fact
    fact = (
        f"The mean Pearson residual{of_output} is {there:.2g} where {region.describe()}, and "
        f"{elsewhere:.2g} elsewhere."
    )
    if inside.ruling_row is not None:
        fact += f" The plain mean error there is dominated by {inside.describe_ruling_row()}."
    return fact


def _terms_of(context: Context) -> list[Term]:
    # For probabilities and quantiles, a pattern in the prediction is a matter of calibration.
    predictions = context.predictions if context.predicts_means else []
    terms = list(mean_terms(predictions + inputs_by_importance(context)))
    for predictor in context.inputs:
        is_gap = np.isnan(predictor.values)
        if is_gap.sum() >= _FEWEST_GAPS:
            gaps = Predictor(predictor.label, 1.0 * is_gap, is_gap=True)
            terms.append(Term("levels", (gaps,), gaps.values[:, None]))
    return terms


def _is_among(predictor: Predictor, predictors: Iterable[Predictor]) -> bool:
    """Compare by identity, since ``in`` would compare the predictors' arrays."""
    return any(predictor is candidate for candidate in predictors)


def _describe_all(predictors: Iterable[Predictor]) -> str:
    """Name each predictor once, as in "inputs 'age' and 'sex', and on the prediction"."""
    labels = []
    others = []
    for predictor in predictors:
        if predictor.is_prediction or predictor.is_gap:
            others.append(predictor.describe())
        else:
            labels.append(predictor.label)
    inputs = [named("input", list(dict.fromkeys(labels)))] if labels else []
    return ", and on ".join([*inputs, *dict.fromkeys(others)])


def _percent(share: float) -> str:
    if share >= _WHOLE_PERCENTS_FROM:
        return f"{share:.0%}"
    if share >= _LEAST_PRINTED_SHARE:
        return f"{share:.1%}"
    return "little"
