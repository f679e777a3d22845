"""Folds whose training rows can predict their test rows.

Consecutive folds of a sorted table hold out whole groups or ranges, and no fold can predict the
only row of a level. What the model then misses would be taken for an error of the wrong
distribution.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from numbers import Integral

import numpy as np
from sklearn.model_selection import KFold, check_cv

from skgof._data._order import is_in_order
from skgof._data._wrappers import splits_by_groups
from skgof._models.regression._support import Support
from skgof._utils._cache import lazy
from skgof._utils._messages import counted
from skgof._utils._types import Array, TableLike

Splits = list[tuple[Array, Array]]
"""The positions of each fold's training rows, and of its test rows."""

_FEWEST_ROWS = 4
"""The folds of a smaller table are left as they are. By judgement."""
_MOST_COMPARED_FOLDS = 10
"""A user's splitter is compared with at most this many shuffled folds. By judgement."""
_GRAVE_RATIO = 1.5
"""The ratio of squared errors, to those of shuffled folds, beyond which a user's splitter is said
to be at fault. By judgement."""
_MOST_TOLERATED_BIAS = 0.1
"""However small the table, our own folds are shuffled if their order adds more than this share to
the squared errors. By judgement."""
_ROUNDING_ERROR = 1e-16
"""A squared error of at most this share of the variance is rounding error. By judgement."""


@dataclass(frozen=True)
class FoldPlan:
    """The splits to use, and what the reader of the result should know of them."""

    splits: Splits
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


def make_splits(
    cv: object, X: TableLike, y: TableLike, kept: Array, n_samples: int, **params: object
) -> Splits:
    """Return the splits of ``cv``, as positions among the ``kept`` rows.

    A splitter sees all the ``n_samples`` rows, and may give masks.
    """
    if isinstance(cv, Integral):
        return list(check_cv(cv).split(kept))
    if not splits_by_groups(cv):
        params.pop("groups", None)
    position_among_kept = np.full(n_samples, -1)  # a row that is not kept has -1
    position_among_kept[kept] = np.arange(len(kept))
    inputs = np.arange(n_samples) if isinstance(X, dict) else X  # a dict's length counts columns

    splits = []
    for pair in check_cv(cv).split(inputs, y, **params):
        try:
            train, test = (position_among_kept[np.asarray(rows)] for rows in pair)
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


def looks_ahead_only(splits: Splits | None) -> bool:
    """Return whether each of several folds tests later rows only, as a forecaster's do."""
    if splits is None or len(splits) < 2:
        return False
    return all(len(train) > 0 and train.max() < test.min() for train, test in splits)


def shuffled_splits(n_folds: int, n_samples: int) -> Splits:
    """Return shuffled folds. They are the same every time, so a statistic depends on no seed."""
    return list(KFold(n_folds, shuffle=True, random_state=0).split(np.arange(n_samples)))


def stratified_splits(n_folds: int, classes: Array) -> Splits:
    """Return folds that share out each class's rows evenly, and are the same every time.

    Unlike scikit-learn's, they take a class that has fewer rows than there are folds.
    """
    check_cv(n_folds).get_n_splits()  # for its error, if there are fewer than two
    shuffle = np.random.default_rng(0).permutation(len(classes))
    by_class = np.lexsort([shuffle, classes])
    fold_of_row = np.argsort(by_class) % n_folds
    return [
        (np.flatnonzero(fold_of_row != fold), np.flatnonzero(fold_of_row == fold))
        for fold in np.unique(fold_of_row)
    ]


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
    """Fix the folds if they are ours to choose, and otherwise say what is wrong with them.

    Parameters
    ----------
    splits : Splits
    is_ours : bool
        Whether the user gave just a number of folds, and not a splitter.
    support : Support
        That of the model's inputs.
    targets, fitted : ndarray of shape (n_samples, n_outputs)
        The targets, and their predictions by the fit to all the rows.
    predict : callable
        ``predict(splits, targets)`` gives the out-of-fold predictions, fold after fold.
    is_linear : bool
        Whether those predictions are a linear function of the targets.
    """
    n_samples = len(targets)
    if n_samples < _FEWEST_ROWS:
        return FoldPlan(splits)
    most_folds = n_samples if is_ours else min(n_samples, _MOST_COMPARED_FOLDS)
    n_folds = int(np.clip(len(splits), 2, most_folds))
    comparison = _Comparison(
        given=_Folds(splits, support),
        shuffled=_Folds(shuffled_splits(n_folds, n_samples), support),
        targets=targets,
        fitted=fitted,
        predict=predict,
        is_linear=is_linear,
    )
    return _fix_our_folds(comparison) if is_ours else _judge_splitter(comparison)


@dataclass(frozen=True)
class _Folds:
    """Some splits, and their lost rows: the test rows that the training rows cannot predict."""

    splits: Splits
    support: Support

    @lazy
    def are_lost(self) -> list[Array]:
        """A mask of each fold's test rows."""
        return [self.support.is_new(train, test) for train, test in self.splits]

    @property
    def n_lost(self) -> int:
        return sum(int(is_lost.sum()) for is_lost in self.are_lost)

    def without_lost_rows(self) -> Splits:
        """Return the splits without those rows, and without any fold that has no others."""
        return [
            (train, test[~is_lost])
            for (train, test), is_lost in zip(self.splits, self.are_lost, strict=True)
            if not is_lost.all()
        ]

    def hold_out_most_of_a_level(self) -> bool:
        return any(self.support.takes_most_of_a_level(test) for _, test in self.splits)


@dataclass(frozen=True)
class _Comparison:
    """The given folds beside shuffled ones. The other fields are those of `plan_folds`."""

    given: _Folds
    shuffled: _Folds
    targets: Array
    fitted: Array
    predict: Callable[[Splits, Array], Array]
    is_linear: bool

    def order_misleads(self, ratio: float) -> bool:
        """Return whether the rows' order makes some output's squared errors ``ratio`` times larger.

        The folds are fitted only if the order shows in the residuals or in the predictions.
        """
        splits = self.given.splits
        blocks = [test for _, test in splits]
        if not is_in_order(self.targets - self.fitted, blocks):
            if not is_in_order(self.fitted, blocks):
                return False
            if self.is_linear and self._reproduces_signal():
                return False  # the residuals do not depend on the signal, whatever the order
        fair_splits = self.shuffled.without_lost_rows()
        if not fair_splits:
            return False
        given_errors = self._mean_squared_errors(splits, self.targets)
        fair_errors = self._mean_squared_errors(fair_splits, self.targets)
        return bool((given_errors > ratio * fair_errors).any())

    def _reproduces_signal(self) -> bool:
        """Return whether the given folds predict targets without noise exactly."""
        errors = self._mean_squared_errors(self.given.splits, self.fitted)
        return bool((errors <= _ROUNDING_ERROR * self.fitted.var(axis=0)).all())

    def _mean_squared_errors(self, splits: Splits, values: Array) -> Array:
        """Return each output's out-of-fold error, for a model that is fitted to ``values``."""
        rows = np.concatenate([test for _, test in splits])
        return np.asarray(np.square(values[rows] - self.predict(splits, values)).mean(axis=0))


def _judge_splitter(comparison: _Comparison) -> FoldPlan:
    """Keep the user's splits, with a warning if the model cannot predict their test rows."""
    folds = comparison.given
    if looks_ahead_only(folds.splits):  # to predict a future unlike the past is the model's job
        warning = (
            f"{counted(folds.n_lost, 'test row')} have a level, or a mix of inputs, that no "
            "earlier row has. The model cannot predict them, so a true null may fail. Start with a "
            "longer training period."
        )
        return FoldPlan(folds.splits, warnings=(warning,) if folds.n_lost else ())
    if folds.n_lost:
        held_out = (
            f"{counted(folds.n_lost, 'test row')} with a level, or a mix of inputs, that the "
            "fold's training rows lack"
        )
    elif comparison.order_misleads(_GRAVE_RATIO):
        held_out = "rows unlike its training rows, as in a sorted table"
    else:
        return FoldPlan(folds.splits)
    warning = (
        f"The splitter holds out {held_out}. The model cannot predict them, so a true null may "
        "fail. Pass a number of folds as cv, which fixes this, or cv=None."
    )
    return FoldPlan(folds.splits, warnings=(warning,))


def _fix_our_folds(comparison: _Comparison) -> FoldPlan:
    """Shuffle the folds if that helps, and leave out the rows that are still lost."""
    folds = comparison.given
    plan = FoldPlan(folds.splits)
    if _should_shuffle(comparison):
        folds = comparison.shuffled
        note = "The folds were shuffled, since consecutive ones could not predict their rows."
        plan = FoldPlan(folds.splits, notes=(note,))
    if not folds.n_lost:
        return plan

    n_samples = len(comparison.targets)
    are_most_lost = folds.n_lost > n_samples / 2
    if are_most_lost:
        warning = (
            f"{folds.n_lost:,} of {n_samples:,} rows have a level, or a mix of inputs, that their "
            "fold's training rows lack. What the model misses there is in the residuals, so a true "
            "null may fail. Use cv=None, or test rows that the model has not seen."
        )
        return replace(plan, warnings=(warning,))
    note = (
        f"Left out of the test: {counted(folds.n_lost, 'row')} with a level, or a mix of "
        "inputs, that no training row of the fold has."
    )
    return FoldPlan(folds.without_lost_rows(), notes=(*plan.notes, note))


def _should_shuffle(comparison: _Comparison) -> bool:
    """Return whether consecutive folds predict their rows worse than shuffled ones would."""
    given = comparison.given
    if given.n_lost and comparison.shuffled.n_lost < given.n_lost:
        return True
    if given.hold_out_most_of_a_level():
        return True
    if given.n_lost:
        return False
    # A bias with a share t of the variance moves the skewness by about t**1.5. This share makes
    # that a fifth of its standard error, sqrt(6 / n), since 6 / 5**2 = 0.24.
    tolerated_bias = min(_MOST_TOLERATED_BIAS, (0.24 / len(comparison.targets)) ** (1 / 3))
    return comparison.order_misleads(1 + tolerated_bias)
