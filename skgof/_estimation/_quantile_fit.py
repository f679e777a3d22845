"""Targets as quantile residuals of their predictive laws."""

from dataclasses import dataclass

import numpy as np

from .._models._predictive import PredictiveLaw, RowLaws
from .._numerics._quantiles import from_normal, log_density, quantile_residuals
from .._numerics._roots import matrix_power
from .._runtime._random import Stream, generator
from .._types import Array
from ._meaning import MEANINGS


@dataclass(frozen=True)
class Forecast:
    """The laws of some rows' targets, one `RowLaws` for each output."""

    laws: list[RowLaws]
    meaning: str

    @classmethod
    def of(
        cls, law: PredictiveLaw, numbers: Array, y: Array, weights: Array | None, meaning: str
    ) -> "Forecast":
        """``meaning="auto"`` takes the likelier for these targets."""
        if weights is None or not law.takes_precisions:
            meaning = "importance"
        by_output = numbers.reshape(len(y), -1, y.shape[1]).T
        candidates = []
        for each in MEANINGS if meaning == "auto" else [meaning]:
            precisions = 1.0 if weights is None or each == "importance" else weights
            laws = [law.laws(j, by_output[j], y[:, j], precisions) for j in range(y.shape[1])]
            candidates.append(cls(laws, each))
        if len(candidates) == 1:
            return candidates[0]
        return max(
            candidates, key=lambda forecast: np.fmax(forecast.log_likelihoods(y), -1e9).sum()
        )

    @property
    def is_discrete(self) -> bool:
        return any(each.is_discrete for each in self.laws)

    def log_likelihoods(self, y: Array) -> Array:
        return np.column_stack([each.log_likelihoods(y[:, j]) for j, each in enumerate(self.laws)])

    def residuals(self, y: Array, rng: np.random.Generator) -> Array:
        return np.column_stack(
            [
                quantile_residuals(each.family, each.parameters, each.values(column), rng)
                for each, column in zip(self.laws, y.T, strict=True)
            ]
        )

    def draw(self, rng: np.random.Generator, scores: Array | None = None) -> Array:
        """Independent targets, or those that some standard normal scores stand for."""
        columns = []
        for j, each in enumerate(self.laws):
            if (
                scores is None and each.family.name == "poisson" and len(each.parameters) == 1
            ):  # its quantiles are slow
                values = rng.poisson(each.parameters[0])
            else:
                n = each.parameters.shape[1]
                own = rng.standard_normal(n) if scores is None else scores[:, j]
                values = from_normal(each.family, each.parameters, np.asarray(own))
            columns.append(values / each.exposure)
        return np.column_stack(columns)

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
        scaled, zeros = residuals.copy(), ""
        for j, each in enumerate(self.laws):
            values = each.values(y[:, j])
            with np.errstate(all="ignore"):
                mean, variance = each.family.stats(*each.parameters)
                own = (values - mean) / np.sqrt(variance)
                pearson = float(np.mean(np.square(own)))
            has_variance = np.isfinite(variance).all() and np.isfinite(pearson)
            if has_variance:
                scaled[:, j] = own
            if each.is_discrete and has_variance and not zeros:
                zeros = _excess_zeros(each, values, float(np.mean(mean**2 / variance)), pearson)
        return Spread(scaled, zeros)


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


def correlation_about_zero(residuals: Array) -> Array:
    products = residuals.T @ residuals
    scales = np.sqrt(np.maximum(np.diag(products), 1e-300))
    return np.asarray(products / scales / scales[:, None])


def _excess_zeros(laws: RowLaws, counts: Array, signal: float, ratio: float) -> str:
    chances = np.exp(log_density(laws.family, laws.parameters, np.zeros_like(counts)))
    observed, expected = int((counts == 0).sum()), float(chances.sum())
    if observed - expected <= 2 * np.sqrt(chances @ (1 - chances) + 0.5):
        return ""
    # Setting this share of the rows to zero would add that much to the ratio.
    share = (observed - expected) / (len(counts) - expected)
    if share / max(1 - share, 1e-9) * signal < 0.55 * (ratio - 1):
        return ""
    return f"There are {observed:,} zeros where the law expects {expected:,.0f}"
