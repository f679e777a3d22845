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
"""The share of the distribution, farthest from its centre, whose rows are "far". By judgement."""


def _far_squares(law: Law, shares: Array) -> Array:
    """Return the squared radii beyond which these shares of the far rows lie."""
    return np.square(law.radius_at(-logit(_FAR_SHARE * shares)))


@dataclass(frozen=True)
class StandInMoments(EllipticalHypothesis):
    """The hypothesis of a small resample that stands in for a large one.

    The resample's own far rows count with their mean squared radius. What the far rows of the
    large sample add to that mean is drawn at the full size, and magnified.
    """

    ratio: float = 1.0
    """The number of the large sample's rows for each row of the resample."""

    def _estimate(self, rows: Array, law: Law, rng: np.random.Generator) -> Estimate:
        n_batches, n_samples, p = rows.shape
        nodes, _, weights = unit_rule()
        mean_far_square = _far_squares(law, nodes) @ weights
        least_far_square = _far_squares(law, np.array(1.0))

        # Move each far row along its direction, to the mean squared radius of such rows.
        squares = squared_radii(rows)
        scales = np.where(squares > least_far_square, np.sqrt(mean_far_square / squares), 1)
        estimates = estimate(rows * scales[..., None], self)

        # Draw the far rows of the large sample, and find the error that they give its covariance.
        n_far = round(_FAR_SHARE * n_samples * self.ratio)
        directions = rng.standard_normal((n_batches, n_far, p))
        far_squares = _far_squares(law, 1 - rng.random((n_batches, n_far)))
        excess = (far_squares - mean_far_square) / squared_radii(directions)
        excess_scatter = directions.mT * excess[:, None] @ directions
        error = excess_scatter / (n_samples * self.ratio * law.variance)

        # Errors shrink with the root of the size, so this one is magnified by that of the ratio.
        factor = matrix_power(np.eye(p) + error, -math.sqrt(self.ratio) / 2)
        return Estimate(
            whitener=estimates.whitener @ factor,
            shift=estimates.shift @ factor,
            converged=estimates.converged,
        )

    def work(self, n_samples: int, n_train: int, n_features: int) -> float:
        n_fitted = n_train or n_samples
        n_far = round(_FAR_SHARE * n_fitted * self.ratio)
        return super().work(n_samples + n_far, n_train, n_features)
