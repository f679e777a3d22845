"""Fit the user's regressor, and find its residuals."""

from collections.abc import Callable, Mapping
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import partial
from numbers import Integral
from typing import Any, NamedTuple
from uuid import UUID, uuid4

import numpy as np
from sklearn import get_config
from sklearn.base import BaseEstimator, clone

from skgof._data._overlap import are_same_rows, overlap_warning
from skgof._data._rows import Rows
from skgof._data._wrappers import is_frozen, n_rows, take, take_inputs, take_params
from skgof._models.distributions._laws import PredictiveLaw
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
from skgof._models.regression._validation import (
    as_indexable,
    check_model_and_cv,
    is_used_as_it_is,
    on_usable_rows,
    predict_rows,
    shaped_like_targets,
)
from skgof._utils._cache import lazy
from skgof._utils._messages import listing
from skgof._utils._storage import record
from skgof._utils._types import Array, TableLike

_OFFSETS = ("base_margin", "init_score")
"""What XGBoost and LightGBM call an offset."""

TargetLaw = PredictiveLaw | TargetScale | None
"""How targets scatter about their predictions: by a distribution for each row, by errors that are
added on a transformed scale, or, if it is None, by errors that are simply added."""


class ChosenLaw(NamedTuple):
    law: TargetLaw
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class Residuals:
    """Some targets less their predictions."""

    rows: Rows
    """The residuals, with the labels of their rows."""
    targets: Rows
    """All the targets, including any that no fold predicts."""
    predictions: Array
    """One for each residual, of shape (n_rows, n_outputs)."""
    numbers: Array
    """What the `TargetLaw` read off the model for each row. Additive errors have no columns."""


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
    """What was done to the folds."""
    warnings: tuple[str, ...] = ()
    """What is wrong with the folds."""
    law: TargetLaw = None
    numbers: Any = None
    """What ``law`` read off the model that was fitted to all the rows. Older pickles have None."""
    law_warnings: tuple[str, ...] = ()
    tested: Tested | None = None
    seed: int = 0
    tested_numbers: Any = None
    """What ``law`` read for the residuals' rows, out-of-fold if they are."""
    inputs: TableLike = None
    """The inputs of a model that was fitted elsewhere. Otherwise ``regressor`` holds them."""

    @lazy
    def token(self) -> UUID:
        """A key for caches, which is equal to no other fit's."""
        return uuid4()

    def has_same_rows(self, new: Residuals) -> bool:
        """Return whether some rows are the training rows, by their targets and predictions."""
        targets = self.targets.values
        if new.targets.values.shape != targets.shape:
            return False
        # The predictions are standardised as the targets are.
        centre = np.tile(targets.mean(axis=0), 2)
        scale = np.tile(targets.std(axis=0), 2)
        scale[scale == 0] = 1
        training_rows = (np.column_stack([targets, self.fitted]) - centre) / scale
        new_rows = (np.column_stack([new.targets.values, new.predictions]) - centre) / scale
        return are_same_rows(training_rows, new_rows)

    def overlap(self, new: Residuals) -> tuple[str, ...]:
        """Return a warning if some of the new rows are training rows, and otherwise nothing."""
        if self.regressor is None:
            return ()
        # Targets alone may be tied, and predictions repeat only to rounding error.
        return overlap_warning(
            np.column_stack([new.targets.values, new.predictions.astype(np.float32)]),
            np.column_stack([self.targets.values, self.fitted.astype(np.float32)]),
        )


class FittedRegression(NamedTuple):
    """The model fitted to all the rows, the record of that, and the residuals to test."""

    model: BaseEstimator
    regression: Regression
    residuals: Residuals


class NewResiduals(NamedTuple):
    """The residuals of the rows that were kept, and those rows' inputs."""

    residuals: Residuals
    inputs: TableLike


def fit_regression(
    estimator: BaseEstimator,
    X: TableLike,
    y: TableLike,
    targets: Rows,
    *,
    cv: object,
    choose_cv: Callable[[BaseEstimator], object] | None,
    choose_law: Callable[[BaseEstimator, TableLike], ChosenLaw],
    nan_policy: str,
    fit_params: Mapping[str, object],
    split_params: Mapping[str, object],
) -> FittedRegression:
    """Fit a model to all the rows, unless it is fitted, and find the residuals that ``cv`` wants.

    ``targets`` is ``y`` once it is checked, and may lack some of its rows. The model is given ``X``
    and ``y`` in the user's own containers. Each call gets copies, since it may write to them.
    ``choose_law`` is given the fitted model, and so is any ``choose_cv``, which replaces ``cv``.
    """
    check_model_and_cv(estimator, cv)
    is_prefit = is_used_as_it_is(estimator, cv)
    X = as_indexable(X, targets)
    y = as_indexable(y, targets)
    is_flat = np.ndim(y) == 1

    if is_prefit:
        model = estimator
        predict = partial(predict_rows, model, X)
        targets, predictions = on_usable_rows(predict, X, targets, nan_policy)
    else:
        fit_and_predict = partial(_fit_and_predict, estimator, X, y, fit_params)
        targets, (model, predictions) = on_usable_rows(fit_and_predict, X, targets, nan_policy)
    predictions = shaped_like_targets(predictions, targets)
    kept = targets.positions(slice(None))

    def copy_inputs() -> TableLike:
        return take(X, kept) if is_prefit else take_inputs(model, X, kept, kept)

    law, law_warnings = choose_law(model, copy_inputs())
    if is_prefit:
        law_warnings += _warnings_of_unused(fit_params)
    else:
        law_warnings += _warnings_of_offsets(fit_params)
    in_sample = _residuals_of_model(model, law, copy_inputs, targets, predictions)

    regressor = None
    if not (is_prefit or is_frozen(model)):
        params = take_params(fit_params, kept, n_rows(y))
        unfitted = clone(estimator, safe=False)
        regressor = FoldedRegressor(unfitted, copy_inputs(), params, None, config=get_config())

    if regressor is not None and choose_cv is not None:
        cv = choose_cv(model)
    plan = FoldPlan(splits=[])
    residuals = in_sample
    if regressor is not None and cv is not None:
        if isinstance(cv, Integral) and isinstance(model, CodedClassifier):
            splits = stratified_splits(int(cv), classes=targets.values[:, 0])
        else:
            splits = make_splits(cv, X, y, kept, n_rows(y), **split_params)
        plan = _plan(
            regressor, splits, model, in_sample, is_ours=isinstance(cv, Integral), is_flat=is_flat
        )
        regressor = replace(regressor, splits=plan.splits)
        residuals = _residuals_out_of_fold(regressor, plan, law, take(y, kept), targets)

    regression = Regression(
        regressor=regressor,
        targets=targets,
        fitted=in_sample.predictions[:, 0] if is_flat else in_sample.predictions,
        notes=plan.notes,
        warnings=plan.warnings,
        law=law,
        numbers=in_sample.numbers,
        law_warnings=law_warnings,
        tested_numbers=residuals.numbers,
        inputs=copy_inputs() if regressor is None else None,
    )
    return FittedRegression(model, regression, residuals)


def new_residuals(
    model: BaseEstimator, law: TargetLaw, X: TableLike, targets: Rows, nan_policy: str
) -> NewResiduals:
    """Find the residuals of a fitted model on any rows."""
    X = as_indexable(X, targets)
    targets, predictions = on_usable_rows(partial(predict_rows, model, X), X, targets, nan_policy)
    predictions = shaped_like_targets(predictions, targets)
    copy_inputs = partial(take, X, targets.positions(slice(None)))
    residuals = _residuals_of_model(model, law, copy_inputs, targets, predictions)
    return NewResiduals(residuals, inputs=copy_inputs())


def residuals_of(
    targets: Rows, predictions: Array, numbers: Array, which: Array | slice
) -> Residuals:
    """Subtract the predictions from their targets, which are the rows ``which`` of ``targets``."""
    rows = targets.take(which)
    rows = replace(rows, values=rows.values - predictions, recorded=rows.values)
    return Residuals(rows, targets, predictions, numbers)


def _fit_and_predict(
    estimator: BaseEstimator,
    X: TableLike,
    y: TableLike,
    fit_params: Mapping[str, object],
    rows: Array,
) -> tuple[BaseEstimator, Array]:
    """Fit a clone to some rows, and return it with its predictions of them."""
    model = clone(estimator, safe=False)
    params = take_params(fit_params, rows, n_rows(y))
    model.fit(take_inputs(model, X, rows, rows), take(y, rows), **params)
    return model, np.asarray(model.predict(take_inputs(model, X, rows, rows)))


def _warnings_of_unused(fit_params: Mapping[str, object]) -> tuple[str, ...]:
    """Warn of the parameters of a fit that does not take place. The test still uses the weights."""
    unused = [name for name in fit_params if not name.endswith("sample_weight")]
    if not unused:
        return ()
    return (
        f"The model is already fitted, so {listing(unused)} was not used, and the p-value "
        "takes no account of it. Pass the model's distribution as a callable in predictive.",
    )


def _warnings_of_offsets(fit_params: Mapping[str, object]) -> tuple[str, ...]:
    """Warn of an offset that a booster's ``fit`` is given, since its ``predict`` leaves it out."""
    offsets = [name for name in fit_params if name.rpartition("__")[2] in _OFFSETS]
    if not offsets:
        return ()
    return (
        f"{listing(offsets)} went to the model's fit, but its predictions do not hold it, so a "
        "correct model may well be rejected. For an exposure, fit the rate with the exposure as "
        "sample_weight. Or give the whole predictions to check_predictions.",
    )


def _residuals_of_model(
    model: BaseEstimator,
    law: TargetLaw,
    copy_inputs: Callable[[], TableLike],
    targets: Rows,
    predictions: Array,
) -> Residuals:
    """Find the residuals of one fitted model, which has predicted all the targets."""
    if law is None:
        numbers = predictions[:, :0]
    else:
        numbers = law.read(model, copy_inputs(), targets.values)
        predictions = law.means(numbers, predictions)
    return residuals_of(targets, predictions, numbers, which=slice(None))


def _plan(
    regressor: FoldedRegressor,
    splits: Splits,
    model: BaseEstimator,
    in_sample: Residuals,
    *,
    is_ours: bool,
    is_flat: bool,
) -> FoldPlan:
    """Call `plan_folds` for a regressor, whose fit to all the rows is ``model``."""

    def predict(splits: Splits, values: Array) -> Array:
        return regressor.predict_folds(splits, values[:, 0] if is_flat else values)

    return plan_folds(
        splits,
        is_ours=is_ours,
        support=Support(model, regressor.X),
        targets=in_sample.targets.values,
        fitted=in_sample.predictions,
        predict=predict,
        is_linear=regressor.is_linear,
    )


def _residuals_out_of_fold(
    regressor: FoldedRegressor, plan: FoldPlan, law: TargetLaw, y: TableLike, targets: Rows
) -> Residuals:
    """Find each row's residual under the fit that held it out. ``y`` has the targets' rows."""
    read = None if law is None else partial(_predict_and_read, law)
    try:
        columns = regressor.predict(y, read=read)
    except ValueError as error:
        if plan.warnings:  # the folds are the likely cause
            raise ValueError(f"{plan.warnings[0]} The model said: {error}") from error
        raise
    n_outputs = targets.values.shape[1]
    predictions, numbers = np.hsplit(columns, [n_outputs])
    if law is not None:
        predictions = law.means(numbers, predictions)
    return residuals_of(targets, predictions, numbers, which=regressor.rows)


def _predict_and_read(
    law: PredictiveLaw | TargetScale, model: BaseEstimator, X: TableLike, y: Array
) -> Array:
    """Return a fitted model's predictions, and beside them the numbers that ``law`` reads."""
    predictions = np.reshape(model.predict(deepcopy(X)), y.shape)
    return np.hstack([predictions, law.read(model, X, y)])
