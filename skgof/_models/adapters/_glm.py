"""A generalised linear model, refitted to a whole stack of targets at once by Fisher scoring."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from skgof._hypotheses._setup import SamplingSetup
from skgof._models.adapters._base import Errors, Targets
from skgof._models.adapters._distribution import DistributionAdapter
from skgof._models.distributions._predictive import RowLaws
from skgof._models.regression._quantile_fit import PredictiveDistribution
from skgof._utils._cache import lazy
from skgof._utils._types import Array

_MOST_STEPS = 25


@dataclass(frozen=True)
class Design:
    """Some rows of the model."""

    matrix: Array
    offset: Array | float = 0.0
    weights: Array | float = 1.0
    """Precisions."""


@dataclass(frozen=True)
class GLMFamily:
    link: Any
    """With statsmodels' ``inverse`` and ``inverse_deriv``."""
    variance: Callable[[Array], Array]
    laws: Callable[[Array, Any, Array | float], RowLaws]
    """From the means, the dispersion and the precisions."""
    is_positive: bool = True


class StackedGLM(DistributionAdapter):
    """``penalty`` is the ridge penalty on each coefficient, on the scale of the log-likelihood."""

    is_slow, stack_size = False, 250

    def __init__(
        self,
        family: GLMFamily,
        coefficients: Array,
        training: Design,
        y: Array,
        unseen: Design | None = None,
        penalty: Array | float = 0.0,
    ) -> None:
        self._family, self._start, self._training = family, coefficients, training
        self._unseen, self._penalty = unseen, penalty
        self._of_training = self._distribution(coefficients, y, training)
        super().__init__(self._distribution(coefficients, y, unseen or training))

    def work(self, setup: SamplingSetup) -> float:
        n, p = self._training.matrix.shape
        return 400.0 * setup.n_samples + n * (200 + p * (5 + p))

    def _mean(self, coefficients: Array, rows: Design) -> tuple[Array, Array]:
        """And its derivative by the linear predictor."""
        linear, link = coefficients @ rows.matrix.T + rows.offset, self._family.link
        with np.errstate(all="ignore"):
            mean, slope = link.inverse(linear), link.inverse_deriv(linear)
        if self._family.is_positive:
            mean = np.clip(np.nan_to_num(mean), 1e-12, 1e15)
        return mean, np.nan_to_num(slope).clip(-1e15, 1e15)

    def _distribution(self, coefficients: Array, y: Array, rows: Design) -> PredictiveDistribution:
        training, mean = self._training, self._mean(coefficients, self._training)[0]
        squares = (
            training.weights * np.square(y - mean) / np.maximum(self._family.variance(mean), 1e-100)
        )
        degrees = max(len(training.matrix) - len(self._start), 1)
        dispersion = squares.sum(axis=-1, keepdims=True) / degrees
        laws = self._family.laws(self._mean(coefficients, rows)[0], dispersion, rows.weights)
        return PredictiveDistribution([laws], "precision")

    def sensitivity(self) -> Array:
        rows = self._unseen or self._training
        mean, slope = self._mean(self._start, rows)
        variance = np.maximum(self._family.variance(mean), 1e-100)
        return np.asarray(np.abs(slope) * np.sqrt(rows.weights / variance))[:, None]

    def simulate(self, errors: Errors, rng: np.random.Generator, size: int) -> Targets:
        y = self.draw(self._of_training, errors, rng, size)
        return Targets(y, self.draw(self.predictive, errors, rng, size) if self._unseen else y)

    def refit(self, targets: Targets, rng: np.random.Generator) -> PredictiveDistribution:
        y, rows, matrix = targets.training[..., 0], self._training, self._training.matrix
        coefficients, active = np.tile(self._start, (len(y), 1)), np.arange(len(y))
        identity = np.eye(len(self._start))
        for _ in range(_MOST_STEPS):
            mean, slope = self._mean(coefficients[active], rows)
            gain = rows.weights * slope / np.maximum(self._family.variance(mean), 1e-100)
            score = (gain * (y[active] - mean)) @ matrix - self._penalty * coefficients[active]
            information = (matrix.T * (gain * slope)[:, None]) @ matrix + self._penalty * identity
            information += identity * (1e-10 * information + 1e-100)  # for dependent columns
            step = np.linalg.solve(information, score[..., None])[..., 0]
            # A step is cut short where it would change the linear predictor wildly.
            reach = np.abs(step @ matrix.T).max(axis=1, keepdims=True)
            coefficients[active] += step / np.maximum(reach / self._longest_step, 1)
            active = active[(score * step).sum(axis=1) > 1e-6 * self._unit]
            if not len(active):
                break
        return self._distribution(coefficients, y, self._unseen or rows)

    @lazy
    def _longest_step(self) -> float:
        return max(2.0, float(np.ptp(self._training.matrix @ self._start)))

    @lazy
    def _unit(self) -> float:
        """The dispersion, by which the scores are scaled."""
        mean, spread = self._of_training.laws[0].centre_and_spread()
        variance = np.maximum(self._family.variance(mean.ravel()), 1e-100)
        return float(np.median(self._training.weights * np.square(spread.ravel()) / variance))
