"""The loss that a fitted model minimises, which says what it assumes of its targets."""

from typing import NamedTuple

import numpy as np
from sklearn import ensemble, linear_model
from sklearn.base import BaseEstimator
from sklearn.compose import TransformedTargetRegressor
from sklearn.dummy import DummyRegressor
from sklearn.feature_selection import RFE
from sklearn.multioutput import MultiOutputRegressor, RegressorChain

from skgof._data._wrappers import layers, tags_of
from skgof._models.regression._boosters import Objective, lightgbm_objective, xgboost_objective


class Loss(NamedTuple):
    """What a model minimises."""

    name: str | None = None
    """None for a loss of errors that are added to the prediction. Otherwise it is "poisson",
    "gamma", "tweedie" or "quantile", or the name of a loss that is not known."""
    parameter: float = 0.0
    """A Tweedie's power, or a quantile's level."""


_ADDITIVE_LOSSES = {
    # scikit-learn's
    "absolute_error",
    "aic",
    "bic",
    "epsilon_insensitive",
    "exponential",
    "friedman_mse",
    "huber",
    "linear",
    "square",
    "squared_epsilon_insensitive",
    "squared_error",
    # LightGBM's
    "fair",
    "regression",
    "regression_l1",
    # XGBoost's
    "reg:absoluteerror",
    "reg:linear",
    "reg:pseudohubererror",
    "reg:squarederror",
}
_UNBALANCE_NAMES = ("is_unbalance", "unbalance", "unbalanced_sets")
"""LightGBM's names for balanced class weights."""
_KNOWN_LIBRARIES = ("sklearn", "lightgbm", "xgboost")
_ENSEMBLES_OF_COPIES = (
    MultiOutputRegressor,
    RegressorChain,
    ensemble.BaggingRegressor,
    ensemble.AdaBoostRegressor,
)


def core_of(model: BaseEstimator) -> BaseEstimator:
    """Return the model inside pipelines, searches, selectors, and ensembles of copies of one."""
    *_, last = layers(model)
    if isinstance(last, _ENSEMBLES_OF_COPIES):
        return core_of(last.estimators_[0])
    if isinstance(last, RFE | linear_model.RANSACRegressor):
        return core_of(last.estimator_)
    if isinstance(last, ensemble.StackingRegressor):
        return core_of(last.final_estimator_)
    if hasattr(last, "gof_") and hasattr(last, "estimator_"):  # a `ResidualGoF`
        return core_of(last.estimator_)
    return last


def library_of(model: object) -> str:
    """Name the package of a model's nearest class that can predict, preferring a known package."""
    classes = [cls for cls in type(model).__mro__ if hasattr(cls, "predict")] or [type(model)]
    packages = [cls.__module__.partition(".")[0] for cls in classes]
    return next((package for package in packages if package in _KNOWN_LIBRARIES), packages[0])


def is_known(model: BaseEstimator) -> bool:
    """Return whether a model is from a library whose losses `loss_of` can read."""
    return library_of(core_of(model)) in _KNOWN_LIBRARIES


def loss_of(model: BaseEstimator) -> Loss:
    """Return the loss of a fitted regressor. A classifier gets the default."""
    core = core_of(model)
    if tags_of(core).estimator_type == "classifier":
        return Loss()
    if isinstance(core, TransformedTargetRegressor):
        return loss_of(core.regressor_)
    if isinstance(core, ensemble.VotingRegressor):
        losses = set(map(loss_of, core.estimators_))
        return losses.pop() if len(losses) == 1 else Loss("mixed")
    if isinstance(core, linear_model.TweedieRegressor):
        return _tweedie_loss(core.power)
    if isinstance(core, linear_model.PoissonRegressor):
        return Loss("poisson")
    if isinstance(core, linear_model.GammaRegressor):
        return Loss("gamma")
    is_constant_quantile = isinstance(core, DummyRegressor) and core.strategy == "quantile"
    if is_constant_quantile or isinstance(core, linear_model.QuantileRegressor):
        return Loss("quantile", core.quantile)
    if library_of(core) == "xgboost":
        return _named_loss(xgboost_objective(core))
    if library_of(core) == "lightgbm":
        return _named_loss(lightgbm_objective(core))
    return _loss_in_settings(core)


def _loss_in_settings(model: BaseEstimator) -> Loss:
    """Read the loss off a model's parameters, under any of the names that scikit-learn gives it."""
    settings = model.get_params(deep=False) if hasattr(model, "get_params") else {}
    given = (settings.get(key) for key in ("objective", "loss", "criterion"))
    setting = next(filter(None, given), "squared_error")
    name = setting if isinstance(setting, str) else "custom"
    levels = [settings[key] for key in ("quantile", "alpha") if settings.get(key) is not None]
    # In a library that is not known, the other names may mean anything.
    is_plain = name in ("poisson", "gamma") or (name == "quantile" and np.size(levels[:1]) == 1)
    if library_of(model) not in _KNOWN_LIBRARIES and not is_plain:
        return Loss()
    return _named_loss(Objective(name, tweedie_power=0, quantiles=levels[:1]))


def _named_loss(objective: Objective) -> Loss:
    if objective.name == "tweedie":
        return _tweedie_loss(objective.tweedie_power)
    if objective.name == "quantile":
        level, *others = objective.quantiles
        return Loss("multiple quantile") if others else Loss("quantile", float(level))
    return Loss() if objective.name in _ADDITIVE_LOSSES else Loss(objective.name)


def _tweedie_loss(power: float) -> Loss:
    """Return the loss of a Tweedie power. Three of the powers have names of their own."""
    if power == 0:
        return Loss()
    if power == 1:
        return Loss("poisson")
    if power == 2:
        return Loss("gamma")
    return Loss("tweedie", power)


def is_parametric(model: BaseEstimator) -> bool:
    """Return whether a model has a few coefficients, so that its fit holds little of the noise."""
    *_, last = layers(model)
    if isinstance(last, TransformedTargetRegressor):
        return is_parametric(last.regressor_)
    if isinstance(last, ensemble.StackingRegressor | ensemble.VotingRegressor):
        return all(map(is_parametric, last.estimators_))
    return hasattr(core_of(model), "coef_")


def has_exact_refits(model: BaseEstimator) -> bool:
    """Return whether targets that are simulated from its fitted values are like the real ones."""
    return is_parametric(model) and class_weight_setting(model) is None


def class_weight_setting(model: BaseEstimator) -> str | None:
    """Name the setting, if any, by which a classifier weighs its classes unequally."""
    core = core_of(model)
    if getattr(core, "class_weight", None):
        return "class_weight"
    if library_of(core) not in ("xgboost", "lightgbm") or len(getattr(core, "classes_", ())) != 2:
        return None
    settings = core.get_params()
    if settings.get("scale_pos_weight") not in (None, 1):
        return "scale_pos_weight"
    return next((name for name in _UNBALANCE_NAMES if settings.get(name) in (True, "true")), None)


def has_penalty(model: BaseEstimator) -> bool:
    """Return whether a linear model of scikit-learn has one."""
    *_, last = layers(model)
    if isinstance(last, linear_model.LogisticRegression):
        penalty = getattr(last, "penalty", "deprecated")  # scikit-learn 1.8 deprecates it
        return penalty is not None and bool(np.isfinite(getattr(last, "C", 1)))
    return bool(np.any(getattr(last, "alpha", 0)))


def is_plain_logistic(model: BaseEstimator) -> bool:
    """Return whether a fitted model is a logistic regression with no penalty."""
    core = core_of(model)
    return isinstance(core, linear_model.LogisticRegression) and not has_penalty(core)


def has_intercept(model: BaseEstimator) -> bool:
    """Return whether a model fits a constant, as all do but those that were told not to."""
    core = core_of(model)
    if isinstance(core, TransformedTargetRegressor):
        return has_intercept(core.regressor_)
    return bool(getattr(core, "fit_intercept", True))
