"""A regressor with its inputs and folds, to be fitted to real targets and to simulated ones."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn import config_context, decomposition, impute, preprocessing
from sklearn.base import clone
from sklearn.compose import ColumnTransformer
from sklearn.linear_model import LinearRegression, Ridge
from sklearn.pipeline import Pipeline

from skgof._data._wrappers import n_rows, seeded_clone, take, take_inputs, take_params
from skgof._models.regression._folds import Splits
from skgof._utils._cache import lazy
from skgof._utils._storage import record
from skgof._utils._types import Array

_IGNORE_TARGETS = (
    decomposition.PCA,
    impute.SimpleImputer,
    preprocessing.FunctionTransformer,
    preprocessing.MinMaxScaler,
    preprocessing.OneHotEncoder,
    preprocessing.OrdinalEncoder,
    preprocessing.PolynomialFeatures,
    preprocessing.RobustScaler,
    preprocessing.SplineTransformer,
    preprocessing.StandardScaler,
)

Reader = Callable[[Any, Any, Array], Array]
"""From a fitted model, some inputs and their targets, to some numbers for each row."""


@record("folded regressor")
@dataclass(frozen=True)
class FoldedRegressor:
    """A regressor, its inputs and its folds: all that turns targets into predictions."""

    estimator: Any
    X: Any
    params: dict[str, Any]
    splits: list[tuple[Array, Array]] | None
    """None for in-sample predictions."""
    config: Any = None
    """scikit-learn's, when ``fit`` was called. It says how ``params`` are routed."""

    @lazy
    def _order(self) -> tuple[Array, Array]:
        """The rows that some fold predicts, and where each is first predicted."""
        tested = [test for _, test in self.splits] if self.splits else [np.arange(n_rows(self.X))]
        return np.unique(np.concatenate(tested), return_index=True)

    @property
    def rows(self) -> Array:
        return self._order[0]

    def describe(self) -> str:
        return "in-sample" if self.splits is None else f"out-of-fold ({len(self.splits)} folds)"

    def fit(self, y: Any, rng: np.random.Generator | None, train: Array | None = None) -> Any:
        """A fresh model. ``rng`` sets the seeds that the user did not."""
        n = n_rows(self.X)
        train = np.arange(n) if train is None else train
        model = seeded_clone(self.estimator, rng) if rng else clone(self.estimator, safe=False)
        with config_context(**self.config or {}):
            X, params = take_inputs(model, self.X, train, train), take_params(self.params, train, n)
            model.fit(X, take(y, train), **params)
        return model

    def predict(
        self, y: Any, rng: np.random.Generator | None = None, read: Reader | None = None
    ) -> Array:
        """Fit afresh, and predict `rows`, or ``read`` other numbers for them."""
        predictions: Array = self.predict_folds(self.splits, y, rng, read)[self._order[1]]
        return predictions

    def predict_folds(
        self,
        splits: Splits | None,
        y: Any,
        rng: np.random.Generator | None = None,
        read: Reader | None = None,
    ) -> Array:
        """For each fold's test rows, one fold after another."""
        everyone, found = np.arange(n_rows(self.X)), []
        for train, test in splits or [(everyone, everyone)]:
            model = self.fit(y, rng, train)
            X = take_inputs(model, self.X, test, train)
            with config_context(**self.config or {}):
                if read is None:
                    numbers = model.predict(X)
                else:
                    numbers = read(
                        model, X, np.asarray(take(y, test), np.float64).reshape(len(test), -1)
                    )
            found.append(np.asarray(numbers).reshape(len(test), -1))
        return np.concatenate(found)

    @property
    def is_linear(self) -> bool:
        """Whether each output is fitted alone, by one linear map, so that many can share a fit."""
        *steps, last = _steps(self.estimator)
        return (
            type(last) in (LinearRegression, Ridge)
            and not last.positive
            and np.ndim(getattr(last, "alpha", 0)) == 0
            and getattr(last, "solver", "auto") in ("auto", "cholesky", "svd")
            and all(map(ignores_targets, steps))
        )

    @property
    def is_penalized(self) -> bool:
        return isinstance(_steps(self.estimator)[-1], Ridge)


def ignores_targets(step: Any) -> bool:
    if type(step) is ColumnTransformer:
        parts = [step.remainder, *(part for _, part, _ in step.transformers)]
        return all(map(ignores_targets, parts))
    if type(step) is Pipeline:
        return all(map(ignores_targets, _steps(step)))
    return step is None or isinstance(step, str) or type(step) in _IGNORE_TARGETS


def has_fixed_features(estimator: Any) -> bool:
    """Whether all that depends on the targets is a last step of its own."""
    *steps, last = _steps(estimator)
    return all(map(ignores_targets, steps)) and not hasattr(last, "estimator")


def n_coefficients(fitted: Any) -> int:
    """Of each output of a fitted linear model."""
    return int(_steps(fitted)[-1].n_features_in_) + 1


def _steps(estimator: Any) -> list[Any]:
    return [step for _, step in estimator.steps] if type(estimator) is Pipeline else [estimator]
