"""BFGS for a stack of small problems at once, which SciPy would have to take one by one."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from skgof._utils._types import Array

Objective = Callable[[Array, Array], tuple[Array, Array]]
"""A function from some points, of shape (k, n_parameters), and the indices of their k problems, to
the values and the gradients there."""

_MAX_STEPS = 300
"""The default number of steps after which a search counts as not converged. By judgement."""

_SUFFICIENT_DECREASE = 1e-4
"""The share of the decrease that its slope promises which a step must achieve, as in Armijo's rule.
By judgement."""

_SHORTENING = 3
"""The factor by which a step that failed is shortened for its next try. By judgement."""

_MIN_STEP_LENGTH = 1e-6
"""A search ends once its step has been shortened to this share of a full one. By judgement."""

_MIN_CURVATURE = 1e-14
"""The objective counts as convex along a step only if it curves more than this. By judgement."""

_DIFFERENCE_STEP = 1e-3
"""The step of the finite differences of the gradient. By judgement."""


class Minima(NamedTuple):
    """Where the search ended, for each of a stack of problems."""

    points: Array
    values: Array
    converged: Array


def minimize_stack(
    objective: Objective,
    start: Array,
    *,
    tolerance: float,
    max_steps: int = _MAX_STEPS,
    inverse_hessian: Array | None = None,
) -> Minima:
    """Minimise each problem from its row of ``start``, of shape (n_problems, n_parameters).

    A search ends when a full step promises a decrease of no more than ``tolerance``. The
    objective's curvatures should be near 1, unless ``inverse_hessian`` gives a guess at them.
    """
    n_problems, n_parameters = start.shape
    points = start.copy()
    if inverse_hessian is None:
        inverse_hessian = np.eye(n_parameters)
    inverse_hessians = np.tile(inverse_hessian, (n_problems, 1, 1))
    step_lengths = np.ones(n_problems)
    active = np.arange(n_problems)

    with np.errstate(all="ignore"):
        values, gradients = objective(points, active)
        for _ in range(max_steps):
            steps = -(inverse_hessians[active] @ gradients[active, :, None])[..., 0]
            promised = -(steps * gradients[active]).sum(axis=1)
            is_searching = (promised > tolerance) & (step_lengths[active] > _MIN_STEP_LENGTH)
            active = active[is_searching]
            steps = steps[is_searching]
            promised = promised[is_searching]
            if not len(active):
                break

            # No parameter moves by more than 1 in a step.
            shares = step_lengths[active] / np.maximum(np.abs(steps).max(axis=1), 1)
            steps *= shares[:, None]
            new_values, new_gradients = objective(points[active] + steps, active)
            is_lower = new_values < values[active] - _SUFFICIENT_DECREASE * shares * promised
            is_accepted = is_lower & np.isfinite(new_gradients).all(axis=1)
            # A step that failed is tried again, shorter, along with the others' next steps.
            step_lengths[active] = np.where(is_accepted, 1, step_lengths[active] / _SHORTENING)

            moved = active[is_accepted]
            steps = steps[is_accepted]
            gradient_changes = (new_gradients - gradients[active])[is_accepted]
            points[moved] += steps
            values[moved] = new_values[is_accepted]
            gradients[moved] = new_gradients[is_accepted]
            inverse_hessians[moved] = _bfgs_update(inverse_hessians[moved], steps, gradient_changes)

    has_ended = ~np.isin(np.arange(n_problems), active)
    return Minima(points, values, converged=has_ended & np.isfinite(values))


def inverse_hessian_at(objective: Objective, point: Array, least_curvature: float) -> Array | None:
    """Return the first problem's inverse Hessian at a point of shape (1, n_parameters).

    The result is None if the objective curves less than ``least_curvature`` in some direction. A
    parameter that the objective ignores counts as having a curvature of 1.
    """
    first = np.zeros(1, dtype=np.intp)
    steps = _DIFFERENCE_STEP * np.eye(point.shape[1])
    with np.errstate(all="ignore"):
        _, gradient = objective(point, first)
        stepped_gradients = np.vstack([objective(point + step, first)[1] for step in steps])
    hessian = (stepped_gradients - gradient) / _DIFFERENCE_STEP
    if not np.isfinite(hessian).all():
        return None
    is_ignored = ~hessian.any(axis=0)
    hessian = (hessian + hessian.T) / 2 + np.diag(is_ignored)
    if np.linalg.eigvalsh(hessian)[0] < least_curvature:
        return None
    return np.linalg.inv(hessian)


def _bfgs_update(inverse_hessians: Array, steps: Array, gradient_changes: Array) -> Array:
    """Return the inverse Hessians after the BFGS update for these steps.

    Where the objective curves the wrong way there is no update, and the next steps are merely made
    twice as long.
    """
    curvatures = (steps * gradient_changes).sum(axis=1)[:, None, None]
    is_convex = curvatures > _MIN_CURVATURE

    # The usual notation: s is the step, y the gradient's change, and H the inverse Hessian.
    rho = is_convex / np.where(is_convex, curvatures, 1)  # 0 where it is not convex
    s = steps[..., None]
    hy = inverse_hessians @ gradient_changes[..., None]
    yhy = gradient_changes[:, None] @ hy
    updated = inverse_hessians + rho * ((1 + rho * yhy) * (s * s.mT) - s * hy.mT - hy * s.mT)
    return updated * np.where(is_convex, 1, 2)
