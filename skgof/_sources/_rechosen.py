"""Weighted errors, whose weights' meaning is chosen afresh."""

import numpy as np

from .._estimation._elliptical_fit import EllipticalFit
from .._estimation._meaning import Weighing
from .._estimation._setup import SamplingSetup
from .._types import Array
from ._base import Source


class Rechosen(Source):
    """The errors of an inner source, scaled by whichever meaning is the likelier for them."""

    def __init__(self, inner: Source, weighing: Weighing, meaning: str, fit: EllipticalFit) -> None:
        self.inner: Source = inner
        self._weighing, self._fit = weighing, fit
        self._scales = weighing.scales if meaning == "precision" else 1.0
        self.prefers_processes = inner.prefers_processes

    def work(self, setup: SamplingSetup) -> float:
        return self.inner.work(setup) + 30.0 * setup.n_samples * setup.n_features

    def forecast(self, seconds: float) -> None:
        self.inner.forecast(seconds)

    def draw(self, setup: SamplingSetup, rng: np.random.Generator, size: int) -> Array:
        errors = self._fit.restore(self.inner.draw(setup, rng, size)) / self._scales
        errors[self._weighing.are_precisions(errors)] *= self._weighing.scales
        return np.asarray((errors - self._fit.location) @ self._fit.whitener)
