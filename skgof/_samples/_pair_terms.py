"""The terms that look at two columns at a time."""

from collections.abc import Sequence

import numpy as np

from skgof._samples._terms import Statistic, TermList
from skgof._samples._variables import Variable
from skgof._utils._types import Array

_MOST_PAIRS = 600
_MOST_PAIRED_VALUES = 6e7
_FEWEST_PAIRS = 60
"""So many pairs are looked at, or as many as keep the pairs times the rows within the second
number, but no fewer than the third. They are the most correlated. By judgement of the time."""
_MOST_PAIRED_VARIABLES = 2000
_ROWS_FOR_CORRELATIONS = 4000
"""Pairs are chosen among so many variables, by so many rows. By judgement of the time."""
_MOST_DEVIATIONS = 5
"""A product is clipped at so many standard deviations, so that no row rules. By judgement."""
_CORNER_SCORE = 0.43
"""A variable is high or low beyond this, which by theory leaves a third of normal scores."""
_LEAST_CORNER_SHARE = 0.02
"""A corner with a smaller share of the rows is not counted. By judgement."""

Pair = tuple[Variable, Variable]


def choose_pairs(variables: Sequence[Variable], n_rows: int) -> list[Pair]:
    """The pairs of variables of different columns, the most correlated first."""
    variables = variables[:_MOST_PAIRED_VARIABLES]
    if len(variables) < 2:
        return []
    rows = slice(None, None, 1 + n_rows // _ROWS_FOR_CORRELATIONS)
    values = np.column_stack([variable.values(rows) for variable in variables])
    strengths = np.abs(values.T @ values)
    first, second = np.triu_indices(len(variables), 1)
    positions = np.array([variable.position for variable in variables])
    is_of_two_columns = positions[first] != positions[second]
    first = first[is_of_two_columns]
    second = second[is_of_two_columns]
    n_pairs = int(np.clip(_MOST_PAIRED_VALUES / n_rows, _FEWEST_PAIRS, _MOST_PAIRS))
    strongest = np.argsort(-strengths[first, second], kind="stable")[:n_pairs]
    return [(variables[first[k]], variables[second[k]]) for k in strongest]


def add_pair_terms(terms: TermList, pairs: Sequence[Pair]) -> None:
    """Add each pair's correlation and corners, and then its correlation within the tables."""
    units = terms.units
    used = dict.fromkeys(variable for pair in pairs for variable in pair)
    pooled = {variable: variable.values() for variable in used}
    thirds = {variable: _thirds(values) for variable, values in pooled.items()}
    unit_offsets = units.of_each_row() * 9
    for first, second in pairs:
        columns = first.position, second.position
        influence = _influence(pooled[first], pooled[second])
        limit = _MOST_DEVIATIONS * influence.std()
        influence = influence.clip(-limit, limit)
        terms.add_each(Statistic("product", columns), units.sums(influence)[:, None])
        boxes = unit_offsets + 3 * thirds[first] + thirds[second]
        counts = np.bincount(boxes, minlength=9 * len(units)).reshape(-1, 3, 3)
        corners = counts[:, ::2, ::2].reshape(-1, 4).astype(float)
        is_common = corners.sum(axis=0) >= _LEAST_CORNER_SHARE * len(units.rows)
        terms.add_each(Statistic("corner", columns), corners[:, is_common], are_counts=True)
    del pooled, thirds

    # These read the labels, so they only name pairs, and take no part in the exact p-value.
    is_new = units.rows_are_new()
    every_row = np.ones(len(is_new), dtype=bool)
    within = {variable: variable.values_within_tables(is_new, every_row) for variable in used}
    for first, second in pairs:
        is_known = first.is_known() & second.is_known()
        scores = [within[first], within[second]]
        if not is_known.all():  # close columns stay close only if the same rows are ranked
            scores = [
                variable.values_within_tables(is_new, is_known) for variable in (first, second)
            ]
        varies_in_both = all(x[rows].any() for x in scores for rows in (is_new, ~is_new))
        if varies_in_both:
            columns = first.position, second.position
            sums = units.sums(_influence(*scores))[:, None]
            terms.add_each(Statistic("dependence", columns), sums)


def _thirds(values: Array) -> Array:
    """0 for a low value, 2 for a high one, and 1 for the others. An indicator has no others."""
    low = -_CORNER_SCORE
    high = _CORNER_SCORE
    if values.min() > low or values.max() < high:
        low = high = 0
    return np.asarray((values >= low).view(np.int8) + (values > high).view(np.int8))


def _influence(first: Array, second: Array) -> Array:
    """Each row's influence on a correlation. A plain product would be far noisier if it is high."""
    products = first * second
    squares = (np.square(first) + np.square(second)) / 2
    correlation = products.sum(dtype=np.float64) / max(squares.sum(dtype=np.float64), 1e-300)
    if abs(correlation) > 1 - 1e-6:  # copies, whose influence is rounding error
        return np.zeros(len(first))
    return np.asarray(products - np.float32(correlation) * squares)
