"""Weighted errors, whose weights' weight type is chosen afresh."""

import numpy as np

from skgof._hypotheses._null_model import NullModel
from skgof._hypotheses._setup import SamplingSetup
from skgof._hypotheses.sources._base import Source
from skgof._models.regression._weight_type import Weighing
from skgof._utils._types import Array


class Rechosen(Source):
    """The errors of an inner source, scaled by whichever weight type is the likelier for them."""

    alters_rows = False

    def __init__(self, inner: Source, weighing: Weighing, weight_type: str, fit: NullModel) -> None:
        self.inner: Source = inner
        self._weighing, self._fit = weighing, fit
        self._scales = weighing.scales if weight_type == "precision" else 1.0
        self.prefers_processes = inner.prefers_processes

    def work(self, setup: SamplingSetup) -> float:
        return self.inner.work(setup) + 30.0 * setup.n_samples * setup.n_features

    def draw(self, setup: SamplingSetup, rng: np.random.Generator, size: int) -> Array:
        errors = self._fit.restore(self.inner.draw(setup, rng, size)) / self._scales
        errors[self._weighing.are_precisions(errors)] *= self._weighing.scales
        return self._fit.to_standard(errors)
