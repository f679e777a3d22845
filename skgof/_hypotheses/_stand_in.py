"""Moment estimates of a small resample that err, for its size, as those of a large one do.

Under heavy tails a few far rows rule the covariance, and a small resample lacks them.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import logit

from skgof._hypotheses._hypothesis import EllipticalHypothesis
from skgof._hypotheses._stack import Estimate, estimate
from skgof._numerics._pairwise import squared_radii
from skgof._numerics._quadrature import unit_rule
from skgof._numerics._roots import matrix_power
from skgof._utils._types import Array
from skgof.families._law import Law

_FAR_SHARE = 0.01


@dataclass(frozen=True)
class StandInMoments(EllipticalHypothesis):
    """A resample's own far rows count with their mean squared radius. What the far rows of the
    large sample add to that mean is drawn at the full size, and magnified."""

    ratio: float = 1.0
    """Of the large sample's rows to the resample's."""

    def _estimate(self, rows: Array, law: Law, rng: np.random.Generator) -> Estimate:
        def far_squares(shares: Array) -> Array:
            return np.square(law.radius_at(-logit(_FAR_SHARE * shares)))

        (size, n, p), (nodes, _, weights) = rows.shape, unit_rule()
        mean, squares = far_squares(nodes) @ weights, squared_radii(rows)
        scales = np.where(squares > far_squares(np.array(1.0)), np.sqrt(mean / squares), 1)
        found = estimate(rows * scales[..., None], self)

        count = round(_FAR_SHARE * n * self.ratio)
        directions = rng.standard_normal((size, count, p))
        excess = (far_squares(1 - rng.random((size, count))) - mean) / squared_radii(directions)
        error = directions.mT * excess[:, None] @ directions / (n * self.ratio * law.variance)
        factor = matrix_power(np.eye(p) + error, -math.sqrt(self.ratio) / 2)
        return Estimate(found.whitener @ factor, found.shift @ factor, found.converged)

    def work(self, n_samples: int, n_train: int, n_features: int) -> float:
        n_far = round(_FAR_SHARE * (n_train or n_samples) * self.ratio)
        return super().work(n_samples + n_far, n_train, n_features)
