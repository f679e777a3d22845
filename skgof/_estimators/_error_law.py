"""From the arguments ``predictive`` and ``weights`` to the law of a target, given its row."""

from typing import Any

from sklearn.compose import TransformedTargetRegressor

from .._estimation._weight_type import WEIGHT_TYPES
from .._inputs._settings import check_choice
from .._models._assumptions import core_of, loss_of
from .._models._predictive import GammaLaw, GivenLaw, NormalLaw, PoissonLaw, PredictiveLaw
from .._models._target_scale import TargetScale
from .._models._wrappers import layers
from ..families import Normal

_LAWS: dict[str, PredictiveLaw] = {
    "poisson": PoissonLaw(),
    "gamma": GammaLaw(),
    "normal": NormalLaw(),
}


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
    if conflict := _conflict(gof):
        raise ValueError(
            f"A predictive law is tested through quantile residuals, which are standard normal, so "
            f"gof cannot have {conflict}. Use NormalGoF() without it, or predictive=None."
        )


def _conflict(gof: Any) -> str:
    if not gof.__skgof_family__()._is_a(Normal):
        return "another family"
    names = [
        name for name in ("location", "scatter", "resolution") if getattr(gof, name) is not None
    ]
    return f"a {names[0]}" if names else ("null='asymptotic'" if gof.null == "asymptotic" else "")


def choose_law(
    predictive: Any, gof: Any, model: Any, X: Any, n_outputs: int
) -> tuple[PredictiveLaw | TargetScale | None, tuple[str, ...]]:
    """For a fitted model: the law, or None for additive errors, and any warning."""
    if callable(predictive):
        return GivenLaw.of(predictive, model, X, n_outputs), ()
    if predictive != "auto":
        return _LAWS.get(predictive), ()
    *_, last = layers(model)
    loss, scale = loss_of(model), None
    if isinstance(last, TransformedTargetRegressor):
        scale = TargetScale(last.transformer_)
    elif isinstance(core_of(model), TransformedTargetRegressor):
        loss = loss or "transformed"
    elif loss in _LAWS and not _conflict(gof):
        return _LAWS[loss], ()
    elif loss in _LAWS and _conflict(gof) == "another family":
        return None, ()
    if loss is None:
        return scale, ()
    return scale, (
        f"The model has a {loss} loss, whose law is not drawn from here, so its errors were taken "
        "for additive ones with one spread, and a correct model may well be rejected. Pass its law "
        "as a callable in predictive, or predictive=None if additive errors are what you mean.",
    )
