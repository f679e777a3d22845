"""Which rows hold a level, or a mix of inputs, that some other rows lack."""

from collections.abc import Iterator
from copy import deepcopy
from typing import Any

import numpy as np
from scipy import sparse
from scipy.stats import binom
from sklearn.compose import ColumnTransformer
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import Pipeline
from sklearn.utils import _safe_indexing

from skgof._data._tables import is_missing
from skgof._data._wrappers import layers, n_rows, tags_of
from skgof._utils._types import Array

_MAX_COLUMNS = 500
"""Of a design whose span is found. With more, only columns of zeros show a missing level."""


class Support:
    """The categories that a fitted model encodes, and the numbers that its last step is given.

    It reads the inputs alone, so acting on it leaves the p-value of least squares exact.
    """

    def __init__(self, model: Any, X: Any) -> None:
        self._levels: list[Array] = []
        self._design: Any = None
        self._basis: Array | None = None
        self._n_samples = n_rows(X)
        X = deepcopy(X)  # a step may write to its input
        while model is not None:
            for last in layers(model):
                for step in _transformers(last)[:-1]:
                    self._levels += _encoded(step, X)
                    X = step.transform(X)
            model = getattr(last, "estimator_" if hasattr(last, "gof_") else "regressor_", None)
        if isinstance(X, list) and np.ndim(X[0]) == 1:
            X = np.array(X, dtype=object)
        is_table = len(getattr(X, "shape", ())) == 2 and not tags_of(last).input_tags.pairwise
        # Nearly every row is new to a wider model, which leans on its penalty.
        widest = 1 if isinstance(last, LinearRegression) else 0.51
        if is_table and X.shape[1] < widest * X.shape[0]:
            self._set_design(X)

    def _set_design(self, X: Any) -> None:
        n = X.shape[0]
        if sparse.issparse(X):
            design = sparse.csr_array(sparse.hstack([np.ones((n, 1)), X]), dtype=np.float64)
        else:
            columns, table = [np.ones(n)], np.asarray(X)
            for column in table.T:
                try:
                    if column.dtype == object:
                        column = np.where(list(map(is_missing, column)), np.nan, column)
                    numbers = np.nan_to_num(column.astype(np.float64), posinf=0, neginf=0)
                    columns.append(numbers - np.median(numbers[:: 1 + n // 1000]))
                except (TypeError, ValueError):  # the model takes categories as they are
                    self._levels.append(_codes(column))
            design = np.column_stack(columns)
        if design.shape[1] > _MAX_COLUMNS:
            self._design = sparse.csr_array(design != 0).astype(np.float32)
            return
        total = _gram(design)
        scales = np.sqrt(np.where(np.diag(total) > 0, np.diag(total), 1))
        if np.isfinite(total).all():
            values, vectors = np.linalg.eigh(total / scales / scales[:, None])
            is_real = values > 1e-7 * values[-1]
            self._basis = vectors[:, is_real] / np.sqrt(values[is_real]) / scales[:, None]
            self._design = design

    def is_new(self, train: Array, test: Array) -> Array:
        """For each test row, whether it is outside what the training rows span."""
        design, basis, found = self._design, self._basis, np.zeros(len(test), dtype=bool)
        for codes in self._levels:
            found |= ~np.isin(codes[test], codes[train])
        if basis is not None:
            shares, directions = np.linalg.eigh(basis.T @ _gram(design[train]) @ basis)
            unseen = design[test] @ (basis @ directions[:, shares < 1e-7])
            found |= np.square(unseen).sum(axis=1) > 1e-3 / design.shape[0]
        elif design is not None:
            found |= design[test] @ (design[train].sum(axis=0) == 0) > 0
        return found

    def takes_most_of_a_level(self, test: Array) -> bool:
        """Whether the test rows hold most of some level's, where that cannot be chance."""
        pairs = [
            (np.bincount(c[test], minlength=c.max() + 1), np.bincount(c)) for c in self._levels
        ]
        if self._design is not None:
            used = self._design != 0
            pairs.append((used[test].sum(axis=0), used.sum(axis=0)))
        for held, total in pairs:
            most = held > 0.55 * total
            if (binom.sf(held[most] - 1, total[most], len(test) / self._n_samples) < 1e-6).any():
                return True
        return False


def _transformers(step: Any) -> list[Any]:
    steps = [each for _, each in step.steps] if isinstance(step, Pipeline) else []
    return [each for each in steps if not isinstance(each, str | None)]


def _encoded(step: Any, X: Any) -> Iterator[Array]:
    """The levels of each column that a fitted transformer takes for categories."""
    if hasattr(step, "categories_"):
        yield from map(_codes, np.asarray(X).T)
    elif isinstance(step, ColumnTransformer):
        X = np.array(X, dtype=object) if isinstance(X, list) else X
        for _, inner, columns in step.transformers_:
            if hasattr(inner, "transform") and np.size(columns):
                yield from _encoded(inner, _safe_indexing(X, columns, axis=1))
    elif steps := _transformers(step):
        for inner in steps[:-1]:
            yield from _encoded(inner, X)
            X = inner.transform(X)
        yield from _encoded(steps[-1], X)


def _codes(column: Array) -> Array:
    return np.unique(column.astype(str) if column.dtype == object else column, return_inverse=True)[
        1
    ]


def _gram(rows: Any) -> Array:
    product = rows.T @ rows
    return np.asarray(product.toarray() if sparse.issparse(product) else product)
