"""Any model that predicts a whole distribution for each target."""

import numpy as np

from skgof._hypotheses._setup import SamplingSetup
from skgof._models.adapters._base import Errors, ModelAdapter, ResidualStack, Targets
from skgof._models.regression._quantile_fit import PredictiveDistribution
from skgof._numerics._roots import correlation_about_zero, matrix_power
from skgof._utils._types import Array


class DistributionAdapter(ModelAdapter):
    """A subclass defines `refit`, or else the model is kept as it is.

    The residuals are quantile residuals, whose location and scale are part of the hypothesis.
    Several outputs are joined by normal scores, and are whitened by their own correlation.
    """

    def __init__(
        self, predictive: PredictiveDistribution, correlation: Array | None = None
    ) -> None:
        self.predictive = predictive
        """Of the tested rows."""
        self._root = np.eye(1) if correlation is None else matrix_power(correlation, 0.5)

    def work(self, setup: SamplingSetup) -> float:
        return (3e6 if self.is_slow else 3e5) + 2e3 * setup.n_samples * setup.n_features

    def simulate(self, errors: Errors, rng: np.random.Generator, size: int) -> Targets:
        y = self.draw(self.predictive, errors, rng, size)
        return Targets(y, y)

    def draw(
        self, of: PredictiveDistribution, errors: Errors, rng: np.random.Generator, size: int
    ) -> Array:
        n, p = of.shape
        if p == 1 and errors.are_plain:
            return of.draw(rng, size=size)
        is_tested = n == errors.setup.n_samples
        scores = (
            errors.of_tested_rows(rng, size) if is_tested else rng.standard_normal((size, n, p))
        )
        return of.draw(rng, scores @ self._root)

    def refit(self, targets: Targets, rng: np.random.Generator) -> PredictiveDistribution:
        return self.predictive

    def residuals(
        self, predicted: PredictiveDistribution, y: Array, rng: np.random.Generator
    ) -> ResidualStack:
        scores = predicted.residuals(y, rng)
        whitened = scores @ matrix_power(correlation_about_zero(scores), -0.5)
        return ResidualStack(whitened, predicted.pearson(y, scores), predicted.excess_zeros(y), y)
