"""The labels that put rows into groups."""

from dataclasses import replace
from typing import Any

import numpy as np

from skgof._data._rows import Rows
from skgof._data._tables import as_frame, column_labels, columns_of, is_missing, plain_items
from skgof._utils._messages import counted
from skgof._utils._types import Array
from skgof.exceptions import _warn


def check_labels(groups: Any, n_samples: int, nan_policy: str | None) -> tuple[list[Any], Array]:
    """The distinct labels in order, and each row's place among them, or -1 if it has none.

    Several columns give tuples.
    """
    groups = as_frame(groups, "groups")
    if column_labels(groups) is not None or len(getattr(groups, "shape", ())) == 2:
        columns = [plain_items(column) for column in columns_of(groups)]
        labels = list(zip(*columns, strict=True)) if len(columns) > 1 else columns[0]
    elif isinstance(groups, str) or not hasattr(groups, "__len__"):
        raise ValueError(
            f"groups={groups!r} is not valid. Give one label for each row, such as a column of "
            "your table, and leave that column out of X."
        )
    else:
        labels = [
            tuple(plain_items(x)) if isinstance(x, list | np.ndarray) else x
            for x in plain_items(groups)
        ]
    if len(labels) != n_samples:
        raise ValueError(
            f"groups has {counted(len(labels), 'label')}, but X has {counted(n_samples, 'row')}. "
            "Give one label for each row."
        )
    distinct = [
        label
        for label in dict.fromkeys(labels)
        if not any(map(is_missing, label if isinstance(label, tuple) else [label]))
    ]
    try:
        distinct = sorted(distinct)
    except TypeError:  # labels of mixed types keep their order
        distinct = list(distinct)
    indices = {label: place for place, label in enumerate(distinct)}
    codes = np.array([indices.get(label, -1) for label in labels], dtype=np.intp)
    if (codes < 0).any() and (nan_policy not in ("omit", "impute") or not distinct):
        raise ValueError(
            f"The group of row {np.argmax(codes < 0)} is missing ({(codes < 0).sum():,} such in "
            "all). Label or drop such rows"
            + (', or pass nan_policy="omit".' if nan_policy == "raise" else ".")
        )
    return distinct, codes


def with_groups(rows: Rows, groups: Any, dependence: Any, nan_policy: str | None) -> Rows:
    """The rows with their labels, if ``dependence`` calls for those."""
    if groups is None:
        return rows
    if dependence != "groups":
        _warn(
            f"groups was given, but with dependence={dependence!r} it is not used. Pass "
            "dependence='groups' to an elliptical estimator or CopulaGoF to allow for the groups."
        )
        return rows
    groups, notes = outer_level(groups, rows.n_given)
    labels, codes = check_labels(groups, rows.n_given, nan_policy)
    rows = replace(rows.only(np.flatnonzero(codes >= 0)), notes=(*rows.notes, *notes))
    return replace(rows, groups=codes[rows.positions(slice(None))], group_labels=labels)


def outer_level(groups: Any, n_samples: int) -> tuple[Any, tuple[str, ...]]:
    """Of several columns of labels, the one that the others are nested in, and a note."""
    table = as_frame(groups, "groups")
    if len(getattr(table, "shape", ())) != 2 or table.shape[1] < 2:
        return groups, ()
    names, columns = list(column_labels(table) or range(table.shape[1])), list(columns_of(table))
    codes = np.array([check_labels(each, n_samples, "omit")[1] for each in columns])
    codes = codes[:, (codes >= 0).all(axis=0)]
    counts = [len(np.unique(each)) for each in codes]
    outer = min(range(len(names)), key=lambda j: (counts[j] == 1, counts[j]))
    for j, inner in enumerate(codes):
        if counts[j] > 1 and np.unique([inner, codes[outer]], axis=1).shape[1] > counts[j]:
            raise ValueError(
                f"The labels in columns {names[outer]!r} and {names[j]!r} of groups are crossed, "
                "and dependence='groups' allows for one level of groups. If one only counts "
                "within the other, pass the outer column alone. Otherwise put one among the inputs "
                "of a ResidualGoF, and pass the other."
            )
    return columns[outer], (
        f"The labels in groups are nested, so the outer level, column {names[outer]!r}, was used.",
    )


def require_groups(rows: Rows, dependence: Any) -> None:
    if dependence == "groups" and rows.groups is None:
        raise ValueError(
            "dependence='groups' needs the label of each row, but groups is None. Pass them, as in "
            "fit(X, groups=labels). check_groups cannot pass them, so there call the estimator on "
            "each subset."
        )


def shared_groups_warning(new: Rows, training: Rows) -> tuple[str, ...]:
    if not (shared := set(new.group_labels or ()) & set(training.group_labels or ())):
        return ()
    return (
        f"{len(shared):,} of these rows' groups were used in fit too, but the p-value takes them "
        "for new ones. Hold out whole groups, or give new groups new labels.",
    )
