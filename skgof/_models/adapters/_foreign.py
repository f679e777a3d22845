"""From a result of statsmodels or arch to its adapter."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from skgof._models.adapters import _series, _statsmodels
from skgof._models.adapters._fitted import FittedModel
from skgof._models.adapters._glm import Design
from skgof._models.adapters._mixed import mixed
from skgof._models.adapters._statsmodels_data import (
    design_of,
    inputs_of,
    kind_of,
    offset_of,
    rows_of,
    targets_of,
    weights_of,
)
from skgof._models.regression._weights import check_weights
from skgof._utils._messages import listing

_OF_ROWS: dict[str, Callable[..., FittedModel]] = {
    **dict.fromkeys(["GLM", "Logit", "Probit", "Poisson"], _statsmodels.generalized_linear),
    **dict.fromkeys(
        ["MNLogit", "NegativeBinomial", "NegativeBinomialP", "BetaModel"], _statsmodels.by_own_fit
    ),
    **dict.fromkeys(
        ["ZeroInflatedPoisson", "ZeroInflatedNegativeBinomialP"], _statsmodels.by_own_fit
    ),
    "QuantReg": _statsmodels.quantile,
}
_OF_SERIES: dict[str, Callable[..., FittedModel]] = {
    **dict.fromkeys(["ARIMA", "SARIMAX"], _series.state_space),
    "VAR": _series.vector_autoregression,
    **dict.fromkeys(["ZeroMean", "ConstantMean", "ARX", "HARX", "LS"], _series.volatility),
}
LEAST_SQUARES = ("OLS", "WLS")


def is_foreign(model: Any) -> bool:
    return any(
        cls.__module__.partition(".")[0] in ("statsmodels", "arch") for cls in type(model).__mro__
    )


def class_of(result: Any) -> str:
    """That of its model, if an adapter knows it and the way that it was fitted."""
    if not hasattr(result, "model"):
        raise TypeError(f"{type(result).__name__} is not fitted. Pass what its fit() returns.")
    name, way = type(result.model).__name__, type(result).__name__
    known = [*LEAST_SQUARES, *_OF_ROWS, "MixedLM", *_OF_SERIES]
    is_plain = not (way.startswith(("Regularized", "L1")) or hasattr(result, "constraints"))
    if name not in known or not is_plain:
        raise TypeError(
            f"No adapter knows a {way} of the model {name}. Simulate its targets and pass them to "
            "check_simulations, or pass X, y and its distribution as a callable in predictive. The "
            f"known models, fitted with no penalty or constraint, are {listing(known, 30)}."
        )
    return name


def convergence_warning(result: Any) -> str:
    flags = getattr(result, "mle_retvals", None) or {
        "converged": getattr(result, "converged", True)
    }
    if flags.get("converged", True) and not getattr(result, "convergence_flag", 0):
        return ""
    return "The result says that its fit did not converge, so a check may fail for that alone."


def other_rows(result: Any, X: Any, y: Any, sample_weight: Any) -> tuple[Any, Design] | None:
    """The targets and the design of the user's rows, unless those are the model's own."""
    model = result.model
    if X is None and y is None and sample_weight is None:
        return None
    if X is None or type(model).__name__ not in (*LEAST_SQUARES, *_OF_ROWS):
        raise ValueError(
            f"A {type(model).__name__} result brings its own rows and weights, so X, y and "
            "sample_weight would not be used. Leave them out, or give X and y for a model of "
            "independent rows. For other rows of a series or a mixed model, use check_simulations."
        )
    rows, matrix = targets_of(model, X, y), design_of(model, X)
    if len(matrix) != len(rows.values):
        raise ValueError(
            f"X has {len(matrix):,} rows and y has {len(rows.values):,}. Give one target for "
            "each row."
        )
    if (
        matrix.shape == model.exog.shape
        and np.allclose(matrix, model.exog)
        and np.allclose(rows.values[:, 0], model.endog)
    ):
        return None
    if np.any(offset_of(model)) or (weights_of(model) is not None and sample_weight is None):
        raise ValueError(
            "The model has an offset, an exposure or weights, which these rows lack. Give weights "
            "or numbers of trials as sample_weight. With an offset or an exposure, simulate the "
            "rows' targets and use check_simulations."
        )
    weights = 1.0 if sample_weight is None else check_weights(sample_weight, len(matrix))
    if sample_weight is not None and type(model).__name__ not in (*LEAST_SQUARES, "GLM"):
        raise ValueError(
            f"A {type(model).__name__} model has no weights, so leave sample_weight out."
        )
    return rows, Design(matrix, weights=weights)


def fitted_model(result: Any, X: Any, y: Any, sample_weight: Any) -> FittedModel:
    name, other = class_of(result), other_rows(result, X, y, sample_weight)
    model, notes = result.model, ("The model was refitted in each resample.",)
    if name in _OF_SERIES:
        return _OF_SERIES[name](result, notes=notes)
    if name == "MixedLM":
        return mixed(result, rows_of(model), inputs=inputs_of(model), notes=notes)
    if name == "GLM" and kind_of(model) not in _statsmodels.FAMILIES:
        raise TypeError(f"No adapter knows the family {kind_of(model)}. Use check_simulations.")
    rows, unseen = other or (rows_of(model), None)
    inputs = inputs_of(model, X if other else None)
    found = _OF_ROWS[name](result, rows, unseen, inputs=inputs, is_unseen=bool(other))
    return replace(found, notes=notes) if found.kind != "quantile" or not other else found
