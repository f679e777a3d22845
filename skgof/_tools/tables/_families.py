"""Several families on the same rows, ranked."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.model_selection import KFold

from skgof._data._rows import check_rows
from skgof._data._tables import as_column
from skgof._gof.estimators._copula import CopulaGoF
from skgof._gof.estimators._distribution import DistributionGoF
from skgof._gof.estimators._elliptical import EllipticalGoF
from skgof._gof.estimators._interface import procedure_of
from skgof._gof.results._table import GoFTable
from skgof._models._residual import ResidualGoF
from skgof._tools.tables._all_families import (
    conclusion,
    estimator_for,
    handicap,
    held_out_likelihood,
    is_elliptical_family,
    shape_of,
    suitable_families,
)
from skgof._tools.tables._rows import Row, TableRows
from skgof._tools.tables._subject import Subject
from skgof._utils._types import Array
from skgof.families import Family
from skgof.families._law import standard_law
from skgof.families._names import resolve_family
from skgof.kernels import Gaussian
from skgof.methods import Exact

_FAR_BELOW = 10


def compare_families(
    X: Any,
    families: Iterable[Any] | Mapping[Any, Any] | None = None,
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

    With ``"all"``, or any family that is not elliptical, the order is that of the held-out
    log-likelihood, in which a family must gain 2 times the root of its number of further
    parameters. The method is then "omnibus" by default, and the table ends with which to use.

    Parameters
    ----------
    X : array-like of shape (n_samples, n_features)
        The rows, or the inputs of a :class:`ResidualGoF`. A fitted :class:`ResidualGoF` may
        stand here for ``X``, ``y`` and ``gof``.
    families : list or dict of str or objects from :mod:`skgof.families`, default=None
        The keys of a dict are the labels. None compares the normal, Laplace, t and Kotz
        families, the last two with estimated shapes. Other names are "skew-normal", "skew-t",
        "box-cox" and "mixture", whose normal components are counted by BIC. One column takes
        SciPy's families too. ``"all"`` alone stands for every family that suits the data.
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
    is_all, is_copula = isinstance(families, str) and families == "all", isinstance(gof, CopulaGoF)
    if families is None or (is_all and is_copula):
        families = ["normal", "t"] if is_copula else ["normal", "t", "laplace", "kotz"]
    candidates = _label_families(families)
    is_wider = not all(map(is_elliptical_family, candidates.values())) or (is_all and not is_copula)
    if is_wider and is_copula:
        raise ValueError(
            "A copula's families are elliptical ones. Leave the others out, or leave gof out."
        )
    if is_wider and gof is None and not isinstance(X, ResidualGoF):
        params = {"method": "omnibus", **params}
    fitter = _Fitter(X, y, groups, gof, params)
    if is_all and not is_copula:
        candidates = suitable_families(fitter.values(), fitter.is_elliptical_only)
    rows, tests = TableRows("family", 1), {}

    def test(label: Any) -> Row:
        fitted = fitter.fit(candidates[label])
        row, tests[label] = rows.test(Subject(fitted)), getattr(fitted, "gof_", fitted)
        return row

    found = {label: rows.attempt(test, label) for label in candidates}
    values = {label: _comparable(each) for label, each in tests.items()}
    means = {
        label: math.nan if is_copula else held_out_likelihood(tests[label], x)
        for label, x in values.items()
    }
    scores = {
        label: math.nan if is_copula or is_wider else _held_out_score(tests[label], x)
        for label, x in values.items()
    }
    totals = {
        label: np.nan_to_num(means[label] * len(x), nan=-np.inf) for label, x in values.items()
    }

    def place(label: Any) -> tuple[float, ...]:
        if not isinstance(row := found[label], Row):
            return (math.inf, 2)
        if is_wider:
            return (handicap(tests[label]) - totals[label],)
        is_rejected, best = row.result.pvalue <= 0.05, max(totals.values())
        shortfall = 0 if math.isnan(means[label]) else best - totals[label]
        is_flexible = resolve_family(candidates[label])._is_free and not is_rejected
        score = -row.result.effect_size if math.isnan(scores[label]) else scores[label]
        return shortfall if shortfall > _FAR_BELOW else 0, is_rejected, is_flexible, -score

    table = rows.table({label: found[label] for label in sorted(found, key=place)}, scores=scores)
    table.shapes = {label: shape_of(tests[label]) for label in table}
    if not is_copula:
        table.log_likelihoods = {label: means[label] for label in table}
        table._add_warning(_heap_warning(table, tests))
    table._conclusion = conclusion(table) if is_wider else ""
    return table


def _comparable(fitted: Any) -> Array:
    """The tested rows that had no gap, since each family draws values of its own."""
    rows = procedure_of(fitted).data.rows
    if rows.is_drawn is None or rows.is_censored is None:
        return rows.values
    return rows.values[~(rows.is_drawn & ~rows.is_censored).any(axis=1)]


def _heap_warning(table: GoFTable, tests: dict[Any, Any]) -> str:
    """Equal values favour a family with a sharp peak, whatever the other rows are like."""
    winner = next(iter(table))
    data = procedure_of(tests[winner]).data
    heaps = [each for each in data.screening.of_ties if each.kind == "heap" and not each.variant]
    if not heaps or data.rows.recorded is not None:
        return ""
    values = data.rows.values
    rest = values[~np.any([values[:, each.columns[0]] == each.value for each in heaps], axis=0)]
    means = {label: held_out_likelihood(tests[label], rest) for label in table}
    best = max(means, key=lambda label: np.nan_to_num(means[label], nan=-np.inf))
    if not (means[best] - means[winner]) * len(rest) > 2:
        return ""
    return (
        f"A heap of equal values chose the winner: without the {len(values) - len(rest):,} rows in "
        f"it, {best!r} has a greater held-out likelihood than {winner!r}. If those values stand "
        "for gaps, or for days with no trade, put them back as NaN and pass nan_policy='impute' or "
        "'omit'."
    )


class _Fitter:
    """Fits an estimator with each family, to the same rows or the same residuals."""

    def __init__(self, X: Any, y: Any, groups: Any, gof: Any, params: dict[str, Any]) -> None:
        model = X if isinstance(X, ResidualGoF) else gof if isinstance(gof, ResidualGoF) else None
        template = (gof if model is None else model.gof) or EllipticalGoF()
        if model is not None:
            kept = template.get_params(deep=False).keys() & EllipticalGoF().get_params().keys()
            template = EllipticalGoF(
                **{k: getattr(template, k) for k in kept - {"family", "nu", "N"}}
            )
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
        self._template, self._X, self._groups = clone(template).set_params(**params), X, groups
        self._model: Any = model
        if model is not None and model is gof:  # one fit serves every family
            self._model = clone(model).set_params(gof=self._template)
            self._model.fit(
                X, y, **{name: value for name, value in given.items() if value is not None}
            )
        self.is_plain = model is None and self._template.dependence in (None, "independent")
        names = "resolution", "location", "scatter"
        self.is_elliptical_only = any(getattr(self._template, x, None) is not None for x in names)
        self.is_plain &= self._template.nan_policy != "impute"
        self.is_plain &= getattr(self._template, "censoring", None) is None

    def values(self) -> Array | None:
        """The complete rows, if they are tested as they are."""
        if self._model is not None or not self.is_plain:
            return None
        values = check_rows(as_column(self._X), "omit").values
        return values[~np.isnan(values).any(axis=1)]

    def fit(self, family: Any) -> Any:
        if isinstance(self._template, CopulaGoF):
            own = clone(self._template).set_params(family=family, nu=None)
        else:
            own = estimator_for(
                family, self._template, self.values() if str(family) == "mixture" else None
            )
        if not isinstance(own, DistributionGoF):
            if self._model is None:
                return own.fit(as_column(self._X), groups=self._groups)
            return self._model.__skgof_retest__(own)
        if self._model is not None:
            raise ValueError("DistributionGoF cannot test a model's errors. Test their residuals_.")
        rows: Any = check_rows(as_column(self._X), self._template.nan_policy)
        return own.fit(rows)


def _label_families(families: Any) -> dict[Any, Any]:
    if isinstance(families, str | Family) or hasattr(families, "rvs"):
        families = [families]
    if not isinstance(families, Mapping):
        candidates, families = families, {}
        for family in candidates:
            label = (
                family._describe()
                if isinstance(family, Family)
                else str(getattr(family, "name", family))
            )
            families[label if label not in families else f"{label} #{len(families) + 1}"] = family
    if not families:
        raise ValueError("families is empty. Give one or more, or None for the default ones.")
    return dict(families)


def _held_out_score(fitted: EllipticalGoF, rows: Array) -> float:
    """NaN if the rows cannot spare a fold."""
    # A kernel that is wide for a law sees little, and would flatter it. Tied to the median radius,
    # the kernel has the same width in the data's units for every family that fits.
    method = Exact(Gaussian(math.sqrt(standard_law(fitted.family_, rows.shape[1]).median / 2)))
    gof = clone(fitted).set_params(
        method=method, null="auto", dependence=None, resolution=None, censoring=None
    )
    try:
        folds = KFold(5, shuffle=True, random_state=0).split(rows)
        return float(np.mean([gof.fit(rows[train]).score(rows[test]) for train, test in folds]))
    except ValueError:
        return math.nan
