"""The rows, inputs and options that a result of statsmodels brings with it."""

import re
from typing import Any

import numpy as np

from skgof._data._rows import Rows, check_targets
from skgof._models.regression._assumptions import Loss
from skgof._utils._messages import listing
from skgof._utils._optional import require
from skgof._utils._types import Array

_LOSSES = {
    "OLS": None,
    "WLS": None,
    "GLS": None,
    "RLM": None,
    "Gaussian": None,
    "QuantReg": "quantile",
}
_LOSSES |= {"Poisson": "poisson", "Gamma": "gamma", "Logit": "binomial", "Probit": "binomial"}


def kind_of(model: Any) -> str:
    """The name of its class, or for a GLM that of its family."""
    return type(getattr(model, "family", model)).__name__


def offset_of(model: Any) -> Array | float:
    """statsmodels keeps the logarithm of an exposure."""
    parts = [getattr(model, name, None) for name in ("offset", "exposure")]
    return sum((np.asarray(part, dtype=np.float64) for part in parts if part is not None), 0.0)


def weights_of(model: Any) -> Array | None:
    """The precisions, with a binomial's numbers of trials, if they are not all 1."""
    name = "var_weights" if hasattr(model, "family") else "weights"
    weights = np.asarray(getattr(model, name, 1.0) * getattr(model, "n_trials", 1.0), np.float64)
    return None if (weights == 1).all() else np.broadcast_to(weights, len(model.endog))


def rows_of(model: Any, values: Array | None = None) -> Rows:
    labels = model.data.row_labels
    values = np.array(model.endog if values is None else values, dtype=np.float64)
    names = tuple(model.endog_names) if values.ndim == 2 and values.shape[1] > 1 else None
    return Rows(
        values.reshape(len(values), -1), names, labels if hasattr(labels, "nlevels") else None
    )


def _names_in(text: str, columns: Any) -> list[Any]:
    words = {"".join(each) for each in re.findall(r"""["'`]([^"'`]+)["'`]|([^\W\d]\w*)""", text)}
    return [name for name in columns if name in words]


def inputs_of(model: Any, X: Any = None) -> Any:
    """The variables of a formula, or else the columns of the design, for its rows or X."""
    formula = getattr(model, "formula", None)
    frame: Any = getattr(model.data, "frame", None)
    if isinstance(formula, str) and hasattr(frame, "iloc"):
        if X is not None:
            return X[_names_in(formula.partition("~")[2], X.columns)]
        frame, labels = (
            frame[_names_in(formula.partition("~")[2], frame.columns)],
            model.data.row_labels,
        )
        if len(frame) != len(labels) and not frame.index.is_unique:
            frame = frame.dropna()
        frame = frame.loc[labels] if frame.index.is_unique else frame
        if len(frame) == len(labels):
            return frame
    if X is not None or model.exog is None:
        return X
    pd = require("pandas", "test", "A statsmodels result")
    has_names = hasattr(model.data.orig_exog, "columns")
    return pd.DataFrame(model.exog, columns=model.data.orig_exog.columns if has_names else None)


def design_of(model: Any, X: Any) -> Array:
    """The model's matrix for other rows."""
    spec: Any = getattr(model.data, "model_spec", getattr(model.data, "design_info", None))
    if hasattr(spec, "get_model_matrix"):
        X = spec.get_model_matrix(X)
    elif spec is not None:
        X = require("patsy", "test", "A formula").build_design_matrices(
            [spec], X, NA_action="raise"
        )[0]
    elif hasattr(X, "columns") and hasattr(model.data.orig_exog, "columns"):
        X = X[model.data.orig_exog.columns]
    matrix = np.asarray(X, dtype=np.float64).reshape(len(X), -1)
    if matrix.shape[1] != model.exog.shape[1] or not np.isfinite(matrix).all():
        raise ValueError(
            f"X has {matrix.shape[1]} columns, but the model needs {model.exog.shape[1]} with no "
            "missing value. Give it the columns that it was fitted to, with any constant."
        )
    return matrix


def targets_of(model: Any, X: Any, y: Any) -> Rows:
    """Of other rows. A formula's left side is applied to a column that has its variable's name."""
    left = str(getattr(model, "formula", "")).partition("~")[0].strip()
    table = X if y is None else y.to_frame() if hasattr(y, "to_frame") else None
    if left and table is not None and _names_in(left, getattr(table, "columns", ())):
        patsy = require("patsy", "test", "A formula")
        found = patsy.dmatrix(
            f"0 + {left}", table, patsy.EvalEnvironment([{"np": np, "numpy": np, **vars(np)}])
        )
        if found.shape == (len(table), 1):
            return check_targets(
                type(table)(np.asarray(found), index=table.index).iloc[:, 0], model, "raise"
            )
    if left and not left.isidentifier():
        raise ValueError(
            f"The formula's left side is {left!r}, and it is not known whether y is on that scale. "
            "Leave y out, and give X with the formula's own variables."
        )
    return check_targets(y, model, "raise")


def as_a_regressor(result: Any, targets: Rows) -> tuple[Loss, tuple[str, ...]]:
    """For `ResidualGoF`, which has only ``predict(X)``: the loss, and what that leaves out."""
    model, faults = result.model, []
    name = kind_of(model)
    loss = _LOSSES.get(name, re.sub(r"(?<=[a-z])([A-Z])", r" \1", name).lower())
    if np.any(offset_of(model)):
        faults.append("its offset or exposure is left out")
    if weights_of(model) is not None and targets.weights is None:
        faults.append("its weights are left out")
    if "(" in str(model.endog_names):
        faults.append(f"y must be on the scale of its formula's {listing([model.endog_names])}")
    own, given = np.ravel(model.endog), targets.values.ravel()
    if loss and own.shape == given.shape and np.allclose(np.sort(own), np.sort(given)):
        faults.append("it is not refitted, although these are its training rows")
    warning = (
        f"ResidualGoF uses only this result's predict(X), so {', and '.join(faults)}. The p-value "
        "may mislead. Pass the result alone to check_model, which allows for all that."
    )
    return Loss(loss), (warning,) if faults else ()
