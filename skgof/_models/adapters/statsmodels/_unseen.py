"""Other rows, coded by a model's own machinery, and verified on its own rows."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from skgof._data._rows import Rows, check_targets
from skgof._models.adapters.statsmodels._data import columns_named_in, formula_sides, formula_spec
from skgof._models.adapters.statsmodels._rows import as_pandas, is_above_truncation, is_kept
from skgof._utils._messages import listing
from skgof._utils._optional import require
from skgof._utils._types import Array, TableLike

if TYPE_CHECKING:
    from statsmodels.base.model import Model


class CodedTargets(NamedTuple):
    rows: Rows
    trials: Array | None = None
    """Set if they came as successes and failures."""


def design_of(model: Model, X: TableLike) -> Array:
    """Return the model's design matrix for other rows."""
    spec = formula_spec(model)
    X = as_pandas(X)
    if spec is not None and hasattr(spec, "get_model_matrix"):  # formulaic's
        X = spec.get_model_matrix(X, na_action="raise")
    elif spec is not None:
        patsy = require("patsy", None, "A formula")
        try:
            X = patsy.build_design_matrices([spec], X, NA_action="raise")[0]
        except patsy.PatsyError as error:
            raise ValueError(
                f"The formula cannot be applied to X: {error.message}. Give X the formula's "
                "variables, with no missing value and no level that the model has not seen."
            ) from None
    elif hasattr(X, "columns") and hasattr(model.data.orig_exog, "columns"):
        X = X[model.data.orig_exog.columns]
    matrix = np.asarray(X, dtype=np.float64).reshape(len(X), -1)
    if matrix.shape[1] != model.exog.shape[1] or not np.isfinite(matrix).all():
        raise ValueError(
            f"X has {matrix.shape[1]} columns, but the model needs {model.exog.shape[1]} with no "
            "missing value. Give it the columns that it was fitted to, with any constant."
        )
    return matrix


def targets_of(model: Model, X: TableLike, y: TableLike) -> CodedTargets:
    """Return the targets of other rows, as the model would hold them.

    A library codes classes, booleans and pairs of counts in several ways. The one is used that
    turns the model's own raw targets into what it holds.
    """
    own, new, source = _raw_targets(model, as_pandas(X), as_pandas(y))
    for code in _codings(own, model.endog):
        if np.allclose(code(own), model.endog):
            break
    else:
        raise _unknown_scale(model)
    if new.shape[1] == 1 and own.shape[1] > 1:
        # The user has coded them already, and which class is 1 cannot be told from that.
        if own.max() == 1 and (own.sum(axis=1) == 1).all():
            raise _unknown_scale(model)
        values = new[:, 0]
    elif new.shape[1] != own.shape[1]:
        raise _unknown_scale(model)
    else:
        values = code(new)
    index = source.index if hasattr(source, "iloc") else None
    rows = Rows(check_targets(values, model, None).values, index=index)
    has_trials = code is _share_of_first and new.shape[1] == 2
    return CodedTargets(rows, new.sum(axis=1) if has_trials else None)


def classes_of(model: Model, labels: list[Hashable], X: TableLike, y: TableLike) -> CodedTargets:
    """Return the place of each of other rows' targets among a model's ``labels``."""
    left_side, _ = formula_sides(model)
    table = as_pandas(X)
    if y is None and left_side not in getattr(table, "columns", ()):
        raise ValueError("X was given without y. Give the targets of those rows too.")
    source = table[left_side] if y is None else as_pandas(y)
    given = _as_columns(source)
    if given.shape[1] != 1:
        raise ValueError(f"y has {given.shape[1]} columns. Give it one, with each row's class.")
    codes = _looked_up(given[:, 0].tolist(), {label: code for code, label in enumerate(labels)})
    index = source.index if hasattr(source, "iloc") else None
    return CodedTargets(Rows(check_targets(codes, model, None).values, index=index))


def _raw_targets(model: Model, X: TableLike, y: TableLike) -> tuple[Array, Array, TableLike]:
    """Return the model's own and the new targets before any coding, and where the new came from."""
    left_side, _ = formula_sides(model)
    own = _as_columns(model.data.orig_endog)[is_above_truncation(model)]
    table = X if y is None else None
    if y is not None and hasattr(y, "iloc"):
        table = y.to_frame() if y.ndim == 1 else y
    if left_side.isidentifier() and y is not None and np.ndim(y) == 1:
        pd = require("pandas", None, "A formula")
        table = pd.DataFrame({left_side: y})
    if columns_named_in(left_side, getattr(table, "columns", ())):
        return *_evaluate(left_side, model, table), table
    if left_side:
        raise _unknown_scale(model)
    if y is None:
        raise ValueError("X was given without y. Give the targets of those rows too.")
    return own, _as_columns(y), y


def _evaluate(left_side: str, model: Model, table: TableLike) -> tuple[Array, Array]:
    """Evaluate a formula's left side on the model's rows, and with what it learnt on others."""
    patsy = require("patsy", None, "A formula")
    names = patsy.EvalEnvironment([{"np": np, "numpy": np, **vars(np)}])
    frame = as_pandas(model.data.frame)
    keep_gaps = patsy.NAAction(NA_types=[])
    try:
        own = patsy.dmatrix(f"0 + {left_side}", frame[_has_target(left_side, frame)], names)
        (whole,) = patsy.build_design_matrices([own.design_info], frame[is_kept(model)], keep_gaps)
        (new,) = patsy.build_design_matrices([own.design_info], table, NA_action="raise")
    except (patsy.PatsyError, ValueError) as error:
        reason = getattr(error, "message", error)
        raise ValueError(
            f"The formula's left side, {left_side!r}, cannot be applied to these rows: {reason}. "
            "Give targets of the kind that the model was fitted to, with no missing value, and "
            "put any function of your own into a column first."
        ) from None
    return np.asarray(whole), np.asarray(new)


def _has_target(left_side: str, frame: TableLike) -> TableLike:
    return frame[columns_named_in(left_side, frame.columns)].notna().all(axis=1)


def _as_columns(targets: TableLike) -> Array:
    values = np.asarray(targets)
    return values.reshape(len(values), -1)


def _codings(own: Array, coded: Array) -> Iterator[Callable[[Array], Array]]:
    """Yield the ways in which statsmodels may have turned raw targets into its ``endog``."""
    if own.dtype.kind in "biuf":
        if own.shape[1] == 2 and (own.sum(axis=1) != 1).any():
            yield _share_of_first
        yield lambda raw: raw[:, 0]
        yield lambda raw: raw.argmax(axis=1)
    if own.shape[1] == 1:
        codes = dict(zip(own[:, 0].tolist(), coded.tolist(), strict=True))
        yield lambda raw: _looked_up(raw[:, 0].tolist(), codes)


def _share_of_first(counts: Array) -> Array:
    return counts[:, 0] / counts.sum(axis=1)


def _looked_up(labels: list[object], codes: dict[object, float]) -> Array:
    if unknown := [label for label in dict.fromkeys(labels) if label not in codes]:
        raise ValueError(
            f"y holds {listing(unknown)}, but the model's classes are {listing(codes)}. Give it "
            "the labels that it was fitted to."
        )
    return np.array([codes[label] for label in labels])


def _unknown_scale(model: Model) -> ValueError:
    left_side, _ = formula_sides(model)
    if not left_side:
        return ValueError(
            f"y must have the form of the model's own targets, of shape "
            f"{np.shape(model.data.orig_endog)}. Give it the same columns."
        )
    return ValueError(
        f"The formula's left side is {left_side!r}, and it is not known whether y is on that "
        "scale. Leave y out, and give X with the formula's own variables."
    )
