"""Warnings about returns that are exactly zero.

A volatility filter would hide these ties from the screening, so they are looked for before it.
"""

import numpy as np

from skgof._data._heaps import fills_a_hole
from skgof._data._rows import Rows
from skgof._utils._messages import counted, named
from skgof._utils._types import Array

_HARMLESS_SHARE_IN_COLUMN = 0.025
_HARMLESS_COUNT_IN_COLUMN = 4
"""A column is heaped at zero if its zeros exceed both this share and this count. By judgement."""

_HARMLESS_SHARE_OF_ROWS = 0.005
_HARMLESS_COUNT_OF_ROWS = 2
_HARMLESS_TIMES_CHANCE = 3
"""Rows that are zero throughout look like holidays if they exceed this share, this count, and so
many times what independent columns would give. By judgement."""


def zero_return_warnings(rows: Rows) -> list[str]:
    """Return the warnings about zeros that come from holidays, and from coarse price ticks."""
    has_ticks = np.array([fills_a_hole(column, 0) for column in rows.values.T])
    warnings = [_holiday_warning(rows, has_ticks), _tick_warning(rows, has_ticks)]
    return [warning for warning in warnings if warning is not None]


def _tick_warning(rows: Rows, has_ticks: Array) -> str | None:
    """Warn if the columns whose prices move in ticks have enough zeros to matter."""
    zero_shares = np.where(has_ticks, (rows.values == 0).mean(axis=0), 0)
    # A central tie of this share adds n * share**3 / 3 to Anderson and Darling's statistic.
    is_coarse = len(rows.values) * zero_shares**3 > 1
    if not is_coarse.any():
        return None
    return (
        f"Up to {zero_shares.max():.0%} of the returns are zero, in "
        f"{named('column', rows.column_labels(is_coarse))}, as when prices move in coarse ticks. "
        "That alone can make a true null fail. These zeros are no gaps, so keep them, and test "
        "returns over longer periods, such as weeks."
    )


def _holiday_warning(rows: Rows, has_ticks: Array) -> str | None:
    """Warn of many rows that are zero throughout, or of heaps that ticks do not explain."""
    n_samples, n_columns = rows.values.shape
    is_zero = rows.values == 0
    zero_counts = is_zero.sum(axis=0)
    zero_shares = is_zero.mean(axis=0)

    harmless_in_column = max(_HARMLESS_SHARE_IN_COLUMN * n_samples, _HARMLESS_COUNT_IN_COLUMN)
    is_heaped = (zero_counts > harmless_in_column) & ~has_ticks

    n_zero_rows = int(is_zero.all(axis=1).sum()) if n_columns > 1 else 0
    harmless_share = max(_HARMLESS_SHARE_OF_ROWS, _HARMLESS_TIMES_CHANCE * zero_shares.prod())
    has_holidays = n_zero_rows > max(n_samples * harmless_share, _HARMLESS_COUNT_OF_ROWS)
    if not has_holidays and not is_heaped.any():
        return None

    # The rows are named if they account for at least half of the largest heap.
    largest_heap = zero_counts[is_heaped].max(initial=0)
    if n_zero_rows >= largest_heap / 2:
        where = f"{counted(n_zero_rows, 'row')} in every column"
    else:
        columns = named("column", rows.column_labels(is_heaped))
        where = f"up to {zero_shares[is_heaped].max():.0%} of the rows, in {columns}"
    return (
        f"The returns are exactly zero in {where}, as on holidays or days with no trade. That "
        "alone can make a true null fail. If they stand for gaps, put them back as NaN, and pass "
        "nan_policy='impute'."
    )
