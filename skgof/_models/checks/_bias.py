"""The check that predictions of unseen rows are right on average."""

import numpy as np

from skgof._models.checks._all_rows import (
    evidence_of_all_rows,
    has_unread_rows,
    z_scores_of_all_rows,
)
from skgof._models.checks._arrays import TINY_SCALE, fitted_values, unit_scale
from skgof._models.checks._base import Assessment, Check, Context
from skgof._models.checks._mean_error import MeanError
from skgof._models.checks._remedies import remedy
from skgof._models.simulators._base import ResidualStack
from skgof._utils._types import Array


class Bias(Check):
    """Looks for predictions that are too high or too low throughout.

    It applies to rows that the model has not seen, and to a model without a constant. Otherwise the
    fit makes the mean of the residuals about 0. The statistic is the squared z-score of a shift in
    the model's intercept, in the worst output.
    """

    name = "bias"
    weight = 2.0

    @classmethod
    def applies(cls, context: Context) -> bool:
        return context.model.is_unseen or not context.model.tested.has_constant

    def statistics(self, residuals: ResidualStack, rng: np.random.Generator) -> Array:
        return np.asarray(np.square(self._z_scores(residuals.pearson)).max(axis=1, keepdims=True))

    def direct_evidence(self, residuals: ResidualStack) -> float:
        context = self.context
        if not has_unread_rows(context):
            return -np.inf
        z_scores = z_scores_of_all_rows(context, context.model.observed.pearson[0])
        return evidence_of_all_rows(context, z_scores, residuals)

    def _mean_error(self, residuals: ResidualStack) -> MeanError:
        """Return that of the most biased output: in all the rows, for plain predictions."""
        context = self.context
        model = context.model
        if model.style != "predictions":
            output = int(self._z_scores(residuals.pearson)[0].argmax())
            return MeanError.of(context, output, context.used)
        pearson = model.observed.pearson[0]
        output = int(np.abs(z_scores_of_all_rows(context, pearson)).argmax())
        weights = None if model.states_spread else model.rows.weights  # only means use them
        return MeanError.of(context, output, np.arange(len(pearson)), weights)

    def _intercept(self, output: int) -> Array:
        """Return a column: how a shift of the intercept would move an output's residuals."""
        return self.context.weigh(np.ones((len(self.context.used), 1)), output)

    def _z_scores(self, pearson: Array) -> Array:
        """Return the absolute z-scores of the bias, of shape (n_batches, n_outputs)."""
        intercepts = np.hstack([self._intercept(output) for output in range(pearson.shape[2])])
        projections = (pearson * intercepts).sum(axis=1) / np.linalg.norm(intercepts, axis=0)
        if not self.context.predicts_means:  # a probability fixes the variance of its outcome
            return np.asarray(np.abs(projections))
        return np.asarray(np.abs(projections) / (pearson.std(axis=1) + TINY_SCALE))

    def assess(self, residuals: ResidualStack, null: Array) -> Assessment:
        error = self._mean_error(residuals)
        fact = (
            f"The predictions{self.context.of_output(error.output)} are {error.phrase()} on "
            f"average.{error.about_ruling_row()}"
        )
        return Assessment(
            size=error.of_all,
            units="prediction less target",
            fact=fact,
            remedy=self._remedy(),
            mended=self._without_bias(residuals),
        )

    def _remedy(self) -> str:
        model = self.context.model
        if "bias" in model.remedies:
            return model.remedies["bias"]
        if model.style == "predictions":
            return remedy(model, "bias")
        if model.learner.has_class_weight:
            return remedy(model, "class weights")
        if model.tested.has_constant or (model.is_unseen and not model.is_series):
            return "Find what changed since the model was fitted, or fit it again to recent rows."
        if model.is_series:
            return "The model has no constant or drift. Give it one."
        return "The model has no constant. Give it an intercept."

    def _without_bias(self, residuals: ResidualStack) -> ResidualStack:
        pearson = residuals.pearson.copy()
        for output, column in enumerate(pearson[0].T):
            column -= fitted_values(self._intercept(output), column)
        # The spread of counts, and their number of zeros, follow their mean.
        if self.context.model.kind == "counts":
            pearson = unit_scale(pearson)
        zeros = None if residuals.zeros is None else 0 * residuals.zeros
        return residuals._replace(pearson=pearson, zeros=zeros)
