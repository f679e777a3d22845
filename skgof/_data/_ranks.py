"""The ranks of a table's columns, on several scales. Each result has the shape of the values."""

import numpy as np
from scipy import stats
from scipy.special import ndtri

from skgof._utils._types import Array

_TINY = 1e-300
"""A guard against division by zero."""


def pseudo_observations(values: Array) -> Array:
    """Return each column's mid-ranks over one more than their number. A missing value gets 0.5."""
    is_known = np.isfinite(values)
    ranks = _mid_ranks(np.where(is_known, values, np.inf))
    return np.where(is_known, ranks / (is_known.sum(axis=0) + 1), 0.5)


def _mid_ranks(values: Array) -> Array:
    """Rank along the first axis. One column needs no stable sort, which takes SciPy far longer."""
    if values.size != len(values):
        return np.asarray(stats.rankdata(values, axis=0))
    _, codes, counts = np.unique(values.ravel(), return_inverse=True, return_counts=True)
    ranks_of_distinct = np.cumsum(counts) - (counts - 1) / 2
    return np.asarray(ranks_of_distinct[codes].reshape(values.shape))


def rank_scores(values: Array) -> Array:
    """Return the normal quantiles of each column's pseudo-observations."""
    return np.asarray(ndtri(pseudo_observations(values)))


def unit_ranks(values: Array) -> Array:
    """Return each column's ranks, with mean 0 and a sum of squares of 1, or 0 if it is constant."""
    ranks = stats.rankdata(values, axis=0) - (len(values) + 1) / 2
    lengths = np.maximum(np.linalg.norm(ranks, axis=0), _TINY)
    return np.asarray(ranks / lengths)
