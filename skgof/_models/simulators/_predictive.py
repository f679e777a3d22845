"""Resamples of a scikit-learn model from which a predictive distribution can be read."""

from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass

import numpy as np

from skgof._models.distributions._laws import PredictiveLaw
from skgof._models.distributions._predictive import PredictiveDistribution
from skgof._models.regression._folded_regressor import FoldedRegressor
from skgof._models.simulators._base import Errors, Targets
from skgof._models.simulators._distribution import DistributionSimulator
from skgof._utils._types import Array, TableLike


@dataclass(frozen=True)
class Training:
    """What is needed to fit the model again."""

    regressor: FoldedRegressor
    predictive: PredictiveDistribution
    """The distribution of the training rows' targets."""
    is_flat: bool
    """Whether the user's ``y`` had one axis."""
    new_inputs: TableLike = None
    """The inputs of the tested rows, unless those are the training rows."""


class PredictedTargets(DistributionSimulator):
    """Fits a clone of the model to simulated targets, and reads a distribution off it.

    Parameters
    ----------
    predictive, correlation
        As in `DistributionSimulator`.
    distribution
        It reads some numbers for each row off a fitted model.
    numbers
        What it read off the user's model, for the tested rows.
    build
        It makes the distribution from such numbers and the targets, which give any dispersion.
    training
        None keeps the model, so that only what the tested rows give is estimated again.
    """

    def __init__(
        self,
        predictive: PredictiveDistribution,
        correlation: Array,
        *,
        law: PredictiveLaw,
        numbers: Array,
        build: Callable[[Array, Array], PredictiveDistribution],
        training: Training | None,
    ) -> None:
        has_other_rows = training is not None and training.new_inputs is not None
        of_training = training.predictive if training and has_other_rows else None
        super().__init__(predictive, correlation, of_training)
        self._law = law
        self._numbers = numbers
        self._build = build
        self._training = training
        self.is_slow = self.refits = training is not None

    def simulate(self, errors: Errors, rng: np.random.Generator, size: int) -> Targets:
        training = self._training
        if training is None or training.new_inputs is not None:
            return super().simulate(errors, rng, size)
        y = self.draw(training.predictive, errors, rng, size)
        return Targets(y, y[:, training.regressor.rows])

    def refit(self, targets: Targets, rng: np.random.Generator) -> PredictiveDistribution:
        tested_targets = targets.tested[0]
        training = self._training
        if training is None:
            return self._build(self._numbers, tested_targets)
        y = targets.training[0, :, 0] if training.is_flat else targets.training[0]
        if training.new_inputs is None:
            numbers = training.regressor.predict(y, rng, self._law.read)
        else:
            model = training.regressor.fit(y, rng)
            numbers = self._law.read(model, deepcopy(training.new_inputs), tested_targets)
        return self._build(numbers, tested_targets)
