"""Which of the user's rows a model of statsmodels holds, once it has dropped those with gaps."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from skgof._data._row_labels import RowLabels
from skgof._data._rows import Rows
from skgof._data._wrappers import n_rows, take
from skgof._utils._messages import counted
from skgof._utils._types import Array, TableLike

if TYPE_CHECKING:
    from statsmodels.base.model import Model


def is_above_truncation(model: Model) -> Array | slice:
    """Select the rows that a model holds from its ``data``, which keeps the truncated ones."""
    if not hasattr(model, "truncation"):
        return slice(None)
    return np.asarray(model.data.endog > model.truncation)


def _n_truncated(model: Model) -> int:
    return len(model.data.endog) - len(model.endog) if hasattr(model, "truncation") else 0


def is_kept(model: Model) -> Array:
    """Return, for each row that the model was given, whether it holds it."""
    dropped = np.asarray(getattr(model.data, "missing_row_idx", []), dtype=np.intp)
    mask = np.ones(len(model.endog) + _n_truncated(model) + len(dropped), dtype=bool)
    mask[dropped] = False
    if _n_truncated(model):
        mask[np.flatnonzero(mask)] = is_above_truncation(model)
    return mask


def row_labels(model: Model) -> TableLike:
    """Return the pandas index of the model's own rows, or None."""
    labels = model.data.row_labels
    return labels[is_above_truncation(model)] if hasattr(labels, "nlevels") else None


def as_pandas(table: TableLike) -> TableLike:
    """Convert a table of polars or Arrow, which formulas cannot read everywhere."""
    return table.to_pandas() if hasattr(table, "to_pandas") else table


def own_frame(model: Model) -> TableLike:
    """Return a formula's table, cut to the model's own rows; or None if it is not at hand."""
    frame = _cut_frame(model)
    return None if frame is None or _differs(frame, model) else frame


def about_changed_frame(model: Model) -> tuple[str, ...]:
    """Warn if the user has sorted or edited a formula's table, of which the model has no copy."""
    frame = _cut_frame(model)
    if frame is None or not _differs(frame, model):
        return ()
    return (
        "The formula's table has been sorted or edited since the fit, so the columns of the design "
        "were checked in place of its variables. Fit the model again to have those checked.",
    )


def _differs(frame: TableLike, model: Model) -> bool:
    """Compare each variable that the model holds as it is, or if there is none the rows' order."""
    are_same = [
        np.array_equal(
            frame[name].to_numpy(np.float64, na_value=np.nan),
            np.asarray(held[name], np.float64)[is_above_truncation(model)],
        )
        for held in (model.data.orig_endog, model.data.orig_exog)
        for name in getattr(held, "columns", ())
        if _is_numeric_variable(name, frame)
    ]
    labels = row_labels(model)
    if are_same or labels is None:
        return not all(are_same)
    return not frame.index.equals(labels) and bool(frame.index.isin(labels).all())


def _is_numeric_variable(term: object, frame: TableLike) -> bool:
    is_variable = str(term).isidentifier() and term != "Intercept" and term in frame
    return is_variable and frame[term].ndim == 1 and frame[term].dtype.kind in "iuf"


def _cut_frame(model: Model) -> TableLike:
    frame = as_pandas(getattr(model.data, "frame", None))
    if not hasattr(frame, "iloc"):
        return None
    if len(frame) == len(model.endog):
        return frame
    mask = is_kept(model)
    return frame[mask] if len(frame) == len(mask) else None


def for_own_rows(values: TableLike, model: Model, name: str) -> TableLike:
    """Cut labels such as ``groups`` to the model's rows. They may name a formula's columns."""
    frame = own_frame(model)
    names = [values] if isinstance(values, str) else values
    are_names = isinstance(names, list) and all(isinstance(name, str) for name in names)
    if are_names and frame is not None and 0 < len(names) < len(frame) and set(names) <= set(frame):
        return frame[values]
    if values is None or isinstance(values, str) or not hasattr(values, "__len__"):
        return values
    mask = is_kept(model)
    if n_rows(values) == len(model.endog):
        return values
    if n_rows(values) == len(mask):
        return take(values, np.flatnonzero(mask))
    labels = row_labels(model)
    has_labels = labels is not None and hasattr(values, "iloc") and values.index.is_unique
    if has_labels and labels.isin(values.index).all():
        return values.loc[labels]
    raise ValueError(
        f"{name} has {n_rows(values):,} labels, but the model has {len(model.endog):,} rows, after "
        f"{(~mask).sum():,} with missing or truncated values were dropped. Give one label for each "
        "row."
    )


def among_users_rows(rows: Rows, model: Model) -> Rows:
    """Number some of the model's rows as they were in the user's data."""
    mask = is_kept(model)
    if mask.all():
        return rows
    index = rows.index
    if index is not None:  # a dropped row is never named, so any label serves it
        places = np.maximum(np.cumsum(mask) - 1, 0)
        index = RowLabels([(values[places], dtype) for values, dtype in index.levels])
    kept = np.flatnonzero(mask)[rows.positions(slice(None))]
    n_truncated = _n_truncated(model)
    n_missing = int((~mask).sum()) - n_truncated
    rows = replace(rows, kept=kept, index=index, n_dropped=rows.n_dropped + n_missing)
    if not n_truncated:
        return rows
    note = f"The model leaves out {counted(n_truncated, 'row')} of {model.truncation} or less."
    return replace(rows, n_unweighted=n_truncated, notes=(*rows.notes, note))
