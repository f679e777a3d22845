"""Columns that are no measurements, that add up to a constant, or that have gaps."""

import re
from collections.abc import Hashable

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from skgof._data._rows import Rows
from skgof._data.screening._finding import Finding, columns_where
from skgof._utils._types import Array


def _finding(kind: str, is_affected: ArrayLike, strength: float = 1.0) -> list[Finding]:
    """Return one finding about the columns in a mask, or none if the mask is all false."""
    columns = columns_where(is_affected)
    return [Finding(kind, columns, strength)] if columns else []


# Constants

_FIRST_ROWS_FOR_CONSTANTS = 100
"""Only a column that is constant in so many first rows is read in full. By judgement."""


def constants(values: Array) -> list[Finding]:
    """Find the constant columns. A column with nothing but gaps counts too."""
    is_constant = ~_varies(values[:_FIRST_ROWS_FOR_CONSTANTS])
    suspects = values[:, is_constant]
    is_constant[is_constant] = ~_varies(suspects)
    return _finding("constant", is_constant)


def _varies(values: Array) -> Array:
    """Whether each column holds two different numbers, apart from NaN."""
    return np.fmax.reduce(values) > np.fmin.reduce(values)


# Identifiers

_ID_NAME = re.compile(
    r"(?i:(^|[\W_])(id|idx|rownames?)$|^id[\W_]|^(subject|index|unnamed: 0)$)|[a-z](ID|Id)$"
)
"""The usual labels of identifiers, such as "id", "user_id", "userId" and "Unnamed: 0"."""
_MOST_COLUMNS_FOR_IDENTIFIERS = 2000
"""Identifiers are sought in so many of the first columns. By judgement."""
_FEWEST_ROWS_WITHOUT_NAME = 8
"""With fewer rows, an identifier needs both a usual label and even steps. By judgement."""
_FIRST_ROWS_FOR_COUNTERS = 200
"""A counter is known by its steps in so many of the first rows. By judgement."""
_COUNTER_TOLERANCE = 0.02
"""The steps of a counter have a range below this share of their mean. By judgement."""
_FEWEST_PANEL_UNITS = 12
"""Sorted whole numbers with fewer distinct values may be a scale, not a panel. By judgement."""
_MOST_PANEL_IMBALANCE = 2
_DROPOUT_SHARE = 0.15
"""No unit of a panel has over this many times the rows of another, but for this share of the units,
which dropped out early. By judgement."""
_MOST_SHARE_OF_CODES = 0.1
"""Codes, such as those of schools, use less of the numbers in their range. By judgement."""
_TELLING_TIES = 8
"""Numbers with no ties are labels if measurements would have over this many. By judgement."""


def identifiers(values: Array, labels: list[Hashable]) -> list[Finding]:
    """Find the columns that number the rows, or the units that the rows belong to."""
    columns = values.T[:_MOST_COLUMNS_FOR_IDENTIFIERS]
    is_identifier = [
        _is_identifier(column, label) for column, label in zip(columns, labels, strict=False)
    ]
    return _finding("identifier", is_identifier)


def _is_identifier(column: Array, label: Hashable) -> bool:
    if len(column) < _FEWEST_ROWS_WITHOUT_NAME:
        if not _ID_NAME.search(str(label)):
            return False
        has_even_steps = len(set(np.diff(column))) == 1
        return bool(has_even_steps and column[0] != column[1])
    differs_from_first_row = np.nan_to_num(column[0] - column).any()
    if not differs_from_first_row:
        return False
    steps = np.diff(column[:_FIRST_ROWS_FOR_COUNTERS])
    if np.ptp(steps) < _COUNTER_TOLERANCE * abs(steps.mean()):  # or the time as a decimal
        return True

    column = column[~np.isnan(column)]
    if (column != np.round(column)).any():
        return False
    if isinstance(label, str) and _ID_NAME.search(label):
        return True
    return _are_serial_numbers(column)


def _are_serial_numbers(column: Array) -> bool:
    """Whether whole numbers count the units of a panel in turn, or differ for every row."""
    n_samples = len(column)
    n_possible = np.ptp(column) + 1
    _, counts = np.unique(column, return_counts=True)
    n_distinct = len(counts)
    skips_no_number = n_distinct == n_possible
    if n_distinct >= _FEWEST_PANEL_UNITS and (np.diff(column) >= 0).all():
        if skips_no_number:
            return bool(counts.max() <= _MOST_PANEL_IMBALANCE * np.quantile(counts, _DROPOUT_SHARE))
        if counts.min() > 1:
            return _are_scattered_codes(np.unique(column))
    if n_distinct < n_samples:
        return False
    # Measurements would have at least about n_samples ** 2 / (2 * n_possible) ties.
    return bool(skips_no_number or n_samples * n_samples > 2 * _TELLING_TIES * n_possible)


def _are_scattered_codes(distinct: Array) -> bool:
    """Whether whole numbers that all repeat fill too little of their grid to be measurements."""
    if np.ptp(distinct) > np.iinfo(np.int64).max / 2:
        return False
    step = np.gcd.reduce(np.diff(distinct).astype(np.int64))
    return bool(len(distinct) < _MOST_SHARE_OF_CODES * np.ptp(distinct) / step)


# Constant sums

_FEWEST_ROWS_FOR_SUMS = 8
"""With fewer complete rows than this, no sum is sought. By judgement."""
_LARGEST_SUMMED = 1e100
"""A guard against overflow in the squares of the values."""
_TINY_SPREAD = 1e-150
"""A guard against division by zero."""
_MOST_SUMMED = 200
"""In more columns than this, only the sum of them all is tried. By judgement."""
_FEWEST_SPARE_ROWS = 5
"""Other sums are sought if the rows outnumber the columns by this many. By judgement."""
_EXACT_SPREAD = 1e-6
"""A sum is exact if its spread is below this share of its terms'. By judgement."""
_CONSTANT_SPREAD = 1e-5
"""A sum is constant if its spread is below this share of its terms'. By judgement."""
_ROUNDED_SPREAD = 0.25
"""Below this share it is constant but for rounding, if it has few values. By judgement."""
_TOTAL_DECIMALS = 5
"""Totals, in their terms' spread, are equal if they agree to so many decimals. By judgement."""
_MOST_TOTALS_PER_TERM = 2
"""Rounding gives a constant sum at most this many values for each term. By judgement."""
_FEWEST_ROWS_PER_TOTAL = 3
"""Those values have at least this many rows each, on average. By judgement."""


def constant_sums(values: Array, columns: Array) -> list[Finding]:
    """Find columns that add up to a constant, or to another column, but for their rounding.

    ``columns`` holds the positions of those that may take part.
    """
    rows = values[:, columns]
    rows = rows[~np.isnan(rows).any(axis=1)]
    n_samples, n_columns = rows.shape
    if n_columns < 2 or n_samples < _FEWEST_ROWS_FOR_SUMS or np.abs(rows).max() > _LARGEST_SUMMED:
        return []
    spreads = np.maximum(rows.std(axis=0), _TINY_SPREAD)
    candidates = [np.ones(n_columns)]
    if n_columns <= min(_MOST_SUMMED, n_samples - _FEWEST_SPARE_ROWS):
        candidates.append(_steadiest_weights(rows, spreads))

    for weights in candidates:
        terms = np.flatnonzero(weights)
        if np.abs(weights).max() > 1 or len(terms) < 2:
            continue
        totals = rows @ weights
        term_spread = np.sqrt(np.square(spreads[terms]).mean())
        relative_spread = totals.std() / term_spread
        n_distinct = len(np.unique(np.round((totals - totals[0]) / term_spread, _TOTAL_DECIMALS)))
        most_distinct = min(_MOST_TOTALS_PER_TERM * len(terms), n_samples / _FEWEST_ROWS_PER_TOTAL)
        varies_by_rounding = relative_spread < _ROUNDED_SPREAD and n_distinct <= most_distinct
        if relative_spread < _CONSTANT_SPREAD or varies_by_rounding:
            variant = "exact" if relative_spread < _EXACT_SPREAD else ""
            summed = tuple(columns[terms].tolist())
            return [Finding("constant sum", summed, strength=1, value=0, variant=variant)]
    return []


def _steadiest_weights(rows: Array, spreads: Array) -> Array:
    """Return the combination of columns that varies least, with its weights rounded.

    The weights are in the columns' own units, and the column that counts most has a weight of 1.
    """
    scaled = (rows - rows.mean(axis=0)) / spreads
    axis = np.linalg.eigh(scaled.T @ scaled).eigenvectors[:, 0]
    leader = np.abs(axis).argmax()
    return np.round(axis / spreads / (axis[leader] / spreads[leader]))


# Gaps

_MOST_ROWS_COMPARED = 10_000
"""The complete and the incomplete rows are each thinned to at most so many. By judgement."""
_MOST_COLUMNS_COMPARED = 200
"""They are compared in so many of the first columns. By judgement."""
_SELECTIVE_LEVEL = 0.02
"""The level of that comparison, which the columns share. By judgement."""
_FEWEST_ROWS_COMPARED = 3
"""A column is compared if both kinds of row have this many values in it. By judgement."""
_TINY_VARIANCE = 1e-12
"""A guard against division by zero."""


def missing_values(rows: Rows) -> list[Finding]:
    """Find the columns with gaps, and those in which the incomplete rows differ from the others."""
    incomplete = rows.incomplete
    if incomplete is None or rows.recorded is not None:
        return []
    complete = rows.values
    if np.isnan(complete).any():
        complete = complete[~np.isnan(complete).any(axis=1)]
    share = len(incomplete) / (len(incomplete) + len(complete))
    findings = _finding("missing", np.isnan(incomplete).any(axis=0), share)

    pairs = zip(_compared_columns(complete), _compared_columns(incomplete), strict=True)
    pvalues = np.array([_rank_pvalue(kept, dropped[~np.isnan(dropped)]) for kept, dropped in pairs])
    return findings + _finding("selective gaps", pvalues < _SELECTIVE_LEVEL / len(pvalues), share)


def _compared_columns(values: Array) -> Array:
    """Return the first columns of evenly spaced rows, with the shape (n_columns, n_samples)."""
    spacing = 1 + len(values) // _MOST_ROWS_COMPARED
    return values[::spacing].T[:_MOST_COLUMNS_COMPARED]


def _rank_pvalue(kept: Array, dropped: Array) -> float:
    """Return the p-value of a rank test that two samples have the same location and spread."""
    n_kept = len(kept)
    n_dropped = len(dropped)
    if min(n_kept, n_dropped) < _FEWEST_ROWS_COMPARED:
        return 1.0
    ranks = stats.rankdata(np.r_[dropped, kept]) / (n_kept + n_dropped + 1) - 0.5
    scores = np.array([ranks, np.square(ranks)])
    differences = scores[:, :n_dropped].mean(axis=1) - scores[:, n_dropped:].mean(axis=1)
    variances = np.maximum(scores.var(axis=1), _TINY_VARIANCE) * (1 / n_kept + 1 / n_dropped)
    larger_statistic = (np.square(differences) / variances).max()
    return float(2 * stats.chi2.sf(larger_statistic, 1))  # Bonferroni's bound for the two scores
