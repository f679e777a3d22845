"""How far each single column is from the marginal distribution of the null."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr

from skgof._hypotheses._setup import Batch, SamplingSetup
from skgof._utils._types import Array
from skgof.families import Normal
from skgof.methods._columns import by_column, shape_of
from skgof.methods._ranks import anderson_darling, normal_scores
from skgof.methods._shapiro import normal_deviates, wilk_weights

_ANDERSON_DARLING_SLOPE = 5.7
_ANDERSON_DARLING_INTERCEPT = 1.3
"""With the slope, a line from Anderson-Darling's statistic to about minus the log of its p-value.
By judgement."""

_SMALLEST_SHIFTED_KURTOSIS = 0.01
"""A floor under the kurtosis less 2, which keeps its logarithm finite. By judgement."""


class ColumnStatistics(NamedTuple):
    """Statistics of the columns' normal scores, each of shape (n_batches, n_columns)."""

    misfit: Array
    """About minus the log of a p-value."""
    skewness: Array
    kurtosis: Array


def column_statistics(batch: Batch, root: Array | None = None) -> ColumnStatistics:
    """Return the statistics of the user's columns, or of those that ``root`` maps the rows to."""
    stacked = by_column(batch, lambda ordered: _of_block(batch, ordered), root)
    return ColumnStatistics(*np.moveaxis(stacked, 2, 0))


def _of_block(batch: Batch, ordered: Array) -> Array:
    """Return the `ColumnStatistics` of a block of sorted columns, stacked along the last axis."""
    n = ordered.shape[2]
    is_linear = batch.setup.linear
    is_normal = batch.law.family._is_a(Normal)
    needs_logits = is_linear or not is_normal
    logits = batch.law.marginal_logits(ordered) if needs_logits else None
    scores = ordered if logits is None or is_normal else normal_scores(logits)
    means = scores.mean(axis=2)
    variances, skewness, kurtosis = shape_of(scores)

    if is_linear:  # Shapiro and Wilk's null never settles
        assert logits is not None
        kurtosis = _symmetrized(kurtosis, n)
        # This is half of Jarque and Bera's statistic, which is minus the log of its p-value.
        by_moments = n * (np.square(skewness) / 12 + np.square(kurtosis - 3 + 6 / n) / 48)
        by_ranks = _ANDERSON_DARLING_SLOPE * anderson_darling(logits) - _ANDERSON_DARLING_INTERCEPT
        misfit = np.maximum(by_moments, by_ranks)
    else:
        shapiro_wilk = np.square(scores @ wilk_weights(n)) / (n * variances)
        misfit = -log_ndtr(-normal_deviates(shapiro_wilk, n))

    # A column can also have moved, or widened, unless these very rows gave the estimates.
    setup = batch.setup
    if setup.n_train or not setup.hypothesis.fit_location:
        misfit = np.maximum(misfit, _shift_evidence(means, n, setup))
    if setup.n_train or not setup.hypothesis.fit_scatter:
        misfit = np.maximum(misfit, _shift_evidence(np.log(variances) / math.sqrt(2), n, setup))
    return np.stack([misfit, skewness, kurtosis], axis=2)


def _shift_evidence(shifts: Array, n: int, setup: SamplingSetup) -> Array:
    """Return minus the log of the two-sided p-values of means of ``n`` values of variance 1.

    It allows for the error of estimates from another sample.
    """
    effective_size = n / (1 + n / setup.n_train) if setup.n_train else n
    return -log_ndtr(-math.sqrt(effective_size) * np.abs(shifts)) - math.log(2)


def _symmetrized(kurtosis: Array, n: int) -> Array:
    """Return a function of the kurtosis whose null settles far sooner.

    A normal sample's kurtosis is skewed even at thousands of rows. This has the same mean and
    variance, and next to no skewness.
    """
    return np.asarray(3 + np.log(np.maximum(kurtosis - 2, _SMALLEST_SHIFTED_KURTOSIS)) + 12 / n)
