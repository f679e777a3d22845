"""The check that the residuals have the distribution that the model assumes."""

import numpy as np

from skgof._data._order import pseudo_observations
from skgof._gof.null._resampler import Resampler
from skgof._models.checks._arrays import TINY_SCALE, unit_scale
from skgof._models.checks._base import Assessment, Check, Context
from skgof._models.checks._limit import LimitDraws, rank_grid
from skgof._models.checks._remedies import remedy
from skgof._models.checks._shape import QQ_GAP_UNITS, Shape
from skgof._models.simulators._base import ResidualStack
from skgof._utils._types import Array
from skgof.methods._base import Combined
from skgof.methods._combination import fitted_evidence
from skgof.methods._residual_shape import ResidualShape, shape_statistics_at_ranks

_NORMAL_KURTOSIS = 1.01
"""A distribution is called normal if its kurtosis, over the normal's, is less. By judgement."""


class Distribution(Check):
    """Looks for residuals of the wrong shape: skewed, or with tails too heavy or too light.

    It is an ordinary test of fit of the standardised residuals, by the family and the statistic of
    the user's ``gof``, which the resampler holds. Those residuals are additive errors, or else
    quantile residuals, which are normal if each target has its predicted distribution. Their
    location and scale are left to the checks of bias and dispersion.
    """

    name = "distribution"
    weight = 4.0
    n_components = None

    def __init__(self, context: Context, resampler: Resampler) -> None:
        super().__init__(context)
        self._resampler = resampler
        self.law = resampler.setup.law
        """The distribution that the standardised residuals should have."""

    @property
    def work(self) -> float:
        return super().work + self._resampler.method._cost(self._resampler.setup).work

    def statistics(self, residuals: ResidualStack, rng: np.random.Generator) -> Array:
        # The last column is no statistic: it says whether the family's fit failed to converge.
        return self._resampler.measure(residuals.standardized, rng)[:, :-1]

    @property
    def has_limit(self) -> bool:
        return type(self._resampler.method) is ResidualShape

    def limit_statistics(self, draws: LimitDraws) -> Array:
        return shape_statistics_at_ranks(draws.order_statistics, *rank_grid(draws.n_rows))

    def evidence(self, statistics: Array) -> Array:
        method = self._resampler.method
        if isinstance(method, Combined):
            return method._combine(statistics)
        return fitted_evidence(statistics[:, :1])[:, 0]

    def assess(self, residuals: ResidualStack, null: Array) -> Assessment:
        is_additive = residuals.targets is None
        columns = unit_scale(residuals.pearson[0] if is_additive else residuals.standardized[0])
        expected = self._expected_at_ranks(columns)
        gaps = _qq_gaps(columns, expected)
        output = int(gaps.argmax())

        shape = Shape.of(columns[:, output])
        if is_additive:
            noun = "errors"
            advice = remedy(self.context.model, shape.fault)
        else:
            noun = "quantile residuals"
            general = "Try another distribution for the target."
            advice = self.context.model.remedies.get(shape.fault, general)
        fact = shape.describe(
            f"The {noun}{self.context.of_output(output)}",
            should_be_normal=self.law.kurtosis < _NORMAL_KURTOSIS,
        )

        # The fixed residuals keep their ranks, and Pearson's also keep their mean and variance.
        standardized = self._expected_at_ranks(residuals.standardized[0])
        means = residuals.pearson.mean(axis=1)
        pearson = means + unit_scale(expected) * residuals.pearson.std(axis=1)
        return Assessment(
            size=float(gaps[output]),
            units=QQ_GAP_UNITS,
            fact=fact,
            remedy=advice,
            mended=residuals._replace(standardized=standardized[None], pearson=pearson[None]),
            more=shape.details() | {"output": self.context.outputs[output]},
        )

    def _expected_at_ranks(self, columns: Array) -> Array:
        """Replace each value by the assumed distribution's quantile at its rank in its column."""
        return self.law.marginal_quantiles(pseudo_observations(columns))


def _qq_gaps(columns: Array, expected: Array) -> Array:
    """Return each column's mean distance from the line of a Q-Q plot, once their middles match."""
    matched = columns * _middle_width(expected) / np.maximum(_middle_width(columns), TINY_SCALE)
    return np.abs(matched - expected).mean(axis=0)


def _middle_width(columns: Array) -> Array:
    """Return the width of each column's central 68%: two standard deviations, if it is normal."""
    high, low = np.quantile(columns, [0.84, 0.16], axis=0)
    return high - low
