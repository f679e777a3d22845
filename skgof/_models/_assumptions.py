"""The law that a fitted regressor assumes of its targets."""

from typing import Any

from sklearn.compose import TransformedTargetRegressor
from sklearn.ensemble import BaggingRegressor
from sklearn.linear_model import (
    GammaRegressor,
    PoissonRegressor,
    QuantileRegressor,
    TweedieRegressor,
)
from sklearn.multioutput import MultiOutputRegressor

from ._wrappers import layers

_LOSSES = ("poisson", "gamma", "tweedie", "quantile", "binomial")


def core_of(model: Any) -> Any:
    """The regressor inside pipelines, searches, frozen models, and copies for each output."""
    *_, last = layers(model)
    if isinstance(last, MultiOutputRegressor | BaggingRegressor):
        return core_of(last.estimators_[0])
    return last


def loss_of(model: Any) -> str | None:
    """One of `_LOSSES`, or None for a model whose errors are additive."""
    core = core_of(model)
    if isinstance(core, TransformedTargetRegressor):
        return loss_of(core.regressor_)
    if isinstance(core, TweedieRegressor):
        return {0: None, 1: "poisson", 2: "gamma"}.get(core.power, "tweedie")
    kinds = {PoissonRegressor: "poisson", GammaRegressor: "gamma", QuantileRegressor: "quantile"}
    names = [name for kind, name in kinds.items() if isinstance(core, kind)]
    # Trees and boosting, of other libraries too, and the results of statsmodels.
    names += [getattr(core, name, "") for name in ("loss", "criterion", "objective")]
    names += [type(getattr(getattr(core, "model", None), "family", None)).__name__]
    words = " ".join(name.lower() for name in names if isinstance(name, str))
    return next((loss for loss in _LOSSES if loss in words), None)


def is_parametric(model: Any) -> bool:
    """Whether it has a few coefficients, so that its fitted values hold little of the noise."""
    return hasattr(core_of(model), "coef_")
