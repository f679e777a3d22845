"""A model's inputs as columns to plot residuals against, whatever the model takes."""

from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
from scipy.sparse import issparse

from skgof._data._tables import as_frame, column_labels, columns_of, is_missing, plain_items
from skgof._utils._types import Array

_MOST_VALUES = 20_000_000
_MOST_LEVELS, _FEWEST_ROWS = 30, 5


@dataclass(frozen=True)
class Predictor:
    """One input. A missing number is NaN."""

    label: Any
    values: Array
    levels: list[Any] | None = None
    """For a category, what the values 0, 1, ... stand for."""
    is_time: bool = False
    """Whether the values are days since 1970."""
    is_prediction: bool = False

    def describe(self) -> str:
        return "the prediction" if self.is_prediction else f"input {self.label!r}"


def read_predictors(X: Any) -> list[Predictor]:
    """Those that vary. Free text, images and the like have none."""
    X = as_frame(X)
    labels: Any = column_labels(X)
    if issparse(X):
        X = X.tocsc()
        fullest = np.argsort(-np.diff(X.indptr), kind="stable")[: _MOST_VALUES // X.shape[0]]
        X, labels = X[:, fullest].toarray(), fullest.tolist()
    elif isinstance(X, list) and all(isinstance(row, dict) for row in X):
        labels = list(dict.fromkeys(key for row in X for key in row))[: _MOST_VALUES // len(X)]
        X = np.array([[row.get(key) for key in labels] for row in X], dtype=object)
    elif labels is None:
        X = X if isinstance(X, np.ndarray) else np.array(X, dtype=object)
        X = X[:, None] if X.ndim == 1 else X
    if len(X.shape) != 2:
        return []
    found = map(_read, labels or range(X.shape[1]), columns_of(X))
    return [each for each in found if each is not None and _varies(each.values)]


def _varies(values: Array) -> bool:
    known = values[np.isfinite(values)]
    return len(known) > 0 and bool(known.min() < known.max())


def _read(label: Any, column: Any) -> Predictor | None:
    values = np.asarray(column)
    if values.dtype == object and any(np.ndim(item) for item in values[:100]):
        return None
    if values.dtype == object and isinstance(values[0], date):
        texts = ["NaT" if is_missing(item) else str(item)[:19] for item in values]
        values = np.array(texts, dtype="datetime64[s]")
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
    names, codes, counts = np.unique(
        [str(item)[:100] for item in items], return_inverse=True, return_counts=True
    )
    common = np.sort(np.argsort(-counts, kind="stable")[:_MOST_LEVELS])
    common = common[counts[common] >= _FEWEST_ROWS]
    indices = np.full(len(names), float(len(common)))
    indices[common] = np.arange(len(common))
    levels = names[common].tolist() + ["(others)"] * (len(common) < len(names))
    return Predictor(label, indices[codes], levels)
