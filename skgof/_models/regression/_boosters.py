"""The loss of a fitted booster, read from its saved configuration.

That is truer than the constructor's arguments, which have aliases, and are lost when it is loaded.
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
