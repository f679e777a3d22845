"""The adaptive test."""

import math

import numpy as np

from skgof._hypotheses._setup import Batch, SamplingSetup
from skgof._numerics._pairwise import squared_radii
from skgof._utils._types import Array
from skgof.kernels import Gaussian
from skgof.methods._base import Combined, Cost, Outcome, WithLimit, Words
from skgof.methods._combination import harmonic_evidence
from skgof.methods._exact import Exact, exact_statistics
from skgof.methods._mardia import skewness, skewness_work
from skgof.methods._ranks import anderson_darling, exponential_scores, normal_scores

ADAPTIVE_WEIGHTS = {
    "wide kernel": 4,
    "narrow kernel": 3,
    "radii": 4,
    "heavy tails": 2,
    "light tails": 2,
    "skewness": 2,
}


class Adaptive(Combined, WithLimit):
    """Six components of the misfit under one p-value. No linear map of the rows changes it.

    The components are the exact statistic at a wide and a narrow bandwidth, Anderson-Darling on the
    radii, a score for heavy and one for light tails, and a skewness that outliers do not sway.
    The statistic is minus the log of a weighted harmonic mean of their p-values. It is calibrated
    on the same resamples, so the level is exact; :meth:`~skgof.EllipticalGoF.score` needs those
    resamples too.

    References
    ----------
    Chen, F., Jiménez-Gamero, M. D., Meintanis, S. and Zhu, L. A general Monte Carlo method for
    multivariate goodness-of-fit testing applied to elliptical families.

    Examples
    --------
    >>> from sklearn.datasets import load_wine
    >>> from skgof import NormalGoF
    >>> NormalGoF(method="adaptive", random_state=0).fit(load_wine().data).test().pvalue
    0.001
    """

    def _statistic(self, batch: Batch) -> Array:
        # Each component is scaled so that its null law settles as n grows.
        n = batch.rows.shape[1]
        bandwidth = float(batch.law.radius_at(np.array(0.6)))  # two thirds of the rows lie within
        kernels = exact_statistics(batch, Gaussian()._at_rate(bandwidth**-2), and_narrow=True)
        squares = squared_radii(batch.rows)
        logits = batch.law.logit_of(np.sort(squares, axis=1))
        largest = np.maximum(squares.max(axis=1, keepdims=True), 1e-300)
        sixth_moments = np.maximum(((squares / largest) ** 3).mean(axis=1), 1e-300)
        heavy = math.sqrt(n) * (np.square(exponential_scores(logits)).mean(axis=1) - 2)
        if batch.setup.linear:
            # For an exponential radius the scatter absorbs this score. What is left is the
            # tables' error, which grows with n, so resamples of fewer rows would not match it.
            heavy[np.abs(heavy) < 0.1] = 0
        return np.column_stack(
            [
                kernels,
                anderson_darling(logits),
                heavy,
                math.sqrt(n) * (1 - normal_scores(logits).var(axis=1)),
                n * skewness(batch.rows / np.sqrt(largest)[..., None]) / sixth_moments,
            ]
        )

    def _combine(self, components: Array) -> Array:
        return harmonic_evidence(components, list(ADAPTIVE_WEIGHTS.values()))

    def _cost(self, setup: SamplingSetup) -> Cost:
        kernels = Exact()._cost(setup).work * (2 if setup.linear else 1.5)
        skew = skewness_work(setup.n_samples, setup.n_features)
        return Cost(kernels + skew, has_linear_form=True)

    def _words(self, found: Outcome) -> Words:
        return Words(f"adaptive, over {len(ADAPTIVE_WEIGHTS)} components")
