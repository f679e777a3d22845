"""A test of the held-out rows of each fold."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, clone
from sklearn.model_selection import BaseCrossValidator, GroupKFold
from sklearn.utils import check_consistent_length
from sklearn.utils.parallel import Parallel, delayed

from skgof._data._labels import check_labels, outer_level
from skgof._data._order import blocks_differ, sorted_columns
from skgof._data._rows import Rows, check_rows, check_targets
from skgof._data._tables import as_column, refuse_lazy
from skgof._data._wrappers import is_frozen, n_rows, parts_of, take, take_inputs
from skgof._gof.estimators._base import refuse_weights
from skgof._gof.estimators._interface import fit_with_groups, setting_of
from skgof._gof.null._engine import soonest_return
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
from skgof._tools.tables._rows import LEVEL, Row, TableRows
from skgof._tools.tables._subject import Subject, index_of
from skgof._utils._messages import named
from skgof._utils._process import keeping_warning_filters
from skgof._utils._types import Array, TableLike

_MOST_KEPT_FITS = 20
"""With more folds than this, only those that may be rejected keep their fits. By judgement."""


def cross_val_test(
    estimator: BaseEstimator,
    X: TableLike,
    y: ArrayLike | None = None,
    *,
    cv: int | BaseCrossValidator | Iterable[tuple[ArrayLike, ArrayLike]] = 5,
    groups: ArrayLike | None = None,
    sample_weight: ArrayLike | None = None,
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
    if y is None:
        X = as_column(X)
    data = _check_data(estimator, X, y, groups, sample_weight)
    if isinstance(cv, Integral) and data.groups is not None and data.dependence == "groups":
        cv = GroupKFold(cv)
    is_ours = isinstance(cv, Integral)  # the user gave only a number, so the folds may be changed
    splits = make_splits(cv, X, y, data.kept, n_rows(X), groups=data.groups)
    plan = _plan(data, splits, is_ours=is_ours)

    n_folds = len(plan.splits)
    rows = TableRows(
        "fold", n_tests=n_folds, estimator=estimator, keeps_every_fit=n_folds <= _MOST_KEPT_FITS
    )
    jobs = (delayed(rows.attempt)(data.test_fold, rows, train, test) for train, test in plan.splits)
    outcomes = []
    with keeping_warning_filters(), rows.wait(n_folds) as wait:
        for outcome in Parallel(n_jobs, return_as=soonest_return())(jobs):
            outcomes.append(outcome)
            wait.advance()
    table = rows.table(
        dict(enumerate(outcomes)),
        warnings=plan.warnings,
        notes=plan.notes + data.notes,
        n_unlabelled=data.n_unlabelled,
    )
    are_consecutive = is_ours and not plan.notes
    is_rejected = (table.pvalue or 1) <= LEVEL
    if are_consecutive and is_rejected:
        table._add_warning(_drift_warning(data, splits))
    return table


@dataclass(frozen=True)
class _FoldData:
    """An estimator and the rows for it. Splits are positions among the ``kept`` rows."""

    estimator: BaseEstimator
    X: TableLike
    y: ArrayLike | None
    groups: ArrayLike | None
    weights: Array | None
    kept: Array
    """The positions of the user's rows that have a label and a positive weight."""
    n_unlabelled: int
    notes: tuple[str, ...]
    """How the groups were read, where that is not plain."""

    @property
    def dependence(self) -> str | None:
        return setting_of(self.estimator, "dependence")

    @property
    def regressors(self) -> list[BaseEstimator]:
        """The models whose errors are tested. A test of rows has none."""
        parts = parts_of(self.estimator)
        return [part.estimator for part in parts if isinstance(part, ResidualGoF)]

    def inputs(self, rows: Array, train: Array) -> TableLike:
        """Some rows of ``X``, for a model that is fitted to the rows ``train``."""
        return take_inputs(self.estimator, self.X, self.kept[rows], self.kept[train])

    def numeric_rows(self) -> Rows | None:
        """The complete rows of ``X``, or None if it is not a table of numbers."""
        try:
            return check_rows(take(self.X, self.kept), "omit")
        except (TypeError, ValueError):  # a pipeline may take anything
            return None

    def fit(self, train: Array) -> BaseEstimator:
        """Fit a clone of the estimator to some rows."""
        model = clone(self.estimator)
        positions = self.kept[train]
        X = self.inputs(train, train)
        y = take(self.y, positions)
        params = {}
        if self.weights is not None:
            if not self.regressors:
                refuse_weights(self.weights)
            params["sample_weight"] = self.weights[positions]
        return fit_with_groups(model, X, y, take(self.groups, positions), **params)

    def test_fold(self, rows: TableRows, train: Array, test: Array) -> Row:
        """Fit to a fold's training rows, and test those that it holds out."""
        positions = self.kept[test]
        X = self.inputs(test, train)
        y = take(self.y, positions)
        groups = take(self.groups, positions) if self.dependence == "groups" else None
        weights = take(self.weights, positions)
        index = index_of(self.X if y is None else self.y)
        subject = Subject(
            self.fit(train),
            arguments=(X, y, groups, weights),
            positions=positions,
            n_whole=n_rows(self.X),
            index=index,
        )
        return rows.test(subject)

    def predict_held_out(self, splits: Splits, targets: Array) -> Array:
        """The out-of-fold predictions of other targets, fold after fold.

        ``targets`` has the shape (n_kept, n_targets).
        """
        n_targets = targets.shape[1]
        y = np.zeros((n_rows(self.X), n_targets))
        y[self.kept] = targets
        is_flat = self.y is not None and np.ndim(self.y) == 1
        data = replace(self, y=y[:, 0] if is_flat else y)
        predictions = [data.fit(train).predict(data.inputs(test, train)) for train, test in splits]
        return np.concatenate(predictions).reshape(-1, n_targets)


def _check_data(
    estimator: BaseEstimator,
    X: TableLike,
    y: ArrayLike | None,
    groups: ArrayLike | None,
    sample_weight: ArrayLike | None,
) -> _FoldData:
    """Validate the groups and the weights, and leave out the rows that lack either."""
    n_samples = n_rows(X)
    kept = np.arange(n_samples)
    check_consistent_length(kept, y)

    notes: tuple[str, ...] = ()
    if setting_of(estimator, "dependence") == "groups":
        groups, notes = outer_level(groups, n_samples)
    if groups is not None:
        _, codes = check_labels(groups, n_samples, setting_of(estimator, "nan_policy"))
        kept = np.flatnonzero(codes >= 0)
        if len(kept) < n_samples or np.ndim(groups) != 1:  # a splitter takes neither
            groups = codes
    n_unlabelled = n_samples - len(kept)

    weights = None
    if sample_weight is not None:
        weights = check_weights(sample_weight, n_samples)
        kept = kept[weights[kept] > 0]
    return _FoldData(
        estimator,
        X,
        y,
        groups=groups,
        weights=weights,
        kept=kept,
        n_unlabelled=n_unlabelled,
        notes=notes,
    )


def _plan(data: _FoldData, splits: Splits, *, is_ours: bool) -> FoldPlan:
    """Fix folds that would mislead if they are ours to choose, and otherwise warn of them."""
    is_prefitted = any(is_frozen(model) for model in [data.estimator, *data.regressors])
    if is_prefitted or data.dependence in ("serial", "groups"):
        return FoldPlan(splits)
    if not data.regressors:
        return _plan_for_rows(data, splits, is_ours=is_ours)
    try:
        return _plan_for_errors(data, splits, is_ours=is_ours)
    except ValueError:  # each fold will say why
        return FoldPlan(splits)


def _plan_for_rows(data: _FoldData, splits: Splits, *, is_ours: bool) -> FoldPlan:
    """Plan the folds of a test of rows, which mislead if the table is sorted."""
    rows = data.numeric_rows()
    if rows is None:
        return FoldPlan(splits)
    is_sorted = sorted_columns(rows.values)
    if not is_sorted.any():
        return FoldPlan(splits)
    fault = f"The rows are sorted by {named('column', rows.column_labels(is_sorted))}"
    if is_ours:
        note = f"{fault}, so the folds were shuffled."
        return FoldPlan(shuffled_splits(len(splits), len(data.kept)), notes=(note,))
    if not _folds_differ(splits, rows, columns=is_sorted):
        return FoldPlan(splits)
    warning = f"{fault}, so this splitter's folds differ and a true null fails. Shuffle them."
    return FoldPlan(splits, warnings=(warning,))


def _plan_for_errors(data: _FoldData, splits: Splits, *, is_ours: bool) -> FoldPlan:
    """Plan the folds of a test of a model's errors, which mislead if it cannot predict them."""
    every_row = np.arange(len(data.kept))
    model = data.fit(every_row)
    X = data.inputs(every_row, every_row)
    known_targets = check_targets(take(data.y, data.kept), model, "omit")
    # The model gets a copy of its own, since a step may write to its input.
    predictions = model.predict(data.inputs(every_row, every_row))
    predictions = np.reshape(predictions, (len(every_row), -1))
    targets = predictions.astype(np.float64)  # a missing target then has no error
    targets[known_targets.positions(slice(None))] = known_targets.values

    support = Support(model, X)
    plan = plan_folds(splits, is_ours, support, targets, predictions, data.predict_held_out)
    # That remedy is for ResidualGoF. Here, cv=None would only give the default folds.
    warnings = tuple(warning.replace(", or cv=None", "") for warning in plan.warnings)
    return replace(plan, warnings=warnings)


def _folds_differ(splits: Splits, rows: Rows, columns: Array | slice) -> bool:
    """Whether some columns' means differ between the folds' test rows."""
    positions = rows.positions(slice(None))
    blocks = [np.flatnonzero(np.isin(positions, test)) for _, test in splits]
    return blocks_differ(rows.values[:, columns], blocks)


def _drift_warning(data: _FoldData, splits: Splits) -> str:
    """A warning if the means of consecutive folds differ, and otherwise no text.

    Drift and a hidden sort look alike, so the user is told of both.
    """
    if data.regressors or data.dependence == "serial":
        return ""
    rows = data.numeric_rows()
    if rows is None or not _folds_differ(splits, rows, columns=slice(None)):
        return ""
    return (
        "The folds are consecutive, and their means differ: the rows drift, or were sorted. If "
        "their order means nothing, pass cv=KFold(5, shuffle=True, random_state=0)."
    )
