"""A regressor with its inputs and folds, to be fitted to real targets and to simulated ones."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from sklearn import config_context, decomposition, impute, preprocessing
from sklearn.base import BaseEstimator, clone
from sklearn.compose import ColumnTransformer
from sklearn.linear_model import LinearRegression, Ridge
from sklearn.pipeline import FeatureUnion, Pipeline

from skgof._data._wrappers import n_rows, seeded_clone, take, take_inputs, take_params
from skgof._models.regression._folds import Splits
from skgof._utils._cache import lazy
from skgof._utils._storage import record
from skgof._utils._types import Array, TableLike

_IGNORE_TARGETS = (
    decomposition.PCA,
    impute.MissingIndicator,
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
"""The transformers whose fit is known not to read the targets."""

_EXACT_SOLVERS = ("auto", "cholesky", "svd")
"""Ridge's solvers that do not iterate, so that their result is linear in the targets."""

Reader = Callable[[BaseEstimator, TableLike, Array], Array]
"""A function from a fitted model, some inputs and their targets to some numbers for each row."""


@record("folded regressor")
@dataclass(frozen=True)
class FoldedRegressor:
    """A regressor, its inputs and its folds: all that turns targets into predictions."""

    estimator: BaseEstimator
    """It is never fitted itself; its clones are."""
    X: TableLike
    params: dict[str, object]
    """The keyword arguments of its ``fit``."""
    splits: Splits | None
    """None for in-sample predictions."""
    config: dict[str, object] | None = None
    """scikit-learn's settings when ``fit`` was called. They say how ``params`` are routed."""

    @lazy
    def _first_predictions(self) -> tuple[Array, Array]:
        """The rows that some fold predicts, and where each first comes in `predict_folds`."""
        tested = [test for _, test in self._folds(self.splits)]
        return np.unique(np.concatenate(tested), return_index=True)

    def _folds(self, splits: Splits | None) -> Splits:
        """Return the splits, or if there are none, one that trains and tests on every row."""
        if splits:
            return splits
        every_row = np.arange(n_rows(self.X))
        return [(every_row, every_row)]

    @property
    def rows(self) -> Array:
        """The rows that some fold predicts, in their order in ``X``."""
        rows, _ = self._first_predictions
        return rows

    def describe(self) -> str:
        return "in-sample" if self.splits is None else f"out-of-fold ({len(self.splits)} folds)"

    def fit(
        self, y: TableLike, rng: np.random.Generator | None, train: Array | None = None
    ) -> BaseEstimator:
        """Fit a clone to the ``train`` rows, or all. ``rng`` sets seeds that the user did not."""
        n_samples = n_rows(self.X)
        if train is None:
            train = np.arange(n_samples)
        if rng is None:
            model = clone(self.estimator, safe=False)
        else:
            model = seeded_clone(self.estimator, rng)
        with config_context(**self.config or {}):
            X = take_inputs(model, self.X, train, train)
            params = take_params(self.params, train, n_samples)
            model.fit(X, take(y, train), **params)
        return model

    def predict(
        self, y: TableLike, rng: np.random.Generator | None = None, read: Reader | None = None
    ) -> Array:
        """Fit afresh, and predict `rows`, or ``read`` other numbers for them."""
        _, first_places = self._first_predictions
        return self.predict_folds(self.splits, y, rng, read)[first_places]

    def predict_folds(
        self,
        splits: Splits | None,
        y: TableLike,
        rng: np.random.Generator | None = None,
        read: Reader | None = None,
    ) -> Array:
        """Fit each fold, and return the predictions of its test rows, one fold after another."""
        blocks = []
        for train, test in self._folds(splits):
            model = self.fit(y, rng, train)
            X = take_inputs(model, self.X, test, train)
            with config_context(**self.config or {}):
                if read is None:
                    numbers = model.predict(X)
                else:
                    test_targets = np.asarray(take(y, test), np.float64).reshape(len(test), -1)
                    numbers = read(model, X, test_targets)
            blocks.append(np.asarray(numbers).reshape(len(test), -1))
        return np.concatenate(blocks)

    @property
    def is_linear(self) -> bool:
        """Whether each output is fitted alone, by one linear map, so that many can share a fit."""
        *transformers, last = _steps(self.estimator)
        if type(last) not in (LinearRegression, Ridge) or last.positive:
            return False
        has_one_penalty = np.ndim(getattr(last, "alpha", 0)) == 0
        is_solved_exactly = getattr(last, "solver", "auto") in _EXACT_SOLVERS
        return has_one_penalty and is_solved_exactly and all(map(ignores_targets, transformers))

    @property
    def is_penalized(self) -> bool:
        """Whether a model that `is_linear` has a penalty."""
        return isinstance(_steps(self.estimator)[-1], Ridge)


def ignores_targets(step: BaseEstimator | str | None) -> bool:
    """Return whether a step is known not to read the targets. A subclass might, so it is not."""
    if step is None or isinstance(step, str):  # such as "passthrough" and "drop"
        return True
    if type(step) is ColumnTransformer:
        parts = [step.remainder, *(part for _, part, _ in step.transformers)]
        return all(map(ignores_targets, parts))
    if type(step) is FeatureUnion:
        return all(ignores_targets(part) for _, part in step.transformer_list)
    if type(step) is Pipeline:
        return all(map(ignores_targets, _steps(step)))
    return type(step) in _IGNORE_TARGETS


def has_fixed_features(estimator: BaseEstimator) -> bool:
    """Return whether only the last step reads the targets, and it wraps no other model."""
    *transformers, last = _steps(estimator)
    return all(map(ignores_targets, transformers)) and not hasattr(last, "estimator")


def n_coefficients(fitted: BaseEstimator) -> int:
    """Count the coefficients of each output of a fitted linear model, with an intercept."""
    return int(_steps(fitted)[-1].n_features_in_) + 1


def _steps(estimator: BaseEstimator) -> list[BaseEstimator]:
    """Return the steps of a pipeline. Any other estimator is its own only step."""
    return [step for _, step in estimator.steps] if type(estimator) is Pipeline else [estimator]
