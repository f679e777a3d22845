"""Normal scores under a distribution that the user brings."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtri, ndtri_exp
from sklearn.base import clone
from sklearn.frozen import FrozenEstimator

from skgof._data._wrappers import PREFIT_NOTE
from skgof._hypotheses._headlines import Headlines
from skgof._hypotheses._normalizing import Estimates, Normalizer
from skgof._hypotheses._samplers import (
    NormalMixture,
    Sampler,
    as_normal_mixture,
    describe_law,
    fit_distribution,
)
from skgof._hypotheses.column._stack import FARTHEST_SCORE
from skgof._numerics._roots import aligned_root, matrix_power
from skgof._utils._storage import record
from skgof._utils._types import Array

_N_REFERENCE = 4000
"""The number of draws that values are ranked among, for want of a formula. By judgement."""

_MIN_EIGENVALUE = 0.01
"""The floor of the eigenvalues of the correlation that is taken out of ranks. By judgement."""

_REFIT_COST = 2e6
"""The cost of fitting a user's distribution once, in kernel values. By judgement."""

_MIN_SHARE_OF_STEP = 1e-12
_MIN_SHARE_OF_RANK = 1e-6
_RANK_HEADROOM = 1.001
"""Guards that keep a randomised probability away from 0 and 1, whose scores are infinite."""

_FAILED = False
"""What the estimates hold in place of a distribution whose fit failed."""


def has_normal_scores(law: object, n_features: int) -> bool:
    """Return whether a fitted distribution has a map to exactly normal rows.

    It has if it is made of normal ones, or is of one variable with a known distribution function.
    """
    unwrapped = Sampler(law).law
    if as_normal_mixture(unwrapped) is not None:
        return True
    return n_features == 1 and hasattr(unwrapped, "logcdf")


def _scores_by_cdf(law: Any, values: Array, rng: np.random.Generator) -> Array:
    """Score values by a distribution function. A discrete one gets a random place in its step."""
    with np.errstate(all="ignore"):
        log_below = law.logcdf(values)
        log_above = law.logccdf(values) if hasattr(law, "logccdf") else law.logsf(values)
        log_masses = law.logpmf(values) if hasattr(law, "logpmf") else np.array(-np.inf)
        is_discrete = log_masses.max() > -np.inf
        if is_discrete:
            shares = rng.uniform(_MIN_SHARE_OF_STEP, 1, values.shape)
            # A value with no mass of its own lies beside a mass at zero.
            previous = np.where(np.isneginf(log_masses), values, np.ceil(values) - 1)
            log_strictly_below = law.logcdf(previous)
            log_below = np.logaddexp(log_strictly_below, np.log(shares) + log_masses)
            log_above = np.logaddexp(log_above, np.log1p(-shares) + log_masses)

    # The smaller tail gives the score, for accuracy.
    negative_scores = np.fmax(ndtri_exp(np.minimum(log_below, log_above)), -FARTHEST_SCORE)
    return np.where(log_below < log_above, 1, -1) * negative_scores


def _scores_by_component(mixture: NormalMixture, rows: Array, rng: np.random.Generator) -> Array:
    """Standardise each row in a component, which is drawn by the chance that it came from there."""
    roots = aligned_root(np.linalg.cholesky(mixture.covariances).mT)
    scores = (rows - mixture.means[:, None]) @ np.linalg.inv(roots)  # (n_components, n, p)
    _, log_determinants = np.linalg.slogdet(roots)
    log_heights = np.log(mixture.weights) - log_determinants
    log_chances = log_heights[:, None] - np.square(scores).sum(axis=2) / 2
    # With Gumbel noise added, each component is the largest with just its chance.
    components = (log_chances + rng.gumbel(size=log_chances.shape)).argmax(axis=0)
    return scores[components, np.arange(len(rows))]


def _scores_by_rank(law: object, rows: Array, rng: np.random.Generator) -> Array:
    """Rank each column among draws of the distribution, and take out the scores' correlation."""
    draws = Sampler(law).shuffled(rng, _N_REFERENCE, rows.shape[1])
    n_draws = len(draws)
    ordered = np.sort(draws, axis=0)
    draws_then_rows = np.vstack([draws, rows])
    column_pairs = list(zip(ordered.T, draws_then_rows.T, strict=True))
    n_below = np.column_stack([np.searchsorted(*pair, side="left") for pair in column_pairs])
    n_not_above = np.column_stack([np.searchsorted(*pair, side="right") for pair in column_pairs])

    # Each value gets a random place among the draws that it is tied with.
    shares = rng.uniform(_MIN_SHARE_OF_RANK, 1, draws_then_rows.shape)
    scores = ndtri((n_below + shares * (n_not_above - n_below + 1)) / (n_draws + _RANK_HEADROOM))

    draw_scores = scores[:n_draws]
    correlation = draw_scores.T @ draw_scores / n_draws
    return scores[n_draws:] @ matrix_power(correlation, -0.5, floor=_MIN_EIGENVALUE)


@record("law's scores")
@dataclass(frozen=True, eq=False)
class LawScores(Normalizer):
    """The map from a user's distribution to normal scores.

    Resamples come from the distribution's own sampler, so their rows are independent. Among the
    estimates, "laws" holds each sample's fitted distribution. None there stands for `distribution`.
    """

    distribution: Any
    """The distribution as it was given, or as it was fitted to the user's rows."""
    refitted: Any
    """The family or model that is fitted again in each resample, or None for a simple null."""
    gives_normal_rows: bool

    @property
    def is_simple(self) -> bool:
        return self.refitted is None

    @property
    def fixed_cost(self) -> float:  # type: ignore[override]
        return 0.0 if self.is_simple else _REFIT_COST

    def estimate(self, rows: Array, truth: Estimates | None, rng: np.random.Generator) -> Estimates:
        laws = np.full(len(rows), None, dtype=object)
        converged = np.ones(len(rows), dtype=bool)
        if truth is None:  # the user's rows have been fitted already
            return {"laws": laws, "converged": converged}

        model = self._model_for_resamples()
        for k, sample in enumerate(rows):
            try:
                laws[k], converged[k] = fit_distribution(model, sample, rng)
            except (ValueError, RuntimeError):
                laws[k] = _FAILED
        return {"laws": laws, "converged": converged}

    def _model_for_resamples(self) -> object:
        """Return what is fitted to a resample.

        A normal mixture starts at the truth, which is quick and finds the same optimum.
        """
        from sklearn.mixture import GaussianMixture  # it is slow to import

        if type(self.refitted) is not GaussianMixture:
            return self.refitted
        return clone(self.refitted).set_params(
            n_init=1,
            init_params="random_from_data",
            weights_init=self.distribution.weights_,
            means_init=self.distribution.means_,
            precisions_init=self.distribution.precisions_,
        )

    def to_normal(self, rows: Array, estimates: Estimates, rng: np.random.Generator) -> Array:
        scores = np.full(rows.shape, np.nan)
        for k, law in enumerate(np.broadcast_to(estimates["laws"], len(rows))):
            if law is not _FAILED:
                scores[k] = self._scores(self.distribution if law is None else law, rows[k], rng)
        return scores

    def _scores(self, law: object, sample: Array, rng: np.random.Generator) -> Array:
        """Score one sample, in the best way that its distribution allows."""
        unwrapped = Sampler(law).law
        mixture = as_normal_mixture(unwrapped)
        if mixture is not None:
            return _scores_by_component(mixture, sample, rng)
        if self.gives_normal_rows:
            return _scores_by_cdf(unwrapped, sample, rng)
        return _scores_by_rank(unwrapped, sample, rng)

    def from_normal(self, scores: Array, estimates: Estimates, rng: np.random.Generator) -> Array:
        """Draw new rows from the distribution. Only the shape of the ``scores`` is used."""
        return Sampler(self.distribution).stack(rng, *scores.shape)

    def is_continuous(self, estimates: Estimates) -> Array:
        return Sampler(self.distribution).is_continuous()

    def headlines(self, n_columns: int) -> Headlines:
        return Headlines.of_noun(describe_law(self.distribution))

    def describe(self, estimates: Estimates) -> str:
        name = describe_law(self.distribution)
        return name if self.is_simple else f"{name}, fitted"

    def notes(self, estimates: Estimates) -> list[str]:
        return [PREFIT_NOTE] if isinstance(self.distribution, FrozenEstimator) else []
