"""Several families on the same rows, ranked."""

import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.model_selection import KFold

from .._estimators._copula import CopulaGoF
from .._estimators._elliptical import EllipticalGoF
from .._estimators._interface import procedure_of
from .._estimators._residual import ResidualGoF
from .._inputs._tables import as_column
from .._results._table import GoFTable
from .._types import Array
from ..families import Family
from ..families._law import standard_law
from ..families._names import resolve_family
from ..kernels import Gaussian
from ..methods import Exact
from ._rows import Row, TableRows
from ._subject import Subject

_FAR_BELOW = 10


def compare_families(
    X: Any,
    families: Iterable[str | Family] | Mapping[Any, str | Family] | None = None,
    *,
    gof: Any = None,
    y: Any = None,
    groups: Any = None,
    **params: Any,
) -> GoFTable:
    """Test several families on the same rows, and rank them.

    Families that are not rejected at 5% come first, and among them those with no estimated
    shape, as the simpler explanation. Otherwise the order is that of the held-out score: the
    mean ``score`` of the exact method over five shuffled folds, with the bandwidth in
    proportion to each law's median radius. A family whose held-out log-likelihood is over 10 below
    the best, summed over the rows, goes after all those that are not.

    Parameters
    ----------
    X : array-like of shape (n_samples, n_features)
        The rows, or the inputs of a :class:`ResidualGoF`. A fitted :class:`ResidualGoF` may
        stand here for ``X``, ``y`` and ``gof``.
    families : list or dict of str or objects from :mod:`skgof.families`, default=None
        The keys of a dict are the labels. None compares the normal, Laplace, t and Kotz
        families, the last two with estimated shapes.
    gof : EllipticalGoF, CopulaGoF or ResidualGoF, default=None
        The test, whose family is replaced. None is ``EllipticalGoF()``. With a
        :class:`CopulaGoF`, the default families are the normal and the t, and the effect size
        takes the place of the held-out score.
    y : array-like, default=None
        The targets, for a :class:`ResidualGoF`, whose errors are taken to be additive.
    groups : array-like of shape (n_samples,), default=None
        For ``dependence="groups"``.
    **params : dict
        For the test, such as ``method`` and ``random_state``. ``sample_weight`` goes to the ``fit``
        of a :class:`ResidualGoF`.

    Returns
    -------
    GoFTable
        A row for each family, best first. A name is its own label.

    Examples
    --------
    >>> from skgof import compare_families
    >>> from scipy.stats import multivariate_t
    >>> X = multivariate_t([0, 0], df=3).rvs(400, random_state=0)
    >>> list(compare_families(X, ["normal", "laplace", "t"], random_state=0))
    ['t', 'laplace', 'normal']
    """
    if shapes := [name for name in ("family", "nu", "N") if name in params]:
        raise ValueError(
            f"{shapes[0]}={params[shapes[0]]!r} would apply to every family. Give each its shape "
            "instead, as in families=['normal', skgof.families.StudentT(nu=5)]."
        )
    fit = _fitter(X, y, groups, gof, params)
    is_copula = isinstance(gof, CopulaGoF)
    if families is None:
        families = ["normal", "t"] if is_copula else ["normal", "t", "laplace", "kotz"]
    candidates, rows = _label_families(families), TableRows("family", 1)
    ranks, scores, totals, means, fitted_shapes, tests = {}, {}, {}, {}, {}, {}

    def test(label: Any) -> Row:
        fitted = fit(candidates[label])
        row, own = rows.test(Subject(fitted)), getattr(fitted, "gof_", fitted)
        tests[label], values = own, procedure_of(own).data.rows.values
        held_out = (math.nan, math.nan) if is_copula else _held_out(own, values)
        scores[label], means[label] = held_out
        totals[label] = means[label] * row.result.n_samples
        settings = own.family_.get_params()
        fitted_shapes[label] = {k: float(settings[k]) for k in ("nu", "N") if k in settings}
        is_rejected = row.result.pvalue <= 0.05
        is_flexible = resolve_family(candidates[label])._is_free and not is_rejected
        score = -row.result.effect_size if math.isnan(scores[label]) else scores[label]
        ranks[label] = is_rejected, is_flexible, -score
        return row

    found = {label: rows.attempt(test, label) for label in candidates}
    best = max((total for total in totals.values() if not math.isnan(total)), default=math.nan)

    def place(label: Any) -> tuple[float, ...]:
        shortfall = best - totals.get(label, -math.inf)
        return shortfall if shortfall > _FAR_BELOW else 0, *ranks.get(label, (2,))

    table = rows.table({label: found[label] for label in sorted(found, key=place)}, scores=scores)
    table.shapes = {label: fitted_shapes[label] for label in table}
    table.log_likelihoods = {} if is_copula else {label: means[label] for label in table}
    if not is_copula:
        table._add_warning(_heap_warning(table, tests))
    return table


def _heap_warning(table: GoFTable, tests: dict[Any, EllipticalGoF]) -> str:
    """Equal values favour a family with a sharp peak, whatever the other rows are like."""
    winner = next(iter(table))
    data = procedure_of(tests[winner]).data
    heaps = [each for each in data.screening.of_ties if each.kind == "heap" and not each.variant]
    if not heaps or data.rows.recorded is not None:
        return ""
    values = data.rows.values
    rest = values[~np.any([values[:, each.columns[0]] == each.value for each in heaps], axis=0)]
    means = {label: _held_out(tests[label], rest)[1] for label in table}
    best = max(means, key=lambda label: np.nan_to_num(means[label], nan=-np.inf))
    if not (means[best] - means[winner]) * len(rest) > 2:
        return ""
    return (
        f"A heap of equal values chose the winner: without the {len(values) - len(rest):,} rows in "
        f"it, {best!r} has a greater held-out likelihood than {winner!r}. If those values stand "
        "for gaps, or for days with no trade, put them back as NaN and pass nan_policy='omit'."
    )


def _fitter(X: Any, y: Any, groups: Any, gof: Any, params: dict[str, Any]) -> Callable[[Any], Any]:
    """From a family to the estimator that is fitted with it."""
    model = X if isinstance(X, ResidualGoF) else gof if isinstance(gof, ResidualGoF) else None
    template = (gof if model is None else model.gof) or EllipticalGoF()
    if model is not None:
        kept = {k: v for k, v in template.get_params(deep=False).items() if k not in ("nu", "N")}
        template = EllipticalGoF(**kept)
    elif not isinstance(template, EllipticalGoF | CopulaGoF):
        raise TypeError(
            f"gof={gof!r} has no family to vary. Pass EllipticalGoF(), CopulaGoF() or a "
            "ResidualGoF."
        )
    if (y is None) == (model is not None and model is gof):
        raise ValueError(
            "y and a ResidualGoF go together. Call compare_families(X, gof=ResidualGoF(model), "
            "y=y), or compare_families(fitted) with one that is fitted."
        )
    given = {"groups": groups, "sample_weight": model and params.pop("sample_weight", None)}
    given = {name: value for name, value in given.items() if value is not None}

    def fit(family: Any) -> Any:
        shapes = {name: None for name in ("nu", "N") if hasattr(template, name)}
        own = clone(template).set_params(family=family, **shapes, **params)
        if model is None:
            return own.fit(as_column(X), groups=groups)
        # One fit of the model serves every family, so that all judge the same residuals.
        return fitted_model.__skgof_retest__(own)

    fitted_model: Any = model
    if model is not None and model is gof:
        fitted_model = clone(model).set_params(gof=clone(template).set_params(**params))
        fitted_model.fit(X, y, **given)
    return fit


def _label_families(families: Any) -> dict[Any, Any]:
    if isinstance(families, str | Family):
        families = [families]
    if not isinstance(families, Mapping):
        candidates, families = families, {}
        for family in candidates:
            label = family._describe() if isinstance(family, Family) else str(family)
            families[label if label not in families else f"{label} #{len(families) + 1}"] = family
    if not families:
        raise ValueError("families is empty. Give one or more, or None for the default ones.")
    return dict(families)


def _held_out(fitted: EllipticalGoF, rows: Array) -> tuple[float, float]:
    """The score, and the log-likelihood of a row. NaN if the rows cannot spare a fold."""
    # A kernel that is wide for a law sees little, and would flatter it. Tied to the median radius,
    # the kernel has the same width in the data's units for every family that fits.
    method = Exact(Gaussian(math.sqrt(standard_law(fitted.family_, rows.shape[1]).median / 2)))
    gof = clone(fitted).set_params(method=method, null="auto", dependence=None, resolution=None)
    scores, total = [], 0.0
    try:
        for train, test in KFold(5, shuffle=True, random_state=0).split(rows):
            scores.append(gof.fit(rows[train]).score(rows[test]))
            law = standard_law(gof.family_, rows.shape[1])
            total += law.log_density(gof.mahalanobis(rows[test])).sum()
            total -= len(test) * np.linalg.slogdet(gof.scatter_)[1] / 2
    except ValueError:
        return math.nan, math.nan
    return float(np.mean(scores)), float(total / len(rows))
