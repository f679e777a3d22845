"""From the arguments of `ResidualGoF` to the law of a target, given its row."""

from typing import Any

from sklearn.base import clone
from sklearn.compose import TransformedTargetRegressor

from skgof._data._rows import Rows
from skgof._data._wrappers import layers, tags_of
from skgof._gof.estimators._elliptical import BaseEllipticalGoF, EllipticalGoF
from skgof._gof.estimators._normalizing import NormalizingGoF
from skgof._models.adapters._statsmodels_data import as_a_regressor
from skgof._models.checks._run import CHECKS
from skgof._models.distributions._more_laws import ClassLaw, TweedieLaw
from skgof._models.distributions._predictive import (
    GammaLaw,
    GivenLaw,
    NormalLaw,
    PoissonLaw,
    PredictiveLaw,
)
from skgof._models.regression._assumptions import core_of, is_known, library_of, loss_of
from skgof._models.regression._classifier import CodedClassifier
from skgof._models.regression._target_scale import TargetScale
from skgof._models.regression._weight_type import WEIGHT_TYPES
from skgof._utils._settings import check_choice
from skgof.families import Normal

_LAWS: dict[str, PredictiveLaw] = {
    "poisson": PoissonLaw(),
    "gamma": GammaLaw(),
    "normal": NormalLaw(),
}


def inner_gof(gof: Any) -> Any:
    """A clone of the argument ``gof``, if it can test a model's errors."""
    gof = EllipticalGoF() if gof is None else gof
    if not isinstance(gof, BaseEllipticalGoF | NormalizingGoF):
        raise TypeError(
            f"gof={gof!r} is not valid. Pass None, or an instance of EllipticalGoF, NormalGoF, "
            "StudentTGoF, LaplaceGoF, KotzGoF, SkewedGoF or EllipticityGoF. CopulaGoF and "
            "DistributionGoF can test the residuals of unseen rows directly."
        )
    if gof.nan_policy == "impute" or gof.censoring is not None:
        raise ValueError(
            "A model cannot be refitted to targets that are missing or censored, so gof takes "
            "neither nan_policy='impute' nor censoring. Use nan_policy='omit', or test the "
            "inputs and the targets together, with gof alone."
        )
    if gof.dependence == "volatility":
        raise ValueError(
            "gof cannot have dependence='volatility' inside ResidualGoF. Fit gof alone to the "
            "residuals_, or give an arch result to check_model."
        )
    fresh: Any = clone(gof)
    return fresh


def check_error_settings(predictive: Any, weights: Any, gof: Any) -> None:
    check_choice(weights, "weights", ["auto", *WEIGHT_TYPES])
    if predictive is None or (isinstance(predictive, str) and predictive == "auto"):
        return
    if not callable(predictive) or hasattr(predictive, "rvs"):
        also = ", None, or a function (model, X) that returns a frozen SciPy law"
        check_choice(predictive, "predictive", ["auto", *_LAWS], also)
    elif weights == "precision":
        raise ValueError(
            "weights='precision' cannot change the law that a callable returns. Put the precisions "
            "among the inputs that it reads, and use weights='importance'."
        )
    if conflict := conflict_with_scores(gof):
        raise ValueError(
            f"A predictive law is tested through quantile residuals, which are standard normal, so "
            f"gof cannot have {conflict}. Use NormalGoF() without it, or predictive=None."
        )


def conflict_with_scores(gof: Any) -> str:
    if not gof.__skgof_family__()._is_a(Normal):
        return "another family"
    names = [
        name for name in ("location", "scatter", "resolution") if getattr(gof, name) is not None
    ]
    return f"a {names[0]}" if names else ("null='asymptotic'" if gof.null == "asymptotic" else "")


def choose_law(
    predictive: Any, gof: Any, targets: Rows, model: Any, X: Any
) -> tuple[PredictiveLaw | TargetScale | None, tuple[str, ...]]:
    """For a fitted model: the law, or None for additive errors, and any warning."""
    if callable(predictive):
        return GivenLaw.of(predictive, model, X, targets.values.shape[1]), ()
    if isinstance(model, CodedClassifier):
        return ClassLaw(), ()
    *_, last = layers(model)
    loss, scale, warnings = loss_of(model), None, tuple[str, ...]()
    if library_of(last) == "statsmodels":
        loss, warnings = as_a_regressor(last, targets)
    if predictive != "auto":
        return _LAWS.get(predictive), warnings
    name, law = (
        loss.name,
        TweedieLaw(loss.parameter) if loss.name == "tweedie" else _LAWS.get(loss.name or ""),
    )
    if loss.name == "tweedie" and not (1 < loss.parameter < 2 or loss.parameter == 3):
        law = None
    if isinstance(last, TransformedTargetRegressor):
        scale = TargetScale(last.transformer_)
    elif isinstance(core_of(model), TransformedTargetRegressor):
        name = name or "transformed"
    elif law and not conflict_with_scores(gof):
        return law, warnings
    elif law and conflict_with_scores(gof) == "another family":
        return None, warnings
    if name is None:
        return scale, warnings
    remedy = "Pass its law as a callable in predictive"
    if name == "quantile" or library_of(last) == "statsmodels":
        remedy = "Use check_model, which knows it, or pass its law as a callable in predictive"
    return scale, (
        *warnings,
        f"The model has a {name} loss, whose law is not drawn from here, so its errors were taken "
        f"for additive ones with one spread, and a correct model may well be rejected. {remedy}, "
        "or predictive=None if additive errors are what you mean.",
    )


def check_names(checks: Any, estimator: Any, predictive: Any, gof: Any) -> None:
    """Of the argument ``checks``, and of what goes with it."""
    names = [checks] if isinstance(checks, str) or not hasattr(checks, "__iter__") else list(checks)
    for name in names or [checks]:
        check_choice(
            name, "checks", [*(["auto", "all"] if isinstance(checks, str) else []), *sorted(CHECKS)]
        )
    is_classifier = tags_of(estimator).estimator_type == "classifier"
    if is_classifier and not callable(predictive):
        if not hasattr(estimator, "predict_proba"):
            raise TypeError(
                f"{type(estimator).__name__} is a classifier with no predict_proba, so it claims "
                "no probabilities to check. Wrap it in CalibratedClassifierCV, or test the "
                "features within each class with check_groups."
            )
        conflict = conflict_with_scores(gof) or (
            "a dependence" if gof.dependence in ("serial", "groups") else ""
        )
        if names == ["distribution"] or predictive != "auto" or conflict:
            raise ValueError(
                "A classifier's errors have no distribution but its own probabilities, so it takes "
                "no checks='distribution', no named predictive, and no gof with "
                f"{conflict or 'another family'}. Use checks='all', with the defaults for those."
            )
    if gof.null == "asymptotic" and names not in (["auto"], ["distribution"]):
        raise ValueError(
            "The checks have no limit law, so gof cannot have null='asymptotic'. Use null='auto'."
        )


def warnings_for_checks(model: Any, predictive: Any, of_law: tuple[str, ...]) -> tuple[str, ...]:
    if not (isinstance(predictive, str) and predictive == "auto"):
        return of_law
    if loss_of(model).name == "quantile" and library_of(core_of(model)) != "statsmodels":
        return ()  # the checks ask only what such a model claims
    if is_known(model) or of_law or tags_of(model).estimator_type == "classifier":
        return of_law
    return (
        f"No adapter knows the class {type(core_of(model)).__name__}, so its errors were taken for "
        "additive ones with one spread. Confirm that with predictive=None, or pass its "
        "distribution as a callable in predictive, or use check_simulations.",
    )
