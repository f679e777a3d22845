"""A model whose errors are additive once its target is transformed."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.compose import TransformedTargetRegressor
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import (
    FunctionTransformer,
    MaxAbsScaler,
    MinMaxScaler,
    RobustScaler,
    StandardScaler,
)

from skgof._data._wrappers import last_step
from skgof._models.regression._folded_regressor import ignores_targets
from skgof._utils._process import without_convergence_warnings
from skgof._utils._storage import record
from skgof._utils._types import Array

_REDRAWS = 50
_KEEP_SHAPE = FunctionTransformer, MaxAbsScaler, MinMaxScaler, RobustScaler, StandardScaler


@record("target scale")
@dataclass(frozen=True)
class TargetScale:
    """The transformer of a ``TransformedTargetRegressor`` that was fitted to all the rows."""

    transformer: Any

    def read(self, model: Any, X: Any, y: Array) -> Array:
        """The predictions, and then the targets, on a fitted model's own scale."""
        last, X = last_step(model, X)
        predicted = np.reshape(last.regressor_.predict(X), y.shape)
        with np.errstate(all="ignore"):
            return np.hstack([predicted, np.asarray(last.transformer_.transform(y.copy()))])

    def means(self, numbers: Array, predictions: Array) -> Array:
        return predictions

    @property
    def has_nonlinear_transform(self) -> bool:
        """Whether the error in its fit changes the shape of the residuals."""
        return type(self.transformer) not in _KEEP_SHAPE

    def restore(self, values: Array, redraw: Callable[[], Array]) -> Array:
        """Targets in their own units. A power has a bounded range, which real ones never leave."""
        targets = self._invert(values)
        for _ in range(_REDRAWS):
            if (is_lost := np.isnan(targets).any(axis=1)).any():
                targets[is_lost] = self._invert(redraw())[is_lost]
        return targets

    def _invert(self, values: Array) -> Array:
        with np.errstate(all="ignore"), without_convergence_warnings():
            targets = np.array(self.transformer.inverse_transform(values.copy()), dtype=np.float64)
        return np.where(np.isfinite(targets), targets, np.nan)

    def describe(self) -> str:
        transformer = self.transformer
        if isinstance(transformer, FunctionTransformer):
            name = getattr(transformer.func, "__name__", "<")
            return "the transformed target" if name.startswith("<") else f"{name}(y)"
        if hasattr(transformer, "lambdas_"):
            powers = ", ".join(f"{power:.2g}" for power in transformer.lambdas_)
            return f"the target's {transformer.method.title()} transform (lambda={powers})"
        return f"the target after {type(transformer).__name__}"


def without_fixed_transform(estimator: Any) -> Any:
    """What is fitted to the transformed target, if the transform learns nothing; otherwise None."""
    if type(estimator) is Pipeline:
        (name, last), steps = estimator.steps[-1], estimator.steps[:-1]
        inner = without_fixed_transform(last)
        is_blind = all(ignores_targets(step) for _, step in steps)
        return Pipeline([*steps, (name, inner)]) if inner is not None and is_blind else None
    if type(estimator) is not TransformedTargetRegressor:
        return None
    if not isinstance(estimator.transformer, FunctionTransformer | None):
        return None
    return LinearRegression() if estimator.regressor is None else clone(estimator.regressor)
