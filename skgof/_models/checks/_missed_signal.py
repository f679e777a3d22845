"""The check that the inputs say nothing more about the target's mean."""

from collections.abc import Iterable
from copy import copy

import numpy as np

from skgof._models.checks._base import Assessment, Context
from skgof._models.checks._left_signal import LeftSignal, left_signal
from skgof._models.checks._patterns import Term
from skgof._models.checks._predictors import Predictor
from skgof._models.checks._projections import ProjectionCheck
from skgof._models.checks._terms import has_levels, inputs_by_importance, mean_terms
from skgof._models.simulators._base import ResidualStack
from skgof._utils._types import Array

_LEFT_PENALTY = 4
"""The p-value of the signal that a fit left is multiplied by this, for its share of the check. By
judgement."""
_CLEAR_EVIDENCE = 3
"""About minus the log of 5%."""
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
    `left_signal`.
    """

    name = "missed signal"
    weight = 5.0

    @classmethod
    def applies(cls, context: Context) -> bool:
        return bool(context.inputs or (context.predictions and context.predicts_means))

    @classmethod
    def why_skipped(cls, context: Context) -> str:
        return "no input varies, or none was given"

    def __init__(self, context: Context) -> None:
        super().__init__(context, _terms_of(context), context.design)

    def direct_evidence(self, residuals: ResidualStack) -> float:
        if not self.context.model.may_leave_signal:
            return -np.inf
        return left_signal(self.context, residuals.pearson[0]).evidence - np.log(_LEFT_PENALTY)

    def assess(self, residuals: ResidualStack, null: Array) -> Assessment:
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
        fact = (
            f"The fit leaves signal in its own inputs: without a penalty they explain "
            f"{_percent(left.share)} of the variance of the errors{context.of_output(left.output)}."
        )
        return Assessment(
            size=left.share,
            units=_UNITS,
            fact=fact,
            remedy="Weaken the penalty or scale the inputs, and see that the solver converges.",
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
        causes = _describe_all(culprits)
        if len(culprits) > 1:
            causes = f"the product of {causes}"
        if others:
            causes += f", and on {_describe_all(others)}"
        fact = (
            f"The mean of the errors{context.of_output(explanation.output)} depends on {causes}, "
            f"which explains {_percent(explanation.share)} of their variance."
        )
        inputs = [predictor.label for predictor in context.inputs if _is_among(predictor, culprits)]
        other_inputs = [predictor.label for predictor in others if not predictor.is_prediction]
        return Assessment(
            size=explanation.share,
            units=_UNITS,
            fact=fact,
            remedy=_remedy(culprits),
            mended=explanation.mended,
            inputs=inputs,
            more={"output": context.outputs[explanation.output], "other_inputs": other_inputs},
        )


def _terms_of(context: Context) -> list[Term]:
    # For probabilities and quantiles, a pattern in the prediction is a matter of calibration.
    predictions = context.predictions if context.predicts_means else []
    return list(mean_terms(predictions + inputs_by_importance(context)))


def _remedy(culprits: tuple[Predictor, ...]) -> str:
    """Say how to give a model the pattern that is made of these predictors."""
    if len(culprits) > 1:
        return "Add that interaction."
    if culprits[0].is_prediction:
        return "Change the link or transform the target, or add splines or interactions."
    if has_levels(culprits[0]):
        return "Give each of its values a term, with OneHotEncoder or as a factor."
    return "Let the model bend in it, with a square or a SplineTransformer."


def _is_among(predictor: Predictor, predictors: Iterable[Predictor]) -> bool:
    """Compare by identity, since ``in`` would compare the predictors' arrays."""
    return any(predictor is candidate for candidate in predictors)


def _describe_all(predictors: Iterable[Predictor]) -> str:
    """Name each of some predictors once, as in "input 'age' and the prediction"."""
    return " and ".join(dict.fromkeys(predictor.describe() for predictor in predictors))


def _percent(share: float) -> str:
    if share >= _WHOLE_PERCENTS_FROM:
        return f"{share:.0%}"
    if share >= _LEAST_PRINTED_SHARE:
        return f"{share:.1%}"
    return "little"
