"""Fit the user's regressor, and find its residuals."""

from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any, TypeVar
from uuid import UUID, uuid4

import numpy as np
from scipy.sparse import issparse
from sklearn import get_config
from sklearn.base import clone
from sklearn.frozen import FrozenEstimator
from sklearn.utils.validation import check_is_fitted

from skgof._data._overlap import are_same_rows, overlap_warning
from skgof._data._rows import Rows
from skgof._data._tables import complete_rows, refuse_lazy
from skgof._data._wrappers import is_frozen, n_rows, take, take_inputs, take_params
from skgof._models.distributions._predictive import PredictiveLaw
from skgof._models.regression._classifier import CodedClassifier
from skgof._models.regression._folded_regressor import FoldedRegressor
from skgof._models.regression._folds import (
    FoldPlan,
    Splits,
    make_splits,
    plan_folds,
    stratified_splits,
)
from skgof._models.regression._support import Support
from skgof._models.regression._target_scale import TargetScale
from skgof._utils._cache import lazy
from skgof._utils._messages import listing
from skgof._utils._storage import record
from skgof._utils._types import Array

T = TypeVar("T")


@dataclass(frozen=True)
class Residuals:
    """Some targets less their predictions."""

    rows: Rows
    targets: Rows
    predictions: Array
    numbers: Array
    """What the law read off the model for each row."""


@record("tested")
@dataclass(frozen=True)
class Tested:
    """What the test sees of some residuals, and what it took their weights to mean."""

    values: Array
    meaning: str
    """The type of the weights. The field's name is part of the stored format."""
    numbers: Array | None = None
    targets: Array | None = None


@record("regression")
@dataclass(frozen=True)
class Regression:
    """What is kept of a fit, to do it again and to know its rows."""

    regressor: FoldedRegressor | None
    """None for a model that was fitted elsewhere."""
    targets: Rows
    fitted: Array
    """The in-sample predictions, flat if ``y`` was."""
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    law: PredictiveLaw | TargetScale | None = None
    """None for additive errors."""
    numbers: Any = None
    """What the law read off the model that was fitted to all the rows."""
    law_warnings: tuple[str, ...] = ()
    tested: Tested | None = None
    seed: int = 0
    tested_numbers: Any = None
    """What the law read for the residuals' rows, out-of-fold if they are."""
    inputs: Any = None
    """Those of a model that was fitted elsewhere."""

    @lazy
    def token(self) -> UUID:
        """Equal to no other fit's."""
        return uuid4()

    def has_same_rows(self, new: Residuals) -> bool:
        known = self.targets.values
        if new.targets.values.shape != known.shape:
            return False
        centre, scale = np.tile(known.mean(axis=0), 2), np.tile(known.std(axis=0), 2)
        scale[scale == 0] = 1
        pairs = [known, self.fitted], [new.targets.values, new.predictions]
        return are_same_rows(*((np.column_stack(pair) - centre) / scale for pair in pairs))

    def overlap(self, new: Residuals) -> tuple[str, ...]:
        if self.regressor is None:
            return ()
        # Targets alone may be tied, and predictions repeat only to rounding error.
        return overlap_warning(
            np.column_stack([new.targets.values, new.predictions.astype(np.float32)]),
            np.column_stack([self.targets.values, self.fitted.astype(np.float32)]),
        )


def fit_regression(
    estimator: Any,
    cv: Any,
    X: Any,
    y: Any,
    targets: Rows,
    nan_policy: str,
    fit_params: dict[str, Any],
    split_params: dict[str, Any],
    choose_law: Callable[[Any, Any], tuple[Any, tuple[str, ...]]],
) -> tuple[Any, Regression, Residuals]:
    """The model fitted to all the rows, and the residuals that ``cv`` asks for."""
    is_prefit = _is_prefit(estimator, cv)
    X, y = _as_indexable(X, targets), _as_indexable(y, targets)
    n_samples, is_flat = n_rows(y), np.ndim(y) == 1

    def fit_and_predict(kept: Array) -> tuple[Any, Array]:
        if is_prefit:
            return estimator, _predict(estimator, X, kept)
        # Each call gets copies, since a model may write to what it is given.
        model, settings = clone(estimator, safe=False), take_params(fit_params, kept, n_samples)
        model.fit(take_inputs(model, X, kept, kept), take(y, kept), **settings)
        return model, np.asarray(model.predict(take_inputs(model, X, kept, kept)))

    targets, (model, fitted) = _on_usable_rows(fit_and_predict, X, targets, nan_policy)
    kept, regressor, plan = targets.positions(slice(None)), None, FoldPlan([])
    fitted = _as_outputs(fitted, targets)

    def inputs() -> Any:
        return take(X, kept) if is_prefit else take_inputs(model, X, kept, kept)

    law, warnings = choose_law(model, inputs())
    if is_prefit and (
        unused := [name for name in fit_params if not name.endswith("sample_weight")]
    ):
        warnings += (
            f"The model is already fitted, so {listing(unused)} was not used, and the p-value "
            "takes no account of it. Pass the model's distribution as a callable in predictive.",
        )
    numbers = law.read(model, inputs(), targets.values) if law else fitted[:, :0]
    fitted = law.means(numbers, fitted) if law else fitted
    residuals = residuals_of(targets, fitted, numbers, slice(None))
    if not (is_prefit or is_frozen(model)):
        settings, fresh = take_params(fit_params, kept, n_samples), clone(estimator, safe=False)
        regressor = FoldedRegressor(fresh, inputs(), settings, None, get_config())
    if regressor and cv is not None:
        if isinstance(cv, Integral) and isinstance(model, CodedClassifier):
            splits = stratified_splits(int(cv), targets.values[:, 0])
        else:
            splits = make_splits(cv, X, y, kept, n_samples, **split_params)
        plan = _plan(regressor, splits, isinstance(cv, Integral), model, targets, fitted, is_flat)
        regressor = replace(regressor, splits=plan.splits)
        found = _predict_out_of_fold(regressor, take(y, kept), plan, law)
        predictions, read = np.hsplit(found, [fitted.shape[1]])
        predictions = law.means(read, predictions) if law else predictions
        residuals = residuals_of(targets, predictions, read, regressor.rows)
    fitted = fitted[:, 0] if is_flat else fitted
    regression = Regression(regressor, targets, fitted, plan.notes, plan.warnings)
    regression = replace(
        regression, tested_numbers=residuals.numbers, inputs=None if regressor else inputs()
    )
    return model, replace(regression, law=law, numbers=numbers, law_warnings=warnings), residuals


def new_residuals(
    model: Any, law: Any, X: Any, targets: Rows, nan_policy: str
) -> tuple[Residuals, Any]:
    """Of a fitted model on any rows, and the inputs of those that were kept."""
    X = _as_indexable(X, targets)
    targets, predictions = _on_usable_rows(
        lambda kept: _predict(model, X, kept), X, targets, nan_policy
    )
    kept, predictions = targets.positions(slice(None)), _as_outputs(predictions, targets)
    numbers = law.read(model, take(X, kept), targets.values) if law else predictions[:, :0]
    predictions = law.means(numbers, predictions) if law else predictions
    return residuals_of(targets, predictions, numbers, slice(None)), take(X, kept)


def _predict(model: Any, X: Any, rows: Array) -> Array:
    """A formula's model predicts NaN for a row with a gap, where others raise an error."""
    X = take(X, rows)
    predictions = np.asarray(model.predict(X))
    if (
        predictions.dtype.kind == "f"
        and np.isnan(predictions).any()
        and complete_rows(X) is not None
    ):
        raise ValueError(
            "The model predicts NaN for rows with missing inputs. Pass nan_policy='omit' to gof."
        )
    return predictions


def _is_prefit(model: Any, cv: Any) -> bool:
    """Whether the model is to be used as it is. This checks that it is a regressor."""
    if isinstance(cv, str) and cv != "prefit":
        raise ValueError(
            f"cv={cv!r} is not valid. Use a number of folds, a splitter, None or 'prefit'."
        )
    if hasattr(model, "forecast") and not hasattr(model, "__sklearn_tags__"):
        raise TypeError(
            f"{type(model).__name__} is a model of a time series, which predicts from no X. Pass "
            "it to check_model, which tests its residuals."
        )
    if not hasattr(model, "predict"):
        raise TypeError(
            f"estimator={model!r} cannot predict. Pass the regressor first and the "
            "test second, as in ResidualGoF(Ridge(), NormalGoF())."
        )
    if hasattr(model, "exog"):
        raise TypeError(
            f"{type(model).__name__} holds its own data, and cannot be fitted to other rows. "
            "Pass what its fit() returns, and give rows that it has not seen."
        )
    if isinstance(cv, str) and hasattr(model, "__sklearn_tags__"):
        check_is_fitted(
            model,
            msg="cv='prefit' needs a fitted model, and this %(name)s is not. Fit it first. "
            "Wrap it in sklearn.frozen.FrozenEstimator to keep it fitted through clone.",
        )
    return (
        isinstance(cv, str)
        or isinstance(getattr(model, "classifier", model), FrozenEstimator)
        or not hasattr(model, "fit")
    )


def _as_indexable(data: Any, targets: Rows) -> Any:
    """The inputs or the targets, in a form whose rows can be taken."""
    refuse_lazy(data)
    if data is None:
        raise ValueError("X is None. Give the model's inputs, with a row for each target.")
    if not hasattr(data, "__getitem__") and not issparse(data):
        data = np.asarray(data)
    n_samples = targets.n_given
    if n_rows(data) != n_samples:
        raise ValueError(
            f"X and y have inconsistent numbers of samples: {n_rows(data):,} and {n_samples:,}. "
            "Give one target for each row."
        )
    return data


def _on_usable_rows(
    work: Callable[[Array], T], X: Any, targets: Rows, nan_policy: str
) -> tuple[Rows, T]:
    """With "omit", rows with missing inputs are dropped too, unless the model takes them."""
    try:
        return targets, work(targets.positions(slice(None)))
    except ValueError:
        if nan_policy != "omit" or (complete := complete_rows(X)) is None:
            raise
    targets = targets.only(complete)
    return targets, work(targets.positions(slice(None)))


def _plan(
    regressor: FoldedRegressor,
    splits: Splits,
    is_ours: bool,
    model: Any,
    targets: Rows,
    fitted: Array,
    is_flat: bool,
) -> FoldPlan:
    def predict(splits: Splits, values: Array) -> Array:
        return regressor.predict_folds(splits, values[:, 0] if is_flat else values)

    support = Support(model, regressor.X)
    return plan_folds(
        splits, is_ours, support, targets.values, fitted, predict, is_linear=regressor.is_linear
    )


def _predict_out_of_fold(regressor: FoldedRegressor, y: Any, plan: FoldPlan, law: Any) -> Array:
    """The predictions, and beside them what the law reads off the same fits."""

    def read(model: Any, X: Any, y: Array) -> Array:
        return np.hstack([np.reshape(model.predict(deepcopy(X)), y.shape), law.read(model, X, y)])

    try:
        return regressor.predict(y, read=read if law else None)
    except ValueError as error:
        if plan.warnings:
            raise ValueError(f"{plan.warnings[0]} The model said: {error}") from error
        raise


def _as_outputs(predictions: Array, targets: Rows) -> Array:
    if predictions.size != targets.values.size:
        raise ValueError(
            f"The model's predictions have shape {predictions.shape}, but y has shape "
            f"{targets.values.shape}. Give X and y with the same rows, and y with the model's "
            "outputs."
        )
    return predictions.reshape(targets.values.shape).copy()


def residuals_of(
    targets: Rows, predictions: Array, numbers: Array, which: Array | slice
) -> Residuals:
    rows = targets.take(which)
    rows = replace(rows, values=rows.values - predictions, recorded=rows.values)
    return Residuals(rows, targets, predictions, numbers)
