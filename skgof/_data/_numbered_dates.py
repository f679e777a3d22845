"""Dates that are stored as numbers, which only a column's name tells from measurements."""

import re
from collections.abc import Hashable

import numpy as np

from skgof._utils._types import Array

_SEPARATOR = re.compile(r"[\W_]+")
_CAMEL_BREAK = re.compile(r"(?<=[a-z])(?=[A-Z0-9])")
_DATE_WORDS = {"date", "datetime", "timestamp"}
_SPAN_WORDS = {"to", "since", "until", "diff", "ytd"}
"""These make an amount or a duration of a date, as in "sales_to_date"."""
_LEAST_DAY_NUMBER = 10_000
"""A spreadsheet counts past this from 1927, SAS and Stata from 1987, and R from 1997.
Digits such as 20230105 and Unix times are larger too, and a day of the year is smaller."""
_MONTHS = 12
_DAYS = 31


def words_of(label: Hashable) -> set[str]:
    """Return the words of a label such as "sale_date" or "SaleDate", in lower case.

    A word in camel case counts whole as well as in its parts, since "TimeStamp" is one word.
    """
    words = _SEPARATOR.split(str(label))
    parts = [part for word in words for part in _CAMEL_BREAK.split(word)]
    return {word.lower() for word in words + parts}


def are_numbered_dates(label: Hashable, values: Array) -> bool:
    """Tell whether a column is named as a date, and its numbers are as large as those of dates."""
    words = words_of(label)
    if not words & _DATE_WORDS or words & _SPAN_WORDS:
        return False
    known = values[~np.isnan(values)]
    return len(known) > 0 and bool(np.median(known) >= _LEAST_DAY_NUMBER)


def may_end_in_the_year(values: Array) -> bool:
    """Tell whether numbers all read as 123123 or 31122023 do, so that their order is not time's."""
    if (values % 1).any():
        return False
    without_short_year = values // 100
    without_long_year = values // 10_000
    return _are_days_and_months(without_short_year) or _are_days_and_months(without_long_year)


def _are_days_and_months(numbers: Array) -> bool:
    """Tell whether each number is two digits of a day and two of a month, in one order for all."""
    leading, trailing = np.divmod(numbers, 100)
    if np.ptp(leading) == 0:  # a spreadsheet's days from 40100 to 43199 would all read as April
        return False
    if leading.min() < 1 or trailing.min() < 1:
        return False
    has_month_first = leading.max() <= _MONTHS and trailing.max() <= _DAYS
    has_day_first = leading.max() <= _DAYS and trailing.max() <= _MONTHS
    return bool(has_month_first or has_day_first)
