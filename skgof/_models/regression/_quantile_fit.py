"""Targets as quantile residuals of their predictive laws."""

from dataclasses import dataclass

import numpy as np

from skgof._models.distributions._predictive import PredictiveLaw, RowLaws
from skgof._models.regression._weight_type import WEIGHT_TYPES
from skgof._numerics._roots import correlation_about_zero, matrix_power
from skgof._utils._random import Stream, generator
from skgof._utils._types import Array


@dataclass(frozen=True)
class PredictiveDistribution:
    """The laws of some rows' targets, one `RowLaws` for each output."""

    laws: list[RowLaws]
    weight_type: str

    @classmethod
    def of(
        cls, law: PredictiveLaw, numbers: Array, y: Array, weights: Array | None, weight_type: str
    ) -> "PredictiveDistribution":
        """``weight type="auto"`` takes the likelier for these targets."""
        if weights is None or not law.takes_precisions:
            weight_type = "importance"
        by_output = numbers.reshape(len(y), -1, y.shape[1]).T
        candidates = []
        for each in WEIGHT_TYPES if weight_type == "auto" else [weight_type]:
            precisions = 1.0 if weights is None or each == "importance" else weights
            laws = [law.laws(j, by_output[j], y[:, j], precisions) for j in range(y.shape[1])]
            candidates.append(cls(laws, each))
        if len(candidates) == 1:
            return candidates[0]
        return max(
            candidates, key=lambda predictive: np.fmax(predictive.log_likelihoods(y), -1e9).sum()
        )

    @property
    def is_discrete(self) -> bool:
        return any(each.is_discrete for each in self.laws)

    @property
    def shape(self) -> tuple[int, int]:
        return self.laws[0].parameters.shape[-1], len(self.laws)

    def log_likelihoods(self, y: Array) -> Array:
        return np.stack([each.log_likelihoods(y[..., j]) for j, each in enumerate(self.laws)], -1)

    def residuals(self, y: Array, rng: np.random.Generator) -> Array:
        """Quantile residuals. Like the other methods, it takes one sample or a stack."""
        return np.stack([each.residuals(y[..., j], rng) for j, each in enumerate(self.laws)], -1)

    def draw(self, rng: np.random.Generator, scores: Array | None = None, size: int = 1) -> Array:
        """A stack of independent targets, or those that some standard normal scores stand for."""
        shape = size, self.shape[0]
        own = [None] * len(self.laws) if scores is None else np.moveaxis(scores, -1, 0)
        return np.stack([a.draw(rng, shape, b) for a, b in zip(self.laws, own, strict=True)], -1)

    def pearson(self, y: Array, residuals: Array) -> Array:
        """Pearson's residuals, or the quantile ``residuals`` of a law without a variance."""
        columns = []
        for j, each in enumerate(self.laws):
            with np.errstate(all="ignore"):
                own = each.pearson(y[..., j])
                has_variance = np.isfinite(each.moments[1]).all() and np.isfinite(
                    np.square(own).sum()
                )
            columns.append(own if has_variance else residuals[..., [j]])
        return np.concatenate(columns, axis=-1)

    def means_and_spreads(self, y: Array) -> tuple[Array, Array]:
        """Behind Pearson's residuals, in the targets' units. Quantiles stand in for no moments."""
        pairs = [each.centre_and_spread() for each in self.laws]
        means, spreads = (np.column_stack(each) for each in zip(*pairs, strict=True))
        return means, np.maximum(spreads, 1e-12 * max(np.abs(y).max(), 1e-100))

    def excess_zeros(self, y: Array) -> Array | None:
        """A z-score for each output that can be 0."""
        chances = {j: x.zero_chances for j, x in enumerate(self.laws) if x.zero_chances is not None}
        scores = [
            ((y[..., j] == 0) - own).sum(axis=-1) / np.sqrt((own * (1 - own)).sum(axis=-1) + 0.5)
            for j, own in chances.items()
        ]
        return np.stack(scores, axis=-1) if scores else None

    def latent_correlation(self, residuals: Array) -> Array:
        """That of the scores behind some residuals, which a discrete law's random places dilute."""
        n, p = residuals.shape
        correlation, rng = correlation_about_zero(residuals), generator(0, Stream.FIT)
        if p == 1 or not self.is_discrete:
            return correlation
        scores = rng.standard_normal((1 + 2000 // n, n, p))
        found = np.array([self.residuals(self.draw(rng, each), rng) for each in scores])
        kept = np.clip(1 - np.square(found - scores).mean(axis=(0, 1)) / 2, 0.1, 1)
        correlation = np.clip(correlation / np.outer(kept, kept), -0.99, 0.99)
        np.fill_diagonal(correlation, 1)
        return correlation_about_zero(matrix_power(correlation, 0.5, 1e-3))

    def spread(self, y: Array, residuals: Array) -> "Spread":
        pearson = self.pearson(y, residuals)
        texts = map(_excess_zeros, self.laws, y.T, np.square(pearson).mean(axis=0))
        return Spread(pearson, next(filter(None, texts), ""))


@dataclass(frozen=True)
class Spread:
    """How the targets vary, against what their laws claim."""

    pearson: Array
    """Pearson's residuals, or the quantile residuals of a law without a variance."""
    zeros: str
    """Says so if zeros beyond the law's explain the excess."""

    @property
    def ratios(self) -> Array:
        return np.asarray(np.square(self.pearson).mean(axis=0))


def _excess_zeros(laws: RowLaws, counts: Array, ratio: float) -> str:
    chances, (mean, variance) = laws.zero_chances, laws.moments
    if chances is None or not np.isfinite(variance).all():
        return ""
    observed, expected = int((counts == 0).sum()), float(chances.sum())
    if observed - expected <= 2 * np.sqrt(chances @ (1 - chances) + 0.5):
        return ""
    # Setting this share of the rows to zero would add that much to the ratio.
    share = (observed - expected) / (len(counts) - expected)
    if share / max(1 - share, 1e-9) * np.mean(mean**2 / variance) < 0.55 * (ratio - 1):
        return ""
    return f"There are {observed:,} zeros where the law expects {expected:,.0f}"
