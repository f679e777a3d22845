"""The check that an input has one slope in all the groups of a mixed model."""

import numpy as np
from scipy import sparse

from skgof._models.checks._arrays import TINY, unit_scale
from skgof._models.checks._base import Assessment, Check, Context
from skgof._models.checks._patterns import scaled
from skgof._models.checks._predictors import Predictor
from skgof._models.checks._terms import inputs_by_importance
from skgof._models.simulators._base import ResidualStack
from skgof._utils._types import Array

_MOST_INPUTS = 20
"""The inputs whose slopes are looked at. By judgement."""
_LEAST_VARIANCE_WITHIN = 0.01
"""An input with a smaller share of its variance within the groups has no slope there. By
judgement."""
_FEWEST_GROUPS = 3


class RandomSlopes(Check):
    """Looks for groups that differ in an input's slope, where the model gives them one.

    Each input is centred within the groups. The statistic is the score test of a variance of its
    slope: the sum over the groups of the squared products of the input and the conditional
    residuals. The inputs' statistics are the components, so each is ranked among its own resamples.
    """

    name = "random slopes"
    weight = 2.5

    @classmethod
    def applies(cls, context: Context) -> bool:
        return context.model.has_groups and bool(_within_groups(context))

    @classmethod
    def why_skipped(cls, context: Context) -> str:
        if not context.model.has_groups:
            return ""
        return "no input without a random slope varies within three groups or more"

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._inputs, self._columns = zip(*_within_groups(context), strict=True)
        self._members = _members(context)
        self.component_weights = [1.0] * len(self._inputs)

    @property
    def work(self) -> float:
        return super().work * len(self._inputs)

    def statistics(self, residuals: ResidualStack, rng: np.random.Generator) -> Array:
        errors = unit_scale(residuals.standardized)[..., 0].T
        scores = [
            np.square(self._members @ (column[:, None] * errors)).sum(axis=0) / (column @ column)
            for column in self._columns
        ]
        return np.column_stack(scores)

    def assess(self, residuals: ResidualStack, null: Array) -> Assessment:
        observed = self.statistics(residuals, np.random.default_rng(0))[0]
        worst = int(np.argmax((observed - null.mean(axis=0)) / (null.std(axis=0) + TINY)))
        predictor = self._inputs[worst]
        column = self._columns[worst]
        shrinkage = max(1 - null[:, worst].mean() / (observed[worst] + TINY), 0)

        def without_slopes(stack: Array) -> Array:
            slopes = self._members @ (column * stack[0, :, 0]) / (self._members @ column**2 + TINY)
            return stack - shrinkage * (column * (self._members.T @ slopes))[:, None]

        standardized = without_slopes(residuals.standardized)
        share = max(1 - standardized.var() / residuals.standardized.var(), 0)
        return Assessment(
            size=share,
            units="share of the variance within the groups",
            fact=f"The groups differ in their slope on {predictor.describe()}, which explains "
            f"{share:.0%} of the variance within them.",
            remedy="Give that input a random slope, in re_formula or exog_re.",
            mended=residuals._replace(
                standardized=standardized, pearson=without_slopes(residuals.pearson)
            ),
            inputs=[predictor.label],
        )


def _members(context: Context) -> sparse.csr_array:
    """Return which rows are in each group, of shape (n_groups, n_rows)."""
    _, codes = np.unique(np.asarray(context.model.rows.groups)[context.used], return_inverse=True)
    return sparse.csr_array((np.ones(len(codes)), (codes, np.arange(len(codes)))))


def _within_groups(context: Context) -> list[tuple[Predictor, Array]]:
    """Return the inputs that could be given a random slope, each less its groups' means."""
    members = _members(context)
    if members.shape[0] < _FEWEST_GROUPS:
        return []
    centred_inputs = []
    for predictor in inputs_by_importance(context)[:_MOST_INPUTS]:
        is_category = predictor.levels is not None and len(predictor.levels) > 2
        if is_category or context.model.has_random_slope(predictor.values):
            continue
        values = scaled(predictor.values)
        centred = values - members.T @ (members @ values / members.sum(axis=1))
        if centred.var() > _LEAST_VARIANCE_WITHIN * values.var():
            centred_inputs.append((predictor, centred))
    return centred_inputs
