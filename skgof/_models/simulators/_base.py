"""What makes one resample of a model: simulate targets, fit again, and take residuals."""

from collections.abc import Hashable
from copy import copy
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple, Self, TypeVar

import numpy as np

from skgof._hypotheses._setup import SamplingSetup
from skgof._hypotheses.sources._base import Source
from skgof._utils._types import Array

REFITTED = "the model was refitted in each resample"
NOT_REFITTED = "the model was not refitted in the resamples, so the p-value is approximate"

SLOW_WORK = 3e6
"""The cost of a refit by the model's own library, in kernel values. By judgement."""
QUICK_STACK = 250
"""The most samples that a stacked refit takes at once. By judgement."""

REFIT_FAILURES = (ValueError, ArithmeticError, RuntimeError)
"""What a library raises when a fit fails."""

Index = Array | slice
Refitted = TypeVar("Refitted")
"""What a simulator's ``refit`` hands to its ``residuals``."""


class RefitError(ValueError):
    """A model's fit failed on simulated targets."""


@dataclass(frozen=True)
class Errors:
    """Draws standardised errors, which have the dependence that the user declared."""

    source: Source
    setup: SamplingSetup

    @property
    def are_plain(self) -> bool:
        """Whether they are independent and unrounded."""
        return not self.source.depends_on_data

    def of_tested_rows(self, rng: np.random.Generator, size: int) -> Array:
        """Draw ``size`` samples of the tested rows' errors, with their dependence."""
        return self.source.draw(self.setup, rng, size)

    def independent(self, rng: np.random.Generator, size: int, n_samples: int) -> Array:
        """Draw ``size`` samples of independent errors, for any number of rows."""
        return self.setup.law.sample(rng, size, n_samples)


class Targets(NamedTuple):
    """Simulated targets, as stacks of shape (n_batches, n_rows, n_outputs)."""

    training: Array
    tested: Array


class ResidualStack(NamedTuple):
    """The residuals of some samples. Each field has a sample on its first axis."""

    standardized: Array
    """What the check of their distribution sees, of shape (n_batches, n_rows, n_outputs)."""
    pearson: Array
    """Each target less its mean, scaled so that all the rows should have one variance.

    That variance is 1 only if the model `states_spread`. Additive errors keep the targets' units,
    so a statistic must divide by their spread.
    """
    zeros: Array | None = None
    """By output, the number of zeros less the expected one, over its standard deviation."""
    targets: Array | None = None
    """The targets themselves. None where the errors are added to the prediction."""
    effects: Array | None = None
    """The standardised effects of a mixed model's groups."""
    follow_up: Array | None = None
    """For a survival model, each row's time, event and hazards: the columns of a `FollowUp`."""

    def take(self, samples: Index, rows: Index = slice(None)) -> "ResidualStack":
        """Return some rows of some samples."""
        return ResidualStack(
            standardized=self.standardized[samples][:, rows],
            pearson=self.pearson[samples][:, rows],
            zeros=None if self.zeros is None else self.zeros[samples],
            targets=None if self.targets is None else self.targets[samples][:, rows],
            effects=None if self.effects is None else self.effects[samples],
            follow_up=None if self.follow_up is None else self.follow_up[samples][:, rows],
        )

    @classmethod
    def concatenate(cls, stacks: list["ResidualStack"]) -> "ResidualStack":
        """Join the samples of several stacks."""
        fields = {
            name: np.concatenate([getattr(stack, name) for stack in stacks])
            for name, first in stacks[0]._asdict().items()
            if first is not None
        }
        return cls(**fields)


class Simulator(Generic[Refitted]):
    """Makes the resamples of a fitted model. It is sent to the workers, so it must pickle.

    A subclass defines the three steps of `resample`. `work` and `stack_size` set the size of a
    batch, so a change to either changes seeded results.
    """

    is_slow = True
    """Whether a resample calls Python code that is worth a process, and worth keeping."""
    refits = True
    """Whether a resample fits the model again."""
    stack_size = 1
    """The most samples that its methods take at once."""

    @property
    def key(self) -> Hashable:
        """All that the residuals depend on but the errors, or None if they must not be cached."""
        return None

    def work(self, setup: SamplingSetup) -> float:
        """Return the cost of one resample, in kernel values."""
        return SLOW_WORK

    def simulate(self, errors: Errors, rng: np.random.Generator, size: int) -> Targets:
        """Draw targets as the fitted model says that they come about."""
        raise NotImplementedError

    def refit(self, targets: Targets, rng: np.random.Generator) -> Refitted:
        """Fit the model to the training targets, and return what it predicts of the tested rows."""
        raise NotImplementedError

    def residuals(self, predicted: Refitted, y: Array, rng: np.random.Generator) -> ResidualStack:
        """Compare the tested targets ``y`` with what `refit` predicted."""
        raise NotImplementedError

    def without_refits(self) -> "Simulator[Refitted] | None":
        """Return a simulator that keeps the model's estimates, or None if there is none."""
        return None

    def resample(self, errors: Errors, rng: np.random.Generator, size: int) -> ResidualStack:
        """Return the residuals of ``size`` resamples, which is at most `stack_size`."""
        try:
            targets = self.simulate(errors, rng, size)
            predicted = self.refit(targets, rng)
            residuals = self.residuals(predicted, targets.tested, rng)
            is_finite = np.isfinite(residuals.standardized).all()
            if not (is_finite and np.isfinite(residuals.pearson).all()):
                raise ValueError("It predicts NaN.")
        except REFIT_FAILURES as error:
            raise RefitError(
                f"The model could not be fitted to simulated targets: {error} Check it on rows "
                "that it has not seen, with cv='prefit', or pass refit=False to ResidualGoF.test."
            ) from error
        return residuals


class OptionalRefits(Simulator[Refitted]):
    """A simulator whose `refit` keeps the user's estimates unless it `refits`."""

    def without_refits(self) -> Self:
        fixed = copy(self)
        fixed.refits = False
        return fixed


AnySimulator = Simulator[Any]
"""A simulator of any kind: its callers never see what its ``refit`` returns."""


class FromModel(Source):
    """A source whose rows are the residuals of a model that is refitted to simulated targets.

    Through it, any test of rows can serve a model's residuals.
    """

    alters_rows = False

    def __init__(self, errors: Source, simulator: Simulator[Refitted]) -> None:
        self.inner: Source = errors
        self.simulator = simulator
        self.prefers_processes = simulator.is_slow

    @property
    def key(self) -> Hashable:
        if self.inner.key is None or self.simulator.key is None:
            return None
        return self.inner.key, self.simulator.key

    def work(self, setup: SamplingSetup) -> float:
        return self.simulator.work(setup) + self.inner.work(setup)

    def draw(self, setup: SamplingSetup, rng: np.random.Generator, size: int) -> Array:
        errors = Errors(self.inner, setup)
        most = self.simulator.stack_size
        sizes = [min(most, size - start) for start in range(0, size, most)]
        stacks = [self.simulator.resample(errors, rng, count).standardized for count in sizes]
        return stacks[0] if len(stacks) == 1 else np.concatenate(stacks)
