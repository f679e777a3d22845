"""Whether the rows are known to be a series, and putting them in the order of time."""

from collections.abc import Hashable, Iterator
from typing import NamedTuple

import numpy as np

from skgof._data._numbered_dates import are_numbered_dates, conversion_code, year_last_format
from skgof._tools.data_check._request import Request
from skgof._tools.data_check._worktable import WorkTable
from skgof._utils._messages import named
from skgof._utils._types import Array

_CALENDAR = ("date", "year", "yr", "quarter", "month", "week", "day", "hour", "minute", "time")
"""The names of columns of numbers that may hold times, from the coarsest unit to the finest."""
_DATES = ("date", "year", "yr")
"""Those of them that mean a moment. The others, such as a survival time, may be durations."""

_LEAST_RISING_SHARE = 0.85
"""A column is a calendar's if at least this share of its steps do not fall. By judgement."""
_LEAST_DISTINCT_SHARE = 0.8
"""Times of which fewer are distinct belong to a panel, and not to one series. By judgement."""
_LEAST_REGULAR_SHARE = 0.7
_STEP_TOLERANCE = 0.15
"""Times are regular if so many of their steps are this close to the usual one. By judgement: months
and working days pass, and dates of birth do not."""
_FEWEST_TIMES = 4
"""Fewer times are in order, or regular, by chance. By judgement."""


class _Clock(NamedTuple):
    """Something that may give each row its time."""

    name: str
    times: Array
    """One for each of the table's present rows."""
    sorting_code: str
    is_time: bool = False
    """Whether it is meant as the rows' time whatever its values are, as an index is."""
    may_be_duration: bool = False
    unsortable_format: str | None = None
    """A format with the year last that the times may have, so that sorting would scramble them."""


def put_in_time(table: WorkTable, request: Request) -> None:
    """Decide whether the rows are a series, sort them if so, and leave the calendar out."""
    if not request.ignores_the_order:
        clock = next(filter(_orders_a_series, _clocks(table)), None)
        table.is_in_time = clock is not None or request.declares_a_series
        if clock is not None:
            _sort(table, clock)
    _leave_out_calendar(table)


def _clocks(table: WorkTable) -> Iterator[_Clock]:
    """The index, the columns of dates, and the columns of numbers with a calendar's names."""
    typed = table.typed
    positions = table.rows.positions(slice(None))
    index_times = None if typed.index is None else typed.index.times
    if index_times is not None:
        code = "X = X.sort_index(kind='stable')"
        yield _Clock("the index", index_times[positions], code, is_time=True)
    for label, times in typed.times.items():
        expression = typed.time_code.get(label, f"X[{label!r}]")
        code = f"X = X.iloc[{expression}.argsort(kind='stable')]"
        yield _Clock(f"column {label!r}", times[positions], code)

    calendar = sorted(filter(is_calendar_name, typed.numbers), key=_place_in_calendar)
    calendar = [label for label in calendar if not np.isnan(typed.numbers[label][positions]).any()]
    dates = [label for label, values in typed.numbers.items() if are_numbered_dates(label, values)]
    other_units = [label for label in calendar if label not in dates]
    for label in dates + other_units:
        times = typed.numbers[label][positions]
        if np.isfinite(times).all():
            yield _clock_of_numbers(label, times, are_dates=label in dates)
    if len(calendar) > 1:
        stamps = np.column_stack([typed.numbers[label][positions] for label in calendar])
        ranks = np.unique(stamps, axis=0, return_inverse=True)[1].ravel()
        if _is_monotone(ranks):  # ranks are always regular, so only their order tells
            code = f"X = X.sort_values({calendar!r}, kind='stable')"
            yield _Clock(named("column", calendar), ranks, code)


def _clock_of_numbers(label: Hashable, times: Array, *, are_dates: bool) -> _Clock:
    clock = _Clock(f"column {label!r}", times, f"X = X.sort_values({label!r}, kind='stable')")
    if are_dates:
        return clock._replace(unsortable_format=year_last_format(times))
    return clock._replace(may_be_duration=str(label).lower() not in _DATES)


def _orders_a_series(clock: _Clock) -> bool:
    """Whether the times are those of one series, and not an attribute such as a date of birth."""
    distinct = np.unique(clock.times)
    if len(distinct) < max(_FEWEST_TIMES, _LEAST_DISTINCT_SHARE * len(clock.times)):
        return False
    steps = np.diff(distinct).astype(float)
    is_usual = np.abs(steps / np.median(steps) - 1) <= _STEP_TOLERANCE
    is_regular = is_usual.mean() >= _LEAST_REGULAR_SHARE
    if clock.may_be_duration:
        return bool(is_regular and len(distinct) == len(clock.times))
    return bool(clock.is_time or is_regular or _is_monotone(clock.times))


def _is_monotone(times: Array) -> bool:
    steps = np.diff(times)
    return bool((steps >= 0).all() or (steps <= 0).all())


def _sort(table: WorkTable, clock: _Clock) -> None:
    if (np.diff(clock.times) >= 0).all():
        return
    if clock.unsortable_format is not None and not _is_monotone(clock.times):
        table.choose(
            brief=f"Took the rows to be in time order, since {clock.name} cannot sort them.",
            note=f"The dates in {clock.name} may end in the year, so the rows were not sorted by "
            "them. If the rows are out of order, convert the dates with their own format, as in "
            f"{conversion_code(clock.unsortable_format)}.",
        )
        return
    table.keep_rows(np.argsort(clock.times, kind="stable"))
    table.note("unsorted", table.labels)
    table.code.append(clock.sorting_code)
    table.choose(
        brief=f"Sorted by {clock.name}.",
        note=f"Sorted the rows by the times in {clock.name}. If the rows are no series, pass "
        "dependence='independent'.",
    )


def may_be_times(label: Hashable, values: Array) -> bool:
    """Whether a column of numbers holds dates, or has the name of a calendar's unit."""
    return is_calendar_name(label) or are_numbered_dates(label, values)


def is_calendar_name(label: Hashable) -> bool:
    return str(label).lower() in _CALENDAR


def _place_in_calendar(label: Hashable) -> int:
    return _CALENDAR.index(str(label).lower())


def _leave_out_calendar(table: WorkTable) -> None:
    """Leave out the columns of numbers that are dates or count time, unless that leaves none."""
    calendar = [
        label
        for label, values in zip(table.labels, table.rows.values.T, strict=True)
        if are_numbered_dates(label, values) or _counts_time(table, label)
    ]
    if len(calendar) < len(table.labels):
        table.note("identifier", calendar)
        table.leave_out(calendar, "times", "the values are times, not measurements.")


def _counts_time(table: WorkTable, label: Hashable) -> bool:
    """Whether a column is named like ``year``, and counts or rises as a calendar's does."""
    if not is_calendar_name(label):
        return False
    values = table.known_values(label)
    steps = np.diff(values)
    is_rising = len(steps) > 0 and (steps >= 0).mean() > _LEAST_RISING_SHARE
    if str(label).lower() == "time":  # lifetimes are whole numbers too, and often sorted
        return bool(is_rising and table.is_in_time)
    return bool(is_rising or not (values % 1).any())
