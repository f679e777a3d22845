"""What one typed cell says: a gap, a number under either decimal mark, or text."""

import re
from decimal import Decimal
from enum import IntEnum
from numbers import Real
from typing import NamedTuple

import numpy as np

_GAP_MARKS = {
    *("na", "n/a", "n.a.", "n.a", "nan", "<na>", "nat", "null", "missing", "\\n"),
    *("nd", "n.d.", "n/d", "-", "--", "---", "\N{EN DASH}", "\N{EM DASH}", ".", "..", "...", "…"),
    *("?", "#n/a", "#div/0!", "#value!", "#ref!", "#num!", "#name?", "#null!"),
}
"""What people and programs write for a missing value, in lower case."""

TRUTH_VALUES = {"true": 1.0, "false": 0.0}
"""Booleans as text, in lower case."""

_UNIT = r"(?:US|[RAC])?\$|[€£¥₹₩₽₺₪¢%‰]|USD|EUR|GBP|CHF|JPY|CAD|AUD|CNY|INR"
_NUMBER = re.compile(
    rf"'?(?P<bound>[<>]=?|[≤≥])?\s*(?P<sign>[-+\u2212\u2013]?)\s*(?P<before>{_UNIT})?\s*"
    r"(?P<open>\()?(?P<late_sign>[-+\u2212\u2013]?)"
    rf"(?P<inside>{_UNIT})?\s*(?P<digits>[.,]?[0-9](?:[0-9.,'\u2019\s]*[0-9])?\.?)"
    rf"(?P<exponent>[eE][-+]?[0-9]+)?\s*(?P<after>{_UNIT})?(?P<close>\))?\s*(?P<last>{_UNIT})?"
    r"(?P<last_sign>-?)"
)
"""A number with its decorations. A leading apostrophe is a spreadsheet's mark of text."""

_DIGITS = {
    ".": re.compile(
        r"(\d*|[1-9]\d{0,2}([,'\u2019\s])\d{3}(\2\d{3})*"
        r"|[1-9]\d?(,\d\d)+,\d{3})"  # as in India: 12,34,567
        r"(\.\d*)?"
    ),
    ",": re.compile(r"(\d*|[1-9]\d{0,2}([.'\u2019\s])\d{3}(\2\d{3})*)(,\d+)?"),
}
"""For each decimal mark, the digits that it allows, with any separators of thousands."""

_PLAIN_DECIMAL = re.compile(r"-?[0-9]+\.(?:[0-9]{1,2}|[0-9]{4,})")
"""The usual cell, which needs no further look. Three decimals could be a group of thousands."""


class Kind(IntEnum):
    """What a cell holds."""

    BLANK = 0
    MARK = 1
    NUMBER = 2
    TEXT = 3


class Cell(NamedTuple):
    """One distinct value of a column."""

    text: str
    kind: Kind
    with_point: float | None = None
    """Its value if the decimal mark is a point, or None if it cannot be one."""
    with_comma: float | None = None
    """Its value if the decimal mark is a comma, or None if it cannot be one."""
    unit: str = ""
    """Its currency or percent sign."""
    bound: str = ""
    """``<`` or ``>``, if the value is a limit."""

    def value(self, decimal: str) -> float | None:
        """Return the number under a decimal mark, or None if there is none."""
        return self.with_point if decimal == "." else self.with_comma


def read_cell(item: object) -> Cell:
    """Return what an item says. None stands for one that is missing."""
    text = "" if item is None else str(item).strip()
    if not text:
        return Cell(text, Kind.BLANK)
    lowered = text.lower()
    if lowered in TRUTH_VALUES:
        return Cell(text, Kind.NUMBER, TRUTH_VALUES[lowered], TRUTH_VALUES[lowered])
    if not isinstance(item, str):
        if not isinstance(item, Real | Decimal) or isinstance(item, np.timedelta64):
            return Cell(text, Kind.TEXT)
        return Cell(text, Kind.NUMBER, float(item), None if "." in text else float(item))
    if _PLAIN_DECIMAL.fullmatch(text):
        return Cell(text, Kind.NUMBER, float(text))
    if lowered in _GAP_MARKS or text == "None":  # Python's; a typed "none" may mean 0
        return Cell(text, Kind.MARK)
    if lowered in ("inf", "-inf", "+inf", "infinity", "-infinity"):
        return Cell(text, Kind.NUMBER, float(text), float(text))
    return _read_decorated(text) or Cell(text, Kind.TEXT)


def _read_decorated(text: str) -> Cell | None:
    """Return a number with any sign, bound, unit and separators, or None if the text is none."""
    match = _NUMBER.fullmatch(text)
    if match is None or bool(match["open"]) != bool(match["close"]):
        return None
    if match["last_sign"] and match["digits"].isdigit():
        return None  # '50-' may be a class, from 50 up
    signs = [sign for sign in match.group("sign", "late_sign", "open", "last_sign") if sign]
    units = [unit for unit in match.group("before", "inside", "after", "last") if unit]
    if len(signs) > 1 or len(units) > 1:
        return None
    sign = "-" if signs and signs != ["+"] else ""
    with_point = _value(sign, match["digits"], match["exponent"], ".")
    with_comma = _value(sign, match["digits"], match["exponent"], ",")
    if with_point is None and with_comma is None:
        return None
    bound = (match["bound"] or "")[:1].replace("≤", "<").replace("≥", ">")
    return Cell(text, Kind.NUMBER, with_point, with_comma, "".join(units), bound)


def _value(sign: str, digits: str, exponent: str | None, decimal: str) -> float | None:
    """Return the number that some digits spell under a decimal mark, if they spell one."""
    if not digits.isdigit():
        if not _DIGITS[decimal].fullmatch(digits):
            return None
        whole, _, fraction = digits.partition(decimal)
        if exponent and not whole.isdigit() and whole:
            return None  # nobody groups the thousands of a mantissa
        digits = f"{''.join(filter(str.isdigit, whole))}.{fraction}"
    return float(f"{sign}{digits}{exponent or ''}")
