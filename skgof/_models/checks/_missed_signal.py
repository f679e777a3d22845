"""The check that the inputs say nothing more about the target's mean."""

from collections.abc import Iterable

from skgof._models.checks._base import Assessment, Context
from skgof._models.checks._predictors import Predictor
from skgof._models.checks._projections import ProjectionCheck
from skgof._models.checks._terms import has_levels, inputs_by_importance, mean_terms
from skgof._models.simulators._base import ResidualStack
from skgof._utils._types import Array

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
    pattern names the inputs to blame.
    """

    name = "missed signal"
    weight = 5.0

    @classmethod
    def applies(cls, context: Context) -> bool:
        return bool(context.inputs or (context.predictions and context.predicts_means))

    def __init__(self, context: Context) -> None:
        # For probabilities and quantiles, a pattern in the prediction is a matter of calibration.
        predictions = context.predictions if context.predicts_means else []
        terms = list(mean_terms(predictions + inputs_by_importance(context)))
        super().__init__(context, terms, context.design)

    def assess(self, residuals: ResidualStack, null: Array) -> Assessment:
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
