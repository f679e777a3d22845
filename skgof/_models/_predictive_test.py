"""The test of targets against the laws that a model predicts for them."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from skgof._data._rows import Rows, outside_support
from skgof._gof.estimators._interface import procedure_of
from skgof._gof.null._procedure import Procedure
from skgof._hypotheses._start import rough_whitener
from skgof._models._additive import weights_note
from skgof._models.adapters._base import NOT_REFITTED, REFITTED, FromModel
from skgof._models.adapters._predictive import PredictedTargets, Training
from skgof._models.distributions._predictive import GammaLaw, PredictiveLaw
from skgof._models.regression._assumptions import is_parametric
from skgof._models.regression._quantile_fit import PredictiveDistribution
from skgof._models.regression._regression import Regression, Residuals, Tested
from skgof._numerics._roots import correlation_about_zero
from skgof._utils._limits import check_features
from skgof._utils._random import observed_generator
from skgof.methods._spread import WithSpread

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
    predictive = PredictiveDistribution.of(law, found.numbers, y, rows.weights, setting)
    if (is_outside := ~(predictive.log_likelihoods(y) > -np.inf).all(axis=1)).any() or (
        isinstance(law, GammaLaw) and (is_outside := (y <= 0).any(axis=1)).any()
    ):
        raise outside_support(rows, is_outside, law.describe())
    if predictive.is_discrete and gof.dependence in ("serial", "groups"):
        raise ValueError(
            f"dependence={gof.dependence!r} does not serve a discrete predictive law. Put the past "
            "or the groups among the model's inputs, and use dependence=None."
        )
    residuals = predictive.residuals(y, observed_generator(seed, y / (1 + np.abs(y).mean())))
    rows = replace(rows, values=residuals, recorded=None)
    try:
        if y.shape[1] > 1:
            rough_whitener(rows, np.zeros(y.shape[1]), fit_location=False)  # names equal outputs
        gof.set_params(location=0, scatter=correlation_about_zero(residuals)).fit(rows)
    except ValueError as error:
        raise ValueError(f"The quantile residuals cannot be tested. {error}") from None
    return Tested(residuals, predictive.weight_type, found.numbers, y)


def predictive_law(regression: Regression) -> PredictiveLaw:
    assert isinstance(regression.law, PredictiveLaw)
    return regression.law


def predicted_targets(
    model: Any,
    regression: Regression,
    tested: Tested,
    rows: Rows,
    setting: str,
    refit: bool,
    X: Any,
) -> tuple[PredictedTargets, list[str], list[str]]:
    """The adapter, with notes and warnings."""
    law, regressor, numbers = (
        predictive_law(regression),
        regression.regressor,
        np.asarray(tested.numbers),
    )
    predictive = PredictiveDistribution.of(
        law, numbers, np.asarray(tested.targets), rows.weights, tested.meaning
    )
    notes, warnings, training = list[str](), list[str](), None
    if regressor is not None:
        # A model that states its own error would have a wrong one excused by its refits.
        is_kept = law.covers_its_own_error and X is None and regressor.splits is not None
        note = "the stated spread allows for the fit" if is_kept else NOT_REFITTED
        if refit and not is_kept:
            laws, note = _training_laws(model, regression, warnings), REFITTED
            note += "" if is_parametric(model) else ", which is approximate for this learner"
            training = Training(regressor, laws, regression.fitted.ndim == 1, X)
        notes = [
            f"Residuals are {regressor.describe() if X is None else 'of unseen rows'}; {note}."
        ]
    notes += weights_note(rows, tested.meaning, setting if law.takes_precisions else "importance")
    build = partial(PredictiveDistribution.of, law, weights=rows.weights, weight_type=setting)
    correlation = predictive.latent_correlation(tested.values)
    return PredictedTargets(predictive, correlation, law, numbers, build, training), notes, warnings


def predictive_test(
    gof: Any, model: Any, regression: Regression, tested: Tested, setting: str, refit: bool, X: Any
) -> Procedure:
    """``X`` has the inputs of unseen rows, and is None for the training rows."""
    test, law = procedure_of(gof), predictive_law(regression)
    rows, source, y = test.data.rows, test.data.source, np.asarray(tested.targets)
    adapter, notes, warnings = predicted_targets(model, regression, tested, rows, setting, refit, X)
    spread = adapter.predictive.spread(y, tested.values)
    is_plain = not adapter.is_slow and y.shape[1] == 1 and not law.has_free_spread
    if not is_plain or (rows.weights is not None and setting == "auto"):
        source = FromModel(source, adapter)
    claim = f"each target follows {law.describe()}"
    claim += ", and the outputs' correlation is estimated" if y.shape[1] > 1 else ""
    test = test.about(
        "targets", source=source, notes=tuple(notes), warnings=tuple(warnings), claim=claim
    )
    test = test.about(
        "targets",
        are_scores=True,
        spread=None if law.has_free_spread else spread,
        details={"dispersion": float(spread.ratios.mean())},
    )
    return replace(test, method=WithSpread(test.method)) if not law.has_free_spread else test


def _training_laws(
    model: Any, regression: Regression, warnings: list[str]
) -> PredictiveDistribution:
    """A flexible learner's fitted values hold some of the noise, and its out-of-fold ones less."""
    targets, law, tested = regression.targets, predictive_law(regression), regression.tested
    assert regression.regressor is not None
    weight_type = "auto" if tested is None else tested.meaning
    y, numbers = targets.values, np.array(regression.numbers)
    inside = PredictiveDistribution.of(law, numbers, y, targets.weights, weight_type)
    if is_parametric(model) or law.covers_its_own_error or tested is None:
        return inside
    numbers[regression.regressor.rows] = tested.numbers
    outside = PredictiveDistribution.of(law, numbers, y, targets.weights, weight_type)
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
