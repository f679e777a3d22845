"""A Gibbs sampler for the values of a normal or t table that are known only to lie in intervals.

It draws the values and the parameters in turn. A table completed by it follows the family if the
whole table did, so the ordinary null serves.
"""

import math
from collections.abc import Iterator

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from skgof._hypotheses._shape import improve_nu
from skgof._utils._types import Array

_RIDGE = 1e-4
"""Of one row's variance. It keeps the posterior proper when few rows are complete."""

_FIRST_STAGE, _MOST_SWEEPS, _MOST_VALUES = 40, 2560, 3e8
_MEMORIES = 12
"""The length of a run, in units of the time in which the slowest parameter forgets its value."""


def truncated_normal(low: Array, high: Array, rng: np.random.Generator) -> Array:
    """Standard normal draws between bounds, which may lie far in either tail."""
    is_upper = low > -high
    low, high = np.where(is_upper, -high, low), np.where(is_upper, -low, high)
    top, shares = log_ndtr(high), rng.uniform(1e-15, 1, len(low))
    draws = ndtri_exp(top + np.log(shares + (1 - shares) * np.exp(log_ndtr(low) - top)))
    return np.where(is_upper, -1, 1) * draws.clip(low, high)


class Chain:
    """The columns should have a scale near 1. A missing value has infinite bounds."""

    def __init__(
        self, start: Array, low: Array, high: Array, nu: float | None, rng: np.random.Generator
    ) -> None:
        """``nu`` is infinite for the normal family, and None if it is estimated."""
        self.values, self.low, self.high, self._rng = np.array(start, order="C"), low, high, rng
        self.nu, self._is_free = nu or 10.0, nu is None
        self.known_location: Array | None = None
        self.known_precision: Array | None = None
        self.has_settled = True
        self.is_redundant = np.zeros(start.shape[1], dtype=bool)
        """For each column, whether the others fix it, so that the prior alone gives it a spread."""
        self._weights = np.ones(len(start))
        is_missing = np.isinf(low) & np.isinf(high)
        self._bounded = [np.flatnonzero(each) for each in ((low < high) & ~is_missing).T]
        # Rows with equally many gaps are drawn together, and each pattern is factorised once.
        counts, self._gaps = is_missing.sum(axis=1), []
        for count in np.unique(counts[counts > 0]):
            rows = np.flatnonzero(counts == count)
            columns = np.nonzero(is_missing[rows])[1].reshape(-1, count)
            patterns, which = np.unique(columns, axis=0, return_inverse=True)
            self._gaps.append((rows, columns, patterns, which.ravel()))

    def draws(self, count: int) -> Iterator[Array]:
        """Completed tables, once the start is forgotten. Each is overwritten by the next."""
        most = min(_MOST_SWEEPS, max(4 * _FIRST_STAGE, _MOST_VALUES / self.values.size))
        done, memory = 0, math.inf
        first = _FIRST_STAGE if self.values.size < 100_000 else _FIRST_STAGE // 2
        while done < _MEMORIES * memory and 2 * done <= most:
            trace = np.array([self.sweep() for _ in range(done or first)])
            done, memory = done + len(trace), _memory(trace[len(trace) // 4 :])
        self.has_settled = done >= _MEMORIES / 3 * memory
        for _ in range(count):
            for _ in range(min(math.ceil(memory / 2), 5)):
                self.sweep()
            yield self.values

    def sweep(self) -> Array:
        """One draw of everything. It returns the parameters that show how fast the chain moves."""
        location, precision = self._draw_parameters()
        centred = self.values - location
        self._draw_bounded(centred, location, precision)
        self._draw_missing(centred, precision)
        self.values = centred + location
        if self.nu < math.inf:
            squares, p = np.einsum("ij,ij->i", centred @ precision, centred), len(location)
            if self._is_free:
                self.nu = float(improve_nu(np.array([self.nu]), squares[None], p)[0])
            self._weights = self._rng.chisquare(self.nu + p, len(squares)) / (self.nu + squares)
        scatter, own = np.linalg.inv(precision), np.diag(precision)
        if self.known_precision is None:
            self.is_redundant = (own > own.max() / 1e3) & (own.sum() * _RIDGE > len(centred) / 4)
        return np.r_[location, np.log(np.diag(precision)), np.log(np.diag(scatter))]

    def _draw_parameters(self) -> tuple[Array, Array]:
        """Under Jeffreys's prior."""
        (n, p), weights, rng = self.values.shape, self._weights, self._rng
        is_free = self.known_location is None
        location = weights @ self.values / weights.sum()
        location = location if self.known_location is None else self.known_location
        precision = self.known_precision
        if precision is None:
            centred = self.values - location
            squares = centred.T * weights @ centred + _RIDGE * np.eye(p)
            factor: Array = np.tril(rng.standard_normal((p, p)), -1)
            factor += np.diag(np.sqrt(rng.chisquare(n - is_free - np.arange(p))))
            factor = np.linalg.solve(np.linalg.cholesky(squares).T, factor)
            precision = factor @ factor.T
        if is_free:
            root = np.linalg.cholesky(precision * weights.sum())
            location = location + np.linalg.solve(root.T, rng.standard_normal(p))
        return location, precision

    def _draw_bounded(self, centred: Array, location: Array, precision: Array) -> None:
        for j, rows in enumerate(self._bounded):
            if not len(rows):
                continue
            mean = centred[rows, j] - centred[rows] @ precision[j] / precision[j, j]
            spread = 1 / np.sqrt(precision[j, j] * self._weights[rows])
            low, high = ((x[rows, j] - location[j] - mean) / spread for x in (self.low, self.high))
            centred[rows, j] = mean + spread * truncated_normal(low, high, self._rng)

    def _draw_missing(self, centred: Array, precision: Array) -> None:
        """All of a row's at once: one at a time, closely correlated ones would hardly move."""
        pulls = centred @ precision
        for rows, columns, patterns, which in self._gaps:
            blocks = precision[patterns[:, :, None], patterns[:, None]]
            roots = np.linalg.inv(np.linalg.cholesky(blocks))[which]
            noise = self._rng.standard_normal(columns.shape) / np.sqrt(self._weights[rows, None])
            noise -= np.einsum("ijk,ik->ij", roots, pulls[rows[:, None], columns])
            centred[rows[:, None], columns] += np.einsum("ijk,ij->ik", roots, noise)


def _memory(trace: Array) -> float:
    """The longest autocorrelation time among some parameters. A drift makes it as long as them."""
    trace = trace - trace.mean(axis=0)
    steps = np.square(np.diff(trace, axis=0)).mean(axis=0)
    return max(1.0, float((2 * np.square(trace).mean(axis=0) / (steps + 1e-18)).max()))
