"""A model whose errors are additive once its target is transformed."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from sklearn.base import BaseEstimator, clone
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
from skgof._utils._types import Array, TableLike

_MOST_REDRAWS = 50
"""How often a simulated target that the transform cannot invert is drawn again. By judgement."""
_KEEP_SHAPE = FunctionTransformer, MaxAbsScaler, MinMaxScaler, RobustScaler, StandardScaler
"""The transformers that learn nothing, or only a location and a scale."""


@record("target scale")
@dataclass(frozen=True)
class TargetScale:
    """The transformer of a ``TransformedTargetRegressor`` that was fitted to all the rows.

    Its `read`, `means` and `describe` stand in for those of a `PredictiveLaw`.
    """

    transformer: BaseEstimator

    def read(self, model: BaseEstimator, X: TableLike, y: Array) -> Array:
        """Return the predictions, and beside them the targets, on a fitted model's own scale."""
        last, X = last_step(model, X)
        predicted = np.reshape(last.regressor_.predict(X), y.shape)
        with np.errstate(all="ignore"):
            transformed = np.asarray(last.transformer_.transform(y.copy()))
        return np.hstack([predicted, transformed])

    def means(self, numbers: Array, predictions: Array) -> Array:
        return predictions

    @property
    def has_nonlinear_transform(self) -> bool:
        """Whether the error in its fit changes the shape of the residuals."""
        return type(self.transformer) not in _KEEP_SHAPE

    @property
    def is_increasing(self) -> bool:
        n_outputs = getattr(self.transformer, "n_features_in_", 1)
        with np.errstate(all="ignore"), without_convergence_warnings():
            low, high = self.transformer.inverse_transform(np.repeat([[0.4], [0.6]], n_outputs, 1))
        return not high[0] < low[0]

    def restore(self, values: Array, redraw: Callable[[], Array]) -> Array:
        """Return simulated targets in their own units, from ``values`` on the model's scale.

        A power transform has a bounded range, which real targets never leave. So a row outside it
        is replaced by that row of ``redraw()``, which simulates all the values again.
        """
        targets = self._invert(values)
        for _ in range(_MOST_REDRAWS):
            is_outside = np.isnan(targets).any(axis=1)
            if not is_outside.any():
                break
            targets[is_outside] = self._invert(redraw())[is_outside]
        return targets

    def _invert(self, values: Array) -> Array:
        """Undo the transform. A value outside its range gives NaN."""
        with np.errstate(all="ignore"), without_convergence_warnings():
            targets = np.array(self.transformer.inverse_transform(values.copy()), dtype=np.float64)
        return np.where(np.isfinite(targets), targets, np.nan)

    def describe(self) -> str:
        """Return a name for the transformed target, such as "log(y)"."""
        transformer = self.transformer
        if isinstance(transformer, FunctionTransformer):
            name = getattr(transformer.func, "__name__", None)
            is_anonymous = name is None or name.startswith("<")  # as in "<lambda>"
            return "the transformed target" if is_anonymous else f"{name}(y)"
        if hasattr(transformer, "lambdas_"):
            powers = ", ".join(f"{power:.2g}" for power in transformer.lambdas_)
            return f"the target's {transformer.method.title()} transform (lambda={powers})"
        return f"the target after {type(transformer).__name__}"


def without_fixed_transform(estimator: BaseEstimator) -> BaseEstimator:
    """Return the model that is fitted to the transformed target, if the transform learns nothing.

    A pipeline keeps its earlier steps, which must ignore the targets. Otherwise this returns None.
    """
    if type(estimator) is Pipeline:
        *earlier_steps, (name, last) = estimator.steps
        inner = without_fixed_transform(last)
        if inner is None or not all(ignores_targets(step) for _, step in earlier_steps):
            return None
        return Pipeline([*earlier_steps, (name, inner)])
    if type(estimator) is not TransformedTargetRegressor:
        return None
    if not isinstance(estimator.transformer, FunctionTransformer | None):
        return None
    return LinearRegression() if estimator.regressor is None else clone(estimator.regressor)
