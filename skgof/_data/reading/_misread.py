"""Signs that a file was loaded with the wrong separator, or the wrong row as its header."""

import re

import numpy as np

from skgof._data._tables import IndexLike
from skgof._data.reading._cells import Kind, read_cell
from skgof._data.reading._column import Column, read_column
from skgof._data.reading._dates import spellings_of

_ROWS_INSPECTED = 30
"""The header and the separator are judged from so many of the first rows. By judgement."""

_UNNAMED = re.compile(r"Unnamed: \d+|_duplicated_\d+|\s*")
"""The labels that pandas and polars give to the empty cells of a header."""

_DECIMAL_COMMA = re.compile(r"\d,\d")


def refuse_misread_file(columns: list[Column], index: IndexLike | None) -> None:
    """Raise an error that names the argument of ``read_csv``, if the file was misread."""
    if not columns:
        return
    if not len(columns[0].kinds):
        _refuse_wrong_line_ends(columns)
        return
    pushed = _pushed_columns(index)
    _refuse_wrong_separator(columns, pushed)
    _refuse_title_as_header(columns, pushed)


def doubts_about_file(columns: list[Column], index: IndexLike | None) -> list[str]:
    """Return notes on what a misread file leaves behind, but a sound table may show too."""
    doubts = []
    if _is_header_data(columns):
        doubts.append(
            f"The columns have numbers as labels, such as {columns[-1].label!r}. If the file has "
            "no header, read it with header=None (in polars, has_header=False)."
        )
    if not columns or index is None or not len(index) or any(index.names) or index.nlevels > 1:
        return doubts
    last = columns[-1]
    has_row_numbers = index.dtype.kind in "iu" and index.is_unique
    if has_row_numbers or index.dtype.kind == "M" or not isinstance(last.label, str):
        return doubts
    if (last.kinds == Kind.BLANK).all():
        doubts.append(
            f"Column {last.label!r} is empty, and the index holds values such as "
            f"{str(index[0])!r}. If the file's rows end in a separator, each label is on the "
            "wrong column: read it with index_col=False."
        )
    elif len(columns) == 1 and index.dtype.kind in "iu" and _holds_digits(last):
        doubts.append(
            f"The index repeats itself. If row 0 was '{index[0]},{last.text(0)}' in the file, its "
            "numbers were split at the comma: read it with sep=';' and decimal=','."
        )
    return doubts


def _holds_digits(column: Column) -> bool:
    values = column.numbers
    return values is not None and not ((values < 0) | (values > np.floor(values))).any()


def _is_header_data(columns: list[Column]) -> bool:
    """Whether each numeric column's label could be one of its values, and one has decimals."""
    has_decimals = False
    for column in columns:
        if not column.is_mostly_numbers():
            continue
        value = read_cell(column.label).with_point if isinstance(column.label, str) else None
        if value is None:
            return False
        values = column.values(".")
        has_decimals |= bool(value % 1 and (values <= value).any() and (values >= value).any())
    return has_decimals


def _pushed_columns(index: IndexLike | None) -> list[Column]:
    """Return the first rows of an unnamed index.

    That is where pandas puts the first cells of rows that are longer than the header.
    """
    if index is None or any(index.names) or type(index).__name__ == "RangeIndex":
        return []
    first_rows = index[:_ROWS_INSPECTED]
    return [read_column(None, first_rows.get_level_values(k)) for k in range(index.nlevels)]


def _refuse_wrong_line_ends(columns: list[Column]) -> None:
    for column in columns:
        if "\r" in str(column.label):
            raise ValueError(
                f"The whole file was read as its header, with labels such as {column.label!r}. "
                "Read it with lineterminator='\\r' (in polars, eol_char=)."
            )


def _refuse_wrong_separator(columns: list[Column], pushed: list[Column]) -> None:
    if all(column.numbers is not None for column in [*pushed, *columns]):
        return
    header = ",".join(str(column.label) for column in columns)
    if re.fullmatch(r"sep=.?", str(columns[0].label)):
        raise ValueError(
            f"The header is {columns[0].label!r}, a line that tells a spreadsheet the separator. "
            "Read the file with skiprows=1, and give that separator as sep=."
        )
    n_rows = min(len(columns[0].kinds), _ROWS_INSPECTED)
    lines = [",".join(c.text(row) for c in [*pushed, *columns]) for row in range(n_rows)]
    is_lone_text = len(columns) == 1 and not columns[0].is_mostly_numbers()
    for separator in (";", "\t", "|", ",", None):
        if separator in (",", None) and (pushed or not is_lone_text):
            continue
        n_labels = len(header.split(separator))
        split = [line for line in lines if _holds_fields(line, separator)]
        if separator in (",", None) or len(columns) > 1:
            split = [line for line in split if len(line.split(separator)) == n_labels]
        elif n_labels == 1 and columns[0].is_mostly_numbers() and len(pushed) < 2:
            continue  # the separator is in the labels of the rows
        if 2 * len(split) > n_rows:
            raise _separator_error(split, separator)


def _holds_fields(line: str, separator: str | None) -> bool:
    """Whether a separator splits a line into fields, of which one is a number."""
    fields = line.split(separator)
    has_number = any(read_cell(field.strip('",')).kind == Kind.NUMBER for field in fields)
    return len(fields) > 1 and has_number and not spellings_of(line)


def _separator_error(lines: list[str], separator: str | None) -> ValueError:
    argument = r"sep=r'\s+'" if separator is None else f"sep={separator!r}"
    if separator != "," and any(_DECIMAL_COMMA.search(line) for line in lines):
        argument += ", and decimal=',' if its commas are decimal marks"
    return ValueError(
        f"The file was read with the wrong separator: a row holds {lines[0]!r}. Read it with "
        f"{argument} (in polars, separator= and decimal_comma=)."
    )


def _refuse_title_as_header(columns: list[Column], pushed: list[Column]) -> None:
    n_unnamed = sum(bool(_UNNAMED.fullmatch(str(column.label))) for column in columns)
    is_short = len(pushed) > 1 or (len(pushed) == 1 and len(columns) == 1)
    is_sparse = 2 * n_unnamed >= len(columns) and not (
        n_unnamed == 1 and _UNNAMED.fullmatch(str(columns[0].label))  # a saved index
    )
    if not isinstance(columns[0].label, str) or not (is_sparse or is_short):
        return
    spanned = columns if is_sparse else [*pushed, *columns]
    measured = [column for column in spanned if column.is_mostly_numbers()]
    for row in range(min(len(columns[0].kinds), _ROWS_INSPECTED)):
        if any(column.kinds[row] == Kind.NUMBER for column in measured):
            return
        n_names = sum(column.kinds[row] == Kind.TEXT for column in spanned)
        has_names = any(column.kinds[row] == Kind.TEXT for column in measured)
        if has_names and n_names >= max(len(spanned) - 1, 2):
            names = ",".join(column.text(row) for column in spanned)
            raise ValueError(
                f"The header seems to be a title or an empty row ({columns[0].label!r}), and the "
                f"names of the columns are in row {row} ({names!r}). Read the file with "
                f"skiprows={row + 1}, plus any blank lines above the names (in polars, skip_rows=)."
            )
