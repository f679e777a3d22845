"""A model's inputs as columns to compare residuals with, whatever the model takes."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
from scipy.sparse import issparse

from skgof._data._tables import as_frame, column_labels, columns_of, is_missing, plain_items
from skgof._utils._types import Array, TableLike

POOLED = "(others)"
"""The level that stands for all the rare ones."""
_MOST_VALUES = 20_000_000
"""The most cells of a sparse matrix, or of a list of dicts, that are made dense. By judgement."""
_MOST_LEVELS = 30
"""Only this many of a category's levels, the commonest, are told apart. By judgement."""
_FEWEST_ROWS = 5
"""A level with fewer rows than this is pooled with the other rare ones. By judgement."""
_LONGEST_LEVEL = 100
"""Levels are told apart by this many of their first characters. By judgement."""
_N_INSPECTED = 100
"""The number of a column's first cells that are searched for nested arrays. By judgement."""
_SECONDS_PER_DAY = 86_400
_TIMESTAMP_LENGTH = len("1970-01-01 00:00:00")


@dataclass(frozen=True)
class Predictor:
    """One input of a model, or its prediction, as a number for each row.

    A stored report holds the fields by name, for its figure.
    """

    label: Hashable
    values: Array
    """A missing number is NaN."""
    levels: list[str] | None = None
    """For a category, what the values 0, 1, ... stand for."""
    is_time: bool = False
    """Whether the values are days since 1970."""
    is_prediction: bool = False
    is_gap: bool = False
    """Whether the values say where the input of this label is missing."""

    def describe(self) -> str:
        if self.is_gap:
            return f"whether input {self.label!r} is missing"
        return "the prediction" if self.is_prediction else f"input {self.label!r}"


def read_predictors(X: TableLike) -> list[Predictor]:
    """Return a predictor for each column that varies. Free text, images and the like have none."""
    table, labels = _as_table(X)
    if len(table.shape) != 2:
        return []
    predictors = map(_read_column, labels or range(table.shape[1]), columns_of(table))
    return [
        predictor for predictor in predictors if predictor is not None and _varies(predictor.values)
    ]


def _as_table(X: TableLike) -> tuple[TableLike, Sequence[Hashable] | None]:
    """Return the inputs as a frame or a dense array, and its columns' labels if it has any."""
    X = as_frame(X)
    labels = column_labels(X)
    if issparse(X):
        X = X.tocsc()
        n_stored = np.diff(X.indptr)
        fullest = np.argsort(-n_stored, kind="stable")[: _MOST_VALUES // X.shape[0]]
        return X[:, fullest].toarray(), fullest.tolist()
    if isinstance(X, list) and all(isinstance(row, dict) for row in X):
        keys = list(dict.fromkeys(key for row in X for key in row))
        keys = keys[: _MOST_VALUES // len(X)]
        return np.array([[row.get(key) for key in keys] for row in X], dtype=object), keys
    if labels is None:
        if not isinstance(X, np.ndarray):
            X = np.array(X, dtype=object)
        if X.ndim == 1:
            X = X[:, None]
    return X, labels


def _varies(values: Array) -> bool:
    known = values[np.isfinite(values)]
    return len(known) > 0 and bool(known.min() < known.max())


def _read_column(label: Hashable, column: TableLike) -> Predictor | None:
    """Read a column as times, numbers or a category. Return None if it is none of these."""
    values = np.asarray(column)
    if values.dtype == object:
        if any(np.ndim(item) for item in values[:_N_INSPECTED]):
            return None
        are_dates = [isinstance(item, date) for item in values[:_N_INSPECTED]]
        if np.mean(are_dates) > 0.5:
            values = _as_datetimes(values)
    if values.dtype.kind == "M":
        days = (values - np.datetime64("1970-01-01")) / np.timedelta64(1, "D")
        return Predictor(label, days, is_time=True)

    is_category = str(getattr(column, "dtype", "")).lower().startswith("categor")
    if values.dtype.kind in "biuf" and not is_category:
        return Predictor(label, values.astype(np.float64))
    try:
        items = [None if is_missing(item) else item for item in plain_items(column)]
        if not is_category and not any(isinstance(item, str | bytes) for item in items):
            return Predictor(label, np.array(items, dtype=np.float64))
    except (TypeError, ValueError):
        return None
    return _read_category(label, items)


def _as_datetimes(dates: Array) -> Array:
    """Convert date objects to NumPy's, without their time zones. Any other cell is a gap."""
    texts = [str(item)[:_TIMESTAMP_LENGTH] if isinstance(item, date) else "NaT" for item in dates]
    return np.array(texts, dtype="datetime64[s]")


def _read_category(label: Hashable, items: Sequence[object]) -> Predictor:
    """Number a category's common levels in sorted order, and pool the rare ones in a last one."""
    texts = [str(item)[:_LONGEST_LEVEL] for item in items]
    names, codes, counts = np.unique(texts, return_inverse=True, return_counts=True)
    common = np.sort(np.argsort(-counts, kind="stable")[:_MOST_LEVELS])
    common = common[counts[common] >= _FEWEST_ROWS]

    value_of_code = np.full(len(names), float(len(common)))
    value_of_code[common] = np.arange(len(common))
    levels = names[common].tolist()
    if len(common) < len(names):
        levels.append(POOLED)
    return Predictor(label, value_of_code[codes], levels)


def as_dates(days: Array) -> Array:
    """Turn the values of a predictor that `is_time` back into NumPy's dates."""
    return (_SECONDS_PER_DAY * days).astype("datetime64[s]")
