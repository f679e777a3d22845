"""Which columns are measurements that can be tested together."""

from collections.abc import Hashable

import numpy as np

from skgof._data._resolution import find_step
from skgof._hypotheses.completion._completion import MAX_COMPLETED_COLUMNS
from skgof._tools.data_check._worktable import WorkTable
from skgof._utils._messages import listing
from skgof._utils._types import Array

MOST_UNKNOWN = 0.7
"""With a larger share of a column unknown, its test would be mostly of draws. By judgement."""

_LEAST_OWN_PART = 1e-5
"""A column follows from those before if they leave less than this of its length. By judgement."""

_MOST_ROUNDED_PART = 0.01
"""It also does if they leave less than this, and less than a step of its rounding. By judgement."""

_LEAST_SHARED_VISITS = 0.5
"""A column marks the visits if its values come in this share of the groups. By judgement."""

_MOST_UNGRADED_VALUES = 3
"""A scale with more values than this is graded, and not a code. By judgement."""


def leave_out_non_measurements(table: WorkTable) -> None:
    """Leave out constants, identifiers, and columns that are mostly gaps."""
    findings = table.screen().of_columns
    constants = table.columns_with(findings, "constant")
    identifiers = table.columns_with(findings, "identifier")
    table.leave_out(constants, "constant", "the values do not vary.")
    table.leave_out(
        identifiers, "identifiers", "the values look like identifiers or times, not measurements."
    )
    missing_shares = np.isnan(table.rows.values).mean(axis=0)
    table.note("missing", table.rows.column_labels(missing_shares > 0))
    is_sparse = missing_shares > MOST_UNKNOWN
    if not is_sparse.all():
        reason = f"over {MOST_UNKNOWN:.0%} of the values are missing."
        table.leave_out(table.rows.column_labels(is_sparse), "mostly missing", reason)


def leave_out_group_traits(table: WorkTable, group_codes: Array) -> None:
    """Leave out the columns that describe a whole group, whose repeats would look like heaps."""
    order = np.argsort(group_codes, kind="stable")
    is_same_group = np.diff(group_codes[order]) == 0
    steps = np.diff(table.rows.values[order], axis=0)[is_same_group]
    is_trait = ~(np.abs(steps) > 0).any(axis=0)
    if not is_trait.all():
        reason = "each group has one value. Check such columns on one row for each group."
        table.leave_out(table.rows.column_labels(is_trait), "constant within groups", reason)


def leave_out_schedules(table: WorkTable, group_codes: Array) -> None:
    """Leave out the columns whose values come once in most groups, as the days of visits do."""
    n_groups = len(np.unique(group_codes))
    schedules = []
    for label in table.labels:
        column = table.column(label)
        n_cells = np.unique([group_codes, column], axis=1).shape[1]
        n_possible = n_groups * len(np.unique(column))
        if n_cells == len(column) > _LEAST_SHARED_VISITS * n_possible and n_groups > 2:
            schedules.append(label)
    if len(schedules) < len(table.labels):
        table.leave_out(schedules, "times", "the groups share these values, as of their visits.")


def leave_out_redundant(table: WorkTable) -> None:
    """Leave out, one at a time, the columns that follow from the others."""
    while not (table.is_wide or table.has_named_columns):
        summed = table.columns_with(table.screen().of_columns, "constant sum")
        redundant = summed[-1:] or _first_linear_combination(table)
        if not redundant:
            return
        table.note("constant sum", redundant)
        reason = f"the values follow from {listing(summed[:-1]) or 'the columns before'}."
        if len(summed) > 2:
            reason += " If they are shares of a total, their log-ratios may fit better."
        table.leave_out(redundant, "redundant", reason)


def _first_linear_combination(table: WorkTable) -> list[Hashable]:
    centred = table.centred_complete_rows()
    if len(centred) <= centred.shape[1] + 2:
        return []
    lengths = np.linalg.norm(centred, axis=0)
    own_parts = np.abs(np.diag(np.linalg.qr(centred, mode="r")))
    for label, own_part, length in zip(table.labels, own_parts, lengths, strict=True):
        if own_part < _LEAST_OWN_PART * length:
            return [label]
        if own_part < _MOST_ROUNDED_PART * length:
            own_spread = own_part / np.sqrt(len(centred) - centred.shape[1])
            if own_spread < find_step(table.known_values(label)):
                return [label]
    return []


def rating_scales(table: WorkTable) -> list[Hashable]:
    return table.columns_with(table.screen().of_ties, "rating scale")


def is_questionnaire(table: WorkTable) -> bool:
    """Whether the table is mostly graded scales, so that only its copula can be tested."""
    scales = rating_scales(table)
    n_graded = sum(
        len(np.unique(table.known_values(label))) > _MOST_UNGRADED_VALUES for label in scales
    )
    n_measurements = len(table.labels) - len(scales)
    return len(scales) > 1 and n_graded >= n_measurements and not table.is_wide


def leave_out_scales(table: WorkTable) -> None:
    reason = "so few values look like codes or ratings."
    if len(table.labels) > 1:
        reason += " CopulaGoF would test the dependence of all."
    table.leave_out(rating_scales(table), "codes", reason)


def keeps_more_without_columns(table: WorkTable) -> bool:
    """Whether dropping the incomplete columns keeps more values than dropping such rows."""
    is_missing = np.isnan(table.rows.values)
    return bool(is_missing.any(axis=0).mean() <= is_missing.any(axis=1).mean())


def why_gaps_cannot_be_drawn(table: WorkTable) -> str:
    if len(table.labels) > MAX_COMPLETED_COLUMNS:
        return f"missing values can be drawn only up to a limit of {MAX_COMPLETED_COLUMNS} columns"
    return "there are too many columns for these rows to draw missing values"
