"""Words for messages."""

import re
from collections.abc import Iterable, Sequence
from datetime import date

import numpy as np

MOST_LISTED = 8
"""A message lists so many items, and counts the others. By judgement."""
_MIDNIGHT = re.compile(r"[ T]00:00(:00(\.0+)?)?([+-]\d\d:\d\d)?$")
"""A time of midnight at the end of a date, with any offset from UTC."""


def label_text(label: object) -> str:
    """Return a label as its owner writes it: a date has no time of midnight."""
    if isinstance(label, tuple):
        return f"({', '.join(map(quoted, label))})"
    if isinstance(label, date | np.datetime64):
        return _MIDNIGHT.sub("", str(label))
    return str(label)


def quoted(label: object) -> str:
    """Return a label as it stands in a sentence: text has quotes, and a date has none."""
    is_period = hasattr(label, "to_timestamp")  # one of pandas
    is_unquoted = is_period or isinstance(label, tuple | date | np.datetime64)
    return label_text(label) if is_unquoted else repr(label)


def listing(items: Iterable[object], most: int = MOST_LISTED) -> str:
    """Return words such as ``'a', 'b' and 'c'``, cut short after ``most`` items."""
    words = [quoted(item) for item in items]
    if len(words) > most:
        words[most:] = [f"{len(words) - most:,} more"]
    all_but_last = ", ".join(words[:-1])
    return " and ".join(part for part in [all_but_last, *words[-1:]] if part)


def named(noun: str, items: Sequence[object], most: int = MOST_LISTED) -> str:
    """Return words such as ``column 'a'``, or ``columns 'a' and 'b'``."""
    plural = f"{noun[:-1]}ies" if noun.endswith("ly") else f"{noun}s"
    return f"{noun if len(items) == 1 else plural} {listing(items, most)}"


def terms(names: Sequence[object], most: int = MOST_LISTED) -> str:
    """List a model's terms. Those with a position for a name get a noun, as in ``term 4``."""
    is_all_text = all(isinstance(name, str) for name in names)
    return listing(names, most) if is_all_text else named("term", names, most)


def counted(count: int, noun: str) -> str:
    """Return words such as ``1 row``, or ``1,200 rows``."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


SMALLEST = 1e-300
"""The floor of a p-value from a formula, near the smallest float. By judgement."""
_FLOOR_TOLERANCE = 1e-9
"""A p-value within this share of its floor is at it, but for rounding error. By judgement."""
_LOWEST_RESAMPLED_FLOOR = 1e-100
"""A floor below this is that of a formula, since no resampling comes near it. By judgement."""


def pvalue_text(pvalue: float, floor: float, digits: int = 3) -> str:
    """Return a p-value as text, marked where it is the smallest that could have come out."""
    if _is_above_floor(pvalue, floor):
        return f"{pvalue:.{digits}g}"
    if floor < _LOWEST_RESAMPLED_FLOOR:
        return f"< {floor:.3g}"
    return f"≤ {pvalue:.{digits}g}"


def pvalue_phrase(pvalue: float, floor: float, digits: int = 3) -> str:
    """Return words such as ``p = 0.2``, or ``p ≤ 0.001``."""
    text = pvalue_text(pvalue, floor, digits)
    return f"p = {text}" if _is_above_floor(pvalue, floor) else f"p {text}"


def _is_above_floor(pvalue: float, floor: float) -> bool:
    return pvalue > floor * (1 + _FLOOR_TOLERANCE)


def rounded(number: float) -> str:
    """A number to three digits, as people write it: ``26,500``, and not ``2.65e+04``."""
    text = f"{number:.4g}" if 1000 <= abs(number) < 10_000 else f"{number:.3g}"  # as years need
    return f"{float(text):,.0f}" if 1000 <= abs(float(text)) < 1e15 else text
