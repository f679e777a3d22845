"""Symmetric, skewed, transformed and mixed families, ranked by one held-out log-likelihood."""

import math
from typing import Any

import numpy as np
from scipy import stats
from sklearn.base import clone
from sklearn.mixture import GaussianMixture
from sklearn.model_selection import KFold

from skgof._gof.estimators._distribution import DistributionGoF
from skgof._gof.estimators._elliptical import EllipticalGoF
from skgof._gof.estimators._interface import procedure_of
from skgof._gof.estimators._skewed import SKEWED_FAMILIES, SkewedGoF
from skgof._gof.results._table import GoFTable
from skgof._hypotheses._samplers import fit_distribution
from skgof._hypotheses._scipy_fit import FromZero
from skgof._hypotheses.completion._censoring import check_censoring
from skgof._utils._messages import listing, pvalue_phrase
from skgof._utils._process import without_convergence_warnings
from skgof._utils._types import Array
from skgof.families import Family
from skgof.families._law import standard_law
from skgof.families._names import resolve_family

_MOST_COMPONENTS, _MOST_ROWS = 6, 20_000


def is_elliptical_family(family: Any) -> bool:
    return isinstance(family, Family) or (
        isinstance(family, str) and family not in (*SKEWED_FAMILIES, "mixture")
    )


def suitable_families(values: Array | None, is_elliptical_only: bool) -> dict[str, Any]:
    """``values`` is None unless the rows are independent, complete, and no model's errors."""
    names = ["normal", "t", "laplace", "kotz"]
    if not is_elliptical_only:
        names += [*SKEWED_FAMILIES, *([] if values is None else ["mixture"])]
    found: dict[str, Any] = {name: name for name in names}
    if values is None or values.shape[1] > 1 or is_elliptical_only:
        return found
    own: list[Any] = [stats.logistic, stats.gumbel_r]
    if values.min() > 0:
        positive = ["lognorm", "gamma", "weibull_min", "expon", "invgauss"]
        own = [FromZero(name) for name in positive + (["beta"] if values.max() < 1 else [])]
    if values.min() >= 0 and (values == np.round(values)).all():
        own += [stats.poisson, stats.nbinom, stats.geom]
    return found | {each.name: each for each in own}


def estimator_for(family: Any, template: EllipticalGoF, values: Array | None) -> Any:
    """With those of the template's settings that it has. Any other must be at its default."""
    if is_elliptical_family(family):
        return clone(template).set_params(family=family, nu=None, N=None)
    is_skewed = isinstance(family, str) and family != "mixture"
    if isinstance(family, str) and not is_skewed:
        family = _best_mixture(values)
    own = SkewedGoF(family) if is_skewed else DistributionGoF(family)
    given, defaults = template.get_params(deep=False), EllipticalGoF().get_params()
    shared = {k: v for k, v in given.items() if k in own.get_params() and k not in ("family", "nu")}
    for name, value in given.items():
        is_harmless = name in ("family", "nu", "N") or (
            isinstance(value, str) and value in ("omit", "independent")
        )
        if (
            name not in shared
            and not is_harmless
            and value is not defaults[name]
            and str(value) != str(defaults[name])
        ):
            raise ValueError(f"{type(own).__name__} has no {name}={value!r}. Compare without it.")
    return own.set_params(**shared)


def _best_mixture(values: Array | None) -> GaussianMixture:
    """By BIC, among those of two components or more."""
    if values is None:
        raise ValueError(
            "A mixture needs independent, complete rows that are no model's errors. Leave it out."
        )
    values = values[:: 1 + len(values) // _MOST_ROWS]
    floor, best = 1e-4 * values.var(axis=0).min(), (math.inf, GaussianMixture(2))
    for count in range(2, _MOST_COMPONENTS + 1):
        model = GaussianMixture(count, reg_covar=floor, n_init=3, max_iter=300, random_state=0)
        with without_convergence_warnings():
            criterion = clone(model).fit(values).bic(values)
        if criterion >= best[0]:
            break
        best = criterion, model
    return best[1]


def held_out_likelihood(fitted: Any, values: Array) -> float:
    """The mean log density of a held-out row. One that the fit cannot give counts as very rare.

    A row with a censored value counts with the probability of having one.
    """
    values, logs = values[:: 1 + len(values) // _MOST_ROWS], []
    plain = {
        "dependence": None,
        "resolution": None,
        "censoring": None,
        "method": "exact",
        "null": "auto",
    }
    limits = getattr(fitted, "censoring_", None)
    if limits:
        low, high = check_censoring(limits, procedure_of(fitted).data.rows)
    gof = clone(fitted).set_params(**{k: v for k, v in plain.items() if k in fitted.get_params()})
    try:
        for train, test in KFold(5, shuffle=True, random_state=0).split(values):
            logs.append(_log_densities(gof, values[train], values[test]))
            if limits:
                rows = np.vstack([values[test], gof.sample(_MOST_ROWS, random_state=0)])
                own, drawn = np.split(((rows <= low) | (rows >= high)).any(axis=1), [len(test)])
                logs[-1][own] = math.log(max(drawn.mean(), 1 / _MOST_ROWS))
    except (ValueError, RuntimeError):
        return math.nan
    found = np.concatenate(logs)
    return float(np.where(np.isfinite(found), found, np.median(found) - 30).mean())


def _log_densities(gof: Any, train: Array, test: Array) -> Array:
    if isinstance(gof, DistributionGoF):
        law = fit_distribution(gof.distribution, train, np.random.default_rng(0))[0]
        if hasattr(law, "score_samples"):
            return law.score_samples(test)
        return (law.logpmf if isinstance(law.dist, stats.rv_discrete) else law.logpdf)(test[:, 0])
    if isinstance(gof.fit(train), SkewedGoF):
        return gof.score_samples(test)
    law = standard_law(gof.family_, train.shape[1])
    return law.log_density(gof.mahalanobis(test)) - np.linalg.slogdet(gof.scatter_)[1] / 2


def handicap(fitted: Any) -> float:
    """What a family must gain in held-out log-likelihood, since chance alone can give that much."""
    p = fitted.n_features_in_
    if isinstance(fitted, SkewedGoF):
        extra = p + (fitted.family == "skew-t")
    elif isinstance(fitted, DistributionGoF):
        own = fitted.distribution
        counts = {"expon": -1, "poisson": -1, "geom": -1, "nbinom": 0}
        extra = counts.get(getattr(own, "name", ""), getattr(own, "numargs", 0))
        extra = 3 * own.n_components if hasattr(own, "n_components") else extra
    else:
        extra = int(resolve_family(fitted.family)._is_free)
    return 2.0 * math.copysign(math.sqrt(abs(extra)), extra)


def shape_of(fitted: Any) -> dict[str, float]:
    if hasattr(fitted, "family_"):
        settings = fitted.family_.get_params()
        return {k: float(settings[k]) for k in ("nu", "N") if k in settings}
    if hasattr(getattr(fitted, "distribution", None), "n_components"):
        return {"components": fitted.distribution.n_components}
    return {"nu": fitted.nu_} if hasattr(fitted, "nu_") else {}


def conclusion(table: GoFTable, rejected: Any = None) -> str:
    """``rejected`` is a label that a stronger test has rejected."""
    first = next(iter(table))
    fits = [label for label, result in table.items() if result.pvalue > 0.05 and label != rejected]
    if not fits:
        return f"None of {listing(table, 12)} fits. The nearest is {first!r}."
    pvalue = pvalue_phrase(table[fits[0]].pvalue, 0, 2)
    if table[fits[0]].pvalue <= 0.15:
        pvalue += ", which is borderline"
    if fits[0] == first:
        return (
            f"Use {first!r}: it is not rejected ({pvalue}), and no other predicts clearly better."
        )
    return (
        f"Use {fits[0]!r}, the best that is not rejected ({pvalue}). {first!r} ranks first, but "
        "is rejected."
    )
