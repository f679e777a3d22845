"""The predicted distributions of all of a model's outputs, and the residuals under them."""

from dataclasses import dataclass

import numpy as np

from skgof._models.distributions._base import RowLaws
from skgof._models.distributions._laws import PredictiveLaw
from skgof._models.regression._weight_type import WEIGHT_TYPES
from skgof._numerics._roots import correlation_about_zero, matrix_power
from skgof._utils._random import Stream, generator
from skgof._utils._types import Array

_LEAST_LOG_LIKELIHOOD = -1e9
"""What an impossible target counts for, so that two weight types can still be compared. By
judgement."""
_LEAST_RELATIVE_SPREAD = 1e-12
"""A guard that keeps a spread above this share of the largest target."""
_LEAST_TARGET_SIZE = 1e-100
"""A guard that stands for the largest target if all are 0."""
_VARIANCE_OFFSET = 0.5
"""It is added to the variance of a number of zeros, so that a single rare zero is no clear excess.
By judgement."""
_ROWS_FOR_DILUTION = 2000
"""The fewest rows that are simulated, to see how far a correlation is diluted. By judgement."""
_LEAST_FIDELITY = 0.1
"""Residuals are taken to have at least this correlation with their scores. By judgement."""
_LARGEST_CORRELATION = 0.99
"""The bound on a correlation once its dilution is undone. By judgement."""
_EIGENVALUE_FLOOR = 1e-3
"""The floor on eigenvalues that makes those correlations a valid matrix again. By judgement."""


@dataclass(frozen=True)
class PredictiveDistribution:
    """The distributions of some rows' targets, with one `RowLaws` for each output.

    Unless a method says otherwise, ``y`` is one sample, of shape (n_rows, n_outputs), or a stack.
    """

    laws: list[RowLaws]
    weight_type: str
    """What the rows' weights were taken to mean: one of `WEIGHT_TYPES`."""

    @classmethod
    def of(
        cls, law: PredictiveLaw, numbers: Array, y: Array, weights: Array | None, weight_type: str
    ) -> "PredictiveDistribution":
        """Build them from the numbers that ``law`` read off a model, for one sample of targets.

        ``weight_type="auto"`` takes whichever type makes the targets likelier.
        """
        n_rows, n_outputs = y.shape
        numbers_by_output = numbers.reshape(n_rows, -1, n_outputs).T

        def build(weight_type: str) -> "PredictiveDistribution":
            precisions = 1.0 if weights is None or weight_type == "importance" else weights
            laws = [
                law.laws(output, numbers_by_output[output], y[:, output], precisions)
                for output in range(n_outputs)
            ]
            return cls(laws, weight_type)

        def log_likelihood(candidate: "PredictiveDistribution") -> float:
            return np.fmax(candidate.log_likelihoods(y), _LEAST_LOG_LIKELIHOOD).sum()

        if weights is None or not law.takes_precisions:
            return build("importance")
        if weight_type != "auto":
            return build(weight_type)
        candidates = [build(weight_type) for weight_type in WEIGHT_TYPES]
        return max(candidates, key=log_likelihood)

    @property
    def is_discrete(self) -> bool:
        """Whether any output is discrete."""
        return any(law.is_discrete for law in self.laws)

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of rows and of outputs."""
        return self.laws[0].parameters.shape[-1], len(self.laws)

    def log_likelihoods(self, y: Array) -> Array:
        """Return the log of each target's density or probability."""
        columns = [law.log_likelihoods(y[..., output]) for output, law in enumerate(self.laws)]
        return np.stack(columns, axis=-1)

    def residuals(self, y: Array, rng: np.random.Generator) -> Array:
        """Return the quantile residuals, which are standard normal if the distributions hold."""
        columns = [law.residuals(y[..., output], rng) for output, law in enumerate(self.laws)]
        return np.stack(columns, axis=-1)

    def draw(self, rng: np.random.Generator, scores: Array | None = None, size: int = 1) -> Array:
        """Return a stack of independent targets, or those that standard normal scores stand for."""
        n_rows, _ = self.shape
        columns = []
        for output, law in enumerate(self.laws):
            output_scores = None if scores is None else scores[..., output]
            columns.append(law.draw(rng, (size, n_rows), output_scores))
        return np.stack(columns, axis=-1)

    def pearson(self, y: Array, residuals: Array) -> Array:
        """Return Pearson's residuals, or the quantile ``residuals`` of an output without them."""
        columns = []
        for output, law in enumerate(self.laws):
            with np.errstate(all="ignore"):
                pearson = law.pearson(y[..., output])
                _, variances = law.moments
                is_usable = np.isfinite(variances).all() and np.isfinite(np.square(pearson).sum())
            columns.append(pearson if is_usable else residuals[..., [output]])
        return np.concatenate(columns, axis=-1)

    def means_and_spreads(self, y: Array) -> tuple[Array, Array]:
        """Return the means and standard deviations behind Pearson's residuals, in the units of y.

        Quantiles stand in for moments that do not exist.
        """
        means, spreads = zip(*(law.centre_and_spread() for law in self.laws), strict=True)
        least_spread = _LEAST_RELATIVE_SPREAD * max(np.abs(y).max(), _LEAST_TARGET_SIZE)
        return np.column_stack(means), np.maximum(np.column_stack(spreads), least_spread)

    def excess_zeros(self, y: Array) -> Array | None:
        """Return a z-score of the number of zeros in each output that can be 0, if any can."""
        z_scores = []
        for output, law in enumerate(self.laws):
            chances = law.zero_chances
            if chances is None:
                continue
            excess = ((y[..., output] == 0) - chances).sum(axis=-1)
            variance = (chances * (1 - chances)).sum(axis=-1)
            z_scores.append(excess / np.sqrt(variance + _VARIANCE_OFFSET))
        return np.stack(z_scores, axis=-1) if z_scores else None

    def latent_correlation(self, residuals: Array) -> Array:
        """Estimate the correlation matrix of the normal scores behind one sample's residuals.

        A discrete target's residual has a random place in its step, which dilutes a correlation.
        Simulation shows by how much, and that is undone.
        """
        n_rows, n_outputs = residuals.shape
        correlation = correlation_about_zero(residuals)
        if n_outputs == 1 or not self.is_discrete:
            return correlation
        rng = generator(0, Stream.FIT)
        scores = rng.standard_normal((1 + _ROWS_FOR_DILUTION // n_rows, n_rows, n_outputs))
        recovered = np.array([self.residuals(self.draw(rng, sample), rng) for sample in scores])
        # Two standard normal values with a correlation r differ by a mean square of 2 (1 - r).
        fidelities = 1 - np.square(recovered - scores).mean(axis=(0, 1)) / 2
        fidelities = np.clip(fidelities, _LEAST_FIDELITY, 1)

        correlation = correlation / np.outer(fidelities, fidelities)
        correlation = np.clip(correlation, -_LARGEST_CORRELATION, _LARGEST_CORRELATION)
        np.fill_diagonal(correlation, 1)
        return correlation_about_zero(matrix_power(correlation, 0.5, _EIGENVALUE_FLOOR))
