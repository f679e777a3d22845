"""Null models that can turn their rows into standard normal ones, and back."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from skgof._data._order import rank_scores
from skgof._hypotheses._headlines import UNNAMED, Headlines
from skgof._hypotheses._null_model import Hypothesis, NullModel, Offers, Standardized, Training
from skgof._numerics._roots import correlation_about_zero, matrix_power
from skgof._utils._random import Stream, generator
from skgof._utils._storage import record
from skgof._utils._types import Array
from skgof.families import Normal
from skgof.families._law import Law, standard_law

Estimates = dict[str, Array]
"""Estimates by name, each with a first axis for the samples of a stack.

The entry "converged", if it is there, holds a boolean for each sample.
"""

_N_CORRELATION_ROWS = 20_000
"""The number of leading rows from which the columns' correlation is found. By judgement."""

_MIN_EIGENVALUE = 1e-6
"""The floor of that correlation's eigenvalues, which keeps its root invertible. By judgement."""


class Normalizer:
    """A family of distributions, with its maps to standard normal rows and back.

    Its methods take stacks of shape (n_batches, n_rows, n_columns). Each coordinate of the normal
    rows should stay near its own column.
    """

    cost = 100.0
    """The cost of one value's share of a fit, in kernel values."""
    fixed_cost = 0.0
    """The further cost of one fit, if it calls Python code for each sample."""
    tests_radii = True
    """Whether the distribution of the distances from the centre is part of the hypothesis."""
    gives_normal_rows = True
    """Whether `to_normal` gives jointly normal rows, and not merely the right margins and
    correlation."""

    @property
    def is_simple(self) -> bool:
        """Whether nothing is estimated."""
        return False

    def is_continuous(self, estimates: Estimates) -> Array | bool:
        """Return whether the distribution has no ties, for each column or for all at once."""
        return True

    def for_resamples(self) -> "Normalizer":
        """Return the same family, whose maps may err by far less than a resample can show."""
        return self

    def estimate(self, rows: Array, truth: Estimates | None, rng: np.random.Generator) -> Estimates:
        """Fit each sample of a stack.

        ``truth`` is None for the user's rows. For resamples it holds the estimates that they were
        simulated from, where a search may start.
        """
        raise NotImplementedError

    def to_normal(self, rows: Array, estimates: Estimates, rng: np.random.Generator) -> Array:
        """Map rows in the user's units to normal scores. A sample that failed may get NaN."""
        raise NotImplementedError

    def from_normal(self, scores: Array, estimates: Estimates, rng: np.random.Generator) -> Array:
        """Map standard normal rows to rows of the distribution that was fitted to the user's."""
        raise NotImplementedError

    def log_densities(self, rows: Array, estimates: Estimates) -> Array:
        """Return the log density of each row of one sample. Not every family has this."""
        raise NotImplementedError

    def attributes(self, estimates: Estimates) -> dict[str, Array | float | None]:
        """Return an estimator's fitted attributes, by name. Not every family has this."""
        raise NotImplementedError

    def headlines(self, n_columns: int) -> Headlines:
        """Return the words in which a title gives each verdict."""
        return UNNAMED

    def describe(self, estimates: Estimates) -> str:
        """Name the fitted distribution, and say how it was estimated."""
        raise NotImplementedError

    def notes(self, estimates: Estimates) -> list[str]:
        """Return what the user should know about the estimates."""
        return []


@record("normalized fit")
@dataclass(frozen=True, eq=False)
class NormalizedFit(NullModel, Hypothesis):
    """A `Normalizer` with its estimates for the user's rows.

    Its null depends on those estimates, so it is its own hypothesis.
    """

    normalizer: Normalizer
    estimates: Estimates
    correlation: Array
    """The correlation of the columns' normal scores."""

    family = Normal()

    @classmethod
    def of(cls, normalizer: Normalizer, values: Array) -> "NormalizedFit":
        """Fit a family to the user's rows, with a fixed seed."""
        estimates = normalizer.estimate(values[None], None, generator(0, Stream.FIT))
        correlation = correlation_about_zero(rank_scores(values[:_N_CORRELATION_ROWS]))
        return cls(normalizer, estimates, correlation)

    @property
    def hypothesis(self) -> Hypothesis:  # type: ignore[override]
        return self

    @property
    def is_simple(self) -> bool:
        return self.normalizer.is_simple

    @property
    def law(self) -> Law:
        return standard_law(self.family, len(self.correlation))

    @property
    def frame(self) -> Array:
        return matrix_power(self.correlation, 0.5, floor=_MIN_EIGENVALUE)

    def to_standard(self, values: Array) -> Array:
        return self._apply(self.normalizer.to_normal, values)

    def restore(self, standardized: Array) -> Array:
        return self._apply(self.normalizer.from_normal, standardized)

    def log_densities(self, values: Array) -> Array:
        return self.normalizer.log_densities(values, self.estimates)

    def _apply(
        self, transform: Callable[[Array, Estimates, np.random.Generator], Array], values: Array
    ) -> Array:
        """Apply one of the normalizer's maps to a sample or a stack, with a fixed seed."""
        stack = values.reshape(-1, *values.shape[-2:])
        transformed = transform(stack, self.estimates, generator(0, Stream.OBSERVED))
        return np.asarray(transformed).reshape(values.shape)

    def work(self, n_samples: int, n_train: int, n_features: int) -> float:
        n_values = (n_samples + n_train) * n_features
        return float(n_values * self.normalizer.cost + self.normalizer.fixed_cost)

    @property
    def prefers_processes(self) -> bool:
        return self.normalizer.fixed_cost > 0

    @property
    def tests_radii(self) -> bool:  # type: ignore[override]
        return self.normalizer.tests_radii

    def offers(self, n_samples: int) -> Offers:
        return Offers(contours=self.normalizer.gives_normal_rows)

    def is_continuous(self) -> Array | bool:
        return self.normalizer.is_continuous(self.estimates)

    def refit(
        self, rows: Array, training: Training, law: Law, rng: np.random.Generator
    ) -> Iterator[Standardized]:
        """Take normal rows to the user's units, fit them again, and take them back."""
        normalizer = self.normalizer.for_resamples()
        truth = self.estimates
        training_rows = training(len(rows))
        values = normalizer.from_normal(rows, truth, rng)
        if training_rows is None:
            fitted_values = values
        else:
            fitted_values = normalizer.from_normal(training_rows, truth, rng)

        estimates = truth if self.is_simple else normalizer.estimate(fitted_values, truth, rng)
        scores = normalizer.to_normal(values, estimates, rng)
        succeeded = np.flatnonzero(np.isfinite(scores).all(axis=(1, 2)))
        converged = np.broadcast_to(estimates.get("converged", True), len(rows))
        if len(succeeded):
            yield Standardized(
                indices=succeeded,
                rows=scores[succeeded],
                whitener=None,
                law=law,
                converged=converged[succeeded],
            )

    def headlines(self, n_columns: int) -> Headlines:
        return self.normalizer.headlines(n_columns)

    def describe(self, n_train: int | None) -> str:
        origin = f" from {n_train:,} other rows" if n_train else ""
        return f"{self.normalizer.describe(self.estimates)}{origin}"

    def notes(self, n_fitted: int) -> list[str]:
        return list(self.normalizer.notes(self.estimates))


def standardize_linearly(rows: Array, estimates: Estimates) -> Array:
    """Centre and whiten a stack by the "location" and "whitener" among its estimates."""
    return (rows - estimates["location"][:, None]) @ estimates["whitener"]
