"""The check that a mixed model's random effects are normal."""

import numpy as np
from scipy import stats

from skgof._data._order import pseudo_observations
from skgof._models.checks._arrays import unit_scale
from skgof._models.checks._base import Assessment, Check, Context
from skgof._models.checks._shape import QQ_GAP_UNITS, Shape
from skgof._models.simulators._base import ResidualStack
from skgof._utils._types import Array
from skgof.methods._residual_shape import SHAPE_WEIGHTS, shape_statistics

_FEWEST_GROUPS = 5
"""Fewer groups say nothing about the shape of their effects. By judgement."""


class RandomEffects(Check):
    """Looks for groups' effects that are not normal, as when a few groups are unlike the others.

    A mixed model estimates one or more effects for each group, such as an intercept and a slope.
    The statistics are their skewness, their heavy or light tails, and their misfit in a normal Q-Q
    plot. Estimated effects are shrunk towards 0, but so are those of the resamples.
    """

    name = "random effects"
    weight = 2.5
    component_weights = SHAPE_WEIGHTS

    @classmethod
    def applies(cls, context: Context) -> bool:
        effects = context.observed.effects
        return effects is not None and effects.shape[1] >= _FEWEST_GROUPS

    @classmethod
    def why_skipped(cls, context: Context) -> str:
        return f"there are fewer than {_FEWEST_GROUPS} groups" if context.model.has_groups else ""

    def statistics(self, residuals: ResidualStack, rng: np.random.Generator) -> Array:
        return shape_statistics(np.asarray(residuals.effects))

    def assess(self, residuals: ResidualStack, null: Array) -> Assessment:
        effects = np.asarray(residuals.effects)[0]  # of shape (n_groups, n_effects)
        worst = int(np.argmax([_qq_misfit(column) for column in effects.T]))
        shape = Shape.of(effects[:, worst])
        expected = stats.norm.ppf(pseudo_observations(effects))
        gaps = np.abs(unit_scale(effects) - expected)
        return Assessment(
            size=float(gaps[:, worst].mean()),
            units=QQ_GAP_UNITS,
            fact=shape.describe("The groups' effects", should_be_normal=True),
            remedy="Look for a missed input that differs between groups, or for a few odd groups.",
            mended=residuals._replace(effects=expected[None]),
            more=shape.details(),
        )


def _qq_misfit(column: Array) -> float:
    """Return how badly one column fits a normal Q-Q plot, the last of the `shape_statistics`."""
    return float(shape_statistics(column[None, :, None])[0, -1])
