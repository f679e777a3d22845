"""Whether the order of some rows tells anything about their values."""

import numpy as np
from scipy import stats
from scipy.special import ndtri

from skgof._utils._types import Array

_FALSE_ALARMS = 1e-4


def pseudo_observations(values: Array) -> Array:
    """Each column's mid-ranks over one more than their number. A missing value gets a half."""
    is_known = np.isfinite(values)
    ranks = stats.rankdata(np.where(is_known, values, np.inf), axis=0)
    return np.where(is_known, ranks / (is_known.sum(axis=0) + 1), 0.5)


def rank_scores(values: Array) -> Array:
    """The normal quantiles of each column's pseudo-observations."""
    return np.asarray(ndtri(pseudo_observations(values)))


def unit_ranks(values: Array) -> Array:
    """Each column's ranks, with mean 0 and a sum of squares of 1, or 0 if it is constant."""
    ranks = stats.rankdata(values, axis=0) - (len(values) + 1) / 2
    return np.asarray(ranks / np.maximum(np.linalg.norm(ranks, axis=0), 1e-300))


def is_in_order(values: Array, blocks: list[Array] | None = None) -> bool:
    """Whether neighbouring rows, or those of a block, are more alike than a shuffle leaves them."""
    ranks, (n, p) = unit_ranks(values), values.shape
    neighbours = (ranks[1:] * ranks[:-1]).sum(axis=0) * np.sqrt(n)
    if neighbours.max() > stats.norm.isf(_FALSE_ALARMS / p):
        return True
    return blocks_differ(values, blocks or np.array_split(np.arange(n), 5))


def blocks_differ(values: Array, blocks: list[Array]) -> bool:
    """Whether the blocks' mean ranks clearly differ in some column, as in Kruskal and Wallis."""
    ranks, (n, p) = unit_ranks(values), values.shape
    between = (n - 1) * sum(np.square(ranks[b].sum(axis=0)) / max(len(b), 1) for b in blocks)
    return bool(np.max(between) > stats.chi2.isf(_FALSE_ALARMS / p, len(blocks)))


def sorted_columns(values: Array) -> Array:
    """Whether each column rises or falls throughout, or within a few runs, and not by chance."""
    steps = np.diff(values, axis=0)
    is_monotone = (steps >= 0).all(axis=0) | (steps <= 0).all(axis=0)
    n_off_mode = (values != np.median(values, axis=0)).sum(axis=0)
    ups, downs = (steps > 0).sum(axis=0), (steps < 0).sum(axis=0)
    is_in_runs = (np.minimum(ups, downs) <= 0.1 * (ups + downs)) & (ups + downs >= 20)
    return np.asarray((is_monotone & (n_off_mode >= 6)) | is_in_runs)
