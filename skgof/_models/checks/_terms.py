"""The shapes in a model's inputs that the mean or the spread of its residuals might follow."""

from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from skgof._data._order import pseudo_observations, rank_scores
from skgof._models.checks._base import Context
from skgof._models.checks._patterns import Term, scaled
from skgof._models.checks._predictors import Predictor
from skgof._utils._types import Array

_MOST_VALUES = 3e7
"""About the most numbers that the terms of one kind may hold. By judgement."""
_MEAN_COLUMNS = 3
"""The columns that are budgeted for each predictor of the mean. By judgement."""
_SPREAD_COLUMNS = 6
"""The columns that are budgeted for each predictor of the spread. By judgement."""
_MOST_COSINES = 6
"""The highest order of the cosines in a curve of the mean. By judgement."""
_ROWS_PER_COSINE = 10
"""Each cosine after the first needs this many rows. By judgement."""
_FEW_VALUES = 5
"""A predictor with no more values than this is treated as a category. By judgement."""
_MOST_PAIRED = 32
"""The most columns whose products are terms. By judgement."""
_MOST_PAIRED_LEVELS = 4
"""The most levels of one category among those columns. By judgement."""
_N_LANDMARKS = 80
"""The number of rows on which the smooth term's kernels are centred. By judgement."""
_FEWEST_ROWS_TO_SMOOTH = 50
"""A table with fewer rows gets no smooth term. By judgement."""


class _Factor(NamedTuple):
    """A standardised column that may enter an interaction, and the predictor behind it."""

    predictor: Predictor
    values: Array


def has_levels(predictor: Predictor) -> bool:
    """Return whether a predictor is a category, or has so few values that it is treated as one."""
    return bool(predictor.levels) or len(np.unique(predictor.values)) <= _FEW_VALUES


def inputs_by_importance(context: Context) -> list[Predictor]:
    """Sort the inputs by correlation with the prediction, which says nothing of the residuals."""
    if not context.predictions:
        return context.inputs
    prediction = scaled(context.predictions[0].values)
    return sorted(context.inputs, key=lambda predictor: -abs(scaled(predictor.values) @ prediction))


def mean_terms(predictors: list[Predictor], *, with_interactions: bool = True) -> Iterator[Term]:
    """Yield the terms that the residuals' mean might follow.

    Give the predictors in the order of their importance. In a large table the later ones get fewer
    terms, or none.
    """
    if not predictors:
        return
    n_rows = len(predictors[0].values)
    most_predictors = int(_MOST_VALUES / n_rows / _MEAN_COLUMNS)
    most_curves = most_predictors // _MOST_COSINES
    n_cosines = min(_MOST_COSINES, 1 + n_rows // _ROWS_PER_COSINE)

    factors = []
    for rank, predictor in enumerate(predictors[:most_predictors]):
        if has_levels(predictor):
            indicators = _indicators(predictor)
            yield Term("levels", (predictor,), indicators)
            for indicator in indicators.T[:_MOST_PAIRED_LEVELS]:
                factors.append(_Factor(predictor, scaled(indicator)))
            continue
        scores = scaled(predictor.values)
        yield Term("line", (predictor,), scores[:, None])
        yield Term("square", (predictor,), np.square(scores)[:, None])
        if rank < most_curves:
            yield Term("curve", (predictor,), _cosines(predictor, range(1, n_cosines + 1)))
        if not predictor.is_prediction:
            factors.append(_Factor(predictor, rank_scores(predictor.values)))

    if with_interactions:
        # k factors have about k**2 / 2 products, which are to be no more than the predictors.
        most_factors = min(_MOST_PAIRED, int(np.sqrt(2 * most_predictors)))
        factors = factors[:most_factors]
        yield from _interactions(factors, n_rows)


def _interactions(factors: list[_Factor], n_rows: int) -> Iterator[Term]:
    """Yield the product of each two factors of different predictors, then a kernel on them all."""
    for first, second in combinations(factors, 2):
        if first.predictor is not second.predictor:
            product = first.values * second.values
            yield Term("pair", (first.predictor, second.predictor), product[:, None])

    n_predictors = len({id(factor.predictor) for factor in factors})
    if n_predictors > 1 and n_rows >= _FEWEST_ROWS_TO_SMOOTH:
        points = np.column_stack([factor.values for factor in factors])
        landmarks = points[np.random.default_rng(0).permutation(n_rows)[:_N_LANDMARKS]]
        mean_squared_distance = 2 * len(factors)  # of two points with standardised coordinates
        exponents = cdist(points, landmarks, "sqeuclidean")
        exponents /= -mean_squared_distance
        yield Term("smooth", (), np.exp(exponents, out=exponents))


def spread_terms(predictors: list[Predictor]) -> Iterator[Term]:
    """Yield the terms that the residuals' spread might follow, for the first predictors."""
    if not predictors:
        return
    n_rows = len(predictors[0].values)
    most_predictors = int(_MOST_VALUES / n_rows / _SPREAD_COLUMNS)
    for predictor in predictors[:most_predictors]:
        if has_levels(predictor):
            yield Term("levels", (predictor,), _indicators(predictor))
            continue
        scores = rank_scores(predictor.values)
        yield Term("line", (predictor,), scores[:, None])
        # The first cosine is left out, since it is nearly the line.
        yield Term("curve", (predictor,), np.c_[np.abs(scores), _cosines(predictor, range(2, 4))])


def _indicators(predictor: Predictor) -> Array:
    """Return a column of 0 and 1 for each value. Of two values, the second says it all."""
    levels = np.unique(predictor.values)
    if len(levels) == 2:
        levels = levels[1:]
    return np.asarray(predictor.values[:, None] == levels, dtype=float)


def _cosines(predictor: Predictor, orders: range) -> Array:
    """Return a column for each order: a cosine with that many half waves across the ranks."""
    ranks = pseudo_observations(predictor.values)
    return np.asarray(np.cos(np.pi * np.outer(ranks, orders)))
