"""Normal scores under a law that the user brings."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtri, ndtri_exp
from sklearn.base import clone
from sklearn.frozen import FrozenEstimator
from sklearn.mixture import GaussianMixture

from skgof._data._wrappers import PREFIT_NOTE
from skgof._hypotheses._normalizing import Estimates, Normalizer
from skgof._hypotheses._samplers import Sampler, describe_law, fit_distribution, normal_parts
from skgof._numerics._roots import aligned_root, matrix_power
from skgof._utils._storage import record
from skgof._utils._types import Array

_N_REFERENCE = 4000
_FARTHEST = 8.0
"""The score of a value that the law cannot give."""


def has_normal_scores(law: Any, n_features: int) -> bool:
    """Whether a fitted law is made of normal ones, or is of one variable with a known function."""
    law = Sampler(law).law
    return normal_parts(law) is not None or (n_features == 1 and hasattr(law, "logcdf"))


def _by_cdf(law: Any, x: Array, rng: np.random.Generator) -> Array:
    """A discrete value gets a random place in its own step."""
    with np.errstate(all="ignore"):
        below, above = law.logcdf(x), law.logccdf(x) if hasattr(law, "logccdf") else law.logsf(x)
        if hasattr(law, "logpmf") and (at := law.logpmf(x)).max() > -np.inf:
            share = rng.uniform(1e-12, 1, x.shape)
            below = np.logaddexp(law.logcdf(np.ceil(x) - 1), np.log(share) + at)
            above = np.logaddexp(above, np.log1p(-share) + at)
    return np.where(below < above, 1, -1) * np.fmax(ndtri_exp(np.minimum(below, above)), -_FARTHEST)


def _by_component(
    parts: tuple[Array, Array, Array], rows: Array, rng: np.random.Generator
) -> Array:
    """Each row is standardised in a component, drawn by the chance that it came from there."""
    weights, means, covariances = parts
    roots = aligned_root(np.linalg.cholesky(covariances).mT)
    scores = (rows - means[:, None]) @ np.linalg.inv(roots)
    logs = (np.log(weights) - np.linalg.slogdet(roots)[1])[:, None] - np.square(scores).sum(
        axis=2
    ) / 2
    return scores[(logs + rng.gumbel(size=logs.shape)).argmax(axis=0), np.arange(len(rows))]


def _by_reference(law: Any, rows: Array, rng: np.random.Generator) -> Array:
    """Each column is ranked among draws, and the scores' correlation is taken out."""
    draws = Sampler(law).shuffled(rng, _N_REFERENCE, rows.shape[1])
    both, ordered = np.vstack([draws, rows]), np.sort(draws, axis=0)
    low, high = (
        np.column_stack(
            [np.searchsorted(a, b, side) for a, b in zip(ordered.T, both.T, strict=True)]
        )
        for side in ("left", "right")
    )
    scores = ndtri(
        (low + rng.uniform(1e-6, 1, both.shape) * (high - low + 1)) / (len(draws) + 1.001)
    )
    reference = scores[: len(draws)]
    return scores[len(draws) :] @ matrix_power(reference.T @ reference / len(draws), -0.5, 0.01)


@record("law's scores")
@dataclass(frozen=True, eq=False)
class LawScores(Normalizer):
    """Resamples come from the law's own sampler, so their rows are independent."""

    distribution: Any
    """As it was fitted to the user's rows."""
    refitted: Any
    """What is fitted again in each resample; None for a simple null."""
    gives_normal_rows: bool

    @property
    def is_simple(self) -> bool:
        return self.refitted is None

    @property
    def fixed_cost(self) -> float:  # type: ignore[override]
        return 0.0 if self.is_simple else 2e6

    def estimate(self, rows: Array, truth: Estimates | None, rng: np.random.Generator) -> Estimates:
        laws, converged = np.empty(len(rows), dtype=object), np.ones(len(rows), dtype=bool)
        if truth is None:
            return {"laws": laws, "converged": converged}
        model = self.refitted
        if (
            type(model) is GaussianMixture
        ):  # a start at the truth is quick, and finds the same optimum
            own = self.distribution
            starts = {
                "weights_init": own.weights_,
                "means_init": own.means_,
                "precisions_init": own.precisions_,
            }
            model = clone(model).set_params(n_init=1, init_params="random_from_data", **starts)
        for k, sample in enumerate(rows):
            try:
                laws[k], converged[k] = fit_distribution(model, sample, rng)
            except (ValueError, RuntimeError):
                laws[k] = False
        return {"laws": laws, "converged": converged}

    def to_normal(self, rows: Array, estimates: Estimates, rng: np.random.Generator) -> Array:
        scores, laws = np.full(rows.shape, np.nan), np.broadcast_to(estimates["laws"], len(rows))
        for k, law in enumerate(laws):
            if law is False:
                continue
            law = Sampler(self.distribution if law is None else law).law
            if (parts := normal_parts(law)) is not None:
                scores[k] = _by_component(parts, rows[k], rng)
            else:
                scores[k] = (_by_cdf if self.gives_normal_rows else _by_reference)(
                    law, rows[k], rng
                )
        return scores

    def from_normal(self, scores: Array, estimates: Estimates, rng: np.random.Generator) -> Array:
        return Sampler(self.distribution).stack(rng, *scores.shape)

    def is_continuous(self, estimates: Estimates) -> Array:
        return Sampler(self.distribution).is_continuous()

    def describe(self, estimates: Estimates) -> str:
        return describe_law(self.distribution) + ("" if self.is_simple else ", fitted")

    def notes(self, estimates: Estimates) -> list[str]:
        return [PREFIT_NOTE] if isinstance(self.distribution, FrozenEstimator) else []
