"""Resamples of additive errors that refit no model."""

import numpy as np

from skgof._hypotheses._null_model import NullModel
from skgof._hypotheses._setup import SamplingSetup
from skgof._models.simulators._base import (
    QUICK_STACK,
    Errors,
    Refitted,
    ResidualStack,
    Simulator,
    Targets,
)
from skgof._utils._types import Array

_WORK_OF_AN_ERROR = 10.0
"""The cost of drawing one error, in kernel values. By judgement."""


class KeptErrors(Simulator[None]):
    """The model is kept as it is, so its residuals are the errors that were drawn."""

    is_slow = False
    refits = False
    stack_size = QUICK_STACK

    def __init__(self, fit: NullModel) -> None:
        self._fit = fit

    def work(self, setup: SamplingSetup) -> float:
        return _WORK_OF_AN_ERROR * setup.n_samples * setup.n_features

    def simulate(self, errors: Errors, rng: np.random.Generator, size: int) -> Targets:
        drawn = errors.of_tested_rows(rng, size)
        return Targets(drawn, drawn)

    def independent(
        self, errors: Errors, rng: np.random.Generator, size: int, n_rows: int
    ) -> ResidualStack:
        """Return the residuals of ``size`` resamples of any number of independent rows."""
        return self.residuals(None, errors.independent(rng, size, n_rows), rng)

    def refit(self, targets: Targets, rng: np.random.Generator) -> None:
        return None

    def residuals(self, predicted: None, y: Array, rng: np.random.Generator) -> ResidualStack:
        return ResidualStack(y, self._fit.restore(y))


class AgainstTraining(Simulator[None]):
    """Puts the errors of unseen rows in units of the spread that the training rows had.

    Resamples have mean 0 and spread 1, but for the errors of the training rows' estimates.

    Parameters
    ----------
    inner
        It makes the errors.
    centre, spreads
        The mean and standard deviation of the errors that ``inner`` makes.
    degrees
        The degrees of freedom of the training rows' variance.
    n_train
        The number of rows behind the mean. It is infinite if ``inner`` allows for its error.
    """

    def __init__(
        self,
        inner: Simulator[Refitted],
        *,
        centre: Array,
        spreads: Array,
        degrees: float,
        n_train: float,
    ) -> None:
        self._inner = inner
        self._centre = centre
        self._spreads = spreads
        self._degrees = degrees
        self._n_train = n_train
        self.is_slow = inner.is_slow
        self.refits = inner.refits
        self.stack_size = inner.stack_size

    def work(self, setup: SamplingSetup) -> float:
        return self._inner.work(setup)

    def resample(self, errors: Errors, rng: np.random.Generator, size: int) -> ResidualStack:
        residuals = self._inner.resample(errors, rng, size)
        shape = size, 1, len(self._spreads)
        error_of_mean = rng.standard_normal(shape) / np.sqrt(self._n_train)
        error_of_variance = rng.gamma(self._degrees / 2, 2 / self._degrees, shape)
        pearson = (residuals.pearson - self._centre) / self._spreads + error_of_mean
        return residuals._replace(pearson=pearson / np.sqrt(error_of_variance))
