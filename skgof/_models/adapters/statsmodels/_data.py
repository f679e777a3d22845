"""The rows, inputs and options that a model of statsmodels brings with it."""

from __future__ import annotations

import re
from collections.abc import Hashable, Iterable
from typing import TYPE_CHECKING

import numpy as np

from skgof._data._rows import Rows, check_targets
from skgof._utils._optional import require
from skgof._utils._types import Array, TableLike

if TYPE_CHECKING:
    from statsmodels.base.model import Model

_QUOTED_OR_PLAIN_NAME = re.compile(r"""["'`]([^"'`]+)["'`]|([^\W\d]\w*)""")


def kind_of(model: Model) -> str:
    """Return the name of the model's class in statsmodels, or for a GLM that of its family."""
    classes = type(getattr(model, "family", model)).__mro__
    return next(cls.__name__ for cls in classes if cls.__module__.startswith("statsmodels."))


def offset_of(model: Model) -> Array | float:
    """Return the offset and the exposure together. statsmodels keeps the latter's logarithm."""
    parts = [getattr(model, name, None) for name in ("offset", "exposure")]
    return sum((np.asarray(part, dtype=np.float64) for part in parts if part is not None), 0.0)


def weights_of(model: Model) -> Array | None:
    """Return the precisions, times a binomial's numbers of trials, or None if they are all 1."""
    precisions = getattr(model, "var_weights" if hasattr(model, "family") else "weights", 1.0)
    weights = np.asarray(precisions * getattr(model, "n_trials", 1.0), np.float64)
    return None if (weights == 1).all() else np.broadcast_to(weights, len(model.endog))


def own_targets(model: Model) -> Rows:
    """Return the targets that the model was fitted to, with their labels."""
    values = np.array(model.endog, dtype=np.float64)
    has_outputs = values.ndim == 2 and values.shape[1] > 1
    labels = model.data.row_labels
    return Rows(
        values.reshape(len(values), -1),
        columns=tuple(model.endog_names) if has_outputs else None,
        index=labels if hasattr(labels, "nlevels") else None,
    )


def _columns_named_in(text: str, columns: Iterable[Hashable]) -> list[Hashable]:
    words = {quoted or plain for quoted, plain in _QUOTED_OR_PLAIN_NAME.findall(text)}
    return [name for name in columns if name in words]


def inputs_of(model: Model, X: TableLike = None) -> TableLike:
    """Return the variables of a formula, or else the columns of the design.

    They are of the rows ``X``, or of the model's own if that is None.
    """
    formula = getattr(model, "formula", None)
    frame = getattr(model.data, "frame", None)
    if isinstance(formula, str) and frame is not None and hasattr(frame, "iloc"):
        right_side = formula.partition("~")[2]
        if X is not None:
            return X[_columns_named_in(right_side, X.columns)]
        variables = frame[_columns_named_in(right_side, frame.columns)]
        kept = _rows_with_labels(variables, model.data.row_labels)
        if kept is not None:
            return kept
    if X is not None or model.exog is None:
        return X
    pd = require("pandas", None, "A statsmodels result")
    return pd.DataFrame(model.exog, columns=getattr(model.data.orig_exog, "columns", None))


def _rows_with_labels(frame: TableLike, labels: TableLike) -> TableLike:
    """Return the rows of a frame that a formula kept, or None if they cannot be told."""
    if len(frame) != len(labels) and not frame.index.is_unique:
        frame = frame.dropna()
    if frame.index.is_unique:
        frame = frame.loc[labels]
    return frame if len(frame) == len(labels) else None


def design_of(model: Model, X: TableLike) -> Array:
    """Return the model's design matrix for other rows."""
    spec = getattr(model.data, "model_spec", getattr(model.data, "design_info", None))
    if spec is not None and hasattr(spec, "get_model_matrix"):  # formulaic's
        X = spec.get_model_matrix(X)
    elif spec is not None:
        patsy = require("patsy", None, "A formula")
        X = patsy.build_design_matrices([spec], X, NA_action="raise")[0]
    elif hasattr(X, "columns") and hasattr(model.data.orig_exog, "columns"):
        X = X[model.data.orig_exog.columns]
    matrix = np.asarray(X, dtype=np.float64).reshape(len(X), -1)
    if matrix.shape[1] != model.exog.shape[1] or not np.isfinite(matrix).all():
        raise ValueError(
            f"X has {matrix.shape[1]} columns, but the model needs {model.exog.shape[1]} with no "
            "missing value. Give it the columns that it was fitted to, with any constant."
        )
    return matrix


def targets_of(model: Model, X: TableLike, y: TableLike) -> Rows:
    """Return the targets of other rows.

    A formula's left side is applied to a column that has its variable's name.
    """
    left_side = str(getattr(model, "formula", "")).partition("~")[0].strip()
    table = X
    if y is not None:
        table = y.to_frame() if hasattr(y, "to_frame") else None
    if _columns_named_in(left_side, getattr(table, "columns", ())):
        patsy = require("patsy", None, "A formula")
        names = patsy.EvalEnvironment([{"np": np, "numpy": np, **vars(np)}])
        values = patsy.dmatrix(f"0 + {left_side}", table, names)
        if values.shape == (len(table), 1):
            labelled = type(table)(np.asarray(values), index=table.index)
            return check_targets(labelled.iloc[:, 0], model, "raise")
    if left_side and not left_side.isidentifier():
        raise ValueError(
            f"The formula's left side is {left_side!r}, and it is not known whether y is on that "
            "scale. Leave y out, and give X with the formula's own variables."
        )
    return check_targets(y, model, "raise")
