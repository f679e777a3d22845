"""Which rows hold a level, or a mix of inputs, that some other rows lack."""

from collections.abc import Iterator
from copy import deepcopy

import numpy as np
from scipy import sparse
from scipy.stats import binom
from sklearn.base import BaseEstimator
from sklearn.compose import ColumnTransformer
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import Pipeline
from sklearn.utils import _safe_indexing

from skgof._data._tables import is_missing
from skgof._data._wrappers import layers, n_rows, tags_of
from skgof._utils._types import Array, TableLike

_MOST_COLUMNS = 500
"""The widest design whose span is found. In a wider one, only a column of zeros shows a missing
level. By judgement."""
_MOST_COLUMNS_PER_ROW = 0.51
"""Nearly every row is new to a wider model, which leans on its penalty, so its design is not looked
at. Plain least squares has no penalty, and may be as wide as it is long. By judgement."""
_MOST_ROWS_FOR_MEDIAN = 1000
"""A column is centred on the median of at most this many rows. By judgement."""
_RANK_TOLERANCE = 1e-7
"""A direction with a smaller share of a sum of squares is taken to be absent. By judgement."""
_LEAST_UNSEEN_LEVERAGE = 1e-3
"""A row is new if its leverage in the absent directions is more than this over the number of rows.
By judgement."""
_MOST_OF_A_LEVEL = 0.55
"""Test rows hold most of a level if they have more than this share of its rows. By judgement."""
_BY_CHANCE = 1e-6
"""That is put down to chance unless a shuffle is less likely than this to do it. By judgement."""


class Support:
    """The categories that a fitted model encodes, and the numbers that its last step is given.

    It reads the inputs alone, so acting on it leaves the p-value of least squares exact.
    """

    def __init__(self, model: BaseEstimator, X: TableLike) -> None:
        self._n_samples = n_rows(X)
        self._categories: list[Array] = []
        """For each categorical input, the code of each row's level."""
        self._design: Array | sparse.csr_array | None = None
        """A constant and the last step's inputs; of a wide design, just where they are not 0."""
        self._basis: Array | None = None
        """What turns the design into orthonormal columns, unless it is wide."""

        last, X = self._follow_inputs(model, X)
        if isinstance(X, list) and np.ndim(X[0]) == 1:
            X = np.array(X, dtype=object)
        is_table = len(getattr(X, "shape", ())) == 2 and not tags_of(last).input_tags.pairwise
        columns_per_row = 1 if isinstance(last, LinearRegression) else _MOST_COLUMNS_PER_ROW
        if is_table and X.shape[1] < columns_per_row * X.shape[0]:
            self._find_span(self._read_design(X))

    def _follow_inputs(self, model: BaseEstimator, X: TableLike) -> tuple[BaseEstimator, TableLike]:
        """Return a model's last step and what it is given, and note the categories on the way."""
        X = deepcopy(X)  # a step may write to its input
        while model is not None:
            for layer in layers(model):
                for step in _steps(layer)[:-1]:
                    self._categories.extend(_encoded_categories(step, X))
                    X = step.transform(X)
            # A `ResidualGoF` and a ``TransformedTargetRegressor`` hold a further model.
            attribute = "estimator_" if hasattr(layer, "gof_") else "regressor_"
            model = getattr(layer, attribute, None)
        return layer, X

    def _read_design(self, X: TableLike) -> Array | sparse.csr_array:
        """Return a constant and the numeric columns, and note the others as categories."""
        n_samples = X.shape[0]
        if sparse.issparse(X):
            return sparse.csr_array(sparse.hstack([np.ones((n_samples, 1)), X]), dtype=np.float64)
        columns = [np.ones(n_samples)]
        step = 1 + n_samples // _MOST_ROWS_FOR_MEDIAN
        for column in np.asarray(X).T:
            try:
                if column.dtype == object:
                    column = np.where(list(map(is_missing, column)), np.nan, column)
                numbers = np.nan_to_num(column.astype(np.float64), posinf=0, neginf=0)
                # A median turns the commoner value of an indicator into 0.
                columns.append(numbers - np.median(numbers[::step]))
            except (TypeError, ValueError):  # the model takes categories as they are
                self._categories.append(_level_codes(column))
        return np.column_stack(columns)

    def _find_span(self, design: Array | sparse.csr_array) -> None:
        """Keep the design and its basis, unless its sums of squares overflow."""
        if design.shape[1] > _MOST_COLUMNS:
            self._design = sparse.csr_array(design != 0).astype(np.float32)
            return
        gram = _gram(design)
        sums_of_squares = np.diag(gram)
        lengths = np.sqrt(np.where(sums_of_squares > 0, sums_of_squares, 1))
        if not np.isfinite(gram).all():
            return
        values, vectors = np.linalg.eigh(gram / lengths / lengths[:, None])
        is_present = values > _RANK_TOLERANCE * values[-1]
        self._basis = vectors[:, is_present] / np.sqrt(values[is_present]) / lengths[:, None]
        self._design = design

    def is_new(self, train: Array, test: Array) -> Array:
        """Return, for each test row, whether it is outside what the training rows span."""
        is_new = np.zeros(len(test), dtype=bool)
        for codes in self._categories:
            is_new |= ~np.isin(codes[test], codes[train])

        design = self._design
        basis = self._basis
        if design is None:
            return is_new
        if basis is None:
            is_unused_column = design[train].sum(axis=0) == 0
            return is_new | (design[test] @ is_unused_column > 0)
        # Each eigenvalue is the training rows' share of all the rows' squares in its direction.
        shares, directions = np.linalg.eigh(basis.T @ _gram(design[train]) @ basis)
        absent_directions = basis @ directions[:, shares < _RANK_TOLERANCE]
        leverages = np.square(design[test] @ absent_directions).sum(axis=1)
        return is_new | (leverages > _LEAST_UNSEEN_LEVERAGE / design.shape[0])

    def takes_most_of_a_level(self, test: Array) -> bool:
        """Return whether the test rows hold most of some level's, where that cannot be chance."""
        test_share = len(test) / self._n_samples
        for n_tested, n_all in self._level_counts(test):
            is_most = n_tested > _MOST_OF_A_LEVEL * n_all
            chances = binom.sf(n_tested[is_most] - 1, n_all[is_most], test_share)
            if (chances < _BY_CHANCE).any():
                return True
        return False

    def _level_counts(self, test: Array) -> Iterator[tuple[Array, Array]]:
        """Yield the number of test rows in each level, and of all rows, for each category.

        Last comes the design, in which a level is the rows where a column is not 0.
        """
        for codes in self._categories:
            yield np.bincount(codes[test], minlength=codes.max() + 1), np.bincount(codes)
        if self._design is not None:
            is_nonzero = self._design != 0
            yield is_nonzero[test].sum(axis=0), is_nonzero.sum(axis=0)


def _steps(estimator: BaseEstimator) -> list[BaseEstimator]:
    """Return the steps of a pipeline, less any "passthrough". Other estimators have none."""
    if not isinstance(estimator, Pipeline):
        return []
    return [step for _, step in estimator.steps if not isinstance(step, str | None)]


def _encoded_categories(transformer: BaseEstimator, X: TableLike) -> Iterator[Array]:
    """Yield the level codes of each column that a fitted transformer takes for a category."""
    steps = _steps(transformer)
    if hasattr(transformer, "categories_"):
        yield from map(_level_codes, np.asarray(X).T)
    elif isinstance(transformer, ColumnTransformer):
        if isinstance(X, list):
            X = np.array(X, dtype=object)
        for _, part, columns in transformer.transformers_:
            if hasattr(part, "transform") and _selects_any(columns):
                yield from _encoded_categories(part, _safe_indexing(X, columns, axis=1))
    elif steps:
        for step in steps[:-1]:
            yield from _encoded_categories(step, X)
            X = step.transform(X)
        yield from _encoded_categories(steps[-1], X)


def _selects_any(columns: object) -> bool:
    """Return whether a branch of a ``ColumnTransformer`` has columns. One without is not fitted."""
    selection = np.asarray(columns)
    return bool(selection.any() if selection.dtype == bool else selection.size)


def _level_codes(column: Array) -> Array:
    """Number the distinct values of a column from 0, and return each row's number."""
    if column.dtype == object:
        column = column.astype(str)
    _, codes = np.unique(column, return_inverse=True)
    return codes


def _gram(rows: Array | sparse.csr_array) -> Array:
    """Return the dense matrix of the products of each two columns."""
    products = rows.T @ rows
    return products if isinstance(products, np.ndarray) else products.toarray()
