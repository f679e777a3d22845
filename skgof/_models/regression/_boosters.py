"""What the settings of XGBoost and LightGBM mean.

A loss is read from the saved configuration. That is truer than the constructor's arguments, which
have aliases, and are lost when a model is loaded.
"""

import json
import re
from typing import NamedTuple

from sklearn.base import BaseEstimator

_XGBOOST_NAMES = {
    "count:poisson": "poisson",
    "reg:gamma": "gamma",
    "reg:tweedie": "tweedie",
    "reg:quantileerror": "quantile",
}
_STOPPING_NAMES = (
    "early_stopping_rounds",
    "early_stopping_round",
    "early_stopping",
    "n_iter_no_change",
)
"""XGBoost's setting, and LightGBM's other names for it."""


class Objective(NamedTuple):
    name: str
    """In the words of scikit-learn, where it has any."""
    tweedie_power: float
    quantiles: list[float]


def xgboost_objective(model: BaseEstimator) -> Objective:
    saved = json.loads(model.get_booster().save_config())["learner"]["objective"]
    name = "custom" if callable(model.objective) else saved["name"]
    power = saved.get("tweedie_regression_param", {}).get("tweedie_variance_power", 0)
    levels = saved.get("quantile_loss_param", {}).get("quantile_alpha", "")
    quantiles = [float(level) for level in re.findall(r"[\d.][\d.eE+-]*", levels)]
    return Objective(_XGBOOST_NAMES.get(name, name), float(power), quantiles)


def lightgbm_objective(model: BaseEstimator) -> Objective:
    text = model.booster_.model_to_string(num_iteration=1)
    saved = dict(re.findall(r"^\[(\w+): (.*)\]$", text, re.MULTILINE))
    name = "square root" if saved.get("reg_sqrt") == "1" else saved["objective"]
    return Objective(name, float(saved["tweedie_variance_power"]), [float(saved["alpha"])])


def early_stopping_setting(booster: BaseEstimator) -> str | None:
    """Name the setting, if any, with which a booster cannot be fitted without an ``eval_set``."""
    settings = booster.get_params()
    if any(type(step).__name__ == "EarlyStopping" for step in settings.get("callbacks") or ()):
        return "callbacks"
    return next((name for name in _STOPPING_NAMES if (settings.get(name) or 0) > 0), None)
