"""A regressor with its inputs and folds, to be fitted to real targets and to simulated ones."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn import config_context, decomposition, impute, preprocessing
from sklearn.base import clone
from sklearn.linear_model import LinearRegression, Ridge
from sklearn.pipeline import Pipeline

from .._runtime._cache import lazy
from .._storage import record
from .._types import Array
from ._folds import Splits
from ._wrappers import n_rows, seeded_clone, take, take_inputs, take_params

_IGNORE_TARGETS = (
    decomposition.PCA,
    impute.SimpleImputer,
    preprocessing.MinMaxScaler,
    preprocessing.OneHotEncoder,
    preprocessing.PolynomialFeatures,
    preprocessing.RobustScaler,
    preprocessing.SplineTransformer,
    preprocessing.StandardScaler,
)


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

    def predict(self, y: Any, rng: np.random.Generator | None = None) -> Array:
        """Fit afresh, and predict `rows`: of shape (len(rows), n_outputs)."""
        predictions: Array = self.predict_folds(self.splits, y, rng)[self._order[1]]
        return predictions

    def predict_folds(
        self, splits: Splits | None, y: Any, rng: np.random.Generator | None = None
    ) -> Array:
        """The predictions of each fold's test rows, one fold after another."""
        n, predictions = n_rows(self.X), []
        with config_context(**self.config or {}):
            for train, test in splits or [(np.arange(n), np.arange(n))]:
                model = (
                    seeded_clone(self.estimator, rng) if rng else clone(self.estimator, safe=False)
                )
                params = take_params(self.params, train, n)
                model.fit(take_inputs(model, self.X, train, train), take(y, train), **params)
                predicted = model.predict(take_inputs(model, self.X, test, train))
                predictions.append(np.asarray(predicted).reshape(len(test), -1))
        return np.concatenate(predictions)

    @property
    def is_linear(self) -> bool:
        """Whether each output is fitted alone, by one linear map, so that many can share a fit."""
        *steps, last = _steps(self.estimator)
        return (
            type(last) in (LinearRegression, Ridge)
            and not last.positive
            and np.ndim(getattr(last, "alpha", 0)) == 0
            and getattr(last, "solver", "auto") in ("auto", "cholesky", "svd")
            and all(type(step) in _IGNORE_TARGETS for step in steps)
        )

    @property
    def is_penalized(self) -> bool:
        return isinstance(_steps(self.estimator)[-1], Ridge)


def n_coefficients(fitted: Any) -> int:
    """Of each output of a fitted linear model."""
    return int(_steps(fitted)[-1].n_features_in_) + 1


def _steps(estimator: Any) -> list[Any]:
    return [step for _, step in estimator.steps] if type(estimator) is Pipeline else [estimator]
