"""Several families on the same rows, ranked."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.model_selection import KFold

from .._estimators._copula import CopulaGoF
from .._estimators._elliptical import EllipticalGoF
from .._estimators._interface import procedure_of
from .._inputs._tables import as_column
from .._null._observed import ObservedRows
from .._results._result import GoFResult
from .._results._table import GoFTable
from ..families import Family
from ..families._names import resolve_family
from ..kernels import Gaussian
from ..methods import Exact
from ._rows import TableRows


def compare_families(
    X: Any,
    families: Iterable[str | Family] | Mapping[Any, str | Family] | None = None,
    *,
    gof: Any = None,
    groups: Any = None,
    **params: Any,
) -> GoFTable:
    """Test several families on the same rows, and rank them.

    Families that are not rejected at 5% come first, and among them those with no estimated
    shape, as the simpler explanation. Otherwise the order is that of the held-out score: the
    mean ``score`` of the exact method over five shuffled folds, with the bandwidth in
    proportion to each law's median radius.

    Parameters
    ----------
    X : array-like of shape (n_samples, n_features)
        The rows.
    families : list or dict of str or objects from :mod:`skgof.families`, default=None
        The keys of a dict are the labels. None compares the normal, Laplace, t and Kotz
        families, the last two with estimated shapes.
    gof : EllipticalGoF or CopulaGoF, default=None
        The test, whose family is replaced. None is ``EllipticalGoF()``. With a
        :class:`CopulaGoF`, the default families are the normal and the t, and the effect size
        takes the place of the held-out score.
    groups : array-like of shape (n_samples,), default=None
        For ``dependence="groups"``.
    **params : dict
        For the test, such as ``method`` and ``random_state``.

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
    template = EllipticalGoF() if gof is None else gof
    if not isinstance(template, EllipticalGoF | CopulaGoF):
        raise TypeError(f"gof={gof!r} has no family to vary. Pass EllipticalGoF() or CopulaGoF().")
    is_copula = isinstance(template, CopulaGoF)
    if families is None:
        families = ["normal", "t"] if is_copula else ["normal", "t", "laplace", "kotz"]
    X, candidates, scores = as_column(X), _label_families(families), {}
    rows, ranks = TableRows("family", 1), {}

    def test(label: Any) -> GoFResult:
        shapes = {name: None for name in ("nu", "N") if hasattr(template, name)}
        gof = clone(template).set_params(family=candidates[label], **shapes, **params)
        procedure = procedure_of(gof.fit(X, groups=groups))
        result = rows.test(procedure)
        scores[label] = math.nan if is_copula else _held_out_score(gof, procedure.data)
        is_rejected = result.pvalue <= 0.05
        is_flexible = resolve_family(candidates[label])._is_free and not is_rejected
        score = -result.effect_size if math.isnan(scores[label]) else scores[label]
        ranks[label] = is_rejected, is_flexible, -score
        return result

    found = {label: rows.attempt(test, label) for label in candidates}
    order = sorted(found, key=lambda label: ranks.get(label, (True, True, 0)))
    return rows.table({label: found[label] for label in order}, scores=scores)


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


def _held_out_score(fitted: EllipticalGoF, data: ObservedRows) -> float:
    """NaN if the rows are too few, or too tied, to spare a fold."""
    rows = data.rows.values
    # A kernel that is wide for a law sees little, and would flatter it. Tied to the median radius,
    # the kernel has the same width in the data's units for every family that fits.
    method = Exact(Gaussian(math.sqrt(data.fit.law.median / 2)))
    gof = clone(fitted).set_params(method=method, null="auto", dependence=None, resolution=None)
    try:
        folds = KFold(5, shuffle=True, random_state=0).split(rows)
        return float(np.mean([gof.fit(rows[train]).score(rows[test]) for train, test in folds]))
    except ValueError:
        return math.nan
