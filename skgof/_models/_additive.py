"""The test of errors that are added to the prediction, perhaps weighted or on another scale."""

from dataclasses import replace
from typing import Any

import numpy as np

from skgof._data._rows import Rows, outside_support
from skgof._gof.estimators._interface import procedure_of
from skgof._gof.null._plan import is_near_limit
from skgof._gof.null._procedure import Procedure
from skgof._hypotheses.sources._base import Source
from skgof._models.adapters._additive import AdditiveErrors, Predictions
from skgof._models.adapters._base import NOT_REFITTED, REFITTED, FromModel
from skgof._models.regression._assumptions import core_of
from skgof._models.regression._folded_regressor import n_coefficients
from skgof._models.regression._rechosen import Rechosen
from skgof._models.regression._regression import Regression, Residuals, Tested
from skgof._models.regression._target_scale import TargetScale, without_fixed_transform
from skgof._models.regression._weight_type import Weighing
from skgof._utils._messages import named
from skgof._utils._types import Array

_WEIGHT_TYPES = {
    "precision": "precisions, with the variance in proportion to 1 / weight",
    "importance": "importance, which says nothing of the variance",
}


def weights_note(rows: Rows, weight_type: str, setting: str) -> tuple[str, ...]:
    if rows.weights is None or np.ptp(rows.weights) == 0:
        return ()
    why = " That is the likelier type of weight." if setting == "auto" else ""
    return (f"The weights were taken for {_WEIGHT_TYPES[weight_type]}.{why}",)


def _weighing(gof: Any, rows: Rows, all_weights: Array | None) -> Weighing | None:
    if rows.weights is None or all_weights is None or np.ptp(rows.weights) == 0:
        return None
    # A known scatter is that of a row of weight 1.
    unit = 1.0 if gof.scatter is not None else float(np.exp(np.log(all_weights).mean()))
    return Weighing.of(rows.weights, unit, gof.__skgof_family__(), rows.values.shape[1])


def fit_errors(gof: Any, found: Residuals, scale: TargetScale | None, setting: str) -> Tested:
    """Fit the test to the errors as it is to see them."""
    rows, dtype, targets = found.rows, found.predictions.dtype, found.targets.values
    if scale is not None:
        predicted, targets = np.hsplit(found.numbers, 2)
        if (is_outside := ~np.isfinite(targets).all(axis=1)).any():
            raise outside_support(rows, is_outside, f"the transform to {scale.describe()}")
        rows = replace(rows, values=targets - predicted, recorded=None)
    _check_residuals(rows, targets, dtype)
    weight_type, weighing = "importance", _weighing(gof, rows, found.targets.weights)
    if weighing and (
        setting == "precision" or (setting == "auto" and weighing.are_precisions(rows.values))
    ):
        weight_type, rows = (
            "precision",
            replace(rows, values=rows.values * weighing.scales, recorded=None),
        )
    if gof.resolution is not None and rows.recorded is None:
        raise ValueError(
            "resolution needs additive errors of one spread, and so neither precision weights nor "
            "a transformed target. Use resolution=None, or weights='importance' and "
            "predictive=None."
        )
    try:
        gof.fit(rows)
    except ValueError as error:
        raise ValueError(f"The residuals cannot be tested. {error}") from None
    return Tested(rows.values, weight_type, None if scale is None else found.numbers)


def _check_residuals(residuals: Rows, targets: Array, dtype: Any) -> None:
    if not np.isfinite(residuals.values).all():
        raise ValueError("The model predicts NaN or infinity, so its residuals cannot be tested.")
    eps = np.finfo(dtype if dtype.kind == "f" else np.float64).eps
    noise = 8 * eps * np.abs(targets).max(axis=0) + 1e-11 * targets.std(axis=0)
    if (vanish := np.abs(residuals.values).max(axis=0) <= noise).any():
        raise ValueError(
            f"The residuals of {named('output', residuals.column_labels(vanish))} are all zero: "
            "the model reproduces its targets. Use out-of-fold residuals (cv=5), or test(X, y) on "
            "unseen rows, and check that the target is not among the features."
        )


def error_scales(
    gof: Any, regression: Regression, tested: Tested, X: Any
) -> tuple[Weighing | None, Array, Array]:
    """How weights are read, and the scales of the training and the tested rows' errors."""
    rows, weights = procedure_of(gof).data.rows, regression.targets.weights
    weighing = _weighing(gof, rows, weights if X is None else rows.weights)
    scales, own_scales = np.ones((len(regression.fitted), 1)), np.ones((1, 1))
    if weighing and tested.meaning == "precision":
        own_scales = weighing.scales
        if weights is not None and rows.weights is not None:
            scales = np.sqrt(weights / rows.weights[0])[:, None] * own_scales[0]
    return weighing, scales, own_scales


def additive_test(
    gof: Any, model: Any, regression: Regression, tested: Tested, setting: str, refit: bool, X: Any
) -> Procedure:
    """``X`` has the inputs of unseen rows, and is None for the training rows."""
    test, scale = procedure_of(gof), target_scale(regression)
    rows, source, notes = test.data.rows, test.data.source, list[str]()
    regressor, (weighing, scales, own_scales) = (
        regression.regressor,
        error_scales(gof, regression, tested, X),
    )
    if regressor is not None and X is None:
        source, note = refitted(test, model, regression, scales, refit)
        notes = [f"Residuals are {regressor.describe()}; {note}."]
    elif regressor is not None and scale is not None and scale.has_nonlinear_transform:
        note = NOT_REFITTED
        if refit and test.null != "asymptotic":
            old = Predictions(np.hsplit(regression.numbers, 2)[0], scales)
            new = Predictions(np.hsplit(np.asarray(tested.numbers), 2)[0], own_scales, X)
            is_flat, note = regression.fitted.ndim == 1, REFITTED
            adapter = AdditiveErrors(regressor, test.data.fit, old, is_flat, scale, new)
            source = FromModel(source, adapter)
        notes = [f"Residuals are of unseen rows, and the transform is learned; {note}."]
    # With many rows the choice is either certain, or between two that hardly differ.
    is_settled = gof.null == "asymptotic" or (gof.null == "auto" and is_near_limit(test.data.setup))
    if weighing and setting == "auto" and not is_settled:
        source = Rechosen(source, weighing, tested.meaning, test.data.fit)
    subject, more = additive_notes(rows, scale, tested, setting)
    return test.about(subject, source=source, notes=(*notes, *more))


def additive_notes(
    rows: Rows, scale: TargetScale | None, tested: Tested, setting: str
) -> tuple[str, tuple[str, ...]]:
    subject = "errors" if scale is None else f"errors of {scale.describe()}"
    return subject, weights_note(rows, tested.meaning, setting)


def target_scale(regression: Regression) -> TargetScale | None:
    return regression.law if isinstance(regression.law, TargetScale) else None


def refitted(
    test: Procedure, model: Any, regression: Regression, scales: Array, refit: bool
) -> tuple[Source, str]:
    regressor, fitted, scale = regression.regressor, regression.fitted, target_scale(regression)
    assert regressor is not None
    if scale is not None:
        fitted = np.hsplit(regression.numbers, 2)[0].reshape(fitted.shape)
        if (inner := without_fixed_transform(regressor.estimator)) is not None:
            model, regressor, scale = (
                core_of(model).regressor_,
                replace(regressor, estimator=inner),
                None,
            )
    setup, source = test.data.setup, test.data.source
    shares_limit = regressor.is_linear and setup.hypothesis.fit_location
    n_train = min((len(train) for train, _ in regressor.splits or ()), default=setup.n_samples)
    if not refit:
        return source, NOT_REFITTED
    if test.null == "asymptotic" and not shares_limit:
        raise ValueError(
            "null='asymptotic' cannot allow for the fit of this model. Use null='auto', or "
            "refit=False, or test rows that the model has not seen."
        )
    if test.null == "asymptotic":
        return source, "the limit law ignores the fit, so the p-value is approximate"
    is_large = test.null == "auto" and shares_limit and is_near_limit(setup)
    if is_large and 10 * n_coefficients(model) ** 2 <= n_train:
        return source, "with so many rows for each coefficient, the fit needs no allowance"
    note = REFITTED
    if not regressor.is_linear:
        note += ", which is approximate for this learner"
    elif regressor.is_penalized:
        note += ", which is nearly exact if the penalty is light"
    training = Predictions(fitted.reshape(len(fitted), -1), scales)
    adapter = AdditiveErrors(regressor, test.data.fit, training, fitted.ndim == 1, scale)
    return FromModel(source.about(training.values[regressor.rows]), adapter), note
