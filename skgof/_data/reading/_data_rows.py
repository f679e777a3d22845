"""The rows of a table that are no data: units, repeated headers, footers and totals."""

import re

import numpy as np

from skgof._data._tables import IndexLike, is_categorical
from skgof._data.reading._cells import Kind
from skgof._data.reading._column import Column
from skgof._data.reading._dates import spellings_of
from skgof._utils._messages import named
from skgof._utils._types import Array

_SUMMARY = re.compile(
    r"((grand|sub)[ -]?)?totals?( \(.*\))?:?|(sum|summe|gesamt|totale|mean|average):?", re.I
)
"""The label of a row that summarises others."""

_SUM_TOLERANCE = 1e-4
"""A total is within this share of its column's sum, which allows for rounding. By judgement."""

_FEWEST_SUMMED = 5
"""A row with no label is a total only of so many values that are not 0. By judgement."""

_LONE_TOTAL_RATIO = 5
"""If only one column shows an unlabelled total, it is over so many times any other value there. In
sorted counts, a smaller one often equals the sum by chance. By judgement."""


def find_data_rows(
    columns: list[Column], index: IndexLike | None, n_rows: int
) -> tuple[Array, list[str]]:
    """Return whether each row holds data, and a note on each kind of row that does not."""
    is_data = np.ones(n_rows, dtype=bool)
    notes: list[str] = []
    measured = [column for column in columns if column.is_mostly_numbers()]
    labelling = [column for column in columns if not column.is_mostly_numbers()]
    has_number = _in_any(measured, Kind.NUMBER, n_rows)
    if not has_number.any():
        return is_data, notes

    def leave_out(mask: Array, reason: str) -> None:
        rows = np.flatnonzero(mask & is_data).tolist()
        if not rows:
            return
        is_data[rows] = False
        texts = [
            c.text(rows[0])
            for c in columns
            if c.kinds[rows[0]] in (Kind.TEXT, Kind.MARK) and c.cells
        ]
        example = f" ({texts[0]!r})" if texts else ""
        notes.append(f"Left out {named('row', rows)}{example}: {reason}.")

    if any(column.numbers is None for column in columns):
        leave_out(_repeats_header(measured, n_rows), "it repeats the header")
        is_remark = _remarks(measured, labelling, has_number)
        is_above = np.cumsum(has_number) == 0
        leave_out(is_remark & is_above, "text above the numbers, such as a title or units")
        leave_out(is_remark, "text with no numbers, such as a heading or a footer")
    if labelling:
        is_blank = np.all([column.kinds == Kind.BLANK for column in columns], axis=0)
        leave_out(is_blank, "all cells are empty")

    summed = [_best_values(c) for c in measured if not is_categorical(c.source)]
    is_labelled = _has_summary_label(columns, index, n_rows)
    is_total = _totals(summed, is_labelled, is_data & has_number)
    leave_out(is_total, "totals or averages of other rows")
    return is_data, notes


def _in_any(columns: list[Column], kind: Kind, n_rows: int) -> Array:
    """Return whether each row has a cell of some kind in any of the columns."""
    is_found = np.zeros(n_rows, dtype=bool)
    for column in columns:
        is_found |= column.kinds == kind
    return is_found


def _holds_own_label(column: Column) -> Array:
    label = str(column.label).strip()
    return column.where(lambda cell: cell.kind == Kind.TEXT and cell.text == label)


def _repeats_header(measured: list[Column], n_rows: int) -> Array:
    """Return whether each row has their own labels in at least half of the numeric columns."""
    n_labels = sum((_holds_own_label(column) for column in measured), np.zeros(n_rows, dtype=int))
    return np.asarray(2 * n_labels >= len(measured))


def _remarks(measured: list[Column], labelling: list[Column], has_number: Array) -> Array:
    """Return whether each row is text with no numbers, rather than an observation with none.

    An observation has a date, or a label that rows with numbers have too.
    """
    n_rows = len(has_number)
    is_above = np.cumsum(has_number) == 0
    is_outside = is_above | (np.cumsum(has_number[::-1])[::-1] == 0)
    has_misplaced_text = _in_any(measured, Kind.TEXT, n_rows)
    has_text = has_misplaced_text | _in_any(labelling, Kind.TEXT, n_rows)
    is_remark = has_text & is_outside
    if len(measured) > 1:  # in a lone column, text between numbers may be a mistyped one
        is_remark |= has_misplaced_text & ~has_number
        is_remark |= is_above & np.all([c.kinds == Kind.MARK for c in measured], axis=0)  # no units
    if len(measured) == 1 and measured[0].cells:
        # A code that also stands between the numbers, such as "T" for a trace, is no title.
        codes = measured[0].codes
        is_remark &= ~(has_misplaced_text & np.isin(codes, codes[has_misplaced_text & ~is_outside]))
    for column in labelling:
        is_label = column.kinds == Kind.TEXT
        if column.cells:
            is_label &= np.isin(column.codes, column.codes[has_number])
            for row in np.flatnonzero(is_remark & ~is_label).tolist():
                is_label[row] = bool(spellings_of(column.text(row)))
        is_remark &= ~is_label
    return is_remark


def _best_values(column: Column) -> Array:
    """Return a column's numbers under the decimal mark that reads most of them."""
    if column.numbers is not None:
        return column.numbers
    return min((column.values(mark) for mark in ".,"), key=lambda x: int(np.isnan(x).sum()))


def _has_summary_label(columns: list[Column], index: IndexLike | None, n_rows: int) -> Array:
    is_labelled = np.zeros(n_rows, dtype=bool)
    for column in columns:
        is_labelled |= column.where(lambda cell: _SUMMARY.fullmatch(cell.text))
    if index is not None and index.dtype.kind == "O":
        labels = index.get_level_values(0).tolist()
        is_labelled |= [isinstance(x, str) and bool(_SUMMARY.fullmatch(x)) for x in labels]
    return is_labelled


def _totals(summed: list[Array], is_labelled: Array, is_candidate: Array) -> Array:
    """Return whether each row summarises others.

    A label suffices if all such rows end the table. Elsewhere 'Total' may be a firm, and 'mean' a
    category, so the row must hold the sums of those above it, or of all others.
    """
    rows = np.flatnonzero(is_candidate)
    is_total = np.zeros(len(is_candidate), dtype=bool)
    labelled = np.flatnonzero(is_labelled[rows])
    plain = rows[~is_labelled[rows]]
    if not len(plain):
        return is_total

    start = 0
    for place in labelled.tolist():
        is_total[rows[place]] = _is_sum(summed, rows[place], rows[start:place], is_labelled=True)
        start = place + 1
    is_last = is_labelled & is_candidate & (np.arange(len(is_total)) > plain[-1])
    unexplained = np.flatnonzero(is_labelled & is_candidate & ~is_last & ~is_total)
    if len(unexplained) == 1:
        is_total[unexplained] = _is_sum(summed, unexplained[0], plain, is_labelled=True)
    if len(unexplained) <= 1 and is_last.sum() < len(plain):
        is_total |= is_last

    is_total[plain[-1]] = _is_sum(summed, plain[-1], plain[:-1], is_labelled=False)
    is_total[plain[0]] = _is_sum(summed, plain[0], plain[1:], is_labelled=False)
    return is_total


def _is_sum(summed: list[Array], row: int, parts: Array, *, is_labelled: bool) -> bool:
    """Whether a row holds the sums of some others, in at least half of its numbers."""
    filled = [values for values in summed if np.isfinite(values[row])]
    ratios = []
    for values in filled:
        terms = values[parts]
        largest = np.fmax.reduce(np.abs(terms), initial=0)
        total = values[row]
        if not 0 < largest < abs(total):
            continue
        terms = terms[np.abs(terms) > 0]
        is_equal = abs(terms.sum() - total) <= _SUM_TOLERANCE * abs(total)
        if is_equal and (is_labelled or len(terms) >= _FEWEST_SUMMED):
            ratios.append(abs(total) / largest)
    if not ratios or 2 * len(ratios) < len(filled):
        return False
    return is_labelled or len(ratios) > 1 or bool(ratios[0] > _LONE_TOTAL_RATIO)
