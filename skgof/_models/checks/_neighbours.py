"""The check that neighbours in time, or the rows of one group, are not alike."""

import numpy as np
from scipy import sparse

from skgof._data.screening._sorting import sort_keys
from skgof._models.adapters._base import ResidualStack
from skgof._models.checks._base import Assessment, Check, Context, least_squares, unit_scale
from skgof._models.checks._predictors import Predictor
from skgof._utils._types import Array

MOST_LAGS = 24


def autocorrelations(values: Array, lags: int) -> Array:
    """Of shape (n_batches, lags, n_columns), for a stack of unit variance."""
    sums = [np.einsum("bnk,bnk->bk", values[:, k:], values[:, :-k]) for k in range(1, lags + 1)]
    return np.stack(sums, axis=1) / values.shape[1]


def time_order(context: Context) -> Array | None:
    """The rows in the order of their times, or as given; None if that order means nothing."""
    rows, used = context.model.rows, context.used
    if context.dependence in ("independent", "serial") or len(used) < 12:
        return None
    if rows.index is not None and rows.index.times is not None:
        return np.argsort(rows.index.times[rows.positions(used)], kind="stable")
    # Rows that were sorted by their target have residuals that are alike, in any model.
    targets = rows.values[used]
    is_binary = context.model.kind == "probabilities"
    changes, expected = (
        np.diff(targets[:, 0]).astype(bool).mean(),
        (targets != targets[::-1]).mean(),
    )
    is_sorted = sort_keys(targets).any() or (
        is_binary and changes < 0.1 * max(expected, targets.std())
    )
    steps = np.sign(np.diff(targets[:, 0]))  # or sorted within many short runs
    is_sorted = is_sorted or abs(steps.sum()) > max(
        0.4 * np.abs(steps).sum(), 2.5 * len(used) ** 0.5
    )
    has_clock = context.model.is_series or any(map(_is_clock, context.inputs))
    return None if is_sorted and (is_binary or not has_clock) else np.arange(len(used))


def _is_clock(predictor: Predictor) -> bool:
    steps = np.diff(predictor.values)
    return bool(np.ptp(steps) < 0.2 * abs(steps.mean()))


class Autocorrelation(Check):
    name, weight = "autocorrelation", 1.0

    @staticmethod
    def _groups(context: Context) -> Array | None:
        groups = context.model.rows.groups
        if groups is None or context.model.has_groups or context.dependence == "groups":
            return None
        codes = np.unique(groups[context.used], return_inverse=True)[1]
        return codes if 0 < codes.max() < len(codes) - 1 else None

    @classmethod
    def applies(cls, context: Context) -> bool:
        return time_order(context) is not None or cls._groups(context) is not None

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.order, codes, n = time_order(context), self._groups(context), len(context.used)
        self._lags = max(min(MOST_LAGS, n // 5), 1)
        self._members = (
            None if codes is None else sparse.csr_array((np.ones(n), (codes, np.arange(n))))
        )
        self.weights = [] if self.order is None else [2.0, 0.5, 0.5]
        self.weights += [] if codes is None else [6.0]

    def _values(self, residuals: ResidualStack) -> Array:
        values = residuals.pearson
        if self.context.model.kind == "probabilities":  # rare events would rule Pearson's
            values = values * self.context.model.spreads[self.context.used]
        return unit_scale(unit_scale(values).clip(-4, 4))

    def _within(self, values: Array) -> Array:
        """The correlation of two rows of one group."""
        assert self._members is not None
        size, n, k = values.shape
        sums, sizes = (
            self._members @ values.swapaxes(0, 1).reshape(n, -1),
            self._members.sum(axis=1),
        )
        return np.asarray((np.square(sums).sum(axis=0) - n) / (sizes @ sizes - n)).reshape(size, k)

    def statistics(self, residuals: ResidualStack, rng: np.random.Generator) -> Array:
        values, columns = self._values(residuals), []
        if self.order is not None:
            squares = np.square(autocorrelations(values[:, self.order], self._lags))
            columns += [squares[:, 0], squares[:, :6].sum(axis=1), squares.max(axis=1)]
        if self._members is not None:
            columns.append(np.square(np.maximum(self._within(values) + 0.01, 0)))
        return np.column_stack([each.max(axis=1) for each in columns])

    def assess(self, residuals: ResidualStack, null: Array) -> Assessment:
        values, own = self._values(residuals), self.statistics(residuals, np.random.default_rng(0))
        excess = (own[0] - null.mean(axis=0)) / (null.std(axis=0) + 1e-150)
        stacks = [residuals.pearson[0].copy(), residuals.standardized[0].copy()]
        if self._members is not None and (self.order is None or excess[-1] > excess[:-1].max() / 3):
            size, members = float(self._within(values).max()), self._members
            fact = f"Two errors of one group have a correlation of {size:.2f}."
            remedy = "Give the groups random effects, or pass gof=NormalGoF(dependence='groups')."
            kept = 1 - np.sqrt(
                (1 - min(size, 0.99)) / (1 + (members.sum(axis=1) - 1) * max(size, 0))
            )
            for each in stacks:
                each -= members.T @ (members @ each * (kept / members.sum(axis=1))[:, None])
        else:
            assert self.order is not None
            found = autocorrelations(values[:, self.order], self._lags)[0]
            lag, j = np.unravel_index(
                (np.abs(found) * np.r_[1.3, np.ones(self._lags - 1)][:, None]).argmax(), found.shape
            )
            size = float(found[lag, j])
            fact = (
                f"The errors{self.context.of_output(int(j))} have an autocorrelation of "
                f"{size:.2f} at lag {lag + 1}."
            )
            remedy = (
                "Add earlier values to the model, or pass gof=NormalGoF(dependence='serial') to "
                "allow for it in the other checks."
            )
            lags = {*range(1, min(self._lags, 3) + 1), int(lag) + 1}
            for column in (x for each in stacks for x in each.T):
                series = column[self.order] - column.mean()
                past = np.column_stack([np.r_[np.zeros(k), series[:-k]] for k in lags])
                rest = series - least_squares(past, series)
                column[self.order] = column.mean() + rest * series.std() / (rest.std() + 1e-300)
        mended = residuals._replace(pearson=stacks[0][None], standardized=stacks[1][None])
        return Assessment(size, "correlation", fact, remedy, mended)
