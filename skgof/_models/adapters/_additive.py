"""A scikit-learn regressor whose errors are added to its prediction."""

from collections.abc import Hashable
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import joblib
import numpy as np

from skgof._hypotheses._null_model import NullModel
from skgof._hypotheses._setup import SamplingSetup
from skgof._models.adapters._base import Errors, ModelAdapter, ResidualStack, Targets
from skgof._models.regression._folded_regressor import FoldedRegressor
from skgof._models.regression._target_scale import TargetScale
from skgof._utils._cache import lazy
from skgof._utils._types import Array


@dataclass(frozen=True)
class Predictions:
    """Of some rows, on the model's own scale. Each row's error is divided by its scale."""

    values: Array
    scales: Array
    inputs: Any = None


class AdditiveErrors(ModelAdapter):
    """With a ``target``, the errors are added on the scale that the model transforms it to.

    A power that is a little off skews the errors of ``unseen`` rows, so those can be refitted for.
    """

    def __init__(
        self,
        regressor: FoldedRegressor,
        fit: NullModel,
        training: Predictions,
        is_flat: bool,
        target: TargetScale | None = None,
        unseen: Predictions | None = None,
    ) -> None:
        config = {**(regressor.config or {}), "skip_parameter_validation": True}
        self._regressor = replace(regressor, config=config)
        self._fit, self._training, self._is_flat = fit, training, is_flat
        self._target, self._unseen = target, unseen
        self.is_slow = not regressor.is_linear
        self.stack_size = 1 if unseen and target else 250

    @lazy
    def key(self) -> Hashable:
        model, own = self._regressor, self._training
        settings = model.estimator.get_params().values() if model.is_linear else ()
        # A function is hashed by its name, if at all, and that does not say what it does.
        if self.is_slow or any(callable(v) and not isinstance(v, type) for v in settings):
            return None
        inputs = model.estimator, model.X, model.params, model.splits, own.values, own.scales
        return str(joblib.hash((inputs, self._fit), hash_name="sha1"))

    def work(self, setup: SamplingSetup) -> float:
        return 3e6 if self.is_slow else 30.0 * self._training.values.size

    def simulate(self, errors: Errors, rng: np.random.Generator, size: int) -> Targets:
        training = self._in_own_units(partial(self._draw, self._training, errors, rng), size)
        if self._unseen is None:
            return Targets(training, training[:, self._regressor.rows])
        unseen = self._in_own_units(partial(self._draw, self._unseen, errors, rng), size)
        return Targets(training, unseen)

    def _draw(
        self, part: Predictions, errors: Errors, rng: np.random.Generator, size: int
    ) -> Array:
        n, is_tested = len(part.values), part is (self._unseen or self._training)
        if is_tested and n == errors.setup.n_samples:
            drawn = errors.of_tested_rows(rng, size)
        else:
            drawn = errors.independent(rng, size, n)
            if is_tested and not errors.are_plain:  # some rows are in no test fold
                drawn[:, self._regressor.rows] = errors.of_tested_rows(rng, size)
        return np.asarray(part.values + self._fit.restore(drawn) / part.scales)

    def _in_own_units(self, draw: Any, size: int) -> Array:
        if self._target is None:
            return np.asarray(draw(size))
        return np.stack([self._target.restore(y, lambda: draw(1)[0]) for y in draw(size)])

    def refit(self, targets: Targets, rng: np.random.Generator) -> tuple[Array, Array]:
        """The predictions, and the tested targets on the same scale."""
        regressor, target, (size, n, k) = self._regressor, self._target, targets.training.shape
        if regressor.is_linear:  # each sample is one more output
            together = self._predict(targets.training.swapaxes(0, 1).reshape(n, -1), rng)
            return together.reshape(-1, size, k).swapaxes(0, 1), targets.tested
        samples = targets.training[..., 0] if self._is_flat else targets.training
        if target is None:
            return np.stack([self._predict(y, rng) for y in samples]), targets.tested
        if self._unseen is None:
            numbers = np.stack([regressor.predict(y, rng, target.read) for y in samples])
        else:
            model, X = regressor.fit(samples[0], rng), deepcopy(self._unseen.inputs)
            numbers = target.read(model, X, targets.tested[0])[None]
        return numbers[..., :k], numbers[..., k:]

    def _predict(self, y: Array, rng: np.random.Generator) -> Array:
        if self._unseen is None:
            return self._regressor.predict(y, rng)
        predicted = self._regressor.fit(y, rng).predict(deepcopy(self._unseen.inputs))
        return np.reshape(predicted, (len(self._unseen.values), -1))

    def residuals(self, predicted: Any, y: Array, rng: np.random.Generator) -> ResidualStack:
        scales = (
            self._unseen.scales if self._unseen else self._training.scales[self._regressor.rows]
        )
        errors = (predicted[1] - predicted[0]) * scales
        return ResidualStack(self._fit.to_standard(errors), errors)
