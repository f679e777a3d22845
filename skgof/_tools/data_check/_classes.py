"""The columns that label the rows: which may mark classes, and the test within classes."""

from collections.abc import Hashable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import stats
from sklearn.base import BaseEstimator, clone

from skgof._data._labels import check_labels
from skgof._data._rows import Rows
from skgof._data._wrappers import n_rows, take
from skgof._gof.estimators._interface import fit_with_groups
from skgof._gof.results._table import GoFTable
from skgof._tools.data_check._request import RowLabelling
from skgof._tools.data_check._worktable import WorkTable
from skgof._tools.tables._rows import Row, TableRows
from skgof._tools.tables._subject import Subject
from skgof._utils._messages import counted
from skgof._utils._types import Array, TableLike

MOST_CLASSES = 9
"""A column with more labels marks units, such as patients, and not classes. By judgement."""
_MOST_ROWS_READ = 5000
"""So many rows show how many labels a column has. By judgement."""
_MOST_RUNS_PER_CLASS = 1.5
"""Rows are sorted by class if their labels come in fewer runs for each class. By judgement."""
_LEAST_SEPARATION = 0.2
"""Classes are worth trying if they explain this share of one column's ranks. By judgement."""
_FEWEST_CLASS_ROWS = 10
"""A smaller class would pass any test. By judgement."""

_EVENT_NAMES = ("status", "event", "cens", "dead", "death", "died", "delta", "fail", "observed")
"""Parts of the names that survival data gives to its indicator of an event."""
_LIFETIME_NAMES = ("time", "hour", "day", "week", "month", "year", "dur", "surv", "life", "cycle")
"""Parts of the names that it gives to its lifetimes."""


class Classes(NamedTuple):
    """Labels for all the user's rows."""

    labels: list[Hashable]
    codes: Array
    """Each row's place among the labels, or -1 if it has none."""


class Separation(NamedTuple):
    """A column of labels, and the largest share of a tested column's ranks that it explains."""

    label: Hashable
    classes: Classes
    share: float


def read_labels(table: WorkTable, labelling: RowLabelling) -> Classes:
    """The labels of ``by``. A row that is no data, such as a total, has none."""
    is_data = table.typed.is_data
    given = _given_labels(table, labelling)
    labels, codes = check_labels(given, len(is_data), "omit", name=labelling.argument)
    return _of_rows(Classes(labels, codes), is_data)


def read_groups(table: WorkTable, labelling: RowLabelling) -> TableLike:
    """The labels of ``groups``, for an estimator. It wants one even for a row that is no data."""
    is_data = table.typed.is_data
    given = _given_labels(table, labelling)
    if is_data.all() or n_rows(given) != len(is_data):
        return given
    sources = np.where(is_data, np.arange(len(is_data)), np.argmax(is_data))
    return take(given, sources)


def _given_labels(table: WorkTable, labelling: RowLabelling) -> TableLike:
    if labelling.labels is not None:
        return labelling.labels
    columns = [table.typed.others[label] for label in labelling.columns]
    if len(columns) == 1:
        return columns[0]
    return np.column_stack([column.astype(object) for column in columns])


def _of_rows(classes: Classes, is_kept: Array) -> Classes:
    """The labels that some of the rows have. The other rows get none."""
    is_labelled = is_kept & (classes.codes >= 0)
    used, new_codes = np.unique(classes.codes[is_labelled], return_inverse=True)
    codes = np.full(len(is_kept), -1)
    codes[is_labelled] = new_codes
    return Classes([classes.labels[code] for code in used], codes)


def _label_columns(table: WorkTable) -> dict[Hashable, Classes]:
    """The columns that were not tested, and that hold a few labels."""
    typed = table.typed
    tested = set(table.labels)
    untested = {label: column for label, column in typed.numbers.items() if label not in tested}
    classes = {}
    for label, column in (typed.others | untested).items():
        first_labels = set(map(str, column[:_MOST_ROWS_READ]))
        if 1 < len(first_labels) <= MOST_CLASSES:
            classes[label] = _of_rows(_classes_in(column), typed.is_data)
    return classes


def _classes_in(column: Array) -> Classes:
    try:
        return Classes(*check_labels(column, len(column), "omit"))
    except (TypeError, ValueError):  # it holds lists, or nothing but gaps
        return Classes([], np.full(len(column), -1))


def is_sorted_by_few_classes(table: WorkTable) -> bool:
    positions = table.rows.positions(slice(None))
    for classes in _label_columns(table).values():
        n_runs = 1 + np.count_nonzero(np.diff(classes.codes[positions]))
        n_classes = len(classes.labels)
        if 1 < n_classes <= len(positions) / 3 and n_runs <= _MOST_RUNS_PER_CLASS * n_classes:
            return True
    return False


def separating_column(table: WorkTable, rows: Rows) -> Separation | None:
    """The column of labels that explains the most of a tested column in some rows, if much."""
    rows = rows.take(slice(None, None, 1 + len(rows.values) // _MOST_ROWS_READ))
    ranks = stats.rankdata(rows.values, axis=0, nan_policy="omit")
    scores = np.nan_to_num(ranks - np.nanmean(ranks, axis=0))
    best = None
    best_share = _LEAST_SEPARATION
    for label, classes in _label_columns(table).items():
        codes = classes.codes[rows.positions(slice(None))]
        members = codes == np.arange(len(classes.labels))[:, None]
        members = members[members.any(axis=1)]
        sizes = members.sum(axis=1)
        if len(sizes) < 2 or sizes.min() < max(_FEWEST_CLASS_ROWS, 2 * len(table.labels)):
            continue
        between = (np.square(members @ scores) / sizes[:, None]).sum(axis=0)
        share = np.max(between / np.maximum(np.square(scores).sum(axis=0), 1))
        if share > best_share:
            best = Separation(label, classes, float(share))
            best_share = share
    return best


def event_indicator(table: WorkTable) -> Hashable | None:
    """The label of a column with two values that is named as survival data names its events."""
    has_lifetimes = any(is_lifetime_name(label) for label in table.labels)
    if not has_lifetimes and len(table.labels) > 1:
        return None
    typed = table.typed
    for label, column in (typed.numbers | typed.others).items():
        if _is_named(label, _EVENT_NAMES) and len(_classes_in(column).labels) == 2:
            return label
    return None


def is_lifetime_name(label: Hashable) -> bool:
    return _is_named(label, _LIFETIME_NAMES)


def _is_named(label: Hashable, parts: tuple[str, ...]) -> bool:
    return any(part in str(label).lower() for part in parts)


def check_classes(
    estimator: BaseEstimator, rows: Rows, classes: Classes, groups: TableLike
) -> GoFTable:
    """Test the rows of each class with a clone of the estimator, under one adjusted p-value."""
    codes = classes.codes[rows.positions(slice(None))]
    present = np.unique(codes[codes >= 0])
    tests = TableRows("group", n_tests=len(present), estimator=estimator)

    def test(code: int) -> Row:
        members = rows.take(codes == code)
        n_others = rows.n_given - len(members.values)
        members = replace(members, n_dropped=0, incomplete=None, n_unweighted=n_others)
        try:
            return tests.test(Subject(fit_with_groups(clone(estimator), members, None, groups)))
        except ValueError as error:
            raise ValueError(f"With {counted(len(members.values), 'row')}: {error}") from error

    outcomes = tests.attempt_each(test, {classes.labels[code]: code for code in present})
    return tests.table(outcomes, n_unlabelled=int((codes < 0).sum()))


def worst_class(tests: GoFTable) -> tuple[Hashable, Row]:
    """The class with the least p-value, and its test with the p-value of all the classes."""
    label = min(tests, key=lambda label: (tests[label].pvalue, -tests[label].effect_size))
    result = replace(tests[label], pvalue=tests.pvalue)  # type: ignore[arg-type]
    return label, Row(result, tests._subject(label))
