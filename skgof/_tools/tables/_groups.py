"""A test within each group."""

from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.pipeline import Pipeline

from skgof._data._labels import check_labels
from skgof._data._rows import check_rows
from skgof._data._tables import as_column, refuse_lazy
from skgof._data._wrappers import is_frozen, n_rows, take
from skgof._gof.estimators._interface import fit_with_groups, setting_of
from skgof._gof.results._table import GoFTable
from skgof._tools.tables._rows import Row, TableRows
from skgof._tools.tables._subject import Subject, index_of
from skgof._utils._messages import counted
from skgof._utils._types import Array


def check_groups(gof: Any, X: Any, groups: Any) -> GoFTable:
    """Test within each group, as LDA, QDA and MANOVA assume a law within each class.

    Each group has its own location and scatter: whether the scatters are equal is not tested.

    Parameters
    ----------
    gof : estimator
        One of skgof's that tests rows, or a pipeline that ends in one. It is cloned. With a
        ``FrozenEstimator``, each group is tested against its fitted law.
    X : array-like of shape (n_samples, n_features)
        The rows.
    groups : array-like of shape (n_samples,) or (n_samples, n_factors)
        The label of each row, by position. With several columns, each combination is a group.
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
    X = as_column(X)
    labels, codes = check_labels(groups, n_rows(X), setting_of(gof, "nan_policy"))
    order = np.argsort(codes, kind="stable")
    unlabelled, *members = np.split(order, np.searchsorted(codes[order], range(len(labels))))
    rows = TableRows("group", len(labels), gof)

    def test(positions: Array) -> Row:
        try:
            own = take(X, positions)
            fitted = fit_with_groups(clone(gof), own, None, None)
            arguments = (own,) if is_frozen(fitted) else ()
            return rows.test(Subject(fitted, arguments, positions, n_rows(X), index_of(X)))
        except ValueError as error:
            raise ValueError(f"With {counted(len(positions), 'row')}: {error}") from error

    found = {label: rows.attempt(test, each) for label, each in zip(labels, members, strict=True)}
    table = rows.table(found, n_unlabelled=len(unlabelled))
    shared = _of_all_groups(gof, X, codes, list(table._subjects.values()))
    table._subjects = {k: replace(each, **shared) for k, each in table._subjects.items()}
    return table


def _of_all_groups(gof: Any, X: Any, codes: Array, subjects: list[Subject]) -> dict[str, Any]:
    """One transform must serve every group, so the diagnosis needs rows and the range of all."""
    try:
        if isinstance(gof, Pipeline):
            parts = [each.procedure().data.rows.values for each in subjects]
            values, codes = np.vstack(parts), np.repeat(range(len(parts)), list(map(len, parts)))
        else:
            rows = check_rows(X, "omit")
            values, codes = rows.values, codes[rows.positions(slice(None))]
    except ValueError:  # categories, or other columns in each group
        return {}
    whole = np.column_stack([values, codes])[:: 1 + len(values) // 3000]
    return {"extremes": np.array([values.min(axis=0), values.max(axis=0)]), "whole": whole}
