"""Whether rounding, ties or repeated rows would by themselves make a true null fail."""

from collections.abc import Callable

import numpy as np
from scipy.special import ndtr, ndtri

from .._estimation import Fit
from .._utils.random import Stream, generator
from .._utils.text import counted, named
from .._utils.types import Array
from .._validation import Rows
from ._resampler import Resampler

_WORK = 2e8
_ALARM = 0.08
"""The estimate ignores that ties also widen the null, so this is where the true rate passes 10%."""


def ties_warning(
    rows: Rows, fit: Fit, task: Resampler, pvalue: Callable[[Array], float], floor: float
) -> str:
    """Give samples from the fitted law the data's ties, and see how far their p-values move."""
    n = len(rows.values)
    columns = [_Ties(column) for column in rows.values.T]
    # The squared width of a column's steps, against its spread given the other columns.
    inflation = np.square(fit.whitener * np.sqrt(np.diag(fit.scatter))[:, None]).sum(axis=1)
    coarseness = np.array([column.coarseness for column in columns]) * inflation
    copies = _copies(rows.values) if coarseness.all() else np.arange(n)
    n_repeats = int((copies != np.arange(n)).sum())
    repeated = n_repeats > 1 and not all(column.step for column in columns)
    if n * coarseness.sum() < 0.1 and not repeated:
        return ""

    shifts = []
    size = int(np.clip(_WORK / 8 // task.work, 1, 16))
    for index in range(4):
        clean = task.design.law.sample(generator(0, Stream.TIES, index), size, n)
        tied = fit.restore(clean)
        for sample in tied:
            for column, ties in zip(sample.T, columns, strict=True):
                ties.impose(column)
        if n_repeats and not repeated:
            expected = (_copies(tied[0]) != np.arange(n)).sum()
            repeated = n_repeats > 1.5 * expected + 3 * np.sqrt(expected + 1)
        tied = (tied[:, copies] if repeated else tied) - fit.location
        scores = []
        for stack in (clean, tied @ fit.whitener):
            try:
                with np.errstate(divide="raise", invalid="raise"):
                    values = task.measure(stack, generator(1, Stream.TIES, index))[:, :-1]
                pvalues = [pvalue(each) for each in values]
            except (FloatingPointError, np.linalg.LinAlgError):  # the ties left no scatter
                pvalues = [floor] * size
            scores.append(ndtri(np.clip(pvalues, floor / 2, 0.999)))
        shifts.append(scores[0] - scores[1])
    rate = float(ndtr(ndtri(0.05) + np.mean(shifts)))
    if rate <= _ALARM:
        return ""

    coarse = rows.column_labels(coarseness >= coarseness.max() / 4)
    cause = f"rounded or tied values in {named('column', coarse)}"
    if repeated and n_repeats > n / 100:
        cause = f"{counted(n_repeats, 'repeated row')}, or {cause}"
    return (
        f"The data has {cause}. The families are continuous, so with such ties a true null would "
        f"be rejected about {max(rate, 0.1):.0%} of the time at the 5% level. Drop repeated rows "
        "and columns of labels, add uniform noise as wide as the rounding, or test a discrete law "
        "with DistributionGoF."
    )


class _Ties:
    """The ties of one column."""

    def __init__(self, column: Array) -> None:
        self.coarseness = 0.0
        self.step = 0.0
        """Of the grid that the values lie on; 0 if there is none."""
        ordered = np.sort(column)
        is_new = np.r_[True, ordered[1:] != ordered[:-1]]
        if is_new.all():
            return
        self._values = ordered[is_new]
        self._counts = np.diff(np.flatnonzero(is_new), append=len(column))
        self.coarseness = float(self._counts @ (np.square(self._counts) - 1.0)) / len(column) ** 3
        gaps = np.diff(self._values)
        if len(gaps) and gaps.min() > np.median(gaps) / 20:
            self.step = float(gaps.min())

    def impose(self, column: Array) -> None:
        """In place: round to the grid, or if that explains too few ties, tie as many by rank."""
        if not self.coarseness:
            return
        if self.step:
            origin = self._values[len(self._values) // 2]
            rounded = origin + self.step * np.round((column - origin) / self.step)
            if self._counts.max() <= 2 * np.unique(rounded, return_counts=True)[1].max() + 5:
                column[:] = rounded
                return
        order = np.argsort(column)
        sums = np.add.reduceat(column[order], np.cumsum(self._counts) - self._counts)
        column[order] = np.repeat(sums / self._counts, self._counts)


def _copies(values: Array) -> Array:
    """For each row, the position of the first that equals it."""
    _, first, inverse = np.unique(values, axis=0, return_index=True, return_inverse=True)
    return first[inverse.ravel()]
