"""Whether a misfit matters: a rate of error and a verdict for each common use of a table."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from itertools import combinations
from math import comb
from typing import Literal, TypedDict

import numpy as np

from skgof._tools.data_check._anova_rates import anova_rates, manova_rates
from skgof._tools.data_check._error_rates import (
    LEVEL,
    TAIL,
    Rates,
    correlation_rates,
    mean_rates,
    normal_limits,
    share_rates,
    variance_rates,
)
from skgof._tools.data_check._row_structure import Codes, Columns, Floats, RowStructure, quotient

Verdict = Literal["safe", "unsafe", "unclear"]

HARMLESS = 1.3
HARMFUL = 3.0
"""Multiples of the nominal rate, by judgement: 6.5% and 15% for a nominal 5%. A use is unsafe only
if its rate is clearly above the first, and safe only if it is clearly below the second."""
_LEAST_UNSAFE = 1.5
_MOST_SAFE = 2.0
"""Multiples that the estimate itself must pass to be unsafe, or stay under to be safe, however
sure it is. By judgement."""
_CELLS_AT_ONCE = 500_000
"""The size of the arrays that are worked on, unless one column is longer. It bounds memory."""
_PAIRED_CELLS = 3_000_000
_PAIRED_COLUMNS = range(5, 31)
"""Correlations are judged among as many columns of this range as keep rows times pairs within
that number of cells. Both bound the time."""
_MOST_MANOVA_COLUMNS = 200
"""With more columns, only each one's ANOVA is judged. It bounds the time."""
_ROWS_FOR_JAMES = 5
"""The Welch-James test inverts each class's covariance, and errs too often unless each has so many
rows for each column. By judgement."""
_PROBABILITIES = (LEVEL / 2, 1 - LEVEL / 2, TAIL, 1 - TAIL)

_REMEDIES = {
    "rows": {
        "means": "a bootstrap-t interval or a transform",
        "variances": "a bootstrap",
        "correlations": "a bootstrap",
        "limits": "empirical quantiles",
        "tails": "empirical quantiles",
    },
    "classes": {"means": "Welch's ANOVA", "variances": "the Brown-Forsythe test"},
    "groups": {
        "means": "cluster-robust errors or a mixed model",
        "variances": "a bootstrap of whole groups",
        "correlations": "a bootstrap of whole groups",
    },
    "series": {
        "means": "Newey-West errors",
        "variances": "a block bootstrap",
        "correlations": "a block bootstrap",
    },
}


class Consequence(TypedDict):
    """What a misfit does to one use, in the column or the pair where that is clearest."""

    nominal: float
    actual: float
    verdict: Verdict
    instead: str
    column: Hashable
    """A label, a pair of labels for correlations, or None for a MANOVA of all the columns."""


def consequences(
    values: Floats,
    *,
    labels: Sequence[Hashable],
    is_normal: bool,
    marginal_quantiles: Callable[[Floats], Floats] | None,
    classes: Codes | None = None,
    groups: Codes | None = None,
    is_series: bool = False,
    limits: Floats | None = None,
) -> dict[str, Consequence]:
    """Estimate how often each common use of the fitted family would err on such rows.

    Parameters
    ----------
    values : ndarray of shape (n, p)
        The values as they were recorded, with NaN for gaps.
    labels : sequence of length p
        The columns' labels.
    is_normal : bool
        Whether the family is the normal, whose means, variances and correlations are judged too.
    marginal_quantiles : callable or None
        Maps (k,) probabilities to the (k, p) fitted quantiles, which all classes share. Without
        it, normal quantiles are fitted to each class, and another family is not judged.
    classes : ndarray of shape (n,), optional
        Codes of classes. Means and variances are then compared between them.
    groups : ndarray of shape (n,), optional
        Codes of related rows.
    is_series : bool
        Whether neighbouring rows are related. `groups` overrules it.
    limits : ndarray of shape (2, p), optional
        The floors and ceilings of censoring. A quantile beyond them is not judged.

    Returns
    -------
    dict
        A `Consequence` for each use that the rows can judge. For "tails" the rate is that of
        the worse side, and the nominal rate is 1%.
    """
    if marginal_quantiles is None and not is_normal:
        return {}
    values = np.asarray(values, dtype=float)
    n_rows, n_columns = values.shape
    rows = RowStructure(n_rows, classes, groups, is_series)
    has_classes = rows.classes.n_parts > 1
    has_manova = is_normal and has_classes and 1 < n_columns <= _MOST_MANOVA_COLUMNS
    quantiles = None if marginal_quantiles is None else marginal_quantiles(np.array(_PROBABILITIES))
    if limits is None:
        limits = np.repeat([[-np.inf], [np.inf]], n_columns, axis=1)

    rates: dict[str, list[Rates]] = defaultdict(list)
    places: dict[str, list[Hashable]] = defaultdict(list)

    def add(use: str, more_rates: Rates, their_places: Sequence[Hashable]) -> None:
        rates[use].append(more_rates)
        places[use].extend(their_places)

    kurtosis = np.zeros(n_columns)
    for part in _slices(n_columns, n_rows):
        columns = _standardised(values[:, part], rows)
        if is_normal:
            rates_of_means = anova_rates if has_classes else mean_rates
            add("means", rates_of_means(columns, rows, n_columns + has_manova), labels[part])
            add("variances", variance_rates(columns, rows, n_columns), labels[part])
            squares = columns.scores**2
            kurtosis[part] = quotient((squares**2).sum(axis=0), squares.sum(axis=0))
        if quantiles is None:
            fitted = [normal_limits(columns, probability) for probability in _PROBABILITIES]
            fitted = [rows.classes.for_rows(by_class) for by_class in fitted]
        else:
            fitted = list(quantiles[:, part])
        beyond = _beyond(values[:, part], fitted, limits[:, part])
        add("limits", _central_rates(beyond[:2], columns, rows, n_columns), labels[part])
        for misses, judged in beyond[2:]:
            add("tails", share_rates(misses, judged, columns, rows, 2 * n_columns), labels[part])

    if has_manova:
        units = None if rows.units is None else rows.units.codes
        if manova := manova_rates(values, rows.classes.codes, units, n_columns + 1):
            add("means", manova, [None])
    if is_normal and n_columns > 1:
        pairs, of_pairs = _pair_rates(values, kurtosis, rows)
        add("correlations", of_pairs, [(labels[i], labels[j]) for i, j in pairs])

    remedies = dict(_REMEDIES["rows"])
    if has_classes:
        remedies |= _REMEDIES["classes"]
    if has_manova and np.bincount(rows.classes.codes).min() >= _ROWS_FOR_JAMES * n_columns:
        remedies["means"] += ", or the Welch-James test for a MANOVA"
    elif has_manova:
        remedies["means"] += " of each column, since a class is too small for a robust MANOVA"
    if rows.units is not None:
        remedies |= _REMEDIES["series" if groups is None else "groups"]
    table = {
        use: _judge(Rates.joined(rates[use]), places[use], TAIL if use == "tails" else LEVEL, fix)
        for use, fix in remedies.items()
        if use in rates
    }
    return {use: consequence for use, consequence in table.items() if consequence is not None}


def _slices(n_columns: int, n_rows: int) -> list[slice]:
    width = max(1, _CELLS_AT_ONCE // n_rows)
    return [slice(start, start + width) for start in range(0, n_columns, width)]


def _standardised(values: Floats, rows: RowStructure) -> Columns:
    is_present = np.isfinite(values)
    return rows.standardise(np.where(is_present, values, 0.0), is_present.astype(float))


def _beyond(values: Floats, fitted: list[Floats], limits: Floats) -> list[tuple[Floats, Floats]]:
    """For each probability, mark the cells beyond its quantile, and those that can be judged."""
    floors, ceilings = limits
    is_present = np.isfinite(values)
    marks = []
    for probability, quantile in zip(_PROBABILITIES, fitted, strict=True):
        is_beyond = values < quantile if probability < 0.5 else values > quantile
        is_judged = is_present & (quantile > floors) & (quantile < ceilings)
        marks.append(((is_beyond & is_judged).astype(float), is_judged.astype(float)))
    return marks


def _central_rates(
    sides: list[tuple[Floats, Floats]], columns: Columns, rows: RowStructure, n_candidates: int
) -> Rates:
    """The share outside the central limits. A side that censoring hides has its nominal share."""
    (below, lower_judged), (above, upper_judged) = sides
    misses = below + above + LEVEL / 2 * np.abs(lower_judged - upper_judged)
    judged = np.maximum(lower_judged, upper_judged)
    return share_rates(np.minimum(misses, 1.0), judged, columns, rows, n_candidates)


def _pair_rates(
    values: Floats, kurtosis: Floats, rows: RowStructure
) -> tuple[list[tuple[int, int]], Rates]:
    """Judge the correlations. In a large table, take the columns with the heaviest tails."""
    n_rows, n_columns = values.shape
    affordable = [k for k in _PAIRED_COLUMNS if comb(k, 2) * n_rows <= _PAIRED_CELLS]
    n_chosen = max(affordable, default=_PAIRED_COLUMNS[0])
    chosen = np.sort(np.argsort(-kurtosis, kind="stable")[:n_chosen])
    columns = _standardised(values.take(chosen, axis=1), rows)
    firsts, seconds = np.triu_indices(len(chosen), 1)
    parts = []
    for part in _slices(len(firsts), n_rows):
        first = columns.scores.take(firsts[part], axis=1)
        second = columns.scores.take(seconds[part], axis=1)
        present = columns.present.take(firsts[part], axis=1)
        present *= columns.present.take(seconds[part], axis=1)
        heavier = np.maximum(kurtosis[chosen[firsts[part]]], kurtosis[chosen[seconds[part]]])
        parts.append(correlation_rates(first, second, present, heavier, rows, comb(n_columns, 2)))
    return list(combinations(chosen.tolist(), 2)), Rates.joined(parts)


def _judge(
    rates: Rates, places: list[Hashable], nominal: float, instead: str
) -> Consequence | None:
    """Give the verdict on a use, and the highest rate among the places that decide it."""
    is_judged = np.isfinite(rates.estimate)
    if not is_judged.any():
        return None
    is_unsafe = (rates.low > HARMLESS * nominal) & (rates.estimate > _LEAST_UNSAFE * nominal)
    is_doubtful = (rates.high >= HARMFUL * nominal) | (rates.estimate >= _MOST_SAFE * nominal)
    verdict: Verdict
    if is_unsafe.any():
        verdict, decides = "unsafe", is_unsafe
    elif is_doubtful.any():
        verdict, decides = "unclear", is_judged
    else:
        verdict, decides = "safe", is_judged
    worst = int(np.argmax(np.where(decides, rates.estimate, -np.inf)))
    return Consequence(
        nominal=nominal,
        actual=float(rates.estimate[worst]),
        verdict=verdict,
        instead=instead,
        column=places[worst],
    )
