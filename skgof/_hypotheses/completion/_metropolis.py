"""Completions under any family with a density, by stochastic EM with Metropolis steps."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from skgof._data._rows import Rows
from skgof._hypotheses._null_model import NullModel
from skgof._hypotheses.completion._completion import N_REDRAWS, Incomplete
from skgof._utils._types import Array

_ROUNDS, _STEPS = 14, 60
_MOST_FITTED = 20_000


def by_metropolis(table: Incomplete, start: Rows, fit: Callable[[Rows], NullModel]) -> Rows:
    """The parameters are estimated from the completed rows, and then the drawn values move."""
    rng, values = table.generator(), start.values.copy()
    at = np.flatnonzero(table.is_drawn.any(axis=1))
    (low, high), is_drawn = (each[at] for each in table.bounds), table.is_drawn[at]
    draws, quarters = [], np.diff(np.nanquantile(table.known, np.linspace(0, 1, 5), axis=0), axis=0)
    steepness = np.nanstd(table.known, axis=0) / np.maximum(2 * quarters.min(axis=0), 1e-300)
    reach = 3 + np.log(steepness.max().clip(1, 400))
    for _ in range(_ROUNDS + N_REDRAWS + 1):
        some = values[:: 1 + len(values) // _MOST_FITTED]
        law = fit(replace(table.rows, values=some.copy()))
        precision = np.linalg.inv(np.atleast_2d(np.cov(some.T)))
        rows, logs = values[at], law.log_densities(values[at])
        for step in range(_STEPS):
            # Steps of every size serve the steep side of a skewed law as well as its long tail.
            sizes = 3 * np.exp(-reach * rng.random((len(at), 1)))
            if step % 2:  # one value moves
                chosen = (rng.random(rows.shape) * is_drawn).argmax(axis=1, keepdims=True)
                moves = (np.arange(rows.shape[1]) == chosen) * rng.normal(size=(len(at), 1))
                moves /= np.sqrt(np.diag(precision))
            else:  # all move together, along the difference between two rows
                moves = np.subtract(*some[rng.integers(len(some), size=(2, len(at)))]) * is_drawn
            proposed = rows + sizes * moves
            found = law.log_densities(proposed)
            is_inside = ((proposed >= low) & (proposed <= high)).all(axis=1)
            is_taken = is_inside & (found + rng.exponential(size=len(at)) > logs)
            rows[is_taken], logs[is_taken] = proposed[is_taken], found[is_taken]
        values[at] = rows
        draws.append(values[table.is_drawn])
    return table.completed(draws[_ROUNDS:], True)


def expected_rows(values: Array, location: Array, precision: Array) -> Array:
    """Each missing value at its conditional mean, so a row's distance is that of what is known."""
    centred, is_missing = np.nan_to_num(values - location), np.isnan(values)
    patterns, which, counts = np.unique(is_missing, axis=0, return_inverse=True, return_counts=True)
    members = np.split(np.argsort(which.ravel(), kind="stable"), np.cumsum(counts)[:-1])
    for gaps, rows in zip(patterns, members, strict=True):
        pulls = precision[gaps] @ centred[rows].T
        centred[np.ix_(rows, gaps)] = -np.linalg.solve(precision[np.ix_(gaps, gaps)], pulls).T
    return np.where(is_missing, centred + location, values)
