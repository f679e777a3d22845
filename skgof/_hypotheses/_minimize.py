"""BFGS for a stack of small problems at once, which SciPy would have to take one by one."""

from collections.abc import Callable

import numpy as np

from skgof._utils._types import Array

Objective = Callable[[Array, Array], tuple[Array, Array]]
"""From points and the indices of their problems, to values and gradients."""


def minimize_stack(
    objective: Objective, start: Array, tolerance: float, most: int = 300
) -> tuple[Array, Array, Array]:
    """The best points, their values, and whether each converged. Curvatures should be near 1."""
    x, (count, size) = start.copy(), start.shape
    active, inverse, lengths = (
        np.arange(count),
        np.tile(np.eye(size), (count, 1, 1)),
        np.ones(count),
    )
    with np.errstate(all="ignore"):
        values, gradients = objective(x, active)
        for _ in range(most):
            steps = -(inverse[active] @ gradients[active, :, None])[..., 0]
            promised = -(steps * gradients[active]).sum(axis=1)
            is_going = (promised > tolerance) & (lengths[active] > 1e-6)
            active, steps, promised = active[is_going], steps[is_going], promised[is_going]
            if not len(active):
                break
            shares = lengths[active] / np.maximum(np.abs(steps).max(axis=1), 1)
            steps *= shares[:, None]
            new, slopes = objective(x[active] + steps, active)
            is_better = (new < values[active] - 1e-4 * shares * promised) & np.isfinite(slopes).all(
                axis=1
            )
            # A step that fails is tried again at a third of its length, along with the others.
            lengths[active] = np.where(is_better, 1, lengths[active] / 3)
            moved, steps, change = (
                active[is_better],
                steps[is_better],
                (slopes - gradients[active])[is_better],
            )
            x[moved] += steps
            values[moved], gradients[moved] = new[is_better], slopes[is_better]
            inverse[moved] = _updated(inverse[moved], steps, change)
    return x, values, ~np.isin(np.arange(count), active) & np.isfinite(values)


def _updated(inverse: Array, step: Array, change: Array) -> Array:
    """Where the objective curves the wrong way, the next steps are merely made longer."""
    curvature = (step * change).sum(axis=1)[:, None, None]
    is_convex = curvature > 1e-14
    rate, s, h = (
        is_convex / np.where(is_convex, curvature, 1),
        step[..., None],
        inverse @ change[..., None],
    )
    inverse = inverse + rate * (
        (1 + rate * (change[:, None] @ h)) * (s * s.mT) - s * h.mT - h * s.mT
    )
    return inverse * np.where(is_convex, 1, 2)
