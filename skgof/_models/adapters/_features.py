"""What a user's model has already, which untried advice must not tell them to add."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING

from sklearn.base import BaseEstimator
from sklearn.calibration import CalibratedClassifierCV
from sklearn.compose import TransformedTargetRegressor
from sklearn.linear_model import HuberRegressor

from skgof._data._wrappers import layers
from skgof._models._fitted import Feature

if TYPE_CHECKING:
    from statsmodels.base.model import Model

_TRANSFORM = re.compile(r"\b(log\w*|sqrt|square|reciprocal|power|boxcox\w*)\(|\*\*|\b1(\.0*)? */")
"""Finds a logarithm or a power in the left side of a formula."""


def features_of_estimator(estimator: BaseEstimator) -> frozenset[Feature]:
    features: set[Feature] = set()
    for layer in layers(estimator):
        if isinstance(layer, CalibratedClassifierCV):
            features.add("calibration")
            if layer.method == "sigmoid":
                features.add("sigmoid calibration")
        elif isinstance(layer, TransformedTargetRegressor):
            features |= {"transformed target", *features_of_estimator(layer.regressor)}
        elif isinstance(layer, HuberRegressor):
            features.add("robust loss")
    return frozenset(features)


def features_of_statsmodels(model: Model) -> frozenset[Feature]:
    # A GLM's distribution is its family, and a model of two parts holds that of its counts.
    parts = [model, *(getattr(model, name, None) for name in ("family", "model_main", "model2"))]
    classes = " ".join(base.__name__ for part in parts for base in type(part).__mro__)
    has: dict[Feature, bool] = {
        "transformed target": bool(_TRANSFORM.search(str(model.endog_names))),
        "weights": type(model).__name__ == "WLS",
        "negative binomial": "NegativeBinomial" in classes,
        "generalised Poisson": "GeneralizedPoisson" in classes,
    }
    return frozenset(feature for feature, is_there in has.items() if is_there)
