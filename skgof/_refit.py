"""Residuals of a regressor, for the user's targets and for simulated ones."""

from dataclasses import dataclass, replace
from typing import Any

import joblib
import numpy as np
from sklearn import config_context, decomposition, impute, preprocessing
from sklearn.base import clone
from sklearn.linear_model import LinearRegression, Ridge
from sklearn.pipeline import Pipeline

from ._design import Design
from ._estimation import Fit
from ._folds import Splits
from ._utils.cache import lazy
from ._utils.models import n_rows, seeded_clone, take, take_inputs, take_params
from ._utils.types import Array
from .exceptions import _warn

_SLOW_SECONDS = 60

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


@dataclass(frozen=True)
class Folds:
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


def _holds_a_function(estimator: Any) -> bool:
    return any(callable(v) and not isinstance(v, type) for v in estimator.get_params().values())


class Refit:
    """A source of resampled residuals: fitted values plus simulated errors, fitted again."""

    def __init__(self, folds: Folds, fitted: Array, fit: Fit) -> None:
        self._folds = replace(
            folds, config={**(folds.config or {}), "skip_parameter_validation": True}
        )
        self._fitted = fitted
        self._fit = fit
        self.prefer = "threads" if folds.is_linear else "processes"
        self.work = 30.0 * fitted.size if folds.is_linear else 3e6
        self.key = None
        # A function is hashed by its name, if at all, and that does not say what it does.
        if folds.is_linear and not _holds_a_function(folds.estimator):
            inputs = folds.estimator, folds.X, folds.params, folds.splits
            self.key = joblib.hash((inputs, fitted, fit.location, fit.root), hash_name="sha1")

    def draw(self, design: Design, rng: np.random.Generator, size: int) -> Array:
        folds, n, p = self._folds, len(self._fitted), design.n_features
        errors = self._fit.restore(design.law.sample(rng, size, n))
        targets = self._fitted.reshape(n, p) + errors
        if folds.is_linear:
            together = folds.predict(targets.swapaxes(0, 1).reshape(n, -1), rng)
            predictions = together.reshape(-1, size, p).swapaxes(0, 1)
        else:
            predictions = np.stack([self._predict(y, rng) for y in targets])
        residuals = targets[:, folds.rows] - predictions - self._fit.location
        framed: Array = (self._fit.whitener.T @ residuals.mT).mT
        return framed

    def _predict(self, y: Array, rng: np.random.Generator) -> Array:
        remedy = "Test rows that the model has not seen, with test(X, y), or pass refit=False."
        try:
            predictions = self._folds.predict(y.reshape(self._fitted.shape), rng)
        except ValueError as error:
            message = f"The model could not be fitted to simulated targets: {error} {remedy}"
            raise ValueError(message) from error
        if not np.isfinite(predictions).all():
            raise ValueError(f"Fitted to simulated targets, the model predicts NaN. {remedy}")
        return predictions

    def forecast(self, seconds: float) -> None:
        if seconds > _SLOW_SECONDS:
            _warn(
                f"Refitting the model in each resample will take about {seconds / 60:.0f} "
                "minutes. test(X, y) on rows that the model has not seen needs no refit, and is "
                "exact. n_jobs on the gof estimator also helps."
            )
