"""The check that the errors are as large as the model claims."""

import numpy as np

from skgof._models.checks._arrays import TINY, faultless_residuals
from skgof._models.checks._base import Assessment, Check, Context
from skgof._models.checks._remedies import remedy
from skgof._models.checks._zeros import zeros_explain_dispersion
from skgof._models.simulators._base import ResidualStack
from skgof._utils._types import Array


class Dispersion(Check):
    """Looks for errors that vary more, or less, than the model claims, as overdispersed counts do.

    It applies where the model states a spread that was not estimated from these rows. Pearson's
    residuals should then have a variance of 1. The two statistics are the logarithm of the largest
    variance among the outputs, and minus that of the smallest.
    """

    name = "dispersion"
    weight = 3.0
    component_weights = (2.0, 1.0)

    @classmethod
    def applies(cls, context: Context) -> bool:
        return context.predicts_means and context.model.states_spread

    @classmethod
    def why_skipped(cls, context: Context) -> str:
        if context.predicts_means and context.model.is_unseen:
            return "the model states no spread, so that of these rows' errors was used"
        return ""

    def statistics(self, residuals: ResidualStack, rng: np.random.Generator) -> Array:
        log_variances = np.log(residuals.pearson.var(axis=1) + TINY)
        return np.column_stack([log_variances.max(axis=1), -log_variances.min(axis=1)])

    def assess(self, residuals: ResidualStack, null: Array) -> Assessment:
        # A fit takes up some variance, so the claim is what the resamples typically have.
        log_largest = null[:, 0]
        log_smallest = -null[:, 1]
        usual_variance = np.exp(np.median(log_largest + log_smallest) / 2)
        ratios = residuals.pearson[0].var(axis=0) / usual_variance
        output = int(np.abs(np.log(ratios + TINY)).argmax())
        ratio = float(ratios[output])
        fact = (
            f"The errors{self.context.of_output(output)} have {ratio:.3g} times the variance "
            "that the model claims."
        )
        return Assessment(
            size=ratio,
            units="variance over the claimed one",
            fact=fact,
            remedy=self._remedy(is_overdispersed=ratio > 1),
            mended=self._rescaled(residuals, ratios),
        )

    def _remedy(self, *, is_overdispersed: bool) -> str:
        if self.context.model.kind == "counts":
            fault = "overdispersed counts" if is_overdispersed else "underdispersed counts"
            return remedy(self.context.model, fault)
        if not is_overdispersed:
            return "Its intervals are too wide. Check for a leak of the target."
        return "Its intervals are too narrow. Look for a missed input, or for overfitting."

    def _rescaled(self, residuals: ResidualStack, ratios: Array) -> ResidualStack:
        """Return the residuals as they would be if each output had the claimed variance."""
        rescaled = residuals._replace(pearson=residuals.pearson / np.sqrt(ratios + TINY))
        if self.context.model.kind != "counts" or zeros_explain_dispersion(self.context, residuals):
            return rescaled
        # A wrong dispersion of counts bends their quantile residuals in every other way too.
        return rescaled._replace(
            standardized=faultless_residuals(residuals.standardized.shape),
            zeros=None if residuals.zeros is None else 0 * residuals.zeros,
        )
