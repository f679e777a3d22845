"""Resamples of any model that predicts a whole distribution for each target."""

import numpy as np

from skgof._hypotheses._setup import SamplingSetup
from skgof._models.distributions._predictive import PredictiveDistribution
from skgof._models.simulators._base import SLOW_WORK, Errors, ResidualStack, Simulator, Targets
from skgof._numerics._roots import correlation_about_zero, matrix_power
from skgof._utils._types import Array

_QUICK_WORK = 3e5
"""The fixed cost of a resample that refits nothing, in kernel values. By judgement."""
_WORK_OF_A_TARGET = 2e3
"""The cost of drawing one target and taking its quantile residual. By judgement."""


class DistributionSimulator(Simulator[PredictiveDistribution]):
    """Draws targets from their predicted distributions. A subclass defines `refit`.

    The residuals are quantile residuals, whose location and scale are part of the hypothesis.
    Several outputs are joined by normal scores, and are whitened by their own correlation.

    Parameters
    ----------
    predictive
        The distribution of the tested rows.
    correlation
        That of several outputs' normal scores.
    training
        The distribution of the training rows, if the model is refitted to other rows than the
        tested ones.
    """

    def __init__(
        self,
        predictive: PredictiveDistribution,
        correlation: Array | None = None,
        training: PredictiveDistribution | None = None,
    ) -> None:
        self.predictive = predictive
        self._of_training = training
        _, n_outputs = predictive.shape
        self._root = np.eye(n_outputs) if correlation is None else matrix_power(correlation, 0.5)

    def work(self, setup: SamplingSetup) -> float:
        fixed = SLOW_WORK if self.is_slow else _QUICK_WORK
        return fixed + _WORK_OF_A_TARGET * setup.n_samples * setup.n_features

    def simulate(self, errors: Errors, rng: np.random.Generator, size: int) -> Targets:
        if self._of_training is None:
            y = self.draw(self.predictive, errors, rng, size)
            return Targets(y, y)
        training = self.draw(self._of_training, errors, rng, size)
        tested = self.draw(self.predictive, errors, rng, size)
        return Targets(training, tested)

    def draw(
        self,
        distribution: PredictiveDistribution,
        errors: Errors,
        rng: np.random.Generator,
        size: int,
    ) -> Array:
        """Draw a stack of targets, through normal scores wherever they must be dependent."""
        n_rows, n_outputs = distribution.shape
        if n_outputs == 1 and errors.are_plain:
            return distribution.draw(rng, size=size)
        if n_rows == errors.setup.n_samples:
            scores = errors.of_tested_rows(rng, size)
        else:
            scores = rng.standard_normal((size, n_rows, n_outputs))
        return distribution.draw(rng, scores @ self._root)

    def without_refits(self) -> "DistributionSimulator":
        return FixedDistribution(self.predictive)

    def residuals(
        self, predicted: PredictiveDistribution, y: Array, rng: np.random.Generator
    ) -> ResidualStack:
        scores = predicted.residuals(y, rng)
        whitener = matrix_power(correlation_about_zero(scores), -0.5)
        return ResidualStack(
            standardized=scores @ whitener,
            pearson=predicted.pearson(y, scores),
            zeros=predicted.excess_zeros(y),
            targets=y,
        )


class FixedDistribution(DistributionSimulator):
    """The distribution is given, and nothing is estimated."""

    is_slow = False
    refits = False

    def refit(self, targets: Targets, rng: np.random.Generator) -> PredictiveDistribution:
        return self.predictive
