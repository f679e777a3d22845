"""The quantile residuals of targets that are drawn from a model's own laws."""

from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._estimation._quantile_fit import Forecast, correlation_about_zero
from .._estimation._setup import SamplingSetup
from .._models._folded_regressor import FoldedRegressor
from .._models._predictive import PredictiveLaw
from .._numerics._roots import matrix_power
from .._types import Array
from ._base import Source
from ._refit import simulated_fit, warn_if_slow


class Predicted(Source):
    """The location and the scale are left as they are, since they are part of the hypothesis.

    Several outputs are joined by normal scores, and their residuals are whitened by their own
    correlation.
    """

    def __init__(self, inner: Source, correlation: Array, refit: "Refitting | KeptModel") -> None:
        self.inner: Source = inner
        self._root, self._refit = matrix_power(correlation, 0.5), refit
        self.prefers_processes = not isinstance(refit, KeptModel)

    def work(self, setup: SamplingSetup) -> float:
        return (3e6 if self.prefers_processes else 3e5) + 2e3 * setup.n_samples * setup.n_features

    def forecast(self, seconds: float) -> None:
        warn_if_slow(seconds)

    def draw(self, setup: SamplingSetup, rng: np.random.Generator, size: int) -> Array:
        def targets(forecast: Forecast) -> Array:
            n, p = forecast.laws[0].parameters.shape[1], len(forecast.laws)
            if p == 1 and not self.inner.depends_on_data:
                return forecast.draw(rng)
            is_tested = n == setup.n_samples
            scores = self.inner.draw(setup, rng, 1)[0] if is_tested else rng.standard_normal((n, p))
            return forecast.draw(rng, scores @ self._root)

        stack = []
        for _ in range(size):
            forecast, y = self._refit.simulate(targets, rng)
            residuals = forecast.residuals(y, rng)
            stack.append(residuals @ matrix_power(correlation_about_zero(residuals), -0.5))
        return np.array(stack)


@dataclass(frozen=True)
class KeptModel:
    """The laws of the tested rows stay the model's, but for what is estimated from those rows."""

    law: PredictiveLaw
    numbers: Array
    weights: Array | None
    meaning: str
    forecast: Forecast

    def judge(self, numbers: Array, y: Array) -> tuple[Forecast, Array]:
        return Forecast.of(self.law, numbers, y, self.weights, self.meaning), y

    def simulate(
        self, targets: Callable[[Forecast], Array], rng: np.random.Generator
    ) -> tuple[Forecast, Array]:
        return self.judge(self.numbers, targets(self.forecast))


@dataclass(frozen=True)
class Refitting:
    """The model is fitted again, to targets drawn from the laws of its training rows."""

    tested: KeptModel
    regressor: FoldedRegressor
    training: Forecast
    is_flat: bool
    new_inputs: Any = None
    """Of the tested rows, unless those are the training rows."""

    def simulate(
        self, targets: Callable[[Forecast], Array], rng: np.random.Generator
    ) -> tuple[Forecast, Array]:
        y, read = targets(self.training), self.tested.law.read
        with simulated_fit():
            if self.new_inputs is None:
                numbers = self.regressor.predict(y[:, 0] if self.is_flat else y, rng, read)
                return self.tested.judge(numbers, y[self.regressor.rows])
            model = self.regressor.fit(y[:, 0] if self.is_flat else y, rng)
            new = targets(self.tested.forecast)
            return self.tested.judge(read(model, deepcopy(self.new_inputs), new), new)
