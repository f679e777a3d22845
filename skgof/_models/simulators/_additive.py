"""Resamples of a scikit-learn regressor whose errors are added to its prediction."""

from collections.abc import Hashable
from copy import deepcopy
from dataclasses import dataclass, replace
from typing import NamedTuple

import joblib
import numpy as np

from skgof._hypotheses._null_model import NullModel
from skgof._hypotheses._setup import SamplingSetup
from skgof._models.regression._folded_regressor import FoldedRegressor
from skgof._models.regression._target_scale import TargetScale
from skgof._models.simulators._base import (
    QUICK_STACK,
    SLOW_WORK,
    Errors,
    ResidualStack,
    Simulator,
    Targets,
)
from skgof._utils._cache import lazy
from skgof._utils._types import Array, TableLike

_WORK_OF_A_TARGET = 30.0
"""The cost of one target in a linear model's stacked refit, in kernel values. By judgement."""


@dataclass(frozen=True)
class Predictions:
    """What the user's model predicts for some rows, on its own scale."""

    values: Array
    scales: Array
    """Each row's error is divided by its scale, which is the root of its precision."""
    inputs: TableLike = None
    """Kept for unseen rows, which each refit must predict."""


class OnOneScale(NamedTuple):
    """Stacks of predictions and of tested targets, both on the scale where errors are added."""

    predictions: Array
    targets: Array


class AdditiveErrors(Simulator[OnOneScale]):
    """Adds errors to the fitted values, and fits the regressor again, fold by fold.

    Parameters
    ----------
    regressor
        The model with its inputs and folds.
    fit
        The distribution of the errors.
    training
        The fitted values.
    is_flat
        Whether the user's ``y`` had one axis.
    target
        Set if the errors are added on a scale that the model transforms its target to.
    unseen
        Set if other rows are tested. The error in the fit reaches their residuals too.
    """

    def __init__(
        self,
        regressor: FoldedRegressor,
        fit: NullModel,
        training: Predictions,
        *,
        is_flat: bool,
        target: TargetScale | None = None,
        unseen: Predictions | None = None,
    ) -> None:
        config = {**(regressor.config or {}), "skip_parameter_validation": True}
        self._regressor = replace(regressor, config=config)
        self._fit = fit
        self._training = training
        self._is_flat = is_flat
        self._target = target
        self._unseen = unseen
        self.is_slow = not regressor.is_linear
        self.stack_size = 1 if unseen and target else QUICK_STACK

    @lazy
    def key(self) -> Hashable:
        if self.is_slow:
            return None
        regressor = self._regressor
        settings = regressor.estimator.get_params().values()
        # A function is hashed by its name, if at all, and that does not say what it does.
        if any(callable(value) and not isinstance(value, type) for value in settings):
            return None
        model = regressor.estimator, regressor.X, regressor.params, regressor.splits
        fitted = self._training.values, self._training.scales, self._fit
        return str(joblib.hash((model, fitted), hash_name="sha1"))

    def work(self, setup: SamplingSetup) -> float:
        return SLOW_WORK if self.is_slow else _WORK_OF_A_TARGET * self._training.values.size

    def simulate(self, errors: Errors, rng: np.random.Generator, size: int) -> Targets:
        training = self._draw_targets(self._training, errors, rng, size)
        if self._unseen is None:
            return Targets(training, training[:, self._regressor.rows])
        return Targets(training, self._draw_targets(self._unseen, errors, rng, size))

    def _draw_targets(
        self, part: Predictions, errors: Errors, rng: np.random.Generator, size: int
    ) -> Array:
        """Draw a stack of targets in the user's units."""
        stack = self._add_errors(part, errors, rng, size)
        if self._target is None:
            return stack

        def redraw() -> Array:
            return self._add_errors(part, errors, rng, 1)[0]

        return np.stack([self._target.restore(sample, redraw) for sample in stack])

    def _add_errors(
        self, part: Predictions, errors: Errors, rng: np.random.Generator, size: int
    ) -> Array:
        """Draw a stack of targets on the model's own scale."""
        n_rows = len(part.values)
        is_tested = part is (self._unseen or self._training)
        if is_tested and n_rows == errors.setup.n_samples:
            drawn = errors.of_tested_rows(rng, size)
        else:
            drawn = errors.independent(rng, size, n_rows)
            if is_tested and not errors.are_plain:  # some rows are in no test fold
                drawn[:, self._regressor.rows] = errors.of_tested_rows(rng, size)
        return np.asarray(part.values + self._fit.restore(drawn) / part.scales)

    def refit(self, targets: Targets, rng: np.random.Generator) -> OnOneScale:
        if self._regressor.is_linear:
            return OnOneScale(self._predict_together(targets.training, rng), targets.tested)
        samples = targets.training[..., 0] if self._is_flat else targets.training
        if self._target is None:
            return OnOneScale(np.stack([self._predict(y, rng) for y in samples]), targets.tested)

        # Each refit learns its own transform, which then gives the scale of its residuals.
        read = self._target.read
        if self._unseen is None:
            numbers = np.stack([self._regressor.predict(y, rng, read) for y in samples])
        else:
            model = self._regressor.fit(samples[0], rng)
            numbers = read(model, deepcopy(self._unseen.inputs), targets.tested[0])[None]
        n_outputs = targets.training.shape[2]
        return OnOneScale(numbers[..., :n_outputs], numbers[..., n_outputs:])

    def _predict_together(self, stack: Array, rng: np.random.Generator) -> Array:
        """Fit a linear model to a whole stack at once, with each sample as one more output."""
        size, n_rows, n_outputs = stack.shape
        as_outputs = stack.swapaxes(0, 1).reshape(n_rows, -1)
        return self._predict(as_outputs, rng).reshape(-1, size, n_outputs).swapaxes(0, 1)

    def _predict(self, y: Array, rng: np.random.Generator) -> Array:
        """Fit to the training targets ``y``, and predict the tested rows."""
        if self._unseen is None:
            return self._regressor.predict(y, rng)
        predicted = self._regressor.fit(y, rng).predict(deepcopy(self._unseen.inputs))
        return np.reshape(predicted, (len(self._unseen.values), -1))

    def residuals(self, predicted: OnOneScale, y: Array, rng: np.random.Generator) -> ResidualStack:
        if self._unseen is None:
            scales = self._training.scales[self._regressor.rows]
        else:
            scales = self._unseen.scales
        errors = (predicted.targets - predicted.predictions) * scales
        return ResidualStack(self._fit.to_standard(errors), errors)
