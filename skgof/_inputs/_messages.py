"""Words for messages."""

from collections.abc import Iterable, Sequence


def listing(items: Iterable[object], most: int = 8) -> str:
    """``'a', 'b' and 'c'``, cut short after ``most`` items."""
    words = [repr(item) for item in items]
    if len(words) > most:
        words[most:] = [f"{len(words) - most:,} more"]
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def named(noun: str, items: Sequence[object]) -> str:
    """``column 'a'``, or ``columns 'a' and 'b'``."""
    plural = f"{noun[:-1]}ies" if noun.endswith("ly") else f"{noun}s"
    return f"{noun if len(items) == 1 else plural} {listing(items)}"


def counted(count: int, noun: str) -> str:
    """``1 row``, or ``1,200 rows``."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
