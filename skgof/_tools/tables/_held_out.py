"""How well a family predicts rows that its fit has not seen."""

import math
from collections.abc import Iterator

import numpy as np
from scipy import stats
from sklearn.base import BaseEstimator, clone
from sklearn.model_selection import KFold

from skgof._gof.estimators._distribution import DistributionGoF
from skgof._gof.estimators._elliptical import EllipticalGoF
from skgof._gof.estimators._interface import procedure_of
from skgof._gof.estimators._skewed import SkewedGoF
from skgof._hypotheses._samplers import fit_distribution
from skgof._hypotheses.completion._censoring import check_censoring
from skgof._utils._types import Array
from skgof.families._law import standard_law
from skgof.kernels import Gaussian
from skgof.methods import Exact

_N_FOLDS = 5
"""The number of shuffled folds. By judgement."""

_MOST_ROWS = 20_000
"""A likelihood is taken over at most so many rows. By judgement."""

_N_DRAWS = 20_000
"""The number of simulated rows that give the probability of censoring. By judgement."""

_IMPOSSIBLE_ROW_PENALTY = 30
"""A row that a fit cannot give has the median log density, less this. By judgement."""

_PLAIN_SETTINGS = {
    "dependence": None,
    "resolution": None,
    "censoring": None,
    "method": "exact",
    "null": "auto",
}
"""The settings with which a test is fitted to any rows, as they are."""


def thinned(values: Array) -> Array:
    """Evenly spaced rows, enough to compare likelihoods by."""
    return values[:: 1 + len(values) // _MOST_ROWS]


def held_out_likelihood(fitted: BaseEstimator, values: Array) -> float:
    """The mean log density of a held-out row, or NaN if a fold cannot be fitted.

    A row that the fit cannot give counts as very rare. A row with a censored value counts with the
    probability of having one.
    """
    values = thinned(values)
    censoring = getattr(fitted, "censoring_", None)
    limits = check_censoring(censoring, procedure_of(fitted).data.rows) if censoring else None
    gof = _plain(fitted)
    try:
        by_fold = [
            _fold_likelihoods(gof, values[train], values[test], limits)
            for train, test in _folds(values)
        ]
    except (ValueError, RuntimeError):
        return math.nan
    return _mean_of_possible(np.concatenate(by_fold))


def fitted_likelihood(
    gof: BaseEstimator, values: Array, limits: Array | None
) -> tuple[BaseEstimator, float]:
    """A plain clone that is fitted to the rows, and their mean log density under it."""
    plain = _plain(gof)
    return plain, _mean_of_possible(_fold_likelihoods(plain, values, values, limits))


def _plain(gof: BaseEstimator) -> BaseEstimator:
    accepted = gof.get_params()
    settings = {name: value for name, value in _PLAIN_SETTINGS.items() if name in accepted}
    return clone(gof).set_params(**settings)


def _mean_of_possible(logs: Array) -> float:
    very_rare = np.median(logs) - _IMPOSSIBLE_ROW_PENALTY
    return float(np.where(np.isfinite(logs), logs, very_rare).mean())


def held_out_score(fitted: EllipticalGoF, values: Array) -> float:
    """The exact method's mean ``score`` of a held-out fold, or NaN if the rows cannot spare one."""
    # A kernel that is wide for a distribution sees little, and would flatter it. Tied to the median
    # radius, the kernel has the same width in the data's units for every family that fits.
    bandwidth = math.sqrt(standard_law(fitted.family_, values.shape[1]).median / 2)
    gof = clone(fitted).set_params(**_PLAIN_SETTINGS).set_params(method=Exact(Gaussian(bandwidth)))
    try:
        scores = [gof.fit(values[train]).score(values[test]) for train, test in _folds(values)]
    except ValueError:
        return math.nan
    return float(np.mean(scores))


def _folds(values: Array) -> Iterator[tuple[Array, Array]]:
    """The positions of each fold's training and test rows, which are the same for every family."""
    return KFold(_N_FOLDS, shuffle=True, random_state=0).split(values)


def _fold_likelihoods(gof: BaseEstimator, train: Array, test: Array, limits: Array | None) -> Array:
    """The log-likelihood of each test row, where ``limits`` are those of any censoring."""
    logs = _fit_log_densities(gof, train, test)
    if limits is not None:
        simulated = gof.sample(_N_DRAWS, random_state=0)
        probability = max(_is_censored(simulated, limits).mean(), 1 / _N_DRAWS)
        logs[_is_censored(test, limits)] = math.log(probability)
    return logs


def _is_censored(values: Array, limits: Array) -> Array:
    """Whether each row has a value at or beyond its column's limits."""
    low, high = limits
    return ((values <= low) | (values >= high)).any(axis=1)


def _fit_log_densities(gof: BaseEstimator, train: Array, test: Array) -> Array:
    """Fit to the training rows, and return the log density of each test row.

    ``gof`` is left fitted, unless it is a `DistributionGoF`.
    """
    if isinstance(gof, DistributionGoF):
        distribution = fit_distribution(gof.distribution, train, np.random.default_rng(0))[0]
        if hasattr(distribution, "score_samples"):
            return distribution.score_samples(test)
        if isinstance(distribution.dist, stats.rv_discrete):
            return distribution.logpmf(test[:, 0])
        return distribution.logpdf(test[:, 0])
    gof.fit(train)
    if isinstance(gof, SkewedGoF):
        return gof.score_samples(test)
    standard = standard_law(gof.family_, train.shape[1])
    return standard.log_density(gof.mahalanobis(test)) - np.linalg.slogdet(gof.scatter_)[1] / 2
