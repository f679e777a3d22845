"""A scikit-learn model from which a predictive distribution can be read."""

from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass
from typing import Any

import numpy as np

from skgof._models.adapters._base import Errors, Targets
from skgof._models.adapters._distribution import DistributionAdapter
from skgof._models.distributions._predictive import PredictiveLaw
from skgof._models.regression._folded_regressor import FoldedRegressor
from skgof._models.regression._quantile_fit import PredictiveDistribution
from skgof._utils._types import Array


@dataclass(frozen=True)
class Training:
    """What is needed to fit the model again."""

    regressor: FoldedRegressor
    predictive: PredictiveDistribution
    is_flat: bool
    new_inputs: Any = None
    """Of the tested rows, unless those are the training rows."""


class PredictedTargets(DistributionAdapter):
    """Without ``training``, the model is kept, and only what the tested rows give is estimated."""

    def __init__(
        self,
        predictive: PredictiveDistribution,
        correlation: Array,
        law: PredictiveLaw,
        numbers: Array,
        build: Callable[[Array, Array], PredictiveDistribution],
        training: Training | None,
    ) -> None:
        """``build`` makes the distribution from the ``numbers`` that ``law`` reads, and targets."""
        super().__init__(predictive, correlation)
        self._law, self._numbers, self._build, self._training = law, numbers, build, training
        self.is_slow = training is not None

    def simulate(self, errors: Errors, rng: np.random.Generator, size: int) -> Targets:
        if self._training is None:
            return super().simulate(errors, rng, size)
        y = self.draw(self._training.predictive, errors, rng, size)
        if self._training.new_inputs is None:
            return Targets(y, y[:, self._training.regressor.rows])
        return Targets(y, self.draw(self.predictive, errors, rng, size))

    def refit(self, targets: Targets, rng: np.random.Generator) -> PredictiveDistribution:
        training, numbers, (y, tested) = self._training, self._numbers, (y[0] for y in targets)
        if training is not None:
            y = y[:, 0] if training.is_flat else y
            if training.new_inputs is None:
                numbers = training.regressor.predict(y, rng, self._law.read)
            else:
                model = training.regressor.fit(y, rng)
                numbers = self._law.read(model, deepcopy(training.new_inputs), tested)
        return self._build(numbers, tested)
