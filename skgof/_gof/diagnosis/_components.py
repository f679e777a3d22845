"""The p-values of a diagnosis: of the statistic's parts, and of each column."""

import numpy as np

from skgof._data.screening._tied_column import coarseness, spread_ties
from skgof._gof.diagnosis._statistics import AllStatistics, Statistics
from skgof._gof.null._bootstrap import Bootstrap
from skgof._gof.results._diagnosis import Component
from skgof._utils._types import Array
from skgof.methods._combination import evidence, step_down
from skgof.methods._ranks import anderson_darling

_VISIBLE_ROUNDING = 0.05
"""Rounding shows in a column's misfit once its coarseness times the rows exceeds this. By
judgement."""
_POOLED_PER_TAIL_VALUE = 1000
"""An exponential tail is fitted to the largest of each so many resampled misfits. By judgement."""
_MOST_TAIL_DECAY = 20
"""That tail lowers a p-value's logarithm by no more than this. By judgement."""


def components_of(run: Bootstrap) -> dict[str, Component]:
    """Return the parts of the exact statistic. With more columns than rows there are none."""
    if not isinstance(run.method, AllStatistics):
        return {}
    observed = Statistics.of(run.observed).parts
    sizes = np.maximum(observed + run.method.diagonals(run.plan.setup), 0)
    pvalues = step_down(evidence(np.vstack([observed, Statistics.of(run.resampled).parts])))
    return {
        name: Component(float(size / sizes.sum()), float(pvalue))
        for name, size, pvalue in zip(("radial", "odd", "rest"), sizes, pvalues, strict=True)
    }


def for_each_column(run: Bootstrap, misfits: Array) -> Array:
    """Spread the misfits of the columns that vary over all the columns, with 0 for the others."""
    filled = np.zeros(run.data.setup.n_columns)
    filled[run.data.ellipse.scales > 0] = misfits
    return filled


def column_pvalues(run: Bootstrap) -> list[float]:
    """Return the unadjusted p-value of each column's own distribution.

    By affine equivariance all columns have one null, or nearly so but for its scale. So their
    resamples are pooled.
    """
    data = run.data
    null = Statistics.of(run.resampled).columns
    n_resampled_columns = null.shape[1]
    if not data.fit.tests_margins:
        return [1.0] * n_resampled_columns  # a copula's resamples have the data's own columns
    is_rounded = data.fit.steps is not None and data.fit.steps.any()
    if is_rounded or not data.setup.offers.equivariance:
        observed = Statistics.of(run.observed).columns
    else:
        observed = _misfits_without_ties(run)
    if data.source.altering() or not data.setup.offers.equivariance:
        stacked = np.vstack([observed, null])
        stacked = (stacked - stacked.mean(axis=0)) / np.maximum(stacked.std(axis=0), 1e-300)
        observed = stacked[0]
        null = stacked[1:]

    pooled = np.sort(null.ravel())
    misfits = for_each_column(run, observed)
    ranks = np.searchsorted(pooled, misfits)
    pvalues = 1 - ranks / (len(pooled) + 1)
    # A column beyond every resample's must be able to stand out after Holm's adjustment.
    pvalues[ranks == len(pooled)] = 1 / (len(pooled) + n_resampled_columns)
    if len(observed) > n_resampled_columns:  # too few were resampled, so a fitted tail goes on
        tail = pooled[-max(len(pooled) // _POOLED_PER_TAIL_VALUE, 2) :]
        beyond = np.maximum(misfits - tail[-1], 0)
        pvalues *= np.exp(-np.minimum(beyond / (tail.mean() - tail[0] + 1e-9), _MOST_TAIL_DECAY))
    return list(pvalues.tolist())


def _misfits_without_ties(run: Bootstrap) -> Array:
    """These see rounding long before the test does, so it is undone wherever it would show."""
    columns = [
        spread_ties(column) if len(column) * coarseness(column) > _VISIBLE_ROUNDING else column
        for column in run.data.rows.values.T
    ]
    fit = run.data.ellipse
    varies = fit.scales > 0
    scaled = (np.array(columns)[varies] - fit.location[varies, None]) / fit.scales[varies, None]
    return anderson_darling(fit.law.marginal_logits(np.sort(scaled, axis=1)))
