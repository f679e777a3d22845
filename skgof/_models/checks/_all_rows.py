"""The mean residual of all the rows, in a table of which the checks read a part.

So many rows need no resamples: their sum is normal.
"""

import numpy as np
from scipy import stats

from skgof._models.checks._arrays import TINY
from skgof._models.checks._base import Context
from skgof._models.simulators._base import ResidualStack
from skgof._utils._types import Array

_PENALTY = 4
"""The p-value is multiplied by this, since the rows that are read are tested too. By judgement."""
_MOST_EVIDENCE = 50.0
"""Far beyond any resample's, and finite."""


def has_unread_rows(context: Context) -> bool:
    """Tell whether these are predictions, of which the checks do not read every row."""
    model = context.model
    return model.style == "predictions" and len(context.used) < len(model.rows.values)


def z_scores_of_all_rows(context: Context, pearson: Array) -> Array:
    """Return that of each output's sum, for residuals of shape (n_rows, n_outputs).

    The variance is the sum of the squared terms, or of the groups' squared sums, and no less than
    what the predictions state.
    """
    model = context.model
    factors = model.sensitivity if isinstance(model.sensitivity, np.ndarray) else 1.0
    factors = np.broadcast_to(factors, pearson.shape)
    terms = pearson * factors
    if context.dependence == "groups":
        groups = np.asarray(model.rows.groups)
        terms = np.column_stack([np.bincount(groups, column) for column in terms.T])
    variances = np.square(terms).sum(axis=0)
    if model.states_spread:
        variances = np.maximum(variances, np.square(factors).sum(axis=0))
    return np.asarray(terms.sum(axis=0) / np.sqrt(variances + TINY))


def evidence_of_all_rows(context: Context, z_scores: Array, residuals: ResidualStack) -> float:
    """Return about minus the log of a conservative p-value of the largest z-score.

    ``residuals`` are of the rows that are read. If a fix has shrunk their mean, it is taken to
    shrink that of all the rows alike.
    """
    real_means = np.abs(context.observed.pearson[0].mean(axis=0))
    means = np.abs(residuals.pearson[0].mean(axis=0))
    left = np.minimum((means + TINY) / (real_means + TINY), 1)
    log_pvalue = np.log(2 * _PENALTY * len(z_scores)) + stats.norm.logsf(max(left * abs(z_scores)))
    return float(min(-log_pvalue, _MOST_EVIDENCE))
