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
"""The weight of each component, in the order of the statistic. By judgement."""

_BANDWIDTH_LOGIT = 0.6
"""The wide bandwidth is the radius at this logit, which holds two thirds of the rows.
By judgement."""

_TABLE_ERROR = 0.1
"""With many rows, a smaller score for heavy tails is taken for the tables' error. By judgement."""

_TINY = 1e-300
"""A guard against division by zero."""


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
        # Each component is scaled so that its null distribution settles as n grows.
        bandwidth = float(batch.law.radius_at(np.array(_BANDWIDTH_LOGIT)))
        wide_kernel = Gaussian()._at_rate(bandwidth**-2)
        both_kernels = exact_statistics(batch, wide_kernel, and_narrow=True)
        squares = squared_radii(batch.rows)
        logits = batch.law.logit_of(np.sort(squares, axis=1))
        return np.column_stack(
            [
                both_kernels,
                anderson_darling(logits),
                _heavy_tails(logits, is_linear=batch.setup.linear),
                _light_tails(logits),
                _robust_skewness(batch.rows, squares),
            ]
        )

    def _combine(self, components: Array) -> Array:
        return harmonic_evidence(components, list(ADAPTIVE_WEIGHTS.values()))

    def _cost(self, setup: SamplingSetup) -> Cost:
        # In a sum over pairs, the narrow kernel is a cheap power of the wide one.
        kernel_work = Exact()._cost(setup).work * (2 if setup.linear else 1.5)
        work = kernel_work + skewness_work(setup.n_samples, setup.n_features)
        return Cost(work, has_linear_form=True)

    def _words(self, outcome: Outcome) -> Words:
        return Words(f"adaptive, over {len(ADAPTIVE_WEIGHTS)} components")


def _heavy_tails(logits: Array, *, is_linear: bool) -> Array:
    """Return how far the mean square of the radii's exponential scores is above the null's 2."""
    n = logits.shape[1]
    scores = math.sqrt(n) * (np.square(exponential_scores(logits)).mean(axis=1) - 2)
    if is_linear:
        # For an exponential radius the scatter absorbs this score. What is left is the
        # tables' error, which grows with n, so resamples of fewer rows would not match it.
        scores[np.abs(scores) < _TABLE_ERROR] = 0
    return scores


def _light_tails(logits: Array) -> Array:
    """Return how far the variance of the radii's normal scores is below the null's 1."""
    n = logits.shape[1]
    return math.sqrt(n) * (1 - normal_scores(logits).var(axis=1))


def _robust_skewness(rows: Array, squares: Array) -> Array:
    """Return ``n`` times Mardia's skewness, over the sixth moment of the radii.

    An outlier swells both alike. Both are in units of the largest radius, so neither overflows.
    """
    n = rows.shape[1]
    largest = np.maximum(squares.max(axis=1, keepdims=True), _TINY)
    sixth_moments = np.maximum(((squares / largest) ** 3).mean(axis=1), _TINY)
    return n * skewness(rows / np.sqrt(largest)[..., None]) / sixth_moments
