"""Checks of the model, the inputs and the predictions that a regression is given."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np
from scipy.sparse import issparse
from sklearn.base import BaseEstimator
from sklearn.frozen import FrozenEstimator
from sklearn.utils.validation import check_is_fitted

from skgof._data._rows import Rows
from skgof._data._tables import complete_rows, refuse_lazy
from skgof._data._wrappers import n_rows, take
from skgof._utils._types import Array, TableLike

T = TypeVar("T")


def check_model_and_cv(model: object, cv: object) -> None:
    """Raise an error unless the model can predict, and is fitted if ``cv`` says that it is."""
    if isinstance(cv, str) and cv != "prefit":
        raise ValueError(
            f"cv={cv!r} is not valid. Use a number of folds, a splitter, None or 'prefit'."
        )
    is_sklearn = hasattr(model, "__sklearn_tags__")
    if hasattr(model, "forecast") and not is_sklearn:
        raise TypeError(
            f"{type(model).__name__} is a model of a time series, which predicts from no X. Pass "
            "it to check_model, which tests its residuals."
        )
    if not hasattr(model, "predict"):
        raise TypeError(
            f"estimator={model!r} cannot predict. Pass the regressor first and the "
            "test second, as in ResidualGoF(Ridge(), NormalGoF())."
        )
    if hasattr(model, "exog") and hasattr(model, "fit") and not hasattr(model, "model"):
        raise TypeError(
            f"{type(model).__name__} holds its own data, and cannot be fitted to other rows. "
            "Pass what its fit() returns, and give rows that it has not seen."
        )
    if isinstance(cv, str) and is_sklearn:
        check_is_fitted(
            model,
            msg="cv='prefit' needs a fitted model, and this %(name)s is not. Fit it first. "
            "Wrap it in sklearn.frozen.FrozenEstimator to keep it fitted through clone.",
        )


def is_used_as_it_is(model: object, cv: object) -> bool:
    """Return whether a model is not to be fitted: ``cv="prefit"``, frozen, or without ``fit``."""
    users_model = getattr(model, "classifier", model)  # a `CodedClassifier` wraps the user's
    return (
        isinstance(cv, str) or isinstance(users_model, FrozenEstimator) or not hasattr(model, "fit")
    )


def as_indexable(data: TableLike, targets: Rows) -> TableLike:
    """Return the inputs or the targets in a form whose rows can be taken, and check its length."""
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


def on_usable_rows(
    use_model: Callable[[Array], T], X: TableLike, targets: Rows, nan_policy: str
) -> tuple[Rows, T]:
    """Call ``use_model`` with the targets' positions. Return the targets used, and its result.

    With "omit", rows with missing inputs are dropped too, unless the model takes them.
    """
    try:
        return targets, use_model(targets.positions(slice(None)))
    except ValueError:
        if nan_policy != "omit":
            raise
        complete = complete_rows(X)
        if complete is None:  # nothing is missing, so the error has another cause
            raise
    targets = targets.only(complete)
    return targets, use_model(targets.positions(slice(None)))


def predict_rows(model: BaseEstimator, X: TableLike, rows: Array) -> Array:
    """Predict some rows of ``X`` with a fitted model.

    A formula's model predicts NaN for a row with a gap. That is made an error, as in other models.
    """
    X = take(X, rows)
    predictions = np.asarray(model.predict(X))
    has_nan = predictions.dtype.kind == "f" and np.isnan(predictions).any()
    if has_nan and complete_rows(X) is not None:
        raise ValueError(
            "The model predicts NaN for rows with missing inputs. Pass nan_policy='omit' to gof."
        )
    return predictions


def shaped_like_targets(predictions: Array, targets: Rows) -> Array:
    """Return a copy of the predictions, of shape (n_samples, n_outputs)."""
    if predictions.size != targets.values.size:
        raise ValueError(
            f"The model's predictions have shape {predictions.shape}, but y has shape "
            f"{targets.values.shape}. Give X and y with the same rows, and y with the model's "
            "outputs."
        )
    return predictions.reshape(targets.values.shape).copy()
