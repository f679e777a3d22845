"""Resamples of a model of one quantile, which claims nothing but the share of targets below it."""

from collections.abc import Callable

import numpy as np

from skgof._hypotheses._setup import SamplingSetup
from skgof._models.simulators._base import (
    QUICK_STACK,
    SLOW_WORK,
    Errors,
    ResidualStack,
    Simulator,
    Targets,
)
from skgof._utils._types import Array

Refit = Callable[[Array, np.random.Generator], Array]
"""From training targets to the predictions of the tested rows."""

_ON_THE_FIT = 1e-5
"""A residual under this share of the mean absolute one is a solver's rounding. By judgement."""
_SMALLEST_SIZE = 0.15
"""A fit passes through some rows, so residuals under this quantile are raised to it, and those
rows still vary in the resamples. By judgement."""
_WORK_OF_A_TARGET = 50.0
"""The cost of one target when nothing is refitted, in kernel values. By judgement."""


class QuantileSimulator(Simulator[Array]):
    """Draws targets by Feng, He and Hu's wild bootstrap, which keeps each row's own spread."""

    def __init__(self, level: float, predictions: Array, y: Array, refit: Refit | None) -> None:
        self.level = level
        self.predictions = predictions
        self._refit = refit
        sizes = np.abs(y - predictions)
        self._tolerance = _ON_THE_FIT * max(float(sizes.mean()), 1e-100)
        smallest = np.quantile(sizes, _SMALLEST_SIZE) + 100 * self._tolerance
        self._sizes = np.maximum(sizes, smallest)
        self.is_slow = self.refits = refit is not None
        self.stack_size = 1 if self.is_slow else QUICK_STACK

    def work(self, setup: SamplingSetup) -> float:
        return SLOW_WORK if self.is_slow else _WORK_OF_A_TARGET * setup.n_samples

    def simulate(self, errors: Errors, rng: np.random.Generator, size: int) -> Targets:
        draws = errors.of_tested_rows(rng, size)
        is_below = draws < errors.setup.law.marginal_quantiles(np.array(self.level))
        multipliers = np.where(is_below, -self.level, 1 - self.level)
        y = self.predictions + 2 * self._sizes * multipliers
        return Targets(y, y)

    def refit(self, targets: Targets, rng: np.random.Generator) -> Array:
        if self._refit is None:
            return self.predictions
        return self._refit(targets.training[0, :, 0], rng).reshape(self.predictions.shape)

    def residuals(self, predicted: Array, y: Array, rng: np.random.Generator) -> ResidualStack:
        """Return the side of each target. One that the fit passes through lies on neither."""
        is_off_the_fit = np.abs(y - predicted) > self._tolerance
        signs = (self.level - (y < predicted)) * is_off_the_fit
        pearson = signs / np.sqrt(self.level * (1 - self.level))
        return ResidualStack(pearson, pearson)
