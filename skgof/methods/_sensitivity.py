"""How the statistic grows under an alternative: the paper's Theorem 3."""

import math

import numpy as np
from scipy.spatial.distance import cdist

from skgof._hypotheses._null_model import Hypothesis
from skgof._numerics._pairwise import Profile, squared_radii
from skgof._utils._types import Array
from skgof.families._law import Law
from skgof.methods._kernel_mean import kernel_mean

_STEP = 1e-5


def witness(
    points: Array, rows: Array, law: Law, profile: Profile, *, with_gradient: bool = False
) -> tuple[Array, Array]:
    """The kernel's mean over the rows less its mean under the law, at each point.

    It is positive where the rows are too dense. The gradient is zero unless asked for.
    """
    mean, squares = kernel_mean(law, profile), squared_radii(points)
    values, gradients = -mean(squares), np.zeros_like(points)
    if with_gradient:
        slopes = (mean(squares * (1 + _STEP)) + values) / np.maximum(_STEP * squares, 1e-300)
        gradients -= 2 * slopes[:, None] * points
    for block in np.array_split(np.arange(len(points)), math.ceil(len(points) * len(rows) / 2**17)):
        distances = cdist(points[block], rows, "sqeuclidean")
        kernel = profile(distances)
        values[block] += kernel.mean(axis=1)
        if with_gradient:
            slopes = (profile(distances * (1 + _STEP)) - kernel) / np.maximum(
                _STEP * distances, 1e-300
            )
            pulls = slopes.sum(axis=1)[:, None] * points[block] - slopes @ rows
            gradients[block] += 2 * pulls / len(rows)
    return values, gradients


def influence_variance(rows: Array, hypothesis: Hypothesis, law: Law, profile: Profile) -> float:
    """The limit of ``Var(V) / n``, from a large standardised sample and moment estimates.

    ``V / n`` is quadratic in the law of the rows, so its influence function is twice the witness.
    Hence the factor 4, which the paper's variances lack.
    """
    points, others = rows[:10_000], rows[10_000:30_000]
    influence, gradients = witness(points, others, law, profile, with_gradient=True)
    if hypothesis.fit_location:
        influence -= points @ gradients.mean(axis=0)
    if hypothesis.fit_scatter:
        stretch = gradients.T @ points / len(points)
        influence -= ((points @ stretch) * points).sum(axis=1) / (2 * law.variance)
    return 4 * float(influence.var())
