"""Quadrature rules on the unit interval and on the sphere."""

import numpy as np
from scipy.special import expit

from skgof._utils._types import Array

_LIGHTEST_ANGLE = 1e-40
"""Nodes of the angle with no more weight are left out. By judgement."""


def unit_rule(step: float = 1 / 12) -> tuple[Array, Array, Array]:
    """Return tanh-sinh nodes ``u`` on (0, 1), their complements ``1 - u``, and weights.

    The nodes crowd towards both ends, so a cusp or a peak there costs no accuracy.
    """
    grid = np.arange(-3, 3 + step / 2, step)
    logits = np.pi * np.sinh(grid)
    nodes = expit(logits)
    complements = expit(-logits)
    weights = np.cosh(grid) * nodes * complements
    return nodes, complements, weights / weights.sum()


def angle_rule(n_features: int) -> tuple[Array, Array]:
    """Return nodes ``sin(angle / 2) ** 2`` and weights, for the angle to a uniform direction.

    It is the trapezoid rule in a stretched ``log tan(angle / 2)``, which resolves narrow
    kernels near angle zero in low dimension and the peak at a right angle in high dimension.
    """
    if n_features == 1:
        return np.array([0.0, 1.0]), np.array([0.5, 0.5])
    grid = np.linspace(-3.3, 3.3, 88)
    log_tangents = 2 / np.sqrt(n_features - 1) * np.sinh(grid)
    weights = np.cosh(grid) * np.exp(-(n_features - 1) * np.log(np.cosh(log_tangents)))
    is_kept = weights > _LIGHTEST_ANGLE
    haversines = expit(2 * log_tangents[is_kept])
    return haversines, weights[is_kept] / weights[is_kept].sum()


def squared_distances(first: Array, second: Array, haversines: Array) -> Array:
    """Return the squared distances between points at the ``first`` and the ``second`` radii.

    The result has one more axis, for the angles of `angle_rule`.
    """
    distances: Array = (4 * first * second)[..., None] * haversines
    distances += np.square(first - second)[..., None]
    return distances
