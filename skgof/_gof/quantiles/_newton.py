"""Newton's method, for functions of a few coordinates that take a stack of points."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple, TypeAlias

import numpy as np

from skgof._utils._types import Array

Stacked: TypeAlias = Callable[[Array], Array]
"""A function from points, of shape (n_points, n_coordinates), to a number for each."""

STEP = 2e-3
"""The step of the finite differences, in standard errors. By judgement."""

_MAX_ITERATIONS = 40
_TOLERANCE = 1e-7
"""The search ends when a step would gain less log-likelihood than this. By judgement."""

_LEAST_CURVATURE = 1e-6
_LONGEST_STEP = 10.0
"""These keep a step finite where the function is flat. In standard errors, by judgement."""

_STEP_SHARES = 0.5 ** np.arange(1, 24, 2)
"""The shares of a step that are tried if the whole of it is no gain."""


class Expansion(NamedTuple):
    """A function's value and first two derivatives at a point."""

    point: Array
    value: float
    gradient: Array
    curvature: Array
    """The negative of the Hessian."""

    @property
    def is_finite(self) -> bool:
        return bool(np.isfinite(self.curvature).all())


@cache
def _stencil(size: int) -> Array:
    """Return the origin, each axis and each sum of two axes, and then the opposites of these."""
    axes = np.eye(size)
    first, second = np.triu_indices(size, 1)
    directions = np.concatenate([axes, axes[first] + axes[second]])
    return np.concatenate([np.zeros((1, size)), directions, -directions])


def expand(function: Stacked, point: Array, step: float = STEP) -> Expansion:
    """Differentiate by central differences, in one call of the function."""
    size = len(point)
    values = function(point + step * _stencil(size))
    ahead, behind = values[1:].reshape(2, -1)
    bends = (2 * values[0] - ahead - behind) / step**2
    curvature = np.diag(bends[:size])
    pairs = ((row, column) for row in range(size) for column in range(row + 1, size))
    for bend, (row, column) in zip(bends[size:], pairs, strict=True):
        curvature[row, column] = curvature[column, row] = (bend - bends[row] - bends[column]) / 2
    gradient = (ahead - behind)[:size] / (2 * step)
    return Expansion(point, float(values[0]), gradient, curvature)


def maximize(function: Stacked, start: Array) -> Expansion | None:
    """Return the expansion at a smooth local maximum, or None if none is reached."""
    here = expand(function, start)
    for _ in range(_MAX_ITERATIONS):
        if not here.is_finite:
            return None
        curvatures, axes = np.linalg.eigh(here.curvature)
        step = axes @ (here.gradient @ axes / np.maximum(np.abs(curvatures), _LEAST_CURVATURE))
        if step @ here.gradient < _TOLERANCE:
            return here
        step *= min(1.0, _LONGEST_STEP / float(np.linalg.norm(step)))
        ahead = expand(function, here.point + step)
        if not (ahead.is_finite and ahead.value > here.value):
            trials = here.point + _STEP_SHARES[:, None] * step
            ahead = expand(function, trials[np.argmax(function(trials))])
            if not ahead.value > here.value:  # the differences' own error is all that is left
                return here if step @ here.gradient < np.sqrt(_TOLERANCE) else None
        here = ahead
    return None
