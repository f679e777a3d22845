"""The rows, inputs and options that a model of statsmodels brings with it."""

from __future__ import annotations

import ast
import re
from collections.abc import Hashable, Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from skgof._data._rows import Rows
from skgof._models.adapters.statsmodels._rows import own_frame, row_labels
from skgof._utils._optional import require
from skgof._utils._types import Array, TableLike

if TYPE_CHECKING:
    from statsmodels.base.model import Model, Results

_QUOTED = r"""(?:"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'|`[^`]*`)"""
_NAME = re.compile(rf"{_QUOTED}|[^\W\d]\w*")
_LEFT_SIDE = re.compile(rf"(?:{_QUOTED}|[^~])*")
_COV_TYPES = {
    "hac": "HAC",
    **{f"hc{number}": f"HC{number}" for number in range(4)},
    "cluster-jk": "cluster",
    "cluster-crv3": "cluster",
    "fixed scale": "nonrobust",
    "fixed_scale": "nonrobust",
}
"""By a ``cov_type`` in lower case, the usual name of one that allows for the same faults."""


def cov_type_of(result: Results) -> str:
    """Return the kind of a result's standard errors. statsmodels keeps the user's spelling."""
    given = str(getattr(result, "cov_type", "nonrobust")).lower()
    return _COV_TYPES.get(given, given)


def is_glm(model: Model) -> bool:
    """Tell a GLM from the discrete models, of which some have a ``family`` too."""
    return hasattr(model, "var_weights")


def kind_of(model: Model) -> str:
    """Return the name of the model's class in statsmodels, or for a GLM that of its family."""
    classes = type(model.family if is_glm(model) else model).__mro__
    return next(cls.__name__ for cls in classes if cls.__module__.startswith("statsmodels."))


def offset_of(model: Model) -> Array | float:
    """Return the offset and the exposure together. statsmodels keeps the latter's logarithm."""
    parts = [getattr(model, name, None) for name in ("offset", "exposure")]
    return sum((np.asarray(part, dtype=np.float64) for part in parts if part is not None), 0.0)


def weights_of(model: Model) -> Array | None:
    """Return the precisions, times a binomial's numbers of trials, or None if they are all 1."""
    if kind_of(model) == "RLM":  # its weights are those of its last iteration
        return None
    precisions = getattr(model, "var_weights" if is_glm(model) else "weights", 1.0)
    if kind_of(model) == "GLS" and np.ndim(model.sigma) == 1:
        precisions = 1 / model.sigma
    weights = np.asarray(precisions * getattr(model, "n_trials", 1.0), np.float64)
    return None if (weights == 1).all() else np.broadcast_to(weights, len(model.endog))


def own_targets(model: Model) -> Rows:
    """Return the targets that the model was fitted to, with their labels."""
    values = np.array(model.endog, dtype=np.float64)
    has_outputs = values.ndim == 2 and values.shape[1] > 1
    columns = tuple(model.endog_names) if has_outputs else None
    return Rows(values.reshape(len(values), -1), columns, index=row_labels(model))


def class_labels(model: Model) -> list[Hashable]:
    """Return the classes of a multinomial model, in its own order."""
    raw = np.asarray(model.data.orig_endog)
    if raw.size == len(raw):
        labels = dict(zip(model.endog.tolist(), raw.ravel().tolist(), strict=True))
        return [labels.get(code, code) for code in range(model.J)]  # categories have any order
    return list(getattr(model.data.orig_endog, "columns", range(model.J)))  # one for each class


def formula_sides(model: Model) -> tuple[str, str]:
    """Return the left and the right side of the model's formula, which are empty without one."""
    formula = getattr(model, "formula", None)
    match = _LEFT_SIDE.match(formula) if isinstance(formula, str) else None
    if match is None:
        return "", ""
    return match[0].strip(), match.string[match.end() + 1 :].strip()


def formula_spec(model: Model) -> Any:
    """Return what patsy or formulaic learnt of a formula's right side, or None without one."""
    return getattr(model.data, "model_spec", getattr(model.data, "design_info", None))


def columns_named_in(text: str, columns: Iterable[Hashable]) -> list[Hashable]:
    """Return those of some columns that a part of a formula names, plainly or in quotes."""
    words = {
        ast.literal_eval(word) if word[0] in "'\"" else word.strip("`")
        for word in _NAME.findall(text)
    }
    return [name for name in columns if name in words]


def inputs_of(model: Model, X: TableLike = None, matrix: Array | None = None) -> TableLike:
    """Return the variables of a formula, or else the columns of the design.

    They are of the rows ``X``, whose design is ``matrix``; or of the model's own if those are None.
    """
    matrix = model.exog if matrix is None else matrix
    if matrix is None:
        return None
    pd = require("pandas", None, "A statsmodels result")
    design = pd.DataFrame(matrix, columns=getattr(model.data.orig_exog, "columns", None))
    _, right_side = formula_sides(model)
    frame = own_frame(model) if X is None else X
    if not (right_side and hasattr(frame, "iloc")):
        return design
    names = columns_named_in(right_side, frame.columns)
    # A formula may also take variables from outside its table.
    is_outside = [not columns_named_in(str(term), names) for term in design.columns]
    outside = design.loc[:, is_outside & (np.ptp(matrix, axis=0) > 0)]
    return pd.concat([frame[names].reset_index(drop=True), outside], axis=1)
