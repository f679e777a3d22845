"""Tests across folds, families and groups."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.model_selection import KFold, check_cv
from sklearn.utils import indexable
from sklearn.utils.parallel import Parallel, delayed

from ._elliptical import EllipticalGoF
from ._residual import ResidualGoF
from ._result import GoFResult
from ._table import GoFTable
from ._utils.models import n_rows, take, take_inputs, unwrap
from ._utils.text import counted
from ._utils.types import Array
from .families import Family
from .kernels import Gaussian
from .methods import Exact


def _test(estimator: Any, X: Any = None, y: Any = None) -> GoFResult:
    last, X = unwrap(estimator, X)
    result: GoFResult = last.test(X, y) if isinstance(last, ResidualGoF) else last.test(X)
    return result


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
    result = _test(estimator, X, y)
    return {name: getattr(result, name) for name in ("statistic", "pvalue", "effect_size")}


def cross_val_test(
    estimator: Any,
    X: Any,
    y: Any = None,
    *,
    cv: Any = 5,
    groups: Any = None,
    n_jobs: int | None = None,
) -> GoFTable:
    """Fit on each training fold, and test the rows that were held out.

    The overall p-value is the smallest times the number of folds, which is valid however the
    folds depend on each other.

    Parameters
    ----------
    estimator : estimator
        One of skgof's, a pipeline that ends in one, or a search over either. It is cloned.
    X : array-like
        The rows.
    y : array-like, default=None
        The targets, for :class:`ResidualGoF`.
    cv : int, splitter or iterable of splits, default=5
        An integer gives consecutive folds, without shuffling.
    groups : array-like of shape (n_samples,), default=None
        For the splitter.
    n_jobs : int, default=None
        The number of folds that run at once.

    Returns
    -------
    GoFTable
        A row for each fold, labelled from 0, and an overall ``pvalue``.

    Examples
    --------
    >>> import numpy as np
    >>> from skgof import NormalGoF, cross_val_test
    >>> X = np.random.default_rng(0).exponential(size=(1000, 2))
    >>> cross_val_test(NormalGoF(random_state=0), X, cv=2).pvalue
    0.002
    """
    X, y, groups = indexable(X, y, groups)
    splits = check_cv(cv).split(X, y, groups)
    results = Parallel(n_jobs)(delayed(_test_fold)(clone(estimator), X, y, *s) for s in splits)
    return GoFTable(dict(enumerate(results)), "fold")


def _test_fold(estimator: Any, X: Any, y: Any, train: Array, test: Array) -> GoFResult:
    estimator.fit(take_inputs(estimator, X, train, train), take(y, train))
    return _test(estimator, take_inputs(estimator, X, test, train), take(y, test))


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
    results, scores, ranks = {}, {}, {}
    for label, family in _label_families(families).items():
        gof = EllipticalGoF(family, **params).fit(X)
        results[label], scores[label] = gof.test(), _held_out_score(gof)
        is_rejected = results[label].pvalue <= 0.05
        is_flexible = gof._fit.model.family._is_free and not is_rejected
        score = -results[label].effect_size if math.isnan(scores[label]) else scores[label]
        ranks[label] = is_rejected, is_flexible, -score
    return GoFTable({k: results[k] for k in sorted(ranks, key=ranks.__getitem__)}, "family", scores)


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
        One of skgof's that tests rows, or a pipeline that ends in one. It is cloned.
    X : array-like of shape (n_samples, n_features)
        The rows.
    groups : array-like of shape (n_samples,)
        The label of each row, by position.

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
    members = _members(groups, n_rows(X))
    fitted, failures = {}, []
    for label, rows in members.items():
        try:
            fitted[label] = clone(gof).fit(take(X, rows))
        except ValueError as error:
            failures.append(f"Group {label!r} ({counted(len(rows), 'row')}): {error}")
    if failures:
        raise ValueError(
            f"{len(failures)} of {len(members)} groups cannot be tested. Leave out or merge those "
            "that are too small.\n" + "\n".join(failures[:10])
        )
    return GoFTable({label: _test(estimator) for label, estimator in fitted.items()}, "group")


def _members(groups: Any, n_samples: int) -> dict[Any, Array]:
    labels = np.asarray(groups, dtype=object)
    if labels.shape != (n_samples,):
        raise ValueError(
            f"groups has shape {labels.shape}, but X has {counted(n_samples, 'row')}. Give one "
            "label for each row."
        )
    members: dict[Any, list[int]] = {}
    for position, label in enumerate(labels):
        if label is None or type(label).__name__ == "NAType" or label != label:
            raise ValueError(f"The group of row {position} is missing. Label or drop such rows.")
        members.setdefault(label.item() if isinstance(label, np.generic) else label, []).append(
            position
        )
    try:
        order = sorted(members)
    except TypeError:  # labels of mixed types
        order = list(members)
    return {label: np.array(members[label]) for label in order}
