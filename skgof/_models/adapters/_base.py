"""The protocol of a model adapter, and the source of rows that any adapter gives."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from skgof._hypotheses._setup import SamplingSetup
from skgof._hypotheses.sources._base import Source
from skgof._utils._types import Array

REFITTED = "the model was refitted in each resample"
NOT_REFITTED = "the model was not refitted in the resamples, so the p-value is approximate"


class RefitError(ValueError):
    """A model's fit failed on simulated targets."""


@dataclass(frozen=True)
class Errors:
    """Standardised errors, which have the dependence that the user declared."""

    source: Source
    setup: SamplingSetup

    @property
    def are_plain(self) -> bool:
        return not self.source.depends_on_data

    def of_tested_rows(self, rng: np.random.Generator, size: int) -> Array:
        return self.source.draw(self.setup, rng, size)

    def independent(self, rng: np.random.Generator, size: int, n_samples: int) -> Array:
        return self.setup.law.sample(rng, size, n_samples)


class Targets(NamedTuple):
    """Stacks of shape (n_batches, n_rows, n_outputs)."""

    training: Array
    tested: Array


class ResidualStack(NamedTuple):
    standardized: Array
    """What the test of their distribution sees."""
    pearson: Array
    """Each target less its mean, over its standard deviation."""
    zeros: Array | None = None
    """By output, the number of zeros less the expected one, over its standard deviation."""
    targets: Array | None = None
    effects: Array | None = None
    """Of a mixed model's groups, standardised."""

    def take(self, samples: Any, rows: Any = slice(None)) -> "ResidualStack":
        def part(values: Array | None, at: Any = slice(None)) -> Any:
            return None if values is None else values[samples][:, at]

        standardized, pearson = part(self.standardized, rows), part(self.pearson, rows)
        return ResidualStack(
            standardized, pearson, part(self.zeros), part(self.targets, rows), part(self.effects)
        )


class ModelAdapter:
    """A fitted model with its rows. It is sent to the workers, so it must pickle."""

    is_slow = True
    """Whether a resample calls Python code that is worth a process, and worth keeping."""
    stack_size = 1
    """The most samples that its methods take at once."""

    @property
    def key(self) -> Hashable:
        """All that the residuals depend on but the errors, or None if they must not be cached."""
        return None

    def work(self, setup: SamplingSetup) -> float:
        """Of one resample, in kernel values."""
        return 3e6

    def simulate(self, errors: Errors, rng: np.random.Generator, size: int) -> Targets:
        """Targets as the fitted model says that they come about."""
        raise NotImplementedError

    def refit(self, targets: Targets, rng: np.random.Generator) -> Any:
        """What the model predicts of the tested rows, once it is fitted to the training ones."""
        raise NotImplementedError

    def residuals(self, predicted: Any, y: Array, rng: np.random.Generator) -> ResidualStack:
        raise NotImplementedError

    def resample(self, errors: Errors, rng: np.random.Generator, size: int) -> ResidualStack:
        """Of at most `stack_size` samples."""
        try:
            targets = self.simulate(errors, rng, size)
            found = self.residuals(self.refit(targets, rng), targets.tested, rng)
            if not (np.isfinite(found.standardized).all() and np.isfinite(found.pearson).all()):
                raise ValueError("It predicts NaN.")
        except (ValueError, ArithmeticError, RuntimeError) as error:
            raise RefitError(
                f"The model could not be fitted to simulated targets: {error} Test rows that the "
                "model has not seen, with test(X, y), or pass refit=False."
            ) from error
        return found


class FromModel(Source):
    """The residuals of a model that is fitted again to targets simulated from it."""

    alters_rows = False

    def __init__(self, errors: Source, adapter: ModelAdapter) -> None:
        self.inner: Source = errors
        self.adapter, self.prefers_processes = adapter, adapter.is_slow

    @property
    def key(self) -> Hashable:
        return self.inner.key and self.adapter.key and (self.inner.key, self.adapter.key)

    def work(self, setup: SamplingSetup) -> float:
        return self.adapter.work(setup) + self.inner.work(setup)

    def draw(self, setup: SamplingSetup, rng: np.random.Generator, size: int) -> Array:
        errors, most = Errors(self.inner, setup), self.adapter.stack_size
        sizes = [min(most, size - start) for start in range(0, size, most)]
        stacks = [self.adapter.resample(errors, rng, each).standardized for each in sizes]
        return stacks[0] if len(stacks) == 1 else np.concatenate(stacks)
