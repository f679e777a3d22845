"""Newton's method for all the samples of a stack at once."""

from collections.abc import Callable

import numpy as np

from skgof._utils._types import Array

Terms = Callable[[Array, Array], tuple[Array, Array]]
"""A function of k points and k rows of data, which returns each row's mean log-likelihood and its
gradient. The likelihood is NaN or -inf where the point is invalid."""

_MAX_STEPS = 40
"""The steps after which a sample counts as not converged. By judgement."""

_MAX_HALVINGS = 12
"""The most times that a step which does not climb is halved. By judgement."""

_LAST_STEP = 1e-4
"""A search ends with a step this short. By theory, the error left is about its square."""

_PROBE = 1e-6
"""The step of the finite differences of the gradient. By judgement."""

_LONGEST_STEP = 1.0
"""The longest step along one axis, in coordinates of about unit scale. By judgement."""

_LEAST_CURVATURE = 1e-12
"""A guard against division by zero."""


def climb_stack(terms: Terms, starts: Array, data: Array) -> Array:
    """Return the maximum for each row of ``data``, or NaN where none was found.

    Each sample drops out of the loop once it has converged.
    """
    maxima = np.full(starts.shape, np.nan)
    active = np.arange(len(starts))
    points = starts
    values, gradients = terms(points, data)
    for _ in range(_MAX_STEPS):
        probed = [terms(points + probe, data)[1] for probe in _PROBE * np.eye(points.shape[1])]
        bends = (gradients[..., None] - np.stack(probed, axis=2)) / _PROBE
        is_valid = np.isfinite(bends).all(axis=(1, 2)) & np.isfinite(values)
        curvatures, axes = np.linalg.eigh(np.where(is_valid[:, None, None], bends, 0))
        # Taking each curvature's size makes the step climb, even from a saddle.
        lengths = (gradients[:, None] @ axes)[:, 0] / np.fmax(np.abs(curvatures), _LEAST_CURVATURE)
        steps = (axes @ lengths.clip(-_LONGEST_STEP, _LONGEST_STEP)[..., None])[..., 0]

        is_done = (np.abs(steps).max(axis=1) < _LAST_STEP) & (curvatures[:, 0] > 0)
        maxima[active[is_done]] = (points + steps)[is_done]
        goes_on = is_valid & ~is_done
        if not goes_on.any():
            break
        active = active[goes_on]
        data = data[goes_on]
        points, values, gradients = _advance(
            terms, points[goes_on], steps[goes_on], values[goes_on], data
        )
    return maxima


def _advance(
    terms: Terms, points: Array, steps: Array, old_values: Array, data: Array
) -> tuple[Array, Array, Array]:
    """Take as much of each step as climbs. A sample that cannot climb gets a value of NaN."""
    values, gradients = terms(points + steps, data)
    for _ in range(_MAX_HALVINGS):
        is_worse = ~(values >= old_values)
        if not is_worse.any():
            break
        steps[is_worse] /= 2
        values[is_worse], gradients[is_worse] = terms((points + steps)[is_worse], data[is_worse])
    return points + steps, np.where(values >= old_values, values, np.nan), gradients
