"""Newton's method for a log-likelihood that is cheap to evaluate at many points at once."""

import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from skgof._utils._types import Array

Objective = Callable[[Array], Array]
"""A function from points of shape (k, n_parameters) to k values, which are -inf where invalid."""

_MAX_STEPS = 80
"""The steps after which a search counts as not converged. By judgement."""

_GAIN_TOLERANCE = 1e-9
"""A search has converged if a full step promises less log-likelihood. By theory, the estimates
are then within 1e-4 standard errors of the optimum."""

_FIRST_PROBE = 1e-4
"""The first step of the finite differences, in coordinates of about unit scale. By judgement."""

_PROBE_IN_ERRORS = 3e-3
"""Later steps are this share of a standard error along each axis of the curvature. By judgement."""

_LARGEST_PROBE = 1e-2
"""No step of the finite differences is longer, however flat the likelihood. By judgement."""

_PROBE_SHRINKS = (1.0, 1e-2, 1e-4)
"""The factors that are tried in turn if a finite difference leaves the support. By judgement."""

_LONGEST_STEP = 3.0
"""The longest step along one axis, in coordinates of about unit scale. By judgement."""

_STEP_SHARES = (np.array([2.0, 1.0, 0.5, 0.2]), 0.3 ** np.arange(2.0, 14.0))
"""The shares of a step that are tried: the first few, then the others if need be. By judgement."""


class Summit(NamedTuple):
    """Where a search ended."""

    point: Array
    value: float
    error_axes: Array | None
    """A square root of the inverse curvature, or None unless the point is a smooth maximum."""


def climb(objective: Objective, start: Array) -> Summit:
    """Maximise from a valid start. The result is never worse than the start."""
    point = start
    value = float(objective(point[None])[0])
    probes = _FIRST_PROBE * np.eye(len(point))
    for _ in range(_MAX_STEPS):
        derivatives = _derivatives(objective, point, value, probes)
        if derivatives is None:
            break
        gradient, hessian = derivatives
        curvatures, axes = np.linalg.eigh(-hessian)
        # Taking each curvature's size makes the step climb, even from a saddle.
        errors = 1 / np.sqrt(np.maximum(np.abs(curvatures), np.finfo(float).tiny))
        slopes = gradient @ axes * errors
        if np.abs(slopes).max() ** 2 / 2 < _GAIN_TOLERANCE and curvatures.min() > 0:
            return Summit(point + axes @ (slopes * errors), value, error_axes=axes * errors)

        step = axes @ np.clip(slopes * errors, -_LONGEST_STEP, _LONGEST_STEP)
        better = _along(objective, point, value, step)
        if better is None:
            break
        point, value = better
        probes = axes * np.minimum(_PROBE_IN_ERRORS * errors, _LARGEST_PROBE)
    return Summit(point, value, error_axes=None)


def _along(
    objective: Objective, point: Array, value: float, step: Array
) -> tuple[Array, float] | None:
    """Return a better point along a step with its value, or None if there is none."""
    for shares in _STEP_SHARES:
        candidates = point + shares[:, None] * step
        values = objective(candidates)
        best = values.argmax()
        if values[best] > value:
            return candidates[best], float(values[best])
    return None


def _derivatives(
    objective: Objective, point: Array, value: float, probes: Array
) -> tuple[Array, Array] | None:
    """Return the gradient and the Hessian, or None if the point is at the edge of the valid ones.

    They come from central differences along the columns of ``probes``.
    """
    size = len(point)
    units = np.eye(size)
    pairs = list(itertools.combinations(range(size), 2))
    offsets = np.vstack([units, *(units[i] + units[j] for i, j in pairs)])
    for shrink in _PROBE_SHRINKS:
        moves = shrink * offsets @ probes.T
        ahead, behind = np.split(objective(point + np.vstack([moves, -moves])), 2)
        if np.isfinite(ahead).all() and np.isfinite(behind).all():
            break
    else:
        return None

    bends = ahead + behind - 2 * value
    hessian = np.diag(bends[:size])
    for (i, j), bend in zip(pairs, bends[size:], strict=True):
        hessian[i, j] = hessian[j, i] = (bend - bends[i] - bends[j]) / 2
    inverse = np.linalg.inv(shrink * probes)
    return (ahead - behind)[:size] / 2 @ inverse, inverse.T @ hessian @ inverse
