"""The labels that put rows into groups."""

from collections.abc import Hashable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from skgof._data._rows import Rows
from skgof._data._tables import (
    as_frame,
    column_labels,
    columns_of,
    is_missing,
    n_dimensions,
    plain_items,
)
from skgof._utils._messages import counted
from skgof._utils._types import Array, TableLike
from skgof.exceptions import _warn

_NO_GROUP = -1
"""The code of a row whose label is missing."""


def check_labels(
    groups: TableLike, n_samples: int, nan_policy: str | None, name: str = "groups"
) -> tuple[list[Hashable], Array]:
    """Return the distinct labels in order, and each row's place among them, or -1 if it has none.

    Several columns give tuples.
    """
    labels = _read_labels(groups)
    if len(labels) != n_samples:
        raise ValueError(
            f"{name} has {counted(len(labels), 'label')}, but X has {counted(n_samples, 'row')}. "
            "Give one label for each row."
        )
    try:
        distinct = [label for label in dict.fromkeys(labels) if not _has_missing_part(label)]
    except TypeError as error:
        raise TypeError(
            f"{name} holds values that cannot be labels ({error}). Give each row a number or a "
            "text, as with astype(str)."
        ) from None
    with suppress(TypeError):  # labels of mixed types keep their order
        distinct = sorted(distinct)  # type: ignore[type-var]
    code_of = {label: code for code, label in enumerate(distinct)}
    codes = np.array([code_of.get(label, _NO_GROUP) for label in labels], dtype=np.intp)

    is_unlabelled = codes == _NO_GROUP
    can_drop_rows = nan_policy in ("omit", "impute") and len(distinct) > 0
    if is_unlabelled.any() and not can_drop_rows:
        other_remedy = ', or pass nan_policy="omit"' if nan_policy == "raise" else ""
        raise ValueError(
            f"The group of row {np.argmax(is_unlabelled)} is missing ({is_unlabelled.sum():,} such "
            f"in all). Label or drop such rows{other_remedy}."
        )
    return distinct, codes


def _read_labels(groups: TableLike) -> list[Hashable]:
    """Return each row's label as a plain value, or as a tuple if it has several parts."""
    groups = as_frame(groups, "groups")
    if n_dimensions(groups) == 2:
        columns = [plain_items(column) for column in columns_of(groups)]
        return list(zip(*columns, strict=True)) if len(columns) > 1 else columns[0]
    if isinstance(groups, str) or not hasattr(groups, "__len__"):
        raise ValueError(
            f"groups={groups!r} is not valid. Give one label for each row, such as a column of "
            "your table, and leave that column out of X."
        )
    return [
        tuple(plain_items(label)) if isinstance(label, list | np.ndarray) else label
        for label in plain_items(groups)
    ]


def _has_missing_part(label: Hashable) -> bool:
    parts = label if isinstance(label, tuple) else (label,)
    return any(is_missing(part) for part in parts)


def with_groups(
    rows: Rows, groups: TableLike | None, dependence: str | None, nan_policy: str | None
) -> Rows:
    """Return the rows with the labels of their groups, if ``dependence`` calls for those."""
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
    rows = rows.only(np.flatnonzero(codes != _NO_GROUP))
    return replace(
        rows,
        groups=codes[rows.positions(slice(None))],
        group_labels=labels,
        notes=(*rows.notes, *notes),
    )


def outer_level(groups: TableLike, n_samples: int) -> tuple[TableLike, tuple[str, ...]]:
    """Return the column of labels that the others are nested in, and a note that says so.

    A single column is returned as it is, with no note.
    """
    table = as_frame(groups, "groups")
    if n_dimensions(table) != 2 or table.shape[1] < 2:
        return groups, ()
    names = list(column_labels(table) or range(table.shape[1]))
    columns = list(columns_of(table))
    codes = np.array([check_labels(column, n_samples, "omit")[1] for column in columns])
    codes = codes[:, (codes != _NO_GROUP).all(axis=0)]
    n_groups = [len(np.unique(column_codes)) for column_codes in codes]
    # The outer level has the fewest groups, but a column with a single label comes last.
    outer = min(range(len(names)), key=lambda j: (n_groups[j] == 1, n_groups[j]))
    for j, inner_codes in enumerate(codes):
        if n_groups[j] <= 1:
            continue
        n_pairs = np.unique([inner_codes, codes[outer]], axis=1).shape[1]
        if n_pairs > n_groups[j]:
            raise ValueError(
                f"The labels in columns {names[outer]!r} and {names[j]!r} of groups are crossed, "
                "and dependence='groups' allows for one level of groups. If one only counts "
                "within the other, pass the outer column alone. Otherwise put one among the inputs "
                "of a ResidualGoF, and pass the other."
            )
    note = (
        f"The labels in groups are nested, so the outer level, column {names[outer]!r}, was used."
    )
    return columns[outer], (note,)


def require_groups(rows: Rows, dependence: str | None) -> None:
    """Refuse rows with no groups, if ``dependence`` calls for those."""
    if dependence == "groups" and rows.groups is None:
        raise ValueError(
            "dependence='groups' needs the label of each row, but groups is None. Pass them, as in "
            "fit(X, groups=labels). check_groups cannot pass them, so there call the estimator on "
            "each subset."
        )


def shared_groups_warning(new: Rows, training: Rows) -> tuple[str, ...]:
    """Return a warning if some groups of the new rows were used in fit too."""
    shared = set(new.group_labels or ()) & set(training.group_labels or ())
    if not shared:
        return ()
    return (
        f"{len(shared):,} of these rows' groups were used in fit too, but the p-value takes them "
        "for new ones. Hold out whole groups, or give new groups new labels.",
    )
