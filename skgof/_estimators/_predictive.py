"""The test of targets against the laws that a model predicts for them."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._estimation._quantile_fit import Forecast, correlation_about_zero
from .._estimation._start import rough_whitener
from .._inputs._limits import check_features
from .._inputs._rows import outside_support
from .._models._assumptions import is_parametric
from .._models._predictive import GammaLaw, PredictiveLaw
from .._models._regression import Regression, Residuals, Tested
from .._null._procedure import Procedure
from .._runtime._random import observed_generator
from .._sources._predicted import KeptModel, Predicted, Refitting
from .._sources._refit import NOT_REFITTED, REFITTED
from ..methods._spread import WithSpread
from ._additive import weights_note
from ._interface import procedure_of

_OVERFIT = 0.75
"""The ratio of in-sample to out-of-fold dispersion below which fitted values hold much noise."""


def fit_quantiles(
    gof: Any, found: Residuals, law: PredictiveLaw, setting: str, seed: int
) -> Tested:
    """Fit the test to the quantile residuals, whose location and scale are known."""
    rows, y = found.rows, np.asarray(found.rows.recorded)
    check_features(*y.shape)
    for numbers in found.numbers.reshape(len(y), -1, y.shape[1]).T:
        is_wrong, fault = law.fault(numbers)
        if is_wrong.any():
            raise ValueError(
                f"The model predicts {fault} for {rows.name_rows(is_wrong)}, so there is no "
                "predictive law to test. Use a model that cannot, out-of-fold or on unseen rows, "
                "or predictive=None."
            )
    forecast = Forecast.of(law, found.numbers, y, rows.weights, setting)
    if (is_outside := ~(forecast.log_likelihoods(y) > -np.inf).all(axis=1)).any() or (
        isinstance(law, GammaLaw) and (is_outside := (y <= 0).any(axis=1)).any()
    ):
        raise outside_support(rows, is_outside, law.describe())
    if forecast.is_discrete and gof.dependence in ("serial", "groups"):
        raise ValueError(
            f"dependence={gof.dependence!r} does not serve a discrete predictive law. Put the past "
            "or the groups among the model's inputs, and use dependence=None."
        )
    residuals = forecast.residuals(y, observed_generator(seed, y / (1 + np.abs(y).mean())))
    rows = replace(rows, values=residuals, recorded=None)
    try:
        if y.shape[1] > 1:
            rough_whitener(rows, np.zeros(y.shape[1]), fit_location=False)  # names equal outputs
        gof.set_params(location=0, scatter=correlation_about_zero(residuals)).fit(rows)
    except ValueError as error:
        raise ValueError(f"The quantile residuals cannot be tested. {error}") from None
    return Tested(residuals, forecast.meaning, found.numbers, y)


def predictive_test(
    gof: Any, model: Any, regression: Regression, tested: Tested, setting: str, refit: bool, X: Any
) -> Procedure:
    """``X`` has the inputs of unseen rows, and is None for the training rows."""
    test, law, regressor = procedure_of(gof), regression.law, regression.regressor
    rows, source, y = test.data.rows, test.data.source, np.asarray(tested.targets)
    forecast = Forecast.of(law, np.asarray(tested.numbers), y, rows.weights, tested.meaning)
    kept = KeptModel(law, np.asarray(tested.numbers), rows.weights, setting, forecast)
    spread, notes, warnings = forecast.spread(y, tested.values), list[str](), list[str]()
    how: KeptModel | Refitting = kept
    if regressor is not None:
        # A model that states its own error would have a wrong one excused by its refits.
        is_kept = law.covers_its_own_error and X is None and regressor.splits is not None
        note = "the stated spread allows for the fit" if is_kept else NOT_REFITTED
        if refit and not is_kept:
            training, note = _training_laws(model, regression, warnings), REFITTED
            note += "" if is_parametric(model) else ", which is approximate for this learner"
            how = Refitting(kept, regressor, training, regression.fitted.ndim == 1, X)
        notes = [
            f"Residuals are {regressor.describe() if X is None else 'of unseen rows'}; {note}."
        ]
    is_plain = how is kept and y.shape[1] == 1 and not law.has_free_spread
    if not is_plain or (rows.weights is not None and setting == "auto"):
        source = Predicted(source, forecast.latent_correlation(tested.values), how)
    notes += weights_note(rows, tested.meaning, setting if law.takes_precisions else "importance")
    claim = f"each target follows {law.describe()}"
    claim += ", and the outputs' correlation is estimated" * (y.shape[1] > 1)
    test = test.about(
        "targets", source=source, notes=tuple(notes), warnings=tuple(warnings), claim=claim
    )
    test = test.about(
        "targets",
        spread=None if law.has_free_spread else spread,
        details={"dispersion": float(spread.ratios.mean())},
    )
    return replace(test, method=WithSpread(test.method)) if not law.has_free_spread else test


def _training_laws(model: Any, regression: Regression, warnings: list[str]) -> Forecast:
    """A flexible learner's fitted values hold some of the noise, and its out-of-fold ones less."""
    targets, law, tested = regression.targets, regression.law, regression.tested
    assert regression.regressor is not None
    meaning = "auto" if tested is None else tested.meaning
    y, numbers = targets.values, np.array(regression.numbers)
    inside = Forecast.of(law, numbers, y, targets.weights, meaning)
    if is_parametric(model) or law.covers_its_own_error or tested is None:
        return inside
    numbers[regression.regressor.rows] = tested.numbers
    outside = Forecast.of(law, numbers, y, targets.weights, meaning)
    errors = [
        np.square(y - each.reshape(len(y), -1, y.shape[1])[:, 0]).mean()
        for each in (regression.numbers, numbers)
    ]
    if errors[0] < _OVERFIT * errors[1]:
        warnings.append(
            "The model fits much of its training noise, so targets simulated from it vary more "
            "than real ones, and the p-value may mislead. Regularise it, or test unseen rows with "
            "refit=False, which asks whether this fitted model's own laws hold."
        )
    return outside
