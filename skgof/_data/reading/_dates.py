"""Columns of dates and times, in the usual spellings."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

import numpy as np

from skgof._data.reading._cells import Kind
from skgof._data.reading._column import Column
from skgof._utils._types import Array

_ISO = "ISO8601"
_QUARTER = "quarter"
_ISO_START = re.compile(r"\d{4}-\d\d-\d\d([T ]|$)")
_YEAR_QUARTER = re.compile(r"(?P<year>\d{4})\W?[Qq](?P<quarter>[1-4])")
_QUARTER_YEAR = re.compile(r"[Qq](?P<quarter>[1-4])\W?(?P<year>\d{4})")
_CLOCK = re.compile(
    r"(?P<gap>T|,? )\d\d?:\d\d(?P<seconds>:\d\d)?(?P<fraction>\.\d+)?"
    r"(?P<half> ?[AaPp][Mm])?(?P<zone> ?(Z|[-+]\d\d:?\d\d)| UTC)?$"
)
"""A time of day at the end of a date."""

_DAYS = (
    *(f"%Y{mark}%m{mark}%d" for mark in "-/."),
    *(f"%m{mark}%d{mark}{year}" for mark in "-/." for year in ("%Y", "%y")),
    *(f"%d{mark}%m{mark}{year}" for mark in "-/." for year in ("%Y", "%y")),
    *("%y-%m-%d", "%Y-%m", "%Y/%m", "%m/%Y", "%m-%Y", "%YM%m", "%d-%b-%y", "%d %b %y", "%d%b%Y"),
    *(
        spelling.replace("%b", month)
        for spelling in ("%d %b %Y", "%d-%b-%Y", "%b %d, %Y", "%b %d %Y", "%b %Y", "%b-%Y", "%Y %b")
        for month in ("%b", "%B")
    ),
    *("%A, %B %d, %Y", "%a, %d %b %Y"),
)
"""The spellings of a day or a month, as formats of ``strptime``."""

_FEWEST_DIGITS = 3
"""No spelling of a date has fewer digits than '5-Jan-23'."""

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_NO_TIME = np.iinfo(np.int64).min


@dataclass(frozen=True)
class Dates:
    """A column's times, or a note on why its dates give none. Other columns have neither."""

    times: Array | None = None
    code: str | None = None
    note: str | None = None


def read_dates(column: Column, is_data: Array) -> Dates:
    """Return the times of a column, if it dates every row of data."""
    is_text = is_data & (column.kinds == Kind.TEXT)
    if not is_text.any():
        return Dates()
    if column.times is not None:
        readings = {"": np.where(is_text, column.times, _NO_TIME)}
    else:
        rows = np.flatnonzero(is_text)
        samples = [column.text(row) for row in rows[[0, len(rows) // 2]]]
        spellings = dict.fromkeys(found for text in samples for found in spellings_of(text))
        readings = {spelling: _times(column, spelling) for spelling in spellings}
    if not readings:
        return Dates()

    complete = {k: times for k, times in readings.items() if (times[is_data] > _NO_TIME).all()}
    if not complete:
        fullest = max(readings.values(), key=lambda times: int((times > _NO_TIME).sum()))
        return Dates(note=_incomplete_note(column, is_data & (fullest == _NO_TIME), is_data))
    return _choose_reading(column, complete, is_data)


def spellings_of(text: str) -> list[str]:
    """Return the spellings under which some text is a date."""
    if sum(map(str.isdigit, text)) < _FEWEST_DIGITS:
        return []
    for spelling in (_ISO, _QUARTER):
        if _parse(text, spelling) is not None:
            return [spelling]
    clock = _clock_format(text)
    return [day + clock for day in _DAYS if _parse(text, day + clock) is not None]


def _clock_format(text: str) -> str:
    """Return the format of the time of day that ends some text, if any does."""
    match = _CLOCK.search(text)
    if match is None:
        return ""
    spelling = match["gap"] + ("%I:%M" if match["half"] else "%H:%M")
    if match["seconds"]:
        spelling += ":%S.%f" if match["fraction"] else ":%S"
    if match["half"]:
        spelling += " %p" if match["half"].startswith(" ") else "%p"
    if match["zone"] == " UTC":
        spelling += " UTC"
    elif match["zone"]:
        spelling += " %z" if match["zone"].startswith(" ") else "%z"
    return spelling


def _parse(text: str, spelling: str) -> datetime | None:
    try:
        if spelling == _ISO:
            return datetime.fromisoformat(text) if _ISO_START.match(text) else None
        if spelling == _QUARTER:
            match = _YEAR_QUARTER.fullmatch(text) or _QUARTER_YEAR.fullmatch(text)
            return datetime(int(match["year"]), 3 * int(match["quarter"]) - 2, 1) if match else None
        return datetime.strptime(text, spelling)
    except ValueError:
        return None


def _times(column: Column, spelling: str) -> Array:
    """Return each row's microseconds since 1970. A time with no zone is taken for one in UTC."""
    times = np.full(len(column.cells), _NO_TIME)
    for code, cell in enumerate(column.cells):
        time = _parse(cell.text, spelling)
        if time is not None:
            zoned = time if time.tzinfo else time.replace(tzinfo=UTC)
            times[code] = (zoned - _EPOCH) // timedelta(microseconds=1)
    return times[column.codes]


def _choose_reading(column: Column, readings: dict[str, Array], is_data: Array) -> Dates:
    """Return the only reading, or the only one under which the rows are in order."""
    spelling, times = next(iter(readings.items()))
    differs = is_data & np.any([other != times for other in readings.values()], axis=0)
    if not differs.any():
        return Dates(times, _conversion(column, spelling, is_data) if spelling else None)

    monotone = [k for k, times in readings.items() if _is_monotone(times[is_data])]
    if len(monotone) != 1:
        first, second, *_ = monotone or readings
        return Dates(
            note=f"The dates of column {column.label!r} were not used: {column.quote(differs)} "
            f"may have the day or the month first. Convert them with pd.to_datetime, and "
            f"format={first!r} or {second!r}."
        )
    (spelling,) = monotone
    note = (
        f"Read the dates of column {column.label!r}, such as {column.quote(differs)}, as "
        f"{spelling!r}: only then are the rows in order."
    )
    return Dates(readings[spelling], _conversion(column, spelling, is_data), note)


def _is_monotone(times: Array) -> bool:
    steps = np.diff(times)
    return bool((steps >= 0).all() or (steps <= 0).all())


def _incomplete_note(column: Column, is_undated: Array, is_data: Array) -> str | None:
    """Return a note on the first row with no date, unless the column seems to hold labels."""
    is_dated = is_data & ~is_undated
    row = int(np.argmax(is_undated))
    if is_dated.sum() < is_undated.sum() and not spellings_of(column.text(row)):
        return None
    if column.kinds[row] in (Kind.BLANK, Kind.MARK):
        fault = f"row {row} has none. Fill in or drop such rows."
    else:
        fault = (
            f"{column.quote(is_undated)} is no date in the format of {column.quote(is_dated)}. "
            "Convert them with pd.to_datetime."
        )
    return f"The dates of column {column.label!r} were not used: {fault}"


def _conversion(column: Column, spelling: str, is_data: Array) -> str:
    """Return the pandas expression that makes times of a column's text."""
    text = f"X[{column.label!r}]"
    first_item = np.asarray(column.source)[int(np.argmax(is_data))]
    if not isinstance(first_item, str):
        text += ".astype(str)"
    elif any(isinstance(item, str) and item != item.strip() for item in np.asarray(column.source)):
        text += ".str.strip()"
    if spelling == _QUARTER:
        text += r".str.replace(r'\W', '', regex=True)"
        if _QUARTER_YEAR.fullmatch(column.text(int(np.argmax(is_data)))):
            text += r".str.replace(r'^(..)(....)$', r'\2\1', regex=True)"
        return f"{text}.astype('period[Q]')"
    arguments = f"format={spelling!r}"
    if spelling == _ISO or "%z" in spelling:
        arguments += ", utc=True"
    if not is_data.all():
        arguments += ", errors='coerce'"
    return f"pd.to_datetime({text}, {arguments})"
