"""The hypothesis of a law that is known only through its sampler."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.frozen import FrozenEstimator

from skgof._data._rows import Rows
from skgof._data._wrappers import PREFIT_NOTE
from skgof._hypotheses._normalizing import NormalizedFit
from skgof._hypotheses._null_model import Hypothesis, NullModel, Offers, Standardized, Training
from skgof._hypotheses._samplers import Sampler, describe_law, fit_distribution, is_composite
from skgof._hypotheses._scores import LawScores, has_normal_scores
from skgof._numerics._pairwise import Profile, pair_sums, squared_radii
from skgof._utils._limits import MAX_RADIUS
from skgof._utils._storage import record
from skgof._utils._types import Array
from skgof.kernels import _auto_bandwidth

_N_REFERENCE = 2000

_SMALLEST_VARIANCE = 1e-3
"""Given to directions in which a singular law does not vary, so that leaving it is seen."""


@record("standardizer")
@dataclass(frozen=True, eq=False)
class Standardizer:
    """A standardisation found from draws of the law. It needs no moments and no full rank."""

    centre: Array
    whitener: Array
    reference: Array
    """Some of the draws, standardised."""

    @classmethod
    def of(cls, sampler: Sampler, n_features: int, rng: np.random.Generator) -> "Standardizer":
        draws = sampler.shuffled(rng, max(_N_REFERENCE, 10 * n_features), n_features)
        low, centre, high = np.quantile(draws, [0.16, 0.5, 0.84], axis=0)
        scales = (high - low) / 2
        for fallback in (np.abs(draws - centre).max(axis=0) / 2, np.abs(centre), 1.0):
            scales = np.where(scales > 0, scales, fallback)  # for a column that is mostly constant
        scaled = (draws - centre) / scales
        weights = 1 / np.maximum(1, np.abs(scaled).max(axis=1) / 4) ** 2
        values, vectors = np.linalg.eigh(np.atleast_2d(np.cov(scaled.T, aweights=weights)))
        root = vectors / np.sqrt(np.maximum(values, _SMALLEST_VARIANCE)) @ vectors.T
        return cls(centre, root / scales[:, None], scaled[:300] @ root)

    def __call__(self, rows: Array) -> Array:
        # No kernel tells a row at the limit from one beyond it.
        with np.errstate(over="ignore"):
            limits = MAX_RADIUS / np.abs(self.whitener).max(axis=1)
            standardized: Array = np.clip(rows - self.centre, -limits, limits) @ self.whitener
        return standardized


class SampledLaw:
    """The standardised law, with as much of `Law` as the two-sample statistics use."""

    def __init__(self, distribution: Any, standardizer: Standardizer) -> None:
        self.sampler, self.standardizer = Sampler(distribution), standardizer
        self.n_features = len(standardizer.centre)
        self.bandwidth = _auto_bandwidth(float(np.median(squared_radii(standardizer.reference))))

    def sample(self, rng: np.random.Generator, n_batches: int, n_samples: int) -> Array:
        return self.standardizer(self.sampler.stack(rng, n_batches, n_samples, self.n_features))

    def kernel_mean(self, profile: Profile) -> float:
        """Between two independent rows."""
        rows = self.standardizer.reference
        total = float(pair_sums(rows[None], profile)[0, 0])
        return max(total / (len(rows) * (len(rows) - 1)), 1e-300)


@dataclass(frozen=True, eq=False)
class SampledHypothesis(Hypothesis):
    refitted: Any
    """What is fitted again in each resample; None for a simple null."""

    cheaper = "Use fewer resamples or rows, or EllipticalGoF if the law is elliptical."

    @property
    def is_simple(self) -> bool:
        return self.refitted is None

    def offers(self, n_samples: int) -> Offers:
        return Offers(spherical_law=False)

    def work(self, n_samples: int, n_train: int, n_features: int) -> float:
        return 30 * n_samples * n_features + (0 if self.is_simple else 1e6)

    def refit(
        self, rows: Array, training: Training, law: Any, rng: np.random.Generator
    ) -> Iterator[Standardized]:
        """Fit again for each of a stack of samples in the user's units. A failed fit gives none."""
        if self.is_simple:
            yield _standardized(rows, np.arange(len(rows)), law, True)
            return
        for place, sample in enumerate(rows):
            others = training(1)
            try:
                fit = SampledFit.of(
                    self.refitted, sample if others is None else others[0], rng, rng
                )
            except (ValueError, RuntimeError):
                continue
            yield _standardized(sample[None], np.array([place]), fit.law, fit.converged)


def _standardized(rows: Array, indices: Array, law: Any, converged: bool) -> Standardized:
    whitener, flags = law.standardizer.whitener[None], np.full(len(rows), converged)
    return Standardized(indices, law.standardizer(rows), whitener, law, flags)


@record("sampled fit")
@dataclass(frozen=True, eq=False)
class SampledFit(NullModel):
    """A law that was given or fitted."""

    distribution: Any
    family: Any
    standardizer: Standardizer
    converged: bool = True

    @classmethod
    def of(
        cls, law: Any, rows: Array, to_fit: np.random.Generator, to_draw: np.random.Generator
    ) -> "SampledFit":
        family, converged = law if is_composite(law) else None, True
        if family is not None:
            law, converged = fit_distribution(family, rows, to_fit)
        return cls(law, family, Standardizer.of(Sampler(law), rows.shape[1], to_draw), converged)

    @property
    def hypothesis(self) -> SampledHypothesis:  # type: ignore[override]
        return SampledHypothesis(self.family)

    @property
    def law(self) -> SampledLaw:
        return SampledLaw(self.distribution, self.standardizer)

    def to_standard(self, values: Array) -> Array:
        return self.standardizer(values)

    def simulate(self, rng: np.random.Generator, size: int, n_samples: int) -> Array:
        return self.law.sampler.stack(rng, size, n_samples, self.law.n_features)

    def is_continuous(self) -> Array:
        return Sampler(self.distribution).is_continuous()

    def with_spherical_law(self, rows: Rows) -> "ScoredFit":
        is_exact = has_normal_scores(self.distribution, rows.values.shape[1])
        scores = NormalizedFit.of(LawScores(self.distribution, self.family, is_exact), rows.values)
        return ScoredFit(**vars(scores), sampled=self)

    def describe(self, n_train: int | None) -> str:
        origin = f", fitted to {n_train:,} other rows" if n_train else ", fitted to them"
        return describe_law(self.distribution) + ("" if self.family is None else origin)

    def notes(self, n_fitted: int) -> list[str]:
        return [PREFIT_NOTE] if isinstance(self.distribution, FrozenEstimator) else []


@record("scored fit")
@dataclass(frozen=True, eq=False)
class ScoredFit(NormalizedFit):
    """The normal scores of a sampled law, which may be randomised."""

    sampled: SampledFit

    def for_regions(self) -> SampledFit:
        return self.sampled
