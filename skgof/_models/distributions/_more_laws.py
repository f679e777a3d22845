"""The predictive laws of Tweedie regressors and of classifiers."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from skgof._models.distributions._predictive import PredictiveLaw, RowLaws
from skgof._models.distributions._row_laws import Categorical, power_variance_laws
from skgof._utils._storage import record
from skgof._utils._types import Array


@record("Tweedie law")
@dataclass(frozen=True)
class TweedieLaw(PredictiveLaw):
    power: float

    has_free_spread = True

    def laws(self, output: int, numbers: Array, y: Array, weights: Array | float) -> RowLaws:
        mean = np.maximum(numbers[0], 1e-12 * np.abs(numbers[0]).mean())
        dispersion = np.mean(weights * np.square(y - mean) / mean**self.power)
        return power_variance_laws(mean, dispersion / weights, self.power)

    def describe(self) -> str:
        return (
            f"a Tweedie law of power {self.power:g} about the prediction, with its dispersion "
            "estimated"
        )


@record("class law")
@dataclass(frozen=True)
class ClassLaw(PredictiveLaw):
    """Of a `CodedClassifier`."""

    takes_precisions, has_free_spread = False, True

    def read(self, model: Any, X: Any, y: Array) -> Array:
        return np.asarray(model.predict_proba(X))

    def laws(self, output: int, numbers: Array, y: Array, weights: Array | float) -> RowLaws:
        return Categorical(None, numbers)

    def describe(self) -> str:
        return "the predicted probabilities"
