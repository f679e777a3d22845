"""Several families on the same rows, ranked."""

import math
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.stats import CensoredData
from sklearn.base import BaseEstimator

from skgof._gof.estimators._copula import CopulaGoF
from skgof._gof.estimators._interface import procedure_of
from skgof._gof.results._result import GoFResult
from skgof._gof.results._table import GoFTable
from skgof._models._residual import ResidualGoF
from skgof._tools.tables._all_families import (
    ELLIPTICAL_FAMILIES,
    conclusion,
    handicap,
    is_elliptical_family,
    shape_of,
    suitable_families,
)
from skgof._tools.tables._column import read_column
from skgof._tools.tables._column_families import (
    GENERAL_FAMILIES,
    is_column_family,
    suitable_names,
)
from skgof._tools.tables._column_table import column_table
from skgof._tools.tables._family_fitter import FAMILY_SETTINGS, FamilyFitter
from skgof._tools.tables._held_out import held_out_likelihood, held_out_score
from skgof._tools.tables._rows import LEVEL, Row, TableRows
from skgof._tools.tables._subject import Subject
from skgof._utils._types import Array, TableLike
from skgof.families import Family
from skgof.families._names import resolve_family

_COPULA_FAMILIES = ("normal", "t")

_COLUMN_SETTINGS = ("method", "n_resamples", "n_jobs", "random_state", "verbose")
"""The settings that the tests of all the families of one column have."""

_FAR_BELOW = 10
"""A family whose held-out log-likelihood is more than this below the best, summed over the rows,
goes after all those that are not. By judgement."""

_CLEAR_GAIN = 2
"""The gain in held-out log-likelihood, summed over the rows, by which another family must win
without a heap for the user to be warned. By judgement."""

_UNTESTED_RANK = (math.inf, math.inf)
"""A key that sorts after that of every family that was tested."""


def compare_families(
    X: TableLike,
    families: Iterable[object] | Mapping[Any, object] | None = None,
    *,
    gof: BaseEstimator | None = None,
    y: ArrayLike | None = None,
    groups: ArrayLike | None = None,
    **params: object,
) -> GoFTable:
    """Test several families on the same rows, and rank them.

    Families that are not rejected at 5% come first, and among them those with no estimated
    shape, as the simpler explanation. Otherwise the order is that of the held-out score: the
    mean ``score`` of the exact method over five shuffled folds, with the bandwidth in
    proportion to each distribution's median radius. A family whose held-out log-likelihood is over
    10 below the best, summed over the rows, goes after all those that are not.

    With ``"all"``, or any family that is not elliptical, the order is that of the held-out
    log-likelihood, in which a family must gain 2 times the root of its number of further
    parameters. The method is then "omnibus" by default, and the table ends with which to use.

    The families of one column are ranked by one fit each, with BIC's penalty. The table shows their
    parameters, and :meth:`GoFTable.estimator` gives their quantiles. With ``"all"``, a family gets
    only as many of the ``n_resamples`` as its verdict needs.

    Parameters
    ----------
    X : array-like of shape (n_samples, n_features)
        The rows, or the inputs of a :class:`ResidualGoF`. A fitted :class:`ResidualGoF` may
        stand here for ``X``, ``y`` and ``gof``. One column may have gaps or numbers as text, or be
        a ``scipy.stats.CensoredData``.
    families : list or dict of str or objects from :mod:`skgof.families`, default=None
        The keys of a dict are the labels. None compares the normal, Laplace, t and Kotz
        families, the last two with estimated shapes. Other names are "skew-normal", "skew-t",
        "box-cox" and "mixture", whose normal components are counted by BIC. One column takes
        SciPy's families too, and every name that ``"all"`` shows, such as "gamma", which starts at
        0, "shifted gamma" and "zero-inflated gamma".
        ``"all"`` alone stands for every family that suits the data.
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
    _refuse_family_settings(params)
    is_copula = isinstance(gof, CopulaGoF)
    is_censored = isinstance(X, CensoredData)
    is_all = (isinstance(families, str) and families == "all") or (is_censored and families is None)
    if is_copula and (families is None or is_all):
        families = _COPULA_FAMILIES
        is_all = False
    elif families is None:
        families = ELLIPTICAL_FAMILIES
    candidates = _label_families(families)

    is_beyond_elliptical = is_all or any(
        is_column_family(family) or not is_elliptical_family(family)
        for family in candidates.values()
    )
    if is_beyond_elliptical and is_copula:
        raise ValueError(
            "A copula's families are elliptical ones. Leave the others out, or leave gof out."
        )
    if is_beyond_elliptical and gof is None and not isinstance(X, ResidualGoF):
        params = {"method": "omnibus", **params}

    is_alone = gof is None and y is None and groups is None and not isinstance(X, ResidualGoF)
    if is_alone and (is_beyond_elliptical or is_censored):
        table = _table_of_one_column(X, None if is_all else candidates, params)
        if table is not None:
            return table
    if is_censored:
        raise ValueError(
            "CensoredData is compared with SciPy's families or their names, and with no settings "
            f"but {', '.join(_COLUMN_SETTINGS)}. Leave the others out, and gof, y and groups too."
        )

    for family in candidates.values():
        if isinstance(family, str) and is_column_family(family):
            raise ValueError(
                f"{family!r} is a family of one column of independent values, with no settings but "
                f"{', '.join(_COLUMN_SETTINGS)} and nan_policy. Pass one column, or leave it out."
            )
    fitter = FamilyFitter(X, y, groups, gof, params)
    if is_all:
        candidates = suitable_families(fitter.plain_values(), fitter.is_elliptical_only)
    return _ranked_table(
        fitter, candidates, is_copula=is_copula, is_beyond_elliptical=is_beyond_elliptical
    )


def _table_of_one_column(
    X: TableLike, families: Mapping[Hashable, object] | None, params: Mapping[str, object]
) -> GoFTable | None:
    """The table of some families, or of all. None if the data or a setting needs the usual way."""
    others = {name: value for name, value in params.items() if name not in _COLUMN_SETTINGS}
    nan_policy = others.pop("nan_policy", "omit")
    if others.get("dependence") in (None, "independent"):
        others.pop("dependence", None)
    if others or not all(map(_has_likelihood, (families or {}).values())):
        return None
    # One column has no other values to draw its gaps from.
    column = read_column(X, "omit" if nan_policy == "impute" else str(nan_policy))
    if column is None:
        return None
    settings = {name: params[name] for name in _COLUMN_SETTINGS if name in params}
    return column_table(
        column,
        families or {name: name for name in suitable_names(column)},
        {"method": "omnibus", **settings},
        is_all=families is None,
    )


def _has_likelihood(family: object) -> bool:
    is_general = isinstance(family, Family) or family in GENERAL_FAMILIES
    return is_general or is_column_family(family)


def _refuse_family_settings(params: Mapping[str, object]) -> None:
    for name in FAMILY_SETTINGS:
        if name in params:
            raise ValueError(
                f"{name}={params[name]!r} would apply to every family. Give each its shape "
                "instead, as in families=['normal', skgof.families.StudentT(nu=5)]."
            )


def _label_families(families: Iterable[object]) -> dict[Hashable, object]:
    """The families by label, from one family, several, or a dict that already labels them."""
    if isinstance(families, str | Family) or hasattr(families, "rvs"):
        families = [families]
    labelled: dict[Hashable, object] = {}
    if isinstance(families, Mapping):
        labelled.update(families)
    else:
        for family in families:
            label = _default_label(family)
            if label in labelled:
                label = f"{label} #{len(labelled) + 1}"
            labelled[label] = family
    if not labelled:
        raise ValueError("families is empty. Give one or more, or None for the default ones.")
    return labelled


def _default_label(family: object) -> str:
    if isinstance(family, Family):
        return family._describe()
    return str(getattr(family, "name", family))


@dataclass
class _Entry:
    """A family that was tested, with what it is ranked by. A measure that it lacks is NaN."""

    family: object
    """The family as the user gave it."""
    gof: BaseEstimator
    """The fitted test of the rows, or of a model's residuals."""
    result: GoFResult
    values: Array
    """The rows on which it is compared with the others."""
    log_likelihood: float = math.nan
    """The mean over the held-out rows."""
    score: float = math.nan

    @property
    def total_log_likelihood(self) -> float:
        """The sum over the held-out rows, or minus infinity if there is none."""
        return np.nan_to_num(self.log_likelihood * len(self.values), nan=-np.inf)


def _ranked_table(
    fitter: FamilyFitter,
    candidates: Mapping[Hashable, object],
    *,
    is_copula: bool,
    is_beyond_elliptical: bool,
) -> GoFTable:
    """Test each family, and make their table, best first."""
    # The other completions of missing values would take five times as long.
    rows = TableRows("family", n_tests=1, tests_redraws=False)

    def test(family: object) -> Row:
        return rows.test(Subject(fitter.fit(family)))

    outcomes = rows.attempt_each(test, candidates)
    entries: dict[Hashable, _Entry] = {}
    for label, row in outcomes.items():
        if isinstance(row, Row) and row.subject is not None:
            gof = getattr(row.subject.estimator, "gof_", row.subject.estimator)
            entries[label] = _Entry(candidates[label], gof, row.result, _comparable_values(gof))
    if not is_copula:
        for entry in entries.values():
            entry.log_likelihood = held_out_likelihood(entry.gof, entry.values)
    if not is_copula and not is_beyond_elliptical:
        for entry in entries.values():
            entry.score = held_out_score(entry.gof, entry.values)

    def rank(label: Hashable) -> tuple[float, ...]:
        if label not in entries:
            return _UNTESTED_RANK
        entry = entries[label]
        if is_beyond_elliptical:
            return (handicap(entry.gof) - entry.total_log_likelihood,)
        return _elliptical_rank(entry, entries.values())

    ranked = {label: outcomes[label] for label in sorted(outcomes, key=rank)}
    table = rows.table(ranked, scores={label: entry.score for label, entry in entries.items()})
    table.shapes = {label: shape_of(entries[label].gof) for label in table}
    if not is_copula:
        table.log_likelihoods = {label: entries[label].log_likelihood for label in table}
        table._add_warning(_heap_warning(table, entries))
    table._conclusion = conclusion(table) if is_beyond_elliptical else ""
    return table


def _elliptical_rank(entry: _Entry, rivals: Iterable[_Entry]) -> tuple[float, ...]:
    """The key that sorts elliptical families, best first, as `compare_families` describes."""
    best = max(rival.total_log_likelihood for rival in rivals)
    shortfall = 0 if math.isnan(entry.log_likelihood) else best - entry.total_log_likelihood
    large_shortfall = shortfall if shortfall > _FAR_BELOW else 0
    is_rejected = entry.result.pvalue <= LEVEL
    passed_with_free_shape = resolve_family(entry.family)._is_free and not is_rejected
    misfit = entry.result.effect_size if math.isnan(entry.score) else -entry.score
    return large_shortfall, is_rejected, passed_with_free_shape, misfit


def _comparable_values(gof: BaseEstimator) -> Array:
    """The tested rows that had no gap, since each family draws values of its own."""
    rows = procedure_of(gof).data.rows
    if rows.is_drawn is None or rows.is_censored is None:
        return rows.values
    was_missing = rows.is_drawn & ~rows.is_censored
    return rows.values[~was_missing.any(axis=1)]


def _heap_warning(table: GoFTable, entries: Mapping[Hashable, _Entry]) -> str:
    """A warning if another family would win without a heap of equal values, and otherwise no text.

    Equal values favour a family with a sharp peak, whatever the other rows are like.
    """
    winner = next(iter(table))
    data = procedure_of(entries[winner].gof).data
    heaps = [tie for tie in data.screening.of_ties if tie.kind == "heap" and not tie.variant]
    if not heaps or data.rows.recorded is not None:
        return ""
    values = data.rows.values
    is_in_heap = np.any([values[:, heap.columns[0]] == heap.value for heap in heaps], axis=0)
    unheaped = values[~is_in_heap]
    likelihoods = {label: held_out_likelihood(entries[label].gof, unheaped) for label in table}
    best = max(likelihoods, key=lambda label: np.nan_to_num(likelihoods[label], nan=-np.inf))
    gain = (likelihoods[best] - likelihoods[winner]) * len(unheaped)
    if math.isnan(gain) or gain <= _CLEAR_GAIN:
        return ""
    return (
        f"A heap of equal values chose the winner: without the {len(values) - len(unheaped):,} "
        f"rows in it, {best!r} has a greater held-out likelihood than {winner!r}. If those values "
        "stand for gaps, or for days with no trade, put them back as NaN and pass "
        "nan_policy='impute' or 'omit'."
    )
