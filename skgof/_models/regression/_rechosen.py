"""Weighted errors, for which the type of the weights is chosen again in each resample."""

import numpy as np

from skgof._hypotheses._null_model import NullModel
from skgof._hypotheses._setup import SamplingSetup
from skgof._hypotheses.sources._base import Source
from skgof._models.regression._weight_type import Weighing
from skgof._utils._types import Array

_WORK_PER_ERROR = 30.0
"""What the choice costs for each error, in kernel values. By judgement."""


class Rechosen(Source):
    """The errors of an inner source, scaled by whichever weight type is the likelier for them.

    The user's ``weight_type`` was chosen by looking at the user's errors, so the resamples must
    make that choice too.
    """

    alters_rows = False

    def __init__(self, inner: Source, weighing: Weighing, weight_type: str, fit: NullModel) -> None:
        self.inner: Source = inner
        self._weighing = weighing
        self._fit = fit
        self._scales = weighing.scales if weight_type == "precision" else 1.0
        self.prefers_processes = inner.prefers_processes

    def work(self, setup: SamplingSetup) -> float:
        return self.inner.work(setup) + _WORK_PER_ERROR * setup.n_samples * setup.n_features

    def draw(self, setup: SamplingSetup, rng: np.random.Generator, size: int) -> Array:
        # These are the errors in the targets' units, before any weight is applied to them.
        errors = self._fit.restore(self.inner.draw(setup, rng, size)) / self._scales
        are_precisions = self._weighing.are_precisions(errors)
        errors[are_precisions] *= self._weighing.scales
        return self._fit.to_standard(errors)
