"""Ranking the families of one column, by one fit each and a penalty for its parameters."""

import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import stats
from sklearn.base import BaseEstimator, clone

from skgof._gof.estimators._column_models import (
    is_column_model,
    model_distribution,
    model_parameters,
)
from skgof._gof.estimators._elliptical import EllipticalGoF
from skgof._gof.estimators._skewed import SKEWED_FAMILIES, SkewedGoF
from skgof._hypotheses._samplers import fit_distribution, is_composite
from skgof._hypotheses.column._family import ColumnFamily
from skgof._hypotheses.column._parameters import parameters_of
from skgof._tools.tables._column import Column
from skgof._tools.tables._column_families import (
    Candidate,
    candidate_for,
    is_column_family,
    is_scipys,
    is_shown_only_if_it_wins,
)
from skgof._tools.tables._family_fitter import best_mixture
from skgof._tools.tables._held_out import thinned
from skgof._utils._process import single_threaded, without_warnings
from skgof._utils._waiting import Wait
from skgof.exceptions import GoFWarning
from skgof.families import Family

CLOSE = 3.0
"""The data cannot tell two families apart if their merits differ by less than this. By judgement:
it is a likelihood ratio of 20."""

_LEAST_PENALTY = 2.0
"""A parameter costs half the logarithm of the number of values, as in BIC, and at least this much
log-likelihood. By judgement."""

_THRESHOLD_PENALTY = 2.0
"""An estimated threshold costs this much more than another parameter. By judgement."""

_RARE_FAMILIES = ("invgauss", "logistic", "laplace")
_RARE_PENALTY = 1.5
"""These families mimic the log-normal or the t, which are far more often used, so with "all" they
must gain this much. By judgement, after ``benchmarks/columns_ranking.py`` showed the mimicry."""

_OTHER_KIND_PENALTY = 3.0
"""Whole numbers that are small or reach 0 are taken for counts, and others for measurements, unless
a family of the other kind gains this much. By judgement."""


@dataclass(frozen=True)
class Fit:
    """A family that was fitted to the column."""

    candidate: Candidate
    distribution: Any
    """It has ``cdf``, ``sf`` and ``ppf``."""
    estimates: dict[str, float]
    """The parameters that are not fixed."""
    n_parameters: int
    log_likelihood: float
    merit: float
    """The log-likelihood less the penalties."""
    own_test: BaseEstimator | None
    """The unfitted test of a general family, which is quicker than its `DistributionGoF`."""


def rank_families(
    column: Column, families: Mapping[Hashable, object], *, is_all: bool
) -> tuple[dict[Hashable, Fit], dict[Hashable, ValueError]]:
    """The fits by label, best first, and why any other family could not be fitted."""
    fits: dict[Hashable, Fit] = {}
    failures: dict[Hashable, ValueError] = {}
    with Wait("fit", len(families), "Name fewer families, or give a sample of the values.") as wait:
        for label, family in families.items():
            try:
                with single_threaded(), without_warnings(GoFWarning, RuntimeWarning):
                    fits[label] = _fit(column, family)
            except (ValueError, RuntimeError) as error:
                failures[label] = ValueError(str(error))
            wait.advance()
    if is_all:
        for label in fits.keys() & _RARE_FAMILIES:
            fits[label] = replace(fits[label], merit=fits[label].merit - _RARE_PENALTY)
    ranked = sorted(fits, key=lambda label: -fits[label].merit)
    if is_all:
        winners = []
        for label in ranked:
            if is_scipys(fits[label].candidate.distribution) and not is_shown_only_if_it_wins(
                label
            ):
                break
            winners.append(label)
        ranked = [x for x in ranked if x in winners or not is_shown_only_if_it_wins(x)]
        failures = {x: error for x, error in failures.items() if not is_shown_only_if_it_wins(x)}
    return {label: fits[label] for label in ranked}, failures


def close_to_best(fits: Mapping[Hashable, Fit]) -> list[Hashable]:
    """The labels of the families that the data cannot tell from the best."""
    best = max(fit.merit for fit in fits.values())
    return [label for label, fit in fits.items() if fit.merit > best - CLOSE]


def _fit(column: Column, family: object) -> Fit:
    candidate, own_test = _candidate_and_test(column, family)
    distribution, parameters = _fitted_distribution(column, candidate)
    estimates = {k: value for k, value in parameters.items() if k not in (candidate.fixed or {})}
    if candidate.is_of_counts or isinstance(candidate.distribution, str):
        # The location of a count or of a zero-inflated family is never estimated.
        estimates.pop("loc", None)
        if candidate.distribution == "zero-inflated beta":
            estimates.pop("scale")
    n_parameters = _n_parameters(candidate, estimates)
    if candidate.is_of_counts and parameters.get("loc"):  # a geometric that starts at 0
        estimates["loc"] = parameters["loc"]

    logs = column.log_likelihoods(distribution)
    if candidate.has_threshold and not column.is_censored:
        # A threshold can sit on the least value, and give it any density at all.
        values = column.values
        is_least = values == values.min()
        next_log = logs[~is_least][values[~is_least].argmin()]
        logs[is_least] = np.minimum(logs[is_least], next_log)
    log_likelihood = float(logs.sum())
    merit = log_likelihood - _penalty(column, candidate, n_parameters)
    return Fit(candidate, distribution, estimates, n_parameters, log_likelihood, merit, own_test)


def _candidate_and_test(column: Column, family: object) -> tuple[Candidate, BaseEstimator | None]:
    is_general = isinstance(family, str | Family) and not is_column_family(family)
    if not is_general or column.is_censored:
        return candidate_for(family), None
    if family == "mixture":
        return Candidate(best_mixture(column.values[:, None])), None
    if family in SKEWED_FAMILIES:
        return Candidate(SkewedGoF(str(family))), SkewedGoF(str(family))
    test = EllipticalGoF(family)
    if family in ("normal", "laplace"):  # SciPy's fit is exact and as quick
        return candidate_for(family), test
    return Candidate(clone(test)), test


def _fitted_distribution(column: Column, candidate: Candidate) -> tuple[Any, dict[str, float]]:
    family = candidate.distribution
    if isinstance(family, stats.rv_continuous) and is_composite(family):
        frozen = ColumnFamily(family, candidate.fixed or {}).fit_bounds(column.bounds).distribution
        return frozen, parameters_of(frozen)
    if is_scipys(family) and not is_composite(family):
        return family, {}
    if column.is_censored:
        raise ValueError("Censored values need a continuous family of SciPy's. Leave this one out.")
    values = column.values if is_scipys(family) else thinned(column.values)
    model = fit_distribution(family, values[:, None], np.random.default_rng(0)).distribution
    if is_column_model(model):
        return model_distribution(model, values), model_parameters(model)
    return model, parameters_of(model)


def _n_parameters(candidate: Candidate, estimates: Mapping[str, float]) -> int:
    if "weight_1" in estimates:  # the weights sum to 1
        return len(estimates) - 1
    family = getattr(candidate.distribution, "family", None)
    if isinstance(candidate.distribution, EllipticalGoF) and isinstance(family, Family):
        return 2 + int(family._is_free)
    return 3 if family in ("t", "kotz") else len(estimates)


def _penalty(column: Column, candidate: Candidate, n_parameters: int) -> float:
    n_informative = len(column.values) or len(column.bounds.low)
    penalty = n_parameters * max(math.log(n_informative) / 2, _LEAST_PENALTY)
    if candidate.has_threshold:
        penalty += _THRESHOLD_PENALTY
    if column.may_be_counts and candidate.is_of_counts != column.looks_like_counts:
        penalty += _OTHER_KIND_PENALTY
    return penalty
