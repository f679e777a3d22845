"""Tests across folds, families and groups."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.model_selection import KFold

from ._elliptical import EllipticalGoF
from ._labels import check_labels
from ._result import GoFResult
from ._table import GoFTable
from ._table_rows import TableRows, fit_for_test, nan_policy_of, run_test
from ._utils.models import n_rows, take
from ._utils.text import counted
from ._utils.types import Array
from ._validation import as_column, refuse_lazy
from .families import Family
from .kernels import Gaussian
from .methods import Exact


def gof_scorer(estimator: Any, X: Any, y: Any = None) -> dict[str, float]:
    """A scorer for ``cross_validate`` and searches, which runs the test.

    The statistic and the effect size are not negated: a search should refit on ``"pvalue"``.

    Parameters
    ----------
    estimator : fitted estimator
        One of skgof's, a pipeline that ends in one, or a search over either.
    X : array-like
        New rows, or the training rows, which get the in-sample test.
    y : array-like, default=None
        The targets, for :class:`ResidualGoF`.

    Returns
    -------
    dict
        With the keys ``"statistic"``, ``"pvalue"`` and ``"effect_size"``.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn.model_selection import cross_validate
    >>> from skgof import NormalGoF, gof_scorer
    >>> X = np.random.default_rng(0).exponential(size=(1000, 2))
    >>> scores = cross_validate(NormalGoF(random_state=0), X, scoring=gof_scorer, cv=2)
    >>> scores["test_pvalue"]
    array([0.001, 0.001])
    """
    result = run_test(estimator, X, y)
    return {name: getattr(result, name) for name in ("statistic", "pvalue", "effect_size")}


def compare_families(
    X: Any,
    families: Iterable[str | Family] | Mapping[Any, str | Family] | None = None,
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
    **params : dict
        For :class:`EllipticalGoF`, such as ``method`` and ``random_state``.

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
    X, candidates, scores = as_column(X), _label_families(families), {}
    rows, ranks = TableRows("family", 1), {}

    def test(label: Any) -> GoFResult:
        gof = EllipticalGoF(candidates[label], **params).fit(X)
        result, scores[label] = rows.test(gof), _held_out_score(gof)
        is_rejected = result.pvalue <= 0.05
        is_flexible = gof._fit.model.family._is_free and not is_rejected
        score = -result.effect_size if math.isnan(scores[label]) else scores[label]
        ranks[label] = is_rejected, is_flexible, -score
        return result

    found = {label: rows.attempt(test, label) for label in candidates}
    order = sorted(found, key=lambda label: ranks.get(label, (True, True, 0)))
    return rows.table({label: found[label] for label in order}, scores=scores)


def _label_families(families: Any) -> dict[Any, Any]:
    if families is None:
        families = ["normal", "t", "laplace", "kotz"]
    if isinstance(families, str | Family):
        families = [families]
    if not isinstance(families, Mapping):
        candidates, families = families, {}
        for family in candidates:
            label = family._describe() if isinstance(family, Family) else str(family)
            families[label if label not in families else f"{label} #{len(families) + 1}"] = family
    if not families:
        raise ValueError("families is empty. Give one or more, or None for the default four.")
    return dict(families)


def _held_out_score(fitted: EllipticalGoF) -> float:
    """NaN if the rows are too few, or too tied, to spare a fold."""
    rows = fitted._rows.values
    # A kernel that is wide for a law sees little, and would flatter it. Tied to the median radius,
    # the kernel has the same width in the data's units for every family that fits.
    method = Exact(Gaussian(math.sqrt(fitted._fit.law.median / 2)))
    gof = clone(fitted).set_params(method=method, null="auto")
    try:
        folds = KFold(5, shuffle=True, random_state=0).split(rows)
        return float(np.mean([gof.fit(rows[train]).score(rows[test]) for train, test in folds]))
    except ValueError:
        return math.nan


def check_groups(gof: Any, X: Any, groups: Any) -> GoFTable:
    """Test within each group, as LDA, QDA and MANOVA assume a law within each class.

    Each group has its own location and scatter: whether the scatters are equal is not tested.

    Parameters
    ----------
    gof : estimator
        One of skgof's that tests rows, or a pipeline that ends in one. It is cloned. With a
        ``FrozenEstimator``, each group is tested against its fitted law.
    X : array-like of shape (n_samples, n_features)
        The rows.
    groups : array-like of shape (n_samples,) or (n_samples, n_factors)
        The label of each row, by position. With several columns, each combination is a group.
        Rows with no label are left out if ``gof`` has ``nan_policy="omit"``.

    Returns
    -------
    GoFTable
        A row for each group, with Holm's ``adjusted_pvalues`` and an overall ``pvalue``.

    Examples
    --------
    >>> from sklearn.datasets import load_wine
    >>> from skgof import NormalGoF, check_groups
    >>> X, y = load_wine(return_X_y=True)
    >>> check_groups(NormalGoF(random_state=0), X, y).pvalue
    0.003
    """
    refuse_lazy(X)
    X = as_column(X)
    labels, codes = check_labels(groups, n_rows(X), nan_policy_of(gof))
    order = np.argsort(codes, kind="stable")
    unlabelled, *members = np.split(order, np.searchsorted(codes[order], range(len(labels))))
    rows = TableRows("group", len(labels))

    def test(positions: Array) -> GoFResult:
        try:
            return rows.test(*fit_for_test(gof, take(X, positions)))
        except ValueError as error:
            raise ValueError(f"With {counted(len(positions), 'row')}: {error}") from error

    found = {label: rows.attempt(test, each) for label, each in zip(labels, members, strict=True)}
    return rows.table(found, n_unlabelled=len(unlabelled))
