"""The values of one column, each known exactly or only to lie between two bounds."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats
from scipy.stats.distributions import rv_frozen

from skgof._utils._storage import record
from skgof._utils._types import Array


@record("bounds")
@dataclass(frozen=True, eq=False)
class Bounds:
    """The bounds of each value. They are equal for an exact one, and infinite where it is open."""

    low: Array
    high: Array

    @classmethod
    def of(cls, data: ArrayLike | stats.CensoredData) -> "Bounds":
        """Copy one column, or censored data.

        Censored data has its exact values first, then those censored on the left, on the right
        and on both sides.
        """
        if not isinstance(data, stats.CensoredData):
            values = np.array(data, dtype=np.float64).ravel()
            return cls(values, values)
        # The class has no public way to its values.
        exact = data._uncensored
        left = data._left
        right = data._right
        starts, ends = data._interval.T
        low = np.r_[exact, np.full(len(left), -np.inf), right, starts]
        high = np.r_[exact, left, np.full(len(right), np.inf), ends]
        return cls(low.astype(np.float64), high.astype(np.float64))

    def __len__(self) -> int:
        return len(self.low)

    @property
    def is_exact(self) -> Array:
        """For each value, whether it is known exactly."""
        return np.asarray(self.low == self.high)

    @property
    def typical_values(self) -> Array:
        """For each value, the middle of its interval, or its one finite bound."""
        low = np.where(np.isinf(self.low), self.high, self.low)
        high = np.where(np.isinf(self.high), self.low, self.high)
        return np.asarray(low + (high - low) / 2)

    def take(self, which: Array | slice) -> "Bounds":
        """Select some values, by a mask or by their positions."""
        return Bounds(self.low[which], self.high[which])

    def as_censored_data(self) -> stats.CensoredData:
        """Convert to SciPy's class, which orders the values as `of` describes."""
        is_exact = self.is_exact
        is_left = np.isinf(self.low)
        is_right = np.isinf(self.high)
        is_interval = ~(is_exact | is_left | is_right)
        return stats.CensoredData(
            uncensored=self.low[is_exact],
            left=self.high[is_left],
            right=self.low[is_right],
            interval=np.column_stack([self.low, self.high])[is_interval],
        )

    def log_likelihood(self, frozen: rv_frozen) -> float:
        """Return the log-likelihood of all the values under a frozen distribution."""
        return float(self.log_likelihoods(frozen).sum())

    def log_likelihoods(self, distribution: Any, *parameters: Array) -> Array:
        """Return each value's log density, or the log probability of its interval (low, high].

        The distribution is frozen, or else it is a family and its ``parameters`` follow. If those
        have the shape (k, 1), the result has the shape (k, n_values).
        """
        is_exact = self.is_exact
        is_left = np.isinf(self.low)
        is_right = np.isinf(self.high)
        is_interval = ~(is_exact | is_left | is_right)
        is_discrete = not hasattr(distribution, "logpdf")
        log_density = distribution.logpmf if is_discrete else distribution.logpdf

        terms = np.empty(np.broadcast(self.low, *parameters).shape)
        with np.errstate(all="ignore"):
            if is_exact.any():
                terms[..., is_exact] = log_density(self.low[is_exact], *parameters)
            if is_left.any():
                terms[..., is_left] = distribution.logcdf(self.high[is_left], *parameters)
            if is_right.any():
                terms[..., is_right] = distribution.logsf(self.low[is_right], *parameters)
            if is_interval.any():
                intervals = self.take(is_interval)
                terms[..., is_interval] = intervals._log_probabilities(distribution, parameters)
        return terms

    def _log_probabilities(self, distribution: Any, parameters: tuple[Array, ...]) -> Array:
        """Return the log probability of each interval, from the tail that keeps its digits."""
        below_high = distribution.logcdf(self.high, *parameters)
        above_low = distribution.logsf(self.low, *parameters)
        is_in_lower_tail = below_high < above_low
        with_interval = np.where(is_in_lower_tail, below_high, above_low)
        without_interval = np.where(
            is_in_lower_tail,
            distribution.logcdf(self.low, *parameters),
            distribution.logsf(self.high, *parameters),
        )
        log_shares = np.log(-np.expm1(without_interval - with_interval))
        return np.where(np.isneginf(with_interval), -np.inf, with_interval + log_shares)
