"""What only a table of one column needs: counts, detection limits, and lifetimes."""

from collections.abc import Hashable

import numpy as np

from skgof._tools.data_check._classes import is_lifetime_name
from skgof._tools.data_check._request import Request
from skgof._tools.data_check._worktable import WorkTable
from skgof._tools.tables._column import censored_at
from skgof._utils._messages import listing

_FEWEST_DISTINCT_COUNTS = 3
"""A column with fewer distinct values is an indicator, and holds no counts. By judgement."""

_CENSORED_WORDS = ("cens", "alive", "running", "surviv", "no", "false")
"""A value of an event indicator that starts with one of these marks a censored row."""


def holds_counts(table: WorkTable) -> bool:
    """Whether the table is one column of small counts. Ratings and codes start at 1."""
    if len(table.labels) > 1 or table.labels[0] in table.typed.limits:
        return False
    column = table.as_column()
    frequencies = np.unique(column.values, return_counts=True)[1]
    if len(frequencies) < _FEWEST_DISTINCT_COUNTS:
        return False
    falls_from_one = bool((np.diff(frequencies[:_FEWEST_DISTINCT_COUNTS]) < 0).all())
    thins_out = frequencies[-1] == 1
    return column.is_small_counts and (column.has_zeros or (falls_from_one and thins_out))


def nature_of_values(table: WorkTable) -> str:
    """A sentence if one column holds counts or a mass at zero, and otherwise no text."""
    if len(table.labels) > 1 or table.censored is not None or table.labels[0] in table.typed.limits:
        return ""
    if holds_counts(table):
        return "The values are counts."
    column = table.as_column()
    if column.has_mass_at_zero:
        return f"{(column.values == 0).mean():.0%} of the values are exactly 0."
    return ""


def check_is_one_column(table: WorkTable, request: Request) -> None:
    if len(table.labels) > 1:
        name = getattr(request.family, "name", request.family)
        raise ValueError(
            f"family={name!r} is a family of one variable, but the table has the columns "
            f"{listing(table.labels)}. Name one, as in columns={table.labels[:1]!r}."
        )


def censor_at_typed_limits(table: WorkTable, request: Request) -> None:
    """Have the cells such as "<0.5" tested as censored."""
    (label,) = table.labels
    if request.by is not None:
        raise ValueError(
            f"Column {label!r} has cells with < or >, which family={request.family!r} cannot take "
            "together with by. Check each class by itself."
        )
    low, high = table.typed.limits[label]
    table.censored = censored_at(table.column(label), (low, high))
    low_code = "-np.inf" if low is None else repr(float(low))
    high_code = "np.inf" if high is None else repr(float(high))
    table.code += [
        f"x = X[{label!r}].to_numpy(float)",
        f"left, right = x <= {low_code}, x >= {high_code}",
        "X = stats.CensoredData(x[~left & ~right], left=x[left], right=x[right])",
    ]
    table.choose(
        brief="",  # the reader's own note is printed
        note=f"Took the cells with < or > in {label!r} for censored.",
        for_paper=f"We treated values beyond the detection limits of {label!r} as censored.",
    )


def lifetimes_advice(table: WorkTable, indicator: Hashable) -> str:
    """The call that compares families for lifetimes which come with an event indicator."""
    labels = [label for label in table.labels if label != indicator] or table.labels
    lifetime = next(filter(is_lifetime_name, labels), labels[0])
    mark = _censored_mark(table, indicator)
    data = f"stats.CensoredData.right_censored(X[{lifetime!r}], X[{indicator!r}] == {mark!r})"
    return (
        f"Column {indicator!r} may mark censored lifetimes, which no family should be fitted to as "
        f"if they were complete. If {mark!r} means censored, call compare_families({data}, 'all')."
    )


def _censored_mark(table: WorkTable, indicator: Hashable) -> object:
    """The value of the indicator that most likely marks a censored row."""
    typed = table.typed
    if indicator in typed.numbers:
        lower, upper = np.nanmin(typed.numbers[indicator]), np.nanmax(typed.numbers[indicator])
        mark = float(upper if "censored" in str(indicator).lower() else lower)
        return int(mark) if mark.is_integer() else mark
    cells = typed.others[indicator][typed.is_data].tolist()
    marks = sorted({cell for cell in cells if isinstance(cell, str | int)}, key=str) or cells
    return next((x for x in marks if str(x).lower().startswith(_CENSORED_WORDS)), marks[0])
