"""A Gibbs sampler for the values of a normal or t table that are known only to lie in intervals.

It draws the values and the parameters in turn. A table completed by it follows the family if the
whole table did, so the ordinary null serves.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from skgof._hypotheses._shape import improve_nu
from skgof._utils._types import Array
from skgof._utils._waiting import Wait

_RIDGE = 1e-4
"""The share of one row's variance that is added to the sums of squares. It keeps the posterior
proper when few rows are complete. By judgement."""

_STARTING_NU = 10.0
"""The degrees of freedom from which their estimate starts. By judgement."""

_FIRST_STAGE = 40
"""The sweeps in the first stage of the burn-in. Each later stage doubles the total.
By judgement."""

_LARGE_TABLE = 100_000
"""A table of so many values has a first stage of half the length. By judgement."""

_MOST_SWEEPS = 2560
"""The longest burn-in. By judgement."""

_MOST_SWEPT_VALUES = 3e8
"""The budget of a burn-in, in sweeps times the table's values. By judgement."""

_AFFORDED_SWEEPS = 4 * _FIRST_STAGE
"""The sweeps that a burn-in may take whatever its budget. By judgement."""

_BURN_IN_MEMORIES = 12
"""The length of a burn-in, in units of the time in which the slowest parameter forgets its value.
By judgement."""

_SETTLED_MEMORIES = _BURN_IN_MEMORIES / 3
"""A chain whose burn-in was cut shorter than this has not settled. By judgement."""

_MOST_SWEEPS_BETWEEN_DRAWS = 5
"""Completions are half a memory apart, but no more sweeps than this. By judgement."""

_SINGULAR_SHARE = 0.25
"""A table is singular if its precision has this share of what the ridge alone would give.
By judgement."""

_REDUNDANT_PRECISION_RATIO = 1e3
"""The columns whose precision is within this factor of the greatest are those that take part in a
linear dependence, if there is one. By judgement."""

_LEAST_UNIFORM = 1e-15
"""A guard that keeps a draw away from an infinite bound."""

_TINY = 1e-18
"""A guard against division by zero, for a parameter that never moves."""

QUICKER_THAN_DRAWS = (
    "Drawing the unknown values is what takes the time. Use fewer rows or columns, or drop "
    "incomplete rows with nan_policy='omit'."
)


def truncated_normal(low: Array, high: Array, rng: np.random.Generator) -> Array:
    """Draw standard normal values between bounds, which may lie far in either tail."""
    # An interval in the upper tail is mirrored, since only small probabilities keep their digits.
    is_mirrored = low > -high
    start = np.where(is_mirrored, -high, low)
    end = np.where(is_mirrored, -low, high)
    log_below_end = log_ndtr(end)
    share_below_start = np.exp(log_ndtr(start) - log_below_end)
    uniforms = rng.uniform(_LEAST_UNIFORM, 1, len(start))
    draws = ndtri_exp(log_below_end + np.log(uniforms + (1 - uniforms) * share_below_start))
    return np.where(is_mirrored, -1, 1) * draws.clip(start, end)


class _Gaps(NamedTuple):
    """The rows that lack equally many values. They are drawn together."""

    rows: Array
    columns: Array
    """The columns that each row lacks, of shape (n_rows, n_gaps)."""
    patterns: Array
    """The distinct rows of `columns`, each of which is factorised once."""
    pattern_of_row: Array


def _group_gaps(is_missing: Array) -> list[_Gaps]:
    """Group the incomplete rows by their number of missing values."""
    counts = is_missing.sum(axis=1)
    groups = []
    for count in np.unique(counts[counts > 0]):
        rows = np.flatnonzero(counts == count)
        columns = np.nonzero(is_missing[rows])[1].reshape(-1, count)
        patterns, pattern_of_row = np.unique(columns, axis=0, return_inverse=True)
        groups.append(_Gaps(rows, columns, patterns, pattern_of_row.ravel()))
    return groups


class Chain:
    """A Markov chain over a table whose values lie between ``low`` and ``high``.

    The columns should have a scale near 1, and a missing value has infinite bounds. ``nu`` is
    infinite for the normal family, and None if it is estimated.
    """

    def __init__(
        self, start: Array, low: Array, high: Array, nu: float | None, rng: np.random.Generator
    ) -> None:
        self.values = np.array(start, order="C")
        self.low = low
        self.high = high
        self.nu = nu or _STARTING_NU
        self.known_location: Array | None = None
        self.known_precision: Array | None = None
        self.has_settled = True
        self.is_redundant = np.zeros(start.shape[1], dtype=bool)
        """For each column, whether the others fix it, so that the prior alone gives it a spread."""
        self._rng = rng
        self._estimates_nu = nu is None
        self._weights = np.ones(len(start))
        """A row of a t is a normal one whose precision is multiplied by such a weight."""

        is_missing = np.isinf(low) & np.isinf(high)
        is_bounded = (low < high) & ~is_missing
        self._bounded_rows = [np.flatnonzero(column) for column in is_bounded.T]
        self._gaps = _group_gaps(is_missing)

    def draws(self, count: int, keep: Callable[[Array], Array]) -> list[Array]:
        """Return ``keep`` of each completed table, once the start is forgotten.

        Each table is overwritten by the next.
        """
        kept = []
        with Wait("fit", remedy=QUICKER_THAN_DRAWS) as whole:
            whole.begin("settling the unknown values")
            memory = self._burn_in()
            whole.begin("drawing the unknown values")
            with Wait("draw", count) as wait:
                for _ in range(count):
                    for _ in range(min(math.ceil(memory / 2), _MOST_SWEEPS_BETWEEN_DRAWS)):
                        self.sweep()
                    kept.append(keep(self.values))
                    wait.advance()
        return kept

    def _trace(self, n_sweeps: int) -> Array:
        """Sweep so many times, and return a row of parameters for each."""
        trace = []
        with Wait("sweep", n_sweeps) as wait:
            for _ in range(n_sweeps):
                trace.append(self.sweep())
                wait.advance()
        return np.array(trace)

    def _burn_in(self) -> float:
        """Sweep until the start is forgotten or the budget is spent, and return the memory."""
        n_values = self.values.size
        most_sweeps = min(_MOST_SWEEPS, max(_AFFORDED_SWEEPS, _MOST_SWEPT_VALUES / n_values))
        stage = _FIRST_STAGE if n_values < _LARGE_TABLE else _FIRST_STAGE // 2
        n_sweeps = 0
        memory = math.inf
        while n_sweeps < _BURN_IN_MEMORIES * memory and 2 * n_sweeps <= most_sweeps:
            trace = self._trace(stage)
            memory = _memory(trace[stage // 4 :])  # the first quarter may still show the start
            n_sweeps += stage
            stage = n_sweeps
        self.has_settled = n_sweeps >= _SETTLED_MEMORIES * memory
        return memory

    def sweep(self) -> Array:
        """Draw everything once, and return the parameters that show how fast the chain moves."""
        location, precision = self._draw_parameters()
        centred = self.values
        centred -= location
        self._draw_bounded(centred, location, precision)
        self._draw_missing(centred, precision)
        self.values = centred + location
        if self.nu < math.inf:
            self._draw_weights(centred, precision)
        scatter = np.linalg.inv(precision)
        if self.known_precision is None:
            self.is_redundant = _redundant_columns(precision, len(centred))
        return np.r_[location, np.log(np.diag(precision)), np.log(np.diag(scatter))]

    def _draw_parameters(self) -> tuple[Array, Array]:
        """Draw the location and the precision, unless they are known, under Jeffreys's prior."""
        if self.known_location is None:
            location = self._weights @ self.values / self._weights.sum()
        else:
            location = self.known_location
        precision = self.known_precision
        if precision is None:
            precision = self._draw_precision(location)
        if self.known_location is None:
            root = np.linalg.cholesky(precision * self._weights.sum())
            location = location + np.linalg.solve(root.T, self._rng.standard_normal(len(root)))
        return location, precision

    def _draw_precision(self, location: Array) -> Array:
        """Draw the precision from its Wishart posterior, by Bartlett's decomposition."""
        n, p = self.values.shape
        degrees = n - 1 if self.known_location is None else n
        centred = self.values - location
        sums_of_squares = centred.T * self._weights @ centred + _RIDGE * np.eye(p)
        factor: Array = np.tril(self._rng.standard_normal((p, p)), -1)
        factor += np.diag(np.sqrt(self._rng.chisquare(degrees - np.arange(p))))
        factor = np.linalg.solve(np.linalg.cholesky(sums_of_squares).T, factor)
        return factor @ factor.T

    def _draw_bounded(self, centred: Array, location: Array, precision: Array) -> None:
        """Draw, in place and a column at a time, the values that have a finite bound."""
        for j, rows in enumerate(self._bounded_rows):
            if not len(rows):
                continue
            mean = centred[rows, j] - centred[rows] @ precision[j] / precision[j, j]
            spread = 1 / np.sqrt(precision[j, j] * self._weights[rows])
            low = (self.low[rows, j] - location[j] - mean) / spread
            high = (self.high[rows, j] - location[j] - mean) / spread
            centred[rows, j] = mean + spread * truncated_normal(low, high, self._rng)

    def _draw_missing(self, centred: Array, precision: Array) -> None:
        """Draw the missing values in place, all of a row's at once.

        One at a time, closely correlated values would hardly move.
        """
        gradients = centred @ precision
        for rows, columns, patterns, pattern_of_row in self._gaps:
            blocks = precision[patterns[:, :, None], patterns[:, None]]
            roots = np.linalg.inv(np.linalg.cholesky(blocks))[pattern_of_row]
            # In whitened units, a move is noise plus the way to the conditional mean.
            moves = self._rng.standard_normal(columns.shape) / np.sqrt(self._weights[rows, None])
            moves -= np.einsum("ijk,ik->ij", roots, gradients[rows[:, None], columns])
            centred[rows[:, None], columns] += np.einsum("ijk,ij->ik", roots, moves)

    def _draw_weights(self, centred: Array, precision: Array) -> None:
        """Draw the rows' weights under a t, after improving the estimate of a free ``nu``."""
        n, p = centred.shape
        squares = np.einsum("ij,ij->i", centred @ precision, centred)
        if self._estimates_nu:
            self.nu = float(improve_nu(np.array([self.nu]), squares[None], p)[0])
        self._weights = self._rng.chisquare(self.nu + p, n) / (self.nu + squares)


def _redundant_columns(precision: Array, n_samples: int) -> Array:
    """Whether each column is part of a linear dependence, which only the ridge gives width."""
    diagonal = np.diag(precision)
    # Along a direction with no spread of its own, the precision is about n_samples / _RIDGE.
    is_singular = diagonal.sum() * _RIDGE > _SINGULAR_SHARE * n_samples
    return (diagonal > diagonal.max() / _REDUNDANT_PRECISION_RATIO) & is_singular


def _memory(trace: Array) -> float:
    """The longest autocorrelation time in a trace of shape (n_sweeps, n_parameters).

    A drift makes it at least as long as the trace.
    """
    trace = trace - trace.mean(axis=0)
    variances = np.square(trace).mean(axis=0)
    squared_steps = np.square(np.diff(trace, axis=0)).mean(axis=0)
    # With a correlation r between successive sweeps, this is 1 / (1 - r).
    times = 2 * variances / (squared_steps + _TINY)
    return max(1.0, float(times.max()))
