"""What is lost when `ResidualGoF` uses a result through its ``predict(X)`` alone."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING

import numpy as np

from skgof._data._rows import Rows
from skgof._models.adapters.statsmodels._data import kind_of, offset_of, weights_of
from skgof._models.regression._assumptions import Loss
from skgof._utils._messages import listing

if TYPE_CHECKING:
    from statsmodels.base.model import Results

_ADDITIVE = ("OLS", "WLS", "GLS", "RLM", "Gaussian")
_LOSSES = {"QuantReg": "quantile", "Logit": "binomial", "Probit": "binomial"}


def loss_of_result(result: Results) -> Loss:
    """Return its loss, which is mostly its kind in words: "negative binomial", say."""
    kind = kind_of(result.model)
    if kind in _ADDITIVE:
        return Loss()
    in_words = re.sub(r"(?<=[a-z])([A-Z])", r" \1", kind).lower()
    return Loss(_LOSSES.get(kind, in_words))


def what_predict_leaves_out(result: Results, targets: Rows) -> tuple[str, ...]:
    """Return a warning, if the test of these targets would miss a part of the model."""
    model = result.model
    faults = []
    if np.any(offset_of(model)):
        faults.append("its offset or exposure is left out")
    if weights_of(model) is not None and targets.weights is None:
        faults.append("its weights are left out")
    if "(" in str(model.endog_names):
        faults.append(f"y must be on the scale of its formula's {listing([model.endog_names])}")
    training = np.sort(np.ravel(model.endog))
    given = np.sort(targets.values.ravel())
    is_training = training.shape == given.shape and np.allclose(training, given)
    if is_training and loss_of_result(result).name:
        faults.append("it is not refitted, although these are its training rows")
    if not faults:
        return ()
    return (
        f"ResidualGoF uses only this result's predict(X), so {', and '.join(faults)}. The p-value "
        "may mislead. Pass the result alone to check_model, which allows for all that.",
    )
