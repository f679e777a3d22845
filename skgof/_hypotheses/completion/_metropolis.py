"""Completions under any family with a density, by stochastic EM with Metropolis steps."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from skgof._data._rows import Rows
from skgof._hypotheses._null_model import NullModel
from skgof._hypotheses.completion._completion import N_SLOW_DRAWS, Incomplete
from skgof._hypotheses.completion._gibbs import QUICKER_THAN_DRAWS
from skgof._utils._types import Array
from skgof._utils._waiting import Wait

_BURN_IN_ROUNDS = 14
"""The rounds of stochastic EM whose draws are discarded. By judgement."""

_STEPS_PER_ROUND = 60
"""The Metropolis steps between two estimates of the parameters. By judgement."""

_MOST_FITTED_ROWS = 20_000
"""The parameters are estimated from at most so many rows. By judgement."""

_LARGEST_STEP = 3
"""The largest factor of a move, whose own size is about a standard deviation. By judgement."""

_LEAST_LOG_RANGE = 3
"""The logarithm of the largest step over the smallest, where no column is steep. By judgement."""

_MOST_STEEPNESS = 400
"""The steepest column makes the smallest step at most so many times smaller. By judgement."""

_TINY = 1e-300
"""A guard against division by zero."""


def by_metropolis(table: Incomplete, start: Rows, fit: Callable[[Rows], NullModel]) -> Rows:
    """Complete a table, from the completion ``start``.

    In each round the parameters are estimated from the completed rows, and then the drawn values
    move.
    """
    walk = _Walk(table)
    values = start.values.copy()
    draws = []
    n_rounds = _BURN_IN_ROUNDS + N_SLOW_DRAWS
    with Wait("draw", n_rounds, QUICKER_THAN_DRAWS) as wait:
        for _ in range(n_rounds):
            sample = values[:: 1 + len(values) // _MOST_FITTED_ROWS]
            model = fit(replace(table.rows, values=sample.copy()))
            walk.move(values, model, sample)
            draws.append(values[table.is_drawn])
            wait.advance()
    return table.completed(draws[_BURN_IN_ROUNDS:], has_settled=True)


class _Walk:
    """The Metropolis steps of those rows of a table that have a value to draw."""

    def __init__(self, table: Incomplete) -> None:
        self._rng = table.generator()
        self._positions = np.flatnonzero(table.is_drawn.any(axis=1))
        bounds = table.bounds()
        self._low = bounds.low[self._positions]
        self._high = bounds.high[self._positions]
        self._is_drawn = table.is_drawn[self._positions]
        self._log_range = _log_range_of_steps(table.known)

    def move(self, values: Array, model: NullModel, sample: Array) -> None:
        """Take one round of steps, in place. The rows of ``sample`` give the moves their scale."""
        precision = np.linalg.inv(np.atleast_2d(np.cov(sample.T)))
        rows = values[self._positions]
        log_densities = model.log_densities(values[self._positions])
        for step in range(_STEPS_PER_ROUND):
            # Steps of every size serve the steep side of a skewed distribution, and its long tail.
            sizes = _LARGEST_STEP * np.exp(-self._log_range * self._rng.random((len(rows), 1)))
            moves = self._single_moves(precision) if step % 2 else self._joint_moves(sample)
            proposed = rows + sizes * moves
            proposed_log_densities = model.log_densities(proposed)
            is_inside = ((proposed >= self._low) & (proposed <= self._high)).all(axis=1)
            # Minus the logarithm of a uniform value is exponential, so this is Metropolis's rule.
            allowance = self._rng.exponential(size=len(rows))
            is_accepted = is_inside & (proposed_log_densities + allowance > log_densities)
            rows[is_accepted] = proposed[is_accepted]
            log_densities[is_accepted] = proposed_log_densities[is_accepted]
        values[self._positions] = rows

    def _single_moves(self, precision: Array) -> Array:
        """Draw a move of one unknown value in each row, on the scale of its conditional spread."""
        n_rows, n_features = self._is_drawn.shape
        priorities = self._rng.random((n_rows, n_features)) * self._is_drawn
        is_chosen = np.arange(n_features) == priorities.argmax(axis=1, keepdims=True)
        moves = is_chosen * self._rng.normal(size=(n_rows, 1))
        moves /= np.sqrt(np.diag(precision))
        return moves

    def _joint_moves(self, sample: Array) -> Array:
        """Draw a move of all of each row's unknown values, along the difference of two rows."""
        pairs = self._rng.integers(len(sample), size=(2, len(self._positions)))
        first, second = sample[pairs]
        return (first - second) * self._is_drawn


def _log_range_of_steps(known: Array) -> float:
    """The logarithm of the largest step over the smallest.

    A column is steep if a quarter of its values lie in a range that is narrow for its spread.
    """
    quartiles = np.nanquantile(known, np.linspace(0, 1, 5), axis=0)
    narrowest_quarter = np.diff(quartiles, axis=0).min(axis=0)
    steepness = np.nanstd(known, axis=0) / np.maximum(2 * narrowest_quarter, _TINY)
    return _LEAST_LOG_RANGE + np.log(steepness.max().clip(1, _MOST_STEEPNESS))


def expected_rows(values: Array, location: Array, precision: Array) -> Array:
    """The rows with each missing value at its conditional mean.

    A row's distance from the location is then that of its known values.
    """
    is_missing = np.isnan(values)
    centred = np.nan_to_num(values - location)
    patterns, pattern_of_row, counts = np.unique(
        is_missing, axis=0, return_inverse=True, return_counts=True
    )
    order = np.argsort(pattern_of_row.ravel(), kind="stable")
    rows_by_pattern = np.split(order, np.cumsum(counts)[:-1])
    for gaps, rows in zip(patterns, rows_by_pattern, strict=True):
        gradients = precision[gaps] @ centred[rows].T
        centred[np.ix_(rows, gaps)] = -np.linalg.solve(precision[np.ix_(gaps, gaps)], gradients).T
    return np.where(is_missing, centred + location, values)
