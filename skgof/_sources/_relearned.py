"""The residuals of unseen rows, from a model that learns its target's transform again."""

from copy import deepcopy
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .._estimation._elliptical_fit import EllipticalFit
from .._estimation._setup import SamplingSetup
from .._models._folded_regressor import FoldedRegressor
from .._models._target_scale import TargetScale
from .._types import Array
from ._base import Source
from ._law import FromLaw
from ._refit import simulated_fit, warn_if_slow


@dataclass(frozen=True)
class Part:
    """Some rows' inputs, their predictions on the model's scale, and their errors' divisors."""

    inputs: object
    predicted: Array
    scales: Array | float


@dataclass(frozen=True)
class Relearned(Source):
    """A power that is a little off skews the errors of new rows, though the model is right."""

    errors: Source
    regressor: FoldedRegressor
    target: TargetScale
    fit: EllipticalFit
    training: Part
    unseen: Part
    is_flat: bool
    prefers_processes = True

    def layers(self) -> list[Source]:
        return [*self.errors.layers(), self]

    def work(self, setup: SamplingSetup) -> float:
        return 3e6 + self.errors.work(setup)

    def draw(self, setup: SamplingSetup, rng: np.random.Generator, size: int) -> Array:
        residuals = np.stack([self._residuals(setup, rng) for _ in range(size)])
        return np.asarray((residuals * self.unseen.scales - self.fit.location) @ self.fit.whitener)

    def _residuals(self, setup: SamplingSetup, rng: np.random.Generator) -> Array:
        def draw(source: Source, part: Part) -> Array:
            errors = source.draw(replace(setup, n_samples=len(part.predicted)), rng, 1)
            return np.asarray(part.predicted + self.fit.restore(errors)[0] / part.scales)

        draws = partial(draw, FromLaw(), self.training), partial(draw, self.errors, self.unseen)
        with simulated_fit():
            old, new = (self.target.restore(each(), each) for each in draws)
            model = self.regressor.fit(old[:, 0] if self.is_flat else old, rng)
            numbers = self.target.read(model, deepcopy(self.unseen.inputs), new)
            if not np.isfinite(numbers).all():
                raise ValueError("It predicts NaN.")
        predicted, targets = np.hsplit(numbers, 2)
        return np.asarray(targets - predicted)

    def forecast(self, seconds: float) -> None:
        warn_if_slow(seconds)
