"""Columns that are no measurements, that add up to a constant, or that have gaps."""

import re
from typing import Any

import numpy as np
from scipy import stats

from skgof._data._rows import Rows
from skgof._data.screening._finding import Finding
from skgof._utils._types import Array

_ID_NAME = re.compile(
    r"(?i:(^|[\W_])(id|idx|rownames?)$|^id[\W_]|^(subject|index|unnamed: 0)$)|[a-z](ID|Id)$"
)
_MOST_SUMMED = 200


def _finding(kind: str, is_found: Any, strength: float = 1.0) -> list[Finding]:
    columns = tuple(np.flatnonzero(is_found).tolist())
    return [Finding(kind, columns, strength)] if columns else []


def constants(values: Array) -> list[Finding]:
    """A column with nothing but gaps counts too."""
    is_constant = ~(np.fmax.reduce(values[:100]) > np.fmin.reduce(values[:100]))
    suspects = values[:, is_constant]
    is_constant[is_constant] = ~(np.fmax.reduce(suspects) > np.fmin.reduce(suspects))
    return _finding("constant", is_constant)


def identifiers(values: Array, labels: list[Any]) -> list[Finding]:
    return _finding("identifier", list(map(_is_identifier, values.T[:2000], labels)))


def _is_identifier(column: Array, label: Any) -> bool:
    if len(column) < 8:
        return bool(
            _ID_NAME.search(str(label))
            and len(set(np.diff(column))) == 1
            and column[0] != column[1]
        )
    if not np.nan_to_num(column[0] - column).any():
        return False
    steps = np.diff(column[:200])
    if np.ptp(steps) < 0.02 * abs(steps.mean()):  # a counter, or the time as a decimal
        return True
    column = column[~np.isnan(column)]
    if (column != np.round(column)).any():
        return False
    n, span, distinct = len(column), np.ptp(column) + 1, len(np.unique(column))
    if isinstance(label, str) and _ID_NAME.search(label):
        return True
    if 12 <= distinct == span and (np.diff(column) >= 0).all():  # the units of a panel, in turn
        counts = np.unique(column, return_counts=True)[1]
        return bool(counts.max() <= 2 * counts.min())
    # So many measurements in so short a range would have had about 8 ties or more.
    return bool(distinct == n and (span == n or n * n > 16 * span))


def constant_sums(values: Array, columns: Array) -> list[Finding]:
    """Columns that add up to a constant, or to another column, but for their rounding."""
    rows = values[:, columns]
    rows = rows[~np.isnan(rows).any(axis=1)]
    if len(columns) < 2 or len(rows) < 8 or np.abs(rows).max() > 1e100:
        return []
    spreads, candidates = np.maximum(rows.std(axis=0), 1e-150), [np.ones(len(columns))]
    if len(columns) <= min(_MOST_SUMMED, len(rows) - 5):
        scaled = (rows - rows.mean(axis=0)) / spreads
        axis = np.linalg.eigh(scaled.T @ scaled)[1][:, 0]
        leader = np.abs(axis).argmax()
        candidates.append(np.round(axis / spreads / (axis[leader] / spreads[leader])))
    for weights in candidates:
        members = np.flatnonzero(weights)
        if np.abs(weights).max() > 1 or len(members) < 2:
            continue
        total, unit = rows @ weights, np.sqrt(np.square(spreads[members]).mean())
        ratio = total.std() / unit
        n_distinct = len(np.unique(np.round((total - total[0]) / unit, 5)))
        if ratio < 1e-5 or (ratio < 0.25 and n_distinct <= min(2 * len(members), len(rows) / 3)):
            variant = "exact" if ratio < 1e-6 else ""
            return [Finding("constant sum", tuple(columns[members].tolist()), 1, 0, variant)]
    return []


def missing_values(rows: Rows) -> list[Finding]:
    """The columns with gaps, and those in which the incomplete rows differ from the others."""
    complete, incomplete = rows.values, rows.incomplete
    if incomplete is None or rows.recorded is not None:
        return []
    if np.isnan(complete).any():
        complete = complete[~np.isnan(complete).any(axis=1)]
    share = len(incomplete) / (len(incomplete) + len(complete))
    found = _finding("missing", np.isnan(incomplete).any(axis=0), share)
    pairs = zip(*(x[:: 1 + len(x) // 10_000].T[:200] for x in (complete, incomplete)), strict=True)
    pvalues = np.array([_difference(kept, dropped[~np.isnan(dropped)]) for kept, dropped in pairs])
    return found + _finding("selective gaps", pvalues < 0.02 / len(pvalues), share)


def _difference(kept: Array, dropped: Array) -> float:
    """The p-value of a rank test of location and spread."""
    if min(len(kept), len(dropped)) < 3:
        return 1.0
    ranks = stats.rankdata(np.r_[dropped, kept]) / (len(kept) + len(dropped) + 1) - 0.5
    scores = np.array([ranks, np.square(ranks)])
    gaps = scores[:, : len(dropped)].mean(axis=1) - scores[:, len(dropped) :].mean(axis=1)
    variances = np.maximum(scores.var(axis=1), 1e-12) * (1 / len(kept) + 1 / len(dropped))
    return float(2 * stats.chi2.sf((np.square(gaps) / variances).max(), 1))
