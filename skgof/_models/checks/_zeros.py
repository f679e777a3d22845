"""The check that the targets hold as many zeros as the model expects."""

import math
from typing import NamedTuple

import numpy as np

from skgof._models.checks._arrays import faultless_residuals, unit_scale
from skgof._models.checks._base import Assessment, Check, Context
from skgof._models.checks._remedies import remedy
from skgof._models.simulators._base import ResidualStack
from skgof._utils._types import Array

_SCORE_DECIMALS = 2
"""The z-scores are rounded to this, so that those of a count that is never 0 tie. By judgement."""
_CLEAR_EXCESS = 2
"""Zeros are in excess beyond this many Poisson standard deviations. By judgement."""
_VARIANCE_OFFSET = 0.5
"""It is added to their variance, so that a single rare zero is no clear excess. By judgement."""
_EXPLAINED_SHARE = 0.6
"""Zeros explain an excess of variance if they would give more than this share. By judgement."""
_TRUNCATED_SHARE = 0.5
"""With less than this share of the expected zeros, the counts look truncated. By judgement."""
_LEAST_SHARE_LEFT = 1e-9
"""A guard for the odds of an extra zero, when every target is 0."""


class Zeros(Check):
    """Looks for too many zeros, as in zero-inflated counts, or too few, as in truncated ones.

    It applies where the predicted distribution gives 0 a chance. The adapter gives each output's
    number of zeros as a z-score. The two statistics are the largest z-score, and minus the
    smallest. A hurdle model fits the number of its own zeros, so that needs no check.
    """

    name = "zeros"
    weight = 2.0
    component_weights = (2.0, 1.0)

    @classmethod
    def applies(cls, context: Context) -> bool:
        is_fitted = context.model.style == "hurdle" and not context.model.is_unseen
        return context.predicts_means and context.observed.zeros is not None and not is_fitted

    def statistics(self, residuals: ResidualStack, rng: np.random.Generator) -> Array:
        z_scores = np.round(np.asarray(residuals.zeros), _SCORE_DECIMALS)
        return np.column_stack([z_scores.max(axis=1), -z_scores.min(axis=1)])

    def assess(self, residuals: ResidualStack, null: Array) -> Assessment:
        observed, expected = _count_zeros(self.context)
        fault = "few zeros" if observed < expected else "many zeros"

        mended = residuals._replace(zeros=0 * np.asarray(residuals.zeros))
        looks_truncated = observed < _TRUNCATED_SHARE * expected
        if zeros_explain_dispersion(self.context, residuals) or looks_truncated:
            mended = mended._replace(
                pearson=unit_scale(residuals.pearson),
                standardized=faultless_residuals(residuals.standardized.shape),
            )
        return Assessment(
            size=observed - expected,
            units="zeros beyond those expected",
            fact=f"There are {observed:,} zeros where the model expects {expected:,.0f}.",
            remedy=remedy(self.context.model, fault),
            mended=mended,
            more={"observed": observed, "expected": expected},
        )


class _ZeroCounts(NamedTuple):
    observed: int
    expected: float


def _count_zeros(context: Context) -> _ZeroCounts:
    """Count the zeros among all the user's targets, including rows that the checks do not read."""
    model = context.model
    return _ZeroCounts(int((model.rows.values == 0).sum()), float(model.expected_zeros))


def zeros_explain_dispersion(context: Context, residuals: ResidualStack) -> bool:
    """Return whether setting some counts to zero would give most of the excess of variance."""
    if residuals.zeros is None:
        return False
    observed, expected = _count_zeros(context)
    if observed - expected <= _CLEAR_EXCESS * math.sqrt(expected + _VARIANCE_OFFSET):
        return False
    model = context.model
    zeroed_share = (observed - expected) / (len(model.predictions) - expected)
    odds = zeroed_share / max(1 - zeroed_share, _LEAST_SHARE_LEFT)
    added_variance = odds * np.square(model.predictions / model.spreads).mean()
    excess_variance = residuals.pearson.var() - 1
    return bool(added_variance > _EXPLAINED_SHARE * excess_variance)
