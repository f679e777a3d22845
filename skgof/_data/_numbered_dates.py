"""Dates that are stored as numbers, which only a column's name tells from measurements."""

import re
from collections.abc import Hashable
from datetime import date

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


def year_last_format(values: Array) -> str | None:
    """Return a format in which the numbers all read as 123123 or 31122023 do, if there is one.

    The order of such numbers is not that of time.
    """
    if (values % 1).any():
        return None
    for year, year_digits in (("%y", 2), ("%Y", 4)):
        day_and_month = _day_and_month_format(values // 10**year_digits)
        if day_and_month is not None:
            return day_and_month + year
    return None


def conversion_code(date_format: str) -> str:
    """Return code that converts ``dates``, after it restores the leading zero that numbers lose."""
    n_digits = len(date.max.strftime(date_format))
    digits = f"dates.astype(int).astype(str).str.zfill({n_digits})"
    return f"pd.to_datetime({digits}, format={date_format!r})"


def _day_and_month_format(numbers: Array) -> str | None:
    """Return an order in which each number is two digits of a day and two of a month, if any."""
    leading, trailing = np.divmod(numbers, 100)
    if leading.min() < 1 or trailing.min() < 1:
        return None
    if (leading == 1).all() and trailing.max() <= _MONTHS:  # the first day of each month
        return "%d%m"
    if np.ptp(leading) == 0:  # a spreadsheet's days from 40100 to 43199 would all read as April
        return None
    if leading.max() <= _MONTHS and trailing.max() <= _DAYS:
        return "%m%d"
    if leading.max() <= _DAYS and trailing.max() <= _MONTHS:
        return "%d%m"
    return None
