"""The check that a model's probabilities, or its quantiles, hold as they are stated."""

import numpy as np

from skgof._models.checks._base import Assessment, Context
from skgof._models.checks._patterns import Term
from skgof._models.checks._predictors import Predictor
from skgof._models.checks._projections import ProjectionCheck
from skgof._models.checks._remedies import remedy
from skgof._models.checks._terms import mean_terms
from skgof._models.simulators._base import ResidualStack
from skgof._utils._types import Array

_ROWS_PER_BIN = 40
"""The fewest rows in a bin of predictions, if there are more than two bins. By judgement."""
_MOST_BINS = 10
"""The most bins of predictions in which the fault is measured. By judgement."""
_LEAST_PRINTED_ERROR = 0.001
"""A smaller error in a probability is called "little". By judgement."""


class Calibration(ProjectionCheck):
    """Looks for stated probabilities that are not the shares observed.

    Of the rows to which a classifier gives a chance of 30%, 30% should be in that class. Likewise
    10% of the targets should exceed a predicted 90% quantile, wherever it lies. So the residuals
    should follow no function of the prediction, and the check tries a line, a square and slow
    cosines in it. Bins of the prediction serve only to describe the fault, and not to test it.
    """

    name = "calibration"
    weight = 2.0

    @classmethod
    def applies(cls, context: Context) -> bool:
        return not context.predicts_means

    def __init__(self, context: Context) -> None:
        terms = list(mean_terms(context.predictions, with_interactions=False))
        design = context.design
        if context.model.design is None:
            # Nothing has made the mean right, so the constant is a pattern, and not in the design.
            constant = Predictor("", np.ones(len(design)), is_prediction=True)
            terms.append(Term("levels", (constant,), design))
            design = 0 * design
        super().__init__(context, terms, design)

    def assess(self, residuals: ResidualStack, null: Array) -> Assessment:
        context = self.context
        explanation = self._explain(residuals)
        output = explanation.output
        predictions = context.model.predictions[context.used, output]
        spreads = context.model.spreads[context.used, output]
        gaps = residuals.pearson[0, :, output] * spreads  # each outcome, 0 or 1, less its chance

        n_bins = int(np.clip(len(predictions) // _ROWS_PER_BIN, 2, _MOST_BINS))
        bins = np.array_split(np.argsort(predictions, kind="stable"), n_bins)
        mean_gaps = np.array([gaps[rows].mean() for rows in bins])
        sampling_variance = np.mean([np.square(spreads[rows]).mean() / len(rows) for rows in bins])
        size = float(np.sqrt(max(np.square(mean_gaps).mean() - sampling_variance, 0)))

        worst_bin = bins[int(np.abs(mean_gaps).argmax())]
        worst_gap = gaps[worst_bin].mean()
        stated = predictions[worst_bin].mean()
        if context.model.kind == "quantile":
            fact = (
                f"The share of targets above the prediction{context.of_output(output)} is off by "
                f"{100 * gaps.mean():+.1f} points in all, "
                f"and by {100 * worst_gap:+.0f} where the prediction is "
                f"about {stated:.3g}."
            )
            advice = "Adjust the quantiles on held-out rows, or regularise the model."
            if context.model.style == "predictions":
                advice = "Adjust the quantiles on other held-out rows."
        else:
            is_printed = size >= _LEAST_PRINTED_ERROR
            amount = f"about {100 * size:.1f} points" if is_printed else "little on average"
            fact = (
                f"The probabilities{context.of_output(output)} are off by {amount}. "
                f"At worst, where the model says {stated:.0%}, the share is "
                f"{max(stated + worst_gap, 0):.0%}."
            )
            has_class_weight = context.model.learner.has_class_weight
            advice = remedy(context.model, "class weights" if has_class_weight else "calibration")
        return Assessment(
            size=size,
            units="root mean square error of a probability",
            fact=fact,
            remedy=advice,
            mended=explanation.mended,
        )
