"""A model of one quantile, which claims nothing but the share of targets below it."""

from collections.abc import Callable
from typing import Any

import numpy as np

from skgof._data._rows import Rows
from skgof._hypotheses._setup import SamplingSetup
from skgof._models.adapters._base import Errors, ModelAdapter, ResidualStack, Targets
from skgof._models.adapters._fitted import FittedModel
from skgof._utils._types import Array

Refit = Callable[[Array, np.random.Generator], Array]
"""From training targets to the predictions of the tested rows."""


class QuantileModel(ModelAdapter):
    """Targets come from Feng, He and Hu's wild bootstrap, which keeps each row's own spread."""

    def __init__(self, level: float, predictions: Array, y: Array, refit: Refit | None) -> None:
        self._level, self._predictions, self._refit = level, predictions, refit
        sizes = np.abs(y - predictions)
        self._tolerance = 1e-5 * max(float(sizes.mean()), 1e-100)
        self._sizes = np.maximum(sizes, np.quantile(sizes, 0.15) + 100 * self._tolerance)
        self.is_slow, self.stack_size = (True, 1) if refit else (False, 250)

    def work(self, setup: SamplingSetup) -> float:
        return 3e6 if self.is_slow else 50.0 * setup.n_samples

    def simulate(self, errors: Errors, rng: np.random.Generator, size: int) -> Targets:
        draws = errors.of_tested_rows(rng, size)
        is_below = draws < errors.setup.law.marginal_quantiles(np.array(self._level))
        y = self._predictions + 2 * self._sizes * np.where(is_below, -self._level, 1 - self._level)
        return Targets(y, y)

    def refit(self, targets: Targets, rng: np.random.Generator) -> Array:
        if self._refit is None:
            return self._predictions
        return self._refit(targets.training[0, :, 0], rng).reshape(self._predictions.shape)

    def residuals(self, predicted: Array, y: Array, rng: np.random.Generator) -> ResidualStack:
        """A target that the fit passes through lies on neither side."""
        signs = (self._level - (y < predicted)) * (np.abs(y - predicted) > self._tolerance)
        pearson = signs / np.sqrt(self._level * (1 - self._level))
        return ResidualStack(pearson, pearson)


def fitted_quantile(
    level: float, predictions: Array, rows: Rows, refit: Refit | None, **known: Any
) -> FittedModel:
    adapter = QuantileModel(level, predictions, rows.values, refit)
    observed = adapter.residuals(predictions, rows.values[None], np.random.default_rng(0))
    spreads = np.full(predictions.shape, np.sqrt(level * (1 - level)))
    claim = f"the predictions are the targets' {level:g} quantiles"
    return FittedModel(
        adapter, observed, rows, predictions, spreads, kind="quantile", description=claim, **known
    )
