"""One column whose families are compared: its values, and what each of them stands for."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.stats import CensoredData

from skgof._data._resolution import find_step
from skgof._data._rows import Rows, check_rows
from skgof._data._tables import NamedColumns, as_column
from skgof._data.reading._table import read_as_typed
from skgof._data.screening._tied_column import coarseness
from skgof._hypotheses.column._bounds import Bounds
from skgof._hypotheses.column._zeros import ZeroInflated
from skgof._utils._messages import counted
from skgof._utils._types import Array, TableLike

HARMFUL_COARSENESS = 0.1
"""Ties can move a test if the rows times the columns' coarseness exceed this. By judgement."""

_LARGEST_MEDIAN_COUNT = 1000
"""Whole numbers with a larger median are not tried as counts. By judgement."""

_SMALL_MEDIAN_COUNT = 10
"""Whole numbers that start at 0 or 1, with a median up to this, are counts. By judgement."""

_MASS_RATIO = 3
"""Zeros are a mass if they are over so many times as common as any other value. By judgement."""

_IMPOSSIBLE_VALUE_PENALTY = 30
"""A value that a fit cannot give has the median log-likelihood, less this. By judgement."""

_EDGE = 1e-9
"""A guard that keeps a draw within its cell."""


@dataclass(frozen=True)
class Column:
    """The known values of one variable."""

    data: Rows | CensoredData
    """What an estimator is fitted to."""
    bounds: Bounds
    notes: tuple[str, ...] = ()
    """How the user's column was read."""

    @classmethod
    def of(cls, data: Rows | CensoredData, notes: tuple[str, ...] = ()) -> "Column":
        if isinstance(data, Rows):
            return cls(data, Bounds(data.values[:, 0], data.values[:, 0]), notes)
        bounds = Bounds.of(data)
        if bounds.is_exact.all():
            return cls.of(check_rows(bounds.low[:, None], None), notes)
        return cls(data, bounds, notes)

    @property
    def is_censored(self) -> bool:
        return isinstance(self.data, CensoredData)

    @cached_property
    def values(self) -> Array:
        """The values that are not censored."""
        return self.bounds.low[self.bounds.is_exact]

    @property
    def is_positive(self) -> bool:
        """Whether every value can be above 0, and none has a negative lower limit."""
        low = self.bounds.low
        return bool((self.bounds.high > 0).all() and (low[np.isfinite(low)] >= 0).all())

    @property
    def has_zeros(self) -> bool:
        """Whether the column is complete, and its least value is 0."""
        return not self.is_censored and bool(self.values.min() == 0)

    @property
    def has_mass_at_zero(self) -> bool:
        """Whether there are far more zeros than rounding can explain."""
        if not self.has_zeros:
            return False
        n_zeros, *others = np.unique(self.values, return_counts=True)[1]
        return bool(n_zeros > _MASS_RATIO * max(others))

    @property
    def is_below_one(self) -> bool:
        limits = np.r_[self.bounds.low, self.bounds.high]
        return bool(limits[np.isfinite(limits)].max() < 1)

    @cached_property
    def is_whole(self) -> bool:
        return not self.is_censored and not (self.values % 1).any()

    @cached_property
    def may_be_counts(self) -> bool:
        if not self.is_whole or self.values.min() < 0:
            return False
        return self.step == 1 and bool(np.median(self.values) <= _LARGEST_MEDIAN_COUNT)

    @property
    def looks_like_counts(self) -> bool:
        """Whether whole numbers are small or reach 0, as few rounded measurements do."""
        return self.is_small_counts or (self.may_be_counts and self.has_zeros)

    @property
    def is_small_counts(self) -> bool:
        starts_low = self.may_be_counts and bool(self.values.min() <= 1)
        return starts_low and bool(np.median(self.values) <= _SMALL_MEDIAN_COUNT)

    @cached_property
    def _has_harmful_ties(self) -> bool:
        measured = self.values[self.values != 0] if self.has_zeros else self.values
        return len(measured) > 1 and len(measured) * coarseness(measured) > HARMFUL_COARSENESS

    @cached_property
    def step(self) -> float:
        """The step of whole numbers, or of a rounding that could move a test. Otherwise 0."""
        if self.is_whole and np.abs(self.values).max() < np.iinfo(np.int64).max / 2:
            whole_step = np.gcd.reduce(np.diff(self.values).astype(np.int64))
            return max(float(whole_step), find_step(self.values) if self._has_harmful_ties else 0)
        return find_step(self.values) if self._has_harmful_ties else 0.0

    @property
    def is_coarse(self) -> bool:
        """Whether a continuous family could be rejected for the rounding alone."""
        return self._has_harmful_ties and self.step > 0

    def cells(self, distribution: object) -> Bounds:
        """The interval that each value stands for.

        A probability is never compared with a density: if one family gives a value a mass, every
        family is judged by its probability of that value's cell.
        """
        low = self.bounds.low
        high = self.bounds.high
        half_widths = np.where(low == high, self.step / 2, 0.0)
        if self.has_zeros and not self.step:
            half_widths[low == 0] = low[low > 0].min() / 2
        cells = Bounds(low - half_widths, high + half_widths)
        if isinstance(distribution, ZeroInflated) and not distribution.is_of_counts:
            # What is recorded as 0 is the mass, so the first step takes all that lies above it.
            is_first_step = (low > 0) & (cells.low < self.step)
            return Bounds(np.where(is_first_step, 0, cells.low), np.where(low == 0, 0, cells.high))
        return cells

    def log_likelihoods(self, distribution: Any) -> Array:
        """The log-likelihood of each value. One that the distribution rules out counts as rare."""
        cells = self.cells(distribution)
        is_exact = cells.low == cells.high
        low = cells.low[~is_exact]
        high = cells.high[~is_exact]
        logs = np.empty(len(is_exact))
        with np.errstate(all="ignore"):
            if is_exact.any():
                logs[is_exact] = distribution.logpdf(cells.low[is_exact])
            # The smaller of the two tails has kept its digits.
            from_below = distribution.cdf(high) - distribution.cdf(low)
            from_above = distribution.sf(low) - distribution.sf(high)
            logs[~is_exact] = np.log(np.where(distribution.cdf(low) < 0.5, from_below, from_above))
        is_possible = np.isfinite(logs)
        if not is_possible.any():
            raise ValueError("It can give none of the values.")
        return np.where(is_possible, logs, np.median(logs[is_possible]) - _IMPOSSIBLE_VALUE_PENALTY)

    def largest_gap(self, distribution: Any) -> float:
        """The Kolmogorov-Smirnov distance of complete values, at the upper ends of their cells."""
        ends = np.sort(self.cells(distribution).high)
        shares = np.searchsorted(ends, ends, side="right") / len(ends)
        return float(np.abs(shares - distribution.cdf(ends)).max())

    def unrounded(self, distribution: Any) -> Rows | CensoredData:
        """The data with each rounded value drawn within its cell, from a fitted distribution."""
        cells = self.cells(distribution)
        is_rounded = self.bounds.is_exact
        low = cells.low[is_rounded]
        high = cells.high[is_rounded]
        shares = np.random.default_rng(0).uniform(_EDGE, 1 - _EDGE, len(low))
        below = distribution.cdf(low)
        draws = distribution.ppf(below + shares * (distribution.cdf(high) - below))
        # A cell that the distribution all but rules out keeps its recorded value.
        draws = np.where((low <= draws) & (draws <= high), draws, self.values)
        if isinstance(self.data, Rows):
            return replace(self.data, values=draws[:, None])
        censored = self.bounds.take(~is_rounded)
        return Bounds(np.r_[draws, censored.low], np.r_[draws, censored.high]).as_censored_data()


def censored_at(values: Array, limits: tuple[float | None, float | None]) -> CensoredData:
    """Values of which those at a lower or an upper limit are censored."""
    low, high = limits
    is_left = values <= (-np.inf if low is None else low)
    is_right = values >= (np.inf if high is None else high)
    return CensoredData(values[~is_left & ~is_right], left=values[is_left], right=values[is_right])


def read_column(X: TableLike, nan_policy: str) -> Column | None:
    """The known values of a table of one column, as it was typed. None for any other table."""
    if isinstance(X, CensoredData):
        return Column.of(X)
    shape = getattr(X, "shape", None) or np.asarray(X, dtype=object).shape
    if len(shape) not in (1, 2) or shape[1:] not in ((), (1,)):
        return None
    typed = read_as_typed(as_column(X))
    if not typed.numbers:
        (label,) = typed.others
        reason = typed.reasons.get(label, "it holds text or dates").rstrip(".")
        raise ValueError(f"Column {label!r} cannot be tested: {reason}. Convert it to numbers.")
    ((label, values),) = typed.numbers.items()
    rows = check_rows(NamedColumns([label], [values]), nan_policy, wanted=typed.is_data)
    if len(np.unique(rows.values)) < 2:
        raise ValueError(
            f"Column {label!r} has fewer than two distinct values, so no family can be fitted. "
            "Give values that differ."
        )
    notes = typed.notes
    if rows.n_dropped:
        notes += (f"Dropped {counted(rows.n_dropped, 'missing value')}.",)
    if label in typed.limits:
        return Column.of(censored_at(rows.values[:, 0], typed.limits[label]), notes)
    return Column.of(replace(rows, index=typed.index), notes)
