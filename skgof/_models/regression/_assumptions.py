"""The loss that a fitted model minimises, which says what it assumes of its targets."""

from typing import Any, NamedTuple

import numpy as np
from sklearn import ensemble, linear_model
from sklearn.compose import TransformedTargetRegressor
from sklearn.feature_selection import RFE
from sklearn.multioutput import MultiOutputRegressor

from skgof._data._wrappers import layers, tags_of


class Loss(NamedTuple):
    name: str | None = None
    """One of "poisson", "gamma", "tweedie", "quantile", another that is not known, or None for
    errors that
    are added to the prediction."""
    parameter: float = 0.0
    """A Tweedie's power, or a quantile's level."""


_ADDITIVE = {
    *("squared_error", "absolute_error", "friedman_mse", "huber", "epsilon_insensitive"),
    *("squared_epsilon_insensitive", "linear", "square", "exponential", "aic", "bic"),
    *("regression", "regression_l1", "regression_l2", "l1", "l2", "mse", "rmse", "mae", "fair"),
    *("mean_squared_error", "mean_absolute_error", "reg:squarederror", "reg:absoluteerror"),
    *("reg:pseudohubererror", "reg:linear"),
}
_NAMES = {
    "count:poisson": "poisson",
    "reg:gamma": "gamma",
    "reg:tweedie": "tweedie",
    "reg:quantileerror": "quantile",
}
_LIBRARIES = ("sklearn", "lightgbm", "xgboost")
_MEMBERS = MultiOutputRegressor, ensemble.BaggingRegressor, ensemble.AdaBoostRegressor


def core_of(model: Any) -> Any:
    """The model inside pipelines, searches, selectors, and ensembles of copies of one model."""
    *_, last = layers(model)
    if isinstance(last, _MEMBERS):
        return core_of(last.estimators_[0])
    if isinstance(last, RFE | linear_model.RANSACRegressor):
        return core_of(last.estimator_)
    return core_of(last.final_estimator_) if isinstance(last, ensemble.StackingRegressor) else last


def library_of(model: Any) -> str:
    """Of its class, or of the nearest base class that can predict."""
    bases = [cls for cls in type(model).__mro__ if hasattr(cls, "predict")] or [type(model)]
    names = [cls.__module__.partition(".")[0] for cls in bases]
    return next((name for name in names if name in _LIBRARIES), names[0])


def is_known(model: Any) -> bool:
    return library_of(core_of(model)) in _LIBRARIES


def loss_of(model: Any) -> Loss:
    core = core_of(model)
    if tags_of(core).estimator_type == "classifier":
        return Loss()
    if isinstance(core, TransformedTargetRegressor):
        return loss_of(core.regressor_)
    if isinstance(core, ensemble.VotingRegressor):
        losses = set(map(loss_of, core.estimators_))
        return losses.pop() if len(losses) == 1 else Loss("mixed")
    if isinstance(core, linear_model.TweedieRegressor):
        return _tweedie(core.power)
    if isinstance(core, linear_model.PoissonRegressor | linear_model.GammaRegressor):
        return _tweedie(1 if isinstance(core, linear_model.PoissonRegressor) else 2)
    if isinstance(core, linear_model.QuantileRegressor):
        return Loss("quantile", core.quantile)
    settings = core.get_params(deep=False) if hasattr(core, "get_params") else {}
    given = (settings.get(key) for key in ("objective", "loss", "criterion"))
    name = next(filter(None, given), "squared_error")
    name = _NAMES.get(name, name) if isinstance(name, str) else "custom"
    if name == "tweedie":
        return _tweedie(settings.get("tweedie_variance_power") or 1.5)
    if name == "quantile":
        levels = (settings.get(key) for key in ("quantile", "quantile_alpha", "alpha"))
        level = next((each for each in levels if each is not None), 0.9)  # LightGBM's default
        return Loss(name, float(level)) if np.ndim(level) == 0 else Loss("multiple quantile")
    is_foreign = library_of(core) not in _LIBRARIES and name not in ("poisson", "gamma")
    return Loss(None if name in _ADDITIVE or is_foreign else name)


def _tweedie(power: float) -> Loss:
    names: dict[float, str | None] = {0: None, 1: "poisson", 2: "gamma"}
    return Loss(names[power]) if power in names else Loss("tweedie", power)


def is_parametric(model: Any) -> bool:
    """Whether it has a few coefficients, so that its fitted values hold little of the noise."""
    *_, last = layers(model)
    if isinstance(last, TransformedTargetRegressor):
        return is_parametric(last.regressor_)
    if isinstance(last, ensemble.StackingRegressor | ensemble.VotingRegressor):
        return all(map(is_parametric, last.estimators_))
    return hasattr(core_of(model), "coef_")
