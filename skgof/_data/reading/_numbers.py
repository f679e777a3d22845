"""Columns of numbers that are stored as text, with their gaps and their censoring limits."""

import re
from dataclasses import dataclass, field

import numpy as np

from skgof._data._rows import spells_number
from skgof._data.reading._cells import TRUTH_VALUES, Cell, Kind
from skgof._data.reading._column import Column
from skgof._utils._messages import counted
from skgof._utils._types import Array

_POINT_CURRENCIES = ("$", "US$", "£", "¥", "₹")
"""Before a number, these signs go with a decimal point: '$1,234' is over a thousand dollars."""

_MOST_RECENSORED = 0.5
"""The largest share of measured values that may be given up to a common limit. By judgement."""


class UnreadableColumnError(Exception):
    """A column of mostly numbers cannot be read. The message is a clause that says why."""


@dataclass
class TextNumbers:
    """The numbers of a column of text, and how they were read."""

    values: Array
    code: list[str]
    example: str | None
    """Words such as ``'1,5' as 1.5``, or None if all its numbers are written plainly."""
    marks: list[str]
    """The marks that were read as gaps."""
    limits: tuple[float | None, float | None] = (None, None)
    notes: list[str] = field(default_factory=list)


def decimals_shown(columns: list[Column], is_data: Array) -> set[str]:
    """Return the decimal marks of those columns of text whose commas have only one reading."""
    shown = set()
    for column in columns:
        cells = _number_cells(column, is_data)
        decimals = _possible_decimals(cells)
        if len(decimals) == 1 and any("," in cell.text for cell in cells):
            shown.add(decimals[0])
    return shown


def may_be_thousands(values: Array) -> bool:
    """Whether floats could be whole numbers such as 26.151, whose points were misread."""
    fractional = np.abs(values[np.isfinite(values) & (values != np.floor(values))])
    in_range = (fractional > 1) & (fractional < 1000) & (fractional == fractional.round(3))
    return bool(in_range.all() and (fractional != fractional.round(2)).any())


def read_numbers(column: Column, is_data: Array, shown: set[str]) -> TextNumbers:
    """Read a column of mostly numbers. The table's others may have ``shown`` decimal marks."""
    is_text = is_data & (column.kinds == Kind.TEXT)
    if is_text.any():
        raise UnreadableColumnError(
            f"it holds text, such as {column.quote(is_text)}: correct such cells, or empty them"
        )
    cells = _number_cells(column, is_data)
    _refuse_mixed_units(column, cells, is_data)
    decimal = _choose_decimal(column, cells, is_data, shown)
    numbers = TextNumbers(
        values=np.where(is_data, column.values(decimal), np.nan),
        code=[f"X[{column.label!r}] = {_conversion(column, cells, decimal)}"],
        example=_example(cells, decimal),
        marks=[cell.text for cell in column.cells_in(is_data) if cell.kind == Kind.MARK],
    )
    if any(cell.bound for cell in cells):
        _censor(numbers, column, is_data)
    return numbers


def _example(cells: list[Cell], decimal: str) -> str | None:
    """Return how the cell with most kinds of decoration was read."""
    decorated = [cell for cell in cells if not cell.bound and not spells_number(cell.text)]
    if not decorated:
        return None
    cell = max(decorated, key=lambda cell: len(set(cell.text) - set("0123456789")))
    return f"{cell.text!r} as {cell.value(decimal):.15g}"


def _number_cells(column: Column, is_data: Array) -> list[Cell]:
    return column.cells_in(is_data & (column.kinds == Kind.NUMBER))


def _possible_decimals(cells: list[Cell]) -> list[str]:
    return [mark for mark in ".," if all(cell.value(mark) is not None for cell in cells)]


def _refuse_mixed_units(column: Column, cells: list[Cell], is_data: Array) -> None:
    """Refuse two currencies, or percentages among bare numbers, which may be fractions."""
    scale_of = {cell.text: cell.unit for cell in cells if cell.with_point != 0}
    if not {"%", "‰", "¢"} & set(scale_of.values()):
        scale_of = {text: unit for text, unit in scale_of.items() if unit}
    scale_of |= {cell.text: "truth" for cell in cells if cell.text.lower() in TRUTH_VALUES}
    if "truth" in scale_of.values():
        scale_of = {cell.text: "" for cell in cells} | scale_of
    scales = list(dict.fromkeys(scale_of.values()))
    if len(scales) > 1:
        first = column.quote(is_data & column.where(lambda c: scale_of.get(c.text) == scales[0]))
        second = column.quote(is_data & column.where(lambda c: scale_of.get(c.text) == scales[1]))
        raise UnreadableColumnError(f"it mixes units, as in {first} and {second}: convert to one")


def _choose_decimal(column: Column, cells: list[Cell], is_data: Array, shown: set[str]) -> str:
    """Return the decimal mark of a column, if its cells or the table's others settle it."""
    decimals = _possible_decimals(cells)
    if len(decimals) == 1:
        return decimals[0]
    is_number = is_data & (column.kinds == Kind.NUMBER)
    if not decimals:
        point = column.quote(is_number & column.where(lambda cell: cell.with_comma is None))
        comma = column.quote(is_number & column.where(lambda cell: cell.with_point is None))
        raise UnreadableColumnError(
            f"it mixes decimal marks, as in {point} and {comma}: write them all in one way"
        )

    doubtful = [cell for cell in cells if cell.with_point != cell.with_comma]
    if all(cell.unit in _POINT_CURRENCIES and cell.text[-1] != cell.unit for cell in doubtful):
        return "."
    has_commas = {"," in cell.text for cell in doubtful}
    if has_commas == {True} and len(shown) == 1:
        return next(iter(shown))
    is_bare = not any(cell.unit == "€" for cell in doubtful)
    if has_commas == {False} and is_bare and "," not in shown:
        return "."  # as any reader of files takes '1.234'
    cell = doubtful[0]
    raise UnreadableColumnError(
        f"{column.quote(is_data & column.where(lambda other: other is cell))} may be "
        f"{cell.with_point:.15g} or {cell.with_comma:.15g}: read the file with thousands= or "
        "decimal="
    )


def _conversion(column: Column, cells: list[Cell], decimal: str) -> str:
    """Return the pandas expression that makes numbers of a column's text."""
    text = f"X[{column.label!r}].astype(str)"
    if cells[0].text.lower() in TRUTH_VALUES:
        return f"{text}.str.strip().str.lower().map({TRUTH_VALUES})"
    units = sorted({cell.unit for cell in cells if len(cell.unit) > 1})
    characters = set("".join(cell.text for cell in cells)) - set("0123456789+-" + decimal)
    minus_signs = characters & set("(\N{MINUS SIGN}\N{EN DASH}")
    dropped = sorted(c for c in characters - minus_signs if not (c.isalpha() or c.isspace()))
    patterns = [re.escape(unit) for unit in units]
    if dropped or units or any(c.isspace() for c in characters):
        spaces = sorted({" ", *filter(str.isspace, characters)})
        patterns.append(f"[{''.join(dropped + spaces)}]")
    text += ".str.strip()"
    if patterns:
        text += f".str.replace({'|'.join(patterns)!r}, '', regex=True)"
    for sign in sorted(minus_signs):
        text += f".str.replace({sign!r}, '-')"
    if any(cell.text.endswith("-") for cell in cells):
        text += r".str.replace(r'^(.+)-$', r'-\1', regex=True)"
    if decimal == ",":
        text += ".str.replace(',', '.')"
    return f"pd.to_numeric({text}, errors='coerce')"


def _censor(numbers: TextNumbers, column: Column, is_data: Array) -> None:
    """Set the limits, and move to them all values that lie beyond.

    A column has one limit on each side. Whatever is below any lower limit is below the highest,
    so censoring every value there loses information, but adds no bias.
    """
    values = numbers.values
    is_below = is_data & column.where(lambda cell: cell.bound == "<")
    is_above = is_data & column.where(lambda cell: cell.bound == ">")
    low = float(values[is_below].max(initial=-np.inf))
    high = float(values[is_above].min(initial=np.inf))
    is_measured = ~(is_below | is_above | np.isnan(values))
    is_lost = is_measured & ((values <= low) | (values >= high))
    if not is_measured.any():
        raise UnreadableColumnError(
            f"it holds only limits or classes, such as {column.quote(is_below | is_above)}"
        )
    if is_lost.sum() > _MOST_RECENSORED * is_measured.sum():
        is_lower_at_fault = is_below.any() and (values <= low).sum() >= (values >= high).sum()
        is_limit = is_below & (values == low) if is_lower_at_fault else is_above & (values == high)
        raise UnreadableColumnError(
            f"too few of its values are measured within the limit {column.quote(is_limit)}: "
            "correct such cells, or empty them"
        )

    sides = (is_below, low, values < low, "below"), (is_above, high, values > high, "above")
    for is_bound, limit, is_beyond, side in sides:
        if not is_bound.any():
            continue
        note = (
            f"Column {column.label!r} has {counted(int(is_bound.sum()), 'value')} censored {side} "
            f"a limit, such as {column.quote(is_bound & (values == limit))}."
        )
        if is_beyond.any():
            note += (
                f" A column takes one such limit, so {counted(int(is_beyond.sum()), 'value')} "
                f"{side} {limit:g} became censored there."
            )
        numbers.notes.append(note)
    numbers.limits = (low if is_below.any() else None, high if is_above.any() else None)
    if ((values < low) | (values > high)).any():
        numbers.values = np.clip(values, low, high)
        numbers.code.append(f"X[{column.label!r}] = X[{column.label!r}].clip{numbers.limits}")
