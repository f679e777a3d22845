"""Words for messages."""

import re
from collections.abc import Iterable, Sequence
from datetime import date

import numpy as np


def label_text(label: object) -> str:
    """A label as its owner writes it: a date has no time of midnight."""
    if isinstance(label, tuple):
        return f"({', '.join(map(quoted, label))})"
    if isinstance(label, date | np.datetime64):
        return re.sub(r"[ T]00:00(:00(\.0+)?)?([+-]\d\d:\d\d)?$", "", str(label))
    return str(label)


def quoted(label: object) -> str:
    return label_text(label) if isinstance(label, tuple | date | np.datetime64) else repr(label)


def listing(items: Iterable[object], most: int = 8) -> str:
    """``'a', 'b' and 'c'``, cut short after ``most`` items."""
    words = [quoted(item) for item in items]
    if len(words) > most:
        words[most:] = [f"{len(words) - most:,} more"]
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def named(noun: str, items: Sequence[object], most: int = 8) -> str:
    """``column 'a'``, or ``columns 'a' and 'b'``."""
    plural = f"{noun[:-1]}ies" if noun.endswith("ly") else f"{noun}s"
    return f"{noun if len(items) == 1 else plural} {listing(items, most)}"


def counted(count: int, noun: str) -> str:
    """``1 row``, or ``1,200 rows``."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


SMALLEST = 1e-300
"""The floor of a p-value from a formula."""


def pvalue_text(pvalue: float, floor: float, digits: int = 3) -> str:
    """A p-value, marked where it is the smallest that could have come out."""
    if pvalue > floor * (1 + 1e-9):
        return f"{pvalue:.{digits}g}"
    return f"< {floor:.3g}" if floor < 1e-100 else f"≤ {pvalue:.{digits}g}"


def pvalue_phrase(pvalue: float, floor: float, digits: int = 3) -> str:
    """``p = 0.2``, or ``p ≤ 0.001``."""
    text = pvalue_text(pvalue, floor, digits)
    return f"p {text}" if text[0] in "≤<" else f"p = {text}"
