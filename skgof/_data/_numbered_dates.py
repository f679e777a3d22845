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
"""A spreadsheet counts past this from 1927, SAS and Stata from 1987, and R from 1997. So do
20230105 and Unix times, and a day of the year does not."""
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
    for year_digits in (2, 4):
        first, second = np.divmod(values // 10**year_digits, 100)
        shorter, longer = sorted([first.max(), second.max()])
        are_valid = min(first.min(), second.min()) >= 1 and shorter <= _MONTHS and longer <= _DAYS
        # A spreadsheet's days from 40100 to 43199 would all read as April.
        if are_valid and np.ptp(first) > 0:
            return True
    return False
