"""A test of the held-out rows of each fold."""

from copy import copy
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.model_selection import GroupKFold
from sklearn.utils import check_consistent_length
from sklearn.utils.parallel import Parallel, delayed

from skgof._data._labels import check_labels, outer_level
from skgof._data._order import blocks_differ, sorted_columns
from skgof._data._rows import check_rows, check_targets
from skgof._data._tables import as_column, refuse_lazy
from skgof._data._wrappers import is_frozen, n_rows, parts_of, take, take_inputs
from skgof._gof.estimators._base import refuse_weights
from skgof._gof.estimators._interface import fit_with_groups, setting_of
from skgof._gof.results._table import GoFTable
from skgof._models._residual import ResidualGoF
from skgof._models.regression._folds import (
    FoldPlan,
    Splits,
    make_splits,
    plan_folds,
    shuffled_splits,
)
from skgof._models.regression._support import Support
from skgof._models.regression._weights import check_weights
from skgof._tools.tables._rows import Row, TableRows
from skgof._tools.tables._subject import Subject, index_of
from skgof._utils._messages import named
from skgof._utils._process import keeping_warning_filters
from skgof._utils._types import Array


def cross_val_test(
    estimator: Any,
    X: Any,
    y: Any = None,
    *,
    cv: Any = 5,
    groups: Any = None,
    sample_weight: Any = None,
    n_jobs: int | None = None,
) -> GoFTable:
    """Fit on each training fold, and test the rows that were held out.

    The overall p-value is the smallest times the number of folds, which is valid however the
    folds depend on each other.

    Parameters
    ----------
    estimator : estimator
        One of skgof's, a pipeline that ends in one, or a search over either. It is cloned.
    X : array-like
        The rows.
    y : array-like, default=None
        The targets, for :class:`ResidualGoF`.
    cv : int, splitter or iterable of splits, default=5
        An integer gives consecutive folds, or shuffled ones if the table is sorted so that those
        could not predict their rows. With ``dependence="groups"``, it keeps each group whole.
    groups : array-like of shape (n_samples,), default=None
        For the splitter, and for the estimator if it uses them.
    sample_weight : array-like of shape (n_samples,), default=None
        For :class:`ResidualGoF`, in each fit and each test. Rows of weight 0 are in no fold.
    n_jobs : int, default=None
        The number of folds that run at once.

    Returns
    -------
    GoFTable
        A row for each fold, labelled from 0, and an overall ``pvalue``.

    Examples
    --------
    >>> import numpy as np
    >>> from skgof import NormalGoF, cross_val_test
    >>> X = np.random.default_rng(0).exponential(size=(1000, 2))
    >>> cross_val_test(NormalGoF(random_state=0), X, cv=2).pvalue
    0.002
    """
    refuse_lazy(X)
    X = as_column(X) if y is None else X
    n_samples = n_rows(X)
    kept = np.arange(n_samples)
    check_consistent_length(kept, y)
    notes: tuple[str, ...] = ()
    if setting_of(estimator, "dependence") == "groups":
        groups, notes = outer_level(groups, n_samples)
    if groups is not None:
        _, codes = check_labels(groups, n_samples, setting_of(estimator, "nan_policy"))
        kept = np.flatnonzero(codes >= 0)
        if len(kept) < n_samples or np.ndim(groups) != 1:
            groups = codes
    n_unlabelled = n_samples - len(kept)
    if sample_weight is not None:
        sample_weight = check_weights(sample_weight, n_samples)
        kept = kept[sample_weight[kept] > 0]
    if (
        isinstance(cv, Integral)
        and groups is not None
        and setting_of(estimator, "dependence") == "groups"
    ):
        cv = GroupKFold(cv)
    splits = make_splits(cv, X, y, kept, n_samples, groups=groups)
    data = _Data(estimator, X, y, groups, sample_weight, kept)
    plan = data.plan(splits, isinstance(cv, Integral))

    rows = TableRows("fold", len(plan.splits), estimator)
    with keeping_warning_filters():
        found = Parallel(n_jobs)(delayed(rows.attempt)(data.test, rows, *s) for s in plan.splits)
    table = rows.table(dict(enumerate(found)), plan.warnings, plan.notes + notes, n_unlabelled)
    if isinstance(cv, Integral) and not plan.notes and (table.pvalue or 1) <= 0.05:
        table._add_warning(data.drift_warning(splits))
    return table


class _Data:
    """An estimator and the rows for it. Splits are positions among the ``kept`` rows."""

    def __init__(
        self, estimator: Any, X: Any, y: Any, groups: Any, weights: Any, kept: Array
    ) -> None:
        self._estimator, self._X, self._y, self._groups, self._kept = estimator, X, y, groups, kept
        models = [part.estimator for part in parts_of(estimator) if isinstance(part, ResidualGoF)]
        self._weights = weights
        self._dependence = setting_of(estimator, "dependence")
        self._is_regressor = bool(models)
        self._is_frozen = any(map(is_frozen, [estimator, *models]))

    def fit(self, train: Array) -> Any:
        model, rows = clone(self._estimator), self._kept[train]
        X, y = self.inputs(train, train), take(self._y, rows)
        params = {} if self._weights is None else {"sample_weight": self._weights[rows]}
        if params and not self._is_regressor:
            refuse_weights(self._weights)
        return fit_with_groups(model, X, y, take(self._groups, rows), **params)

    def inputs(self, rows: Array, train: Array) -> Any:
        return take_inputs(self._estimator, self._X, self._kept[rows], self._kept[train])

    def test(self, rows: TableRows, train: Array, test: Array) -> Row:
        X, y = self.inputs(test, train), take(self._y, self._kept[test])
        groups = take(self._groups, self._kept[test]) if self._dependence == "groups" else None
        weights = take(self._weights, self._kept[test])
        place = self._kept[test], n_rows(self._X), index_of(self._X if y is None else self._y)
        return rows.test(Subject(self.fit(train), (X, y, groups, weights), *place))

    def plan(self, splits: Splits, is_ours: bool) -> FoldPlan:
        if self._is_frozen or self._dependence in ("serial", "groups"):
            return FoldPlan(splits)
        if self._is_regressor:
            try:
                return self._plan_for_errors(splits, is_ours)
            except ValueError:  # each fold will say why
                return FoldPlan(splits)
        numbers = self._numbers()
        if numbers is None or not (is_sorted := sorted_columns(numbers.values)).any():
            return FoldPlan(splits)
        fault = f"The rows are sorted by {named('column', numbers.column_labels(is_sorted))}"
        if is_ours:
            note = f"{fault}, so the folds were shuffled."
            return FoldPlan(shuffled_splits(len(splits), len(self._kept)), (note,))
        if not self._folds_differ(splits, numbers, is_sorted):
            return FoldPlan(splits)
        warning = f"{fault}, so this splitter's folds differ and a true null fails. Shuffle them."
        return FoldPlan(splits, warnings=(warning,))

    def _plan_for_errors(self, splits: Splits, is_ours: bool) -> FoldPlan:
        everyone = np.arange(len(self._kept))
        model, X = self.fit(everyone), self.inputs(everyone, everyone)
        found = check_targets(take(self._y, self._kept), model, "omit")
        fitted = np.reshape(model.predict(self.inputs(everyone, everyone)), (len(everyone), -1))
        targets = fitted.astype(np.float64)  # a missing target then has no error
        targets[found.positions(slice(None))] = found.values
        is_flat = np.ndim(self._y) == 1

        def predict(folds: Splits, values: Array) -> Array:
            y = np.zeros((n_rows(self._X), values.shape[1]))
            y[self._kept] = values
            data = copy(self)
            data._y = y[:, 0] if is_flat else y
            parts = [data.fit(train).predict(data.inputs(test, train)) for train, test in folds]
            return np.concatenate(parts).reshape(-1, values.shape[1])

        plan = plan_folds(splits, is_ours, Support(model, X), targets, fitted, predict)
        return replace(plan, warnings=tuple(w.replace(", or cv=None", "") for w in plan.warnings))

    def _numbers(self) -> Any:
        try:
            return check_rows(take(self._X, self._kept), "omit")
        except (TypeError, ValueError):  # a pipeline may take anything
            return None

    def _folds_differ(self, splits: Splits, numbers: Any, columns: Any) -> bool:
        indices = numbers.positions(slice(None))
        blocks = [np.flatnonzero(np.isin(indices, test)) for _, test in splits]
        return blocks_differ(numbers.values[:, columns], blocks)

    def drift_warning(self, splits: Splits) -> str:
        """Drift and a hidden sort look alike, so the user is told of both."""
        numbers = None if self._is_regressor or self._dependence == "serial" else self._numbers()
        if numbers is None or not self._folds_differ(splits, numbers, slice(None)):
            return ""
        return (
            "The folds are consecutive, and their means differ: the rows drift, or were sorted. If "
            "their order means nothing, pass cv=KFold(5, shuffle=True, random_state=0)."
        )
