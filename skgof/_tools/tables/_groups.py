"""A test within each group."""

from collections.abc import Hashable, Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, clone
from sklearn.pipeline import Pipeline

from skgof._data._labels import check_labels
from skgof._data._rows import check_rows
from skgof._data._tables import (
    NamedColumns,
    as_column,
    as_frame,
    check_columns,
    column_labels,
    columns_of,
    refuse_lazy,
)
from skgof._data._wrappers import is_frozen, n_rows, take
from skgof._gof.estimators._interface import fit_with_groups, setting_of
from skgof._gof.results._table import GoFTable
from skgof._tools.tables._rows import Row, TableRows
from skgof._tools.tables._subject import Subject, index_of
from skgof._utils._messages import counted
from skgof._utils._types import Array, TableLike

_MOST_SHARED_ROWS = 3000
"""The most rows of the whole table that each group keeps for its diagnosis. By judgement."""


def check_groups(gof: BaseEstimator, X: TableLike, groups: ArrayLike | Hashable) -> GoFTable:
    """Test within each group, as LDA, QDA and MANOVA assume a distribution within each class.

    Each group has its own location and scatter: whether the scatters are equal is not tested.

    Parameters
    ----------
    gof : estimator
        One of skgof's that tests rows, or a pipeline that ends in one. It is cloned. With a
        ``FrozenEstimator``, each group is tested against its fitted distribution.
    X : array-like of shape (n_samples, n_features)
        The rows.
    groups : array-like of shape (n_samples,) or (n_samples, n_factors), or column names
        The label of each row, by position. With several columns, each combination is a group.
        Columns of ``X`` that are named here are not tested.
        Rows with no label are left out if ``gof`` has ``nan_policy="omit"``.

    Returns
    -------
    GoFTable
        A row for each group, with Holm's ``adjusted_pvalues`` and an overall ``pvalue``.

    Examples
    --------
    >>> from sklearn.datasets import load_wine
    >>> from skgof import NormalGoF, check_groups
    >>> X, y = load_wine(return_X_y=True)
    >>> check_groups(NormalGoF(random_state=0), X, y).pvalue
    0.003
    """
    refuse_lazy(X)
    X, groups = _split_named_columns(as_column(X), groups)
    labels, codes = check_labels(groups, n_rows(X), setting_of(gof, "nan_policy"))
    # A row with no label has the code -1, and so comes before the first group.
    order = np.argsort(codes, kind="stable")
    starts = np.searchsorted(codes[order], range(len(labels)))
    unlabelled, *members = np.split(order, starts)
    rows = TableRows("group", n_tests=len(labels), estimator=gof)

    def test(positions: Array) -> Row:
        try:
            return rows.test(_fit_group(gof, X, positions))
        except ValueError as error:
            raise ValueError(f"With {counted(len(positions), 'row')}: {error}") from error

    outcomes = rows.attempt_each(test, dict(zip(labels, members, strict=True)))
    table = rows.table(outcomes, n_unlabelled=len(unlabelled))
    table._subjects = _with_whole_table(table._subjects, gof, X, codes)
    return table


def _split_named_columns(X: TableLike, groups: TableLike) -> tuple[TableLike, TableLike]:
    """The other columns and the labels, if ``groups`` names columns. Otherwise both as they are."""
    known = column_labels(as_frame(X)) or ()
    is_list_of_names = (
        isinstance(groups, list)
        and len(groups) != n_rows(X)
        and all(isinstance(name, str) for name in groups)
    )
    if not known or not (isinstance(groups, str) or is_list_of_names):
        return X, groups
    names = check_columns(groups, known, "groups")
    columns = dict(zip(known, columns_of(as_frame(X)), strict=True))
    labels = NamedColumns(list(names), [columns[name] for name in names])
    others = [label for label in known if label not in names]
    if isinstance(X, Mapping):
        return {label: X[label] for label in others}, labels
    return X.select(others) if hasattr(X, "drop_columns") else X[others], labels


def _fit_group(gof: BaseEstimator, X: TableLike, positions: Array) -> Subject:
    """Fit a clone to the rows at some positions."""
    group = take(X, positions)
    fitted = fit_with_groups(clone(gof), group, y=None, groups=None)
    # A frozen estimator has kept its own training rows, so it must be given these.
    arguments = (group,) if is_frozen(fitted) else ()
    return Subject(fitted, arguments, positions=positions, n_whole=n_rows(X), index=index_of(X))


def _with_whole_table(
    subjects: dict[Hashable, Subject], gof: BaseEstimator, X: TableLike, codes: Array
) -> dict[Hashable, Subject]:
    """The subjects, each with some rows of all the groups and with the range of their columns.

    The diagnosis needs those, since one transform must serve every group.
    """
    try:
        if isinstance(gof, Pipeline):
            parts = [subject.procedure().data.rows.values for subject in subjects.values()]
            values = np.vstack(parts)
            codes = np.repeat(range(len(parts)), [len(part) for part in parts])
        else:
            rows = check_rows(X, "omit")
            values = rows.values
            codes = codes[rows.positions(slice(None))]
    except ValueError:  # categories, or other columns in each group
        return subjects
    whole = np.column_stack([values, codes])[:: 1 + len(values) // _MOST_SHARED_ROWS]
    extremes = np.array([values.min(axis=0), values.max(axis=0)])
    return {
        label: replace(subject, extremes=extremes, whole=whole)
        for label, subject in subjects.items()
    }
