"""Folds whose training rows can predict their test rows.

Consecutive folds of a sorted table hold out whole groups or ranges, and no fold can predict the
only row of a level. What the model then misses would be taken for an error of the wrong law.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

import numpy as np
from sklearn.model_selection import KFold, check_cv
from sklearn.utils.metadata_routing import get_routing_for_object

from skgof._data._order import is_in_order
from skgof._models.regression._support import Support
from skgof._utils._messages import counted
from skgof._utils._types import Array

Splits = list[tuple[Array, Array]]

_GRAVE = 1.5
"""The ratio of squared errors at which a user's splitter is said to be at fault."""


@dataclass(frozen=True)
class FoldPlan:
    """The splits to use, and what the reader of the result should know of them."""

    splits: Splits
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


def make_splits(cv: Any, X: Any, y: Any, kept: Array, n_samples: int, **params: Any) -> Splits:
    """Positions among the ``kept`` rows. A splitter sees all the rows, and may give masks."""
    if isinstance(cv, Integral):
        return list(check_cv(cv).split(kept))
    params = params if splits_by_groups(cv) else {k: v for k, v in params.items() if k != "groups"}
    indices, everyone = np.full(n_samples, -1), np.arange(n_samples)
    indices[kept] = np.arange(len(kept))
    splits = []
    for pair in check_cv(cv).split(everyone if isinstance(X, dict) else X, y, **params):
        try:
            train, test = (indices[np.asarray(part)] for part in pair)
        except IndexError as error:
            raise ValueError(
                f"A split of cv does not fit the {counted(n_samples, 'row')}: {error}. Give pairs "
                "of training and test rows, as positions or as boolean masks."
            ) from None
        if (test >= 0).any():
            splits.append((train[train >= 0], test[test >= 0]))
    if not splits:
        raise ValueError(f"cv={cv!r} gives no split with a test row. A generator serves only once.")
    return splits


def splits_by_groups(cv: Any) -> bool:
    """Whether a splitter wants the groups. One that is not scikit-learn's may."""
    if not hasattr(cv, "get_n_splits"):
        return False
    is_known = type(cv).__module__.startswith("sklearn.")
    return not is_known or bool(get_routing_for_object(cv).consumes("split", ["groups"]))


def shuffled_splits(n_folds: int, n_samples: int) -> Splits:
    """The same every time, so that a statistic depends on no seed."""
    return list(KFold(n_folds, shuffle=True, random_state=0).split(np.arange(n_samples)))


def stratified_splits(n_folds: int, classes: Array) -> Splits:
    """Unlike scikit-learn's, they take a class that has fewer rows than there are folds."""
    check_cv(n_folds).get_n_splits()
    order = np.lexsort([np.random.default_rng(0).permutation(len(classes)), classes])
    folds = np.argsort(order) % n_folds
    return [(np.flatnonzero(folds != k), np.flatnonzero(folds == k)) for k in np.unique(folds)]


def plan_folds(
    splits: Splits,
    is_ours: bool,
    support: Support,
    targets: Array,
    fitted: Array,
    predict: Callable[[Splits, Array], Array],
    *,
    is_linear: bool = False,
) -> FoldPlan:
    """Mend the folds if they are ours to choose, and otherwise say what is wrong with them.

    ``predict(splits, targets)`` gives the out-of-fold predictions, fold after fold.
    """
    n = len(targets)
    if n < 4:
        return FoldPlan(splits)
    plan, lost = FoldPlan(splits), _new_rows(support, splits)
    shuffled = shuffled_splits(int(np.clip(len(splits), 2, n if is_ours else min(n, 10))), n)

    def error(folds: Splits, values: Array) -> Array:
        rows = np.concatenate([test for _, test in folds])
        return np.asarray(np.square(values[rows] - predict(folds, values)).mean(axis=0))

    def order_misleads(ratio: float) -> bool:
        blocks = [test for _, test in splits]
        if not is_in_order(targets - fitted, blocks):
            if not is_in_order(fitted, blocks):
                return False
            if is_linear and (error(splits, fitted) <= 1e-16 * fitted.var(axis=0)).all():
                return False  # the residuals do not depend on the signal, whatever the order
        fair = _without(shuffled, _new_rows(support, shuffled))
        return bool(fair and (error(splits, targets) > ratio * error(fair, targets)).any())

    if not is_ours:
        remedy = "Pass a number of folds as cv, which mends this, or cv=None."
        if _count(lost):
            fault = f"{counted(_count(lost), 'test row')} with a level, or a mix of inputs,"
            fault = f"holds out {fault} that the fold's training rows lack"
        elif order_misleads(_GRAVE):
            fault = "holds out rows unlike its training rows, as in a sorted table"
        else:
            return plan
        message = f"The splitter {fault}. The model cannot predict them, so a true null may fail."
        return replace(plan, warnings=(f"{message} {remedy}",))

    lost_if_shuffled = _new_rows(support, shuffled) if _count(lost) else lost
    # A bias of this share of the variance moves the skewness by a fifth of its standard error.
    tolerance = min(0.1, (0.24 / n) ** (1 / 3))
    if (
        _count(lost_if_shuffled) < _count(lost)
        or any(support.takes_most_of_a_level(test) for _, test in splits)
        or (not _count(lost) and order_misleads(1 + tolerance))
    ):
        note = "The folds were shuffled, since consecutive ones could not predict their rows."
        plan, lost = FoldPlan(shuffled, (note,)), _new_rows(support, shuffled)
    if _count(lost) > n / 2:
        message = (
            f"{_count(lost):,} of {n:,} rows have a level, or a mix of inputs, that their fold's "
            "training rows lack. What the model misses there is in the residuals, so a true null "
            "may fail. Use cv=None, or test rows that the model has not seen."
        )
        return replace(plan, warnings=(message,))
    if _count(lost):
        note = (
            f"Left out of the test: {counted(_count(lost), 'row')} with a level, or a mix of "
            "inputs, that no training row of the fold has."
        )
        plan = FoldPlan(_without(plan.splits, lost), (*plan.notes, note))
    return plan


def _new_rows(support: Support, splits: Splits) -> list[Array]:
    return [support.is_new(*split) for split in splits]


def _count(lost: list[Array]) -> int:
    return sum(int(each.sum()) for each in lost)


def _without(splits: Splits, lost: list[Array]) -> Splits:
    pairs = zip(splits, lost, strict=True)
    return [(train, test[~out]) for (train, test), out in pairs if not out.all()]
