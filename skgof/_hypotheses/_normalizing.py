"""Null models that can turn their rows into standard normal ones, and back."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from skgof._data._order import rank_scores
from skgof._hypotheses._null_model import Hypothesis, NullModel, Offers, Standardized, Training
from skgof._numerics._roots import correlation_about_zero, matrix_power
from skgof._utils._random import Stream, generator
from skgof._utils._storage import record
from skgof._utils._types import Array
from skgof.families import Normal
from skgof.families._law import Law, standard_law

Estimates = dict[str, Array]
"""Each has a first axis for the samples. "converged", if it is there, is of booleans."""


class Normalizer:
    """A family of distributions. Its methods take stacks of shape (n_batches, n_rows, n_columns).

    Each coordinate of the normal rows should stay near its own column.
    """

    cost = 100.0
    """Of one value's share of a fit, in kernel values."""
    fixed_cost = 0.0
    """Of one fit, if it calls Python code for each sample."""
    tests_radii = gives_normal_rows = True

    @property
    def is_simple(self) -> bool:
        """Whether nothing is estimated."""
        return False

    def is_continuous(self, estimates: Estimates) -> Array | bool:
        return True

    def estimate(self, rows: Array, truth: Estimates | None, rng: np.random.Generator) -> Estimates:
        """A search may start at the ``truth``, from which resamples were simulated."""
        raise NotImplementedError

    def to_normal(self, rows: Array, estimates: Estimates, rng: np.random.Generator) -> Array:
        raise NotImplementedError

    def from_normal(self, scores: Array, estimates: Estimates, rng: np.random.Generator) -> Array:
        raise NotImplementedError

    def describe(self, estimates: Estimates) -> str:
        raise NotImplementedError

    def notes(self, estimates: Estimates) -> list[str]:
        return []


@record("normalized fit")
@dataclass(frozen=True, eq=False)
class NormalizedFit(NullModel, Hypothesis):
    """Its null depends on its estimates, so it is its own hypothesis."""

    normalizer: Any
    estimates: Estimates
    correlation: Array
    """Of the columns' normal scores."""

    family = Normal()

    @classmethod
    def of(cls, normalizer: Normalizer, values: Array) -> "NormalizedFit":
        estimates = normalizer.estimate(values[None], None, generator(0, Stream.FIT))
        return cls(normalizer, estimates, correlation_about_zero(rank_scores(values[:20_000])))

    @property
    def hypothesis(self) -> Hypothesis:  # type: ignore[override]
        return self

    @property
    def is_simple(self) -> bool:
        return bool(self.normalizer.is_simple)

    @property
    def law(self) -> Law:
        return standard_law(self.family, len(self.correlation))

    @property
    def frame(self) -> Array:
        return matrix_power(self.correlation, 0.5, 1e-6)

    def to_standard(self, values: Array) -> Array:
        return self._apply(self.normalizer.to_normal, values)

    def restore(self, standardized: Array) -> Array:
        return self._apply(self.normalizer.from_normal, standardized)

    def log_densities(self, values: Array) -> Array:
        return self.normalizer.log_densities(values, self.estimates)

    def _apply(self, function: Any, values: Array) -> Array:
        stack, rng = values.reshape(-1, *values.shape[-2:]), generator(0, Stream.OBSERVED)
        return np.asarray(function(stack, self.estimates, rng)).reshape(values.shape)

    def work(self, n_samples: int, n_train: int, n_features: int) -> float:
        return float(
            (n_samples + n_train) * n_features * self.normalizer.cost + self.normalizer.fixed_cost
        )

    @property
    def prefers_processes(self) -> bool:
        return bool(self.normalizer.fixed_cost)

    @property
    def tests_radii(self) -> bool:  # type: ignore[override]
        return bool(self.normalizer.tests_radii)

    def offers(self, n_samples: int) -> Offers:
        return Offers(contours=self.normalizer.gives_normal_rows)

    def is_continuous(self) -> Array | bool:
        return self.normalizer.is_continuous(self.estimates)

    def refit(
        self, rows: Array, training: Training, law: Any, rng: np.random.Generator
    ) -> Iterator[Standardized]:
        normalizer, others, truth = self.normalizer, training(len(rows)), self.estimates
        values = normalizer.from_normal(rows, truth, rng)
        fitted = values if others is None else normalizer.from_normal(others, truth, rng)
        found = truth if self.is_simple else normalizer.estimate(fitted, truth, rng)
        scores = normalizer.to_normal(values, found, rng)
        at = np.flatnonzero(np.isfinite(scores).all(axis=(1, 2)))
        converged = np.broadcast_to(found.get("converged", True), len(rows))
        if len(at):
            yield Standardized(at, scores[at], None, law, converged[at])

    def describe(self, n_train: int | None) -> str:
        origin = f" from {n_train:,} other rows" if n_train else ""
        return f"{self.normalizer.describe(self.estimates)}{origin}"

    def notes(self, n_fitted: int) -> list[str]:
        return list(self.normalizer.notes(self.estimates))
