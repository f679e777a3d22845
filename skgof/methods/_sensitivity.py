"""How the statistic grows under an alternative: the paper's Theorem 3."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from skgof._hypotheses._null_model import Hypothesis
from skgof._numerics._pairwise import Profile, squared_radii
from skgof._utils._types import Array
from skgof.families._law import Law
from skgof.methods._kernel_mean import kernel_mean

_STEP = 1e-5
"""The relative step of a finite difference in a squared distance. By judgement."""

_BLOCK_PAIRS = 2**17
"""The pairs of a point and a row that are held at a time. By judgement."""

_N_POINTS = 10_000
"""The rows at which the influence function is evaluated. By judgement."""

_N_REFERENCE_ROWS = 20_000
"""The further rows that stand for the alternative distribution. By judgement."""

_TINY = 1e-300
"""A guard against division by zero."""


class Witness(NamedTuple):
    """The witness function at some points."""

    values: Array
    gradients: Array
    """The gradient at each point, or zeros if it was not asked for."""


def witness(
    points: Array, rows: Array, law: Law, profile: Profile, *, with_gradient: bool = False
) -> Witness:
    """Return the kernel's mean over the rows less its mean under the null, at each point.

    It is positive where the rows are too dense.
    """
    null_mean = kernel_mean(law, profile)
    squares = squared_radii(points)
    at_points = null_mean(squares)
    values = -at_points
    gradients = np.zeros_like(points)
    if with_gradient:
        gradients -= 2 * _slopes(null_mean, squares, at_points)[:, None] * points

    n_blocks = math.ceil(len(points) * len(rows) / _BLOCK_PAIRS)
    for block in np.array_split(np.arange(len(points)), n_blocks):
        distances = cdist(points[block], rows, "sqeuclidean")
        kernel = profile(distances)
        values[block] += kernel.mean(axis=1)
        if with_gradient:
            slopes = _slopes(profile, distances, kernel)
            pulls = slopes.sum(axis=1)[:, None] * points[block] - slopes @ rows
            gradients[block] += 2 * pulls / len(rows)
    return Witness(values, gradients)


def _slopes(function: Callable[[Array], Array], squares: Array, values: Array) -> Array:
    """Return the derivative of a function at squared distances where its values are known."""
    return (function(squares * (1 + _STEP)) - values) / np.maximum(_STEP * squares, _TINY)


def influence_variance(rows: Array, hypothesis: Hypothesis, law: Law, profile: Profile) -> float:
    """Return the limit of ``Var(V) / n``, from a large standardised sample and moment estimates.

    ``V / n`` is quadratic in the distribution of the rows, so its influence function is twice the
    witness. Hence the factor 4, which the paper's variances lack.
    """
    points = rows[:_N_POINTS]
    reference_rows = rows[_N_POINTS : _N_POINTS + _N_REFERENCE_ROWS]
    influence, gradients = witness(points, reference_rows, law, profile, with_gradient=True)
    if hypothesis.fit_location:
        influence -= points @ gradients.mean(axis=0)
    if hypothesis.fit_scatter:
        stretch = gradients.T @ points / len(points)
        influence -= ((points @ stretch) * points).sum(axis=1) / (2 * law.variance)
    return 4 * float(influence.var())
