"""Models that are kept as they are, and not refitted."""

from dataclasses import dataclass

import numpy as np

from skgof._hypotheses._null_model import NullModel
from skgof._hypotheses._setup import SamplingSetup
from skgof._models.adapters._base import Errors, ModelAdapter, ResidualStack, Targets
from skgof._utils._types import Array


@dataclass(frozen=True)
class KeptErrors(ModelAdapter):
    """Additive errors, as they are drawn."""

    fit: NullModel

    is_slow, stack_size = False, 250

    def work(self, setup: SamplingSetup) -> float:
        return 10.0 * setup.n_samples * setup.n_features

    def simulate(self, errors: Errors, rng: np.random.Generator, size: int) -> Targets:
        drawn = errors.of_tested_rows(rng, size)
        return Targets(drawn, drawn)

    def refit(self, targets: Targets, rng: np.random.Generator) -> None:
        return None

    def residuals(self, predicted: None, y: Array, rng: np.random.Generator) -> ResidualStack:
        return ResidualStack(y, self.fit.restore(y))


class AgainstTraining(ModelAdapter):
    """Additive errors of unseen rows, in units of the spread that the training rows had.

    Resamples have mean 0 and spread 1, but for the errors of the training rows' estimates.
    """

    def __init__(
        self, inner: ModelAdapter, centre: Array, spreads: Array, degrees: float, n_train: float
    ) -> None:
        """``centre`` and ``spreads`` are those of the inner adapter's errors.

        ``n_train`` is infinite if that adapter allows for the error of the mean.
        """
        self._centre = centre
        self._inner, self._spreads, self._degrees, self._n_train = inner, spreads, degrees, n_train
        self.is_slow, self.stack_size = inner.is_slow, inner.stack_size

    def work(self, setup: SamplingSetup) -> float:
        return self._inner.work(setup)

    def resample(self, errors: Errors, rng: np.random.Generator, size: int) -> ResidualStack:
        found, shape = self._inner.resample(errors, rng, size), (size, 1, len(self._spreads))
        pearson = (found.pearson - self._centre) / self._spreads + rng.standard_normal(
            shape
        ) / np.sqrt(self._n_train)
        return found._replace(
            pearson=pearson / np.sqrt(rng.gamma(self._degrees / 2, 2 / self._degrees, shape))
        )
