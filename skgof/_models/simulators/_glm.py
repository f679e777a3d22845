"""Resamples of a generalised linear model, refitted as one stack by Fisher scoring."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from skgof._hypotheses._setup import SamplingSetup
from skgof._models._designs import Basis
from skgof._models.distributions._base import RowLaws
from skgof._models.distributions._predictive import PredictiveDistribution
from skgof._models.simulators._base import QUICK_STACK, Targets
from skgof._models.simulators._distribution import DistributionSimulator
from skgof._utils._cache import lazy
from skgof._utils._types import Array

_MOST_STEPS = 25
"""Of Fisher scoring, which starts at the user's estimates. By judgement."""
_CONVERGED = 1e-6
"""A step that gains about this much log-likelihood is the last. By judgement."""
_LEAST_REACH = 2.0
"""A step may move the linear predictor by this much, or by its own range. By judgement."""
_RIDGE = 1e-10
"""Added to the information's diagonal, in proportion, in case a class is separated. By
judgement."""
_TINY = 1e-100


@dataclass(frozen=True)
class Design:
    """Some rows of a linear model."""

    matrix: Array
    offset: Array | float = 0.0
    weights: Array | float = 1.0
    """Precisions."""


class Link(Protocol):
    """A link function, with the names that statsmodels gives its methods."""

    def inverse(self, linear: Array, /) -> Array: ...

    def inverse_deriv(self, linear: Array, /) -> Array: ...


@dataclass(frozen=True)
class GLMFamily:
    """A link, a variance function, and the distribution that goes with them."""

    link: Link
    variance: Callable[[Array], Array]
    laws: Callable[[Array, Array, Array | float], RowLaws]
    """From the means, the dispersion and the precisions."""
    is_positive: bool = True
    """Whether a mean must be."""
    squares: Callable[[Array, Array], Array] | None = None
    """From targets and means to the terms whose mean estimates the dispersion. None is
    Pearson's."""
    dispersion: float | None = None
    """Set if it is known."""


def _root_of(penalty: Array | float, n_coefficients: int) -> Array:
    """Return rows whose sum of squares, times some coefficients, is the penalty on those."""
    if np.ndim(penalty) < 2:
        return np.diag(np.sqrt(np.broadcast_to(penalty, n_coefficients)))
    # Each smooth has a penalty in its input's own units, so the matrix is scaled first.
    sizes = np.sqrt(np.diag(penalty))
    divisors = np.where(sizes > 0, sizes, 1)
    values, vectors = np.linalg.eigh(penalty / np.outer(divisors, divisors))
    return np.asarray((vectors * np.sqrt(values.clip(0))).T * sizes)


class StackedGLM(DistributionSimulator):
    """Refits all the samples of a stack at once, which is far quicker than the library's fit.

    Parameters
    ----------
    family, coefficients
        The user's model.
    training, y
        The rows that it was fitted to.
    unseen
        The tested rows, if they are others.
    penalty
        The ridge penalty on each coefficient, on the scale of the log-likelihood; or the matrix of
        a quadratic penalty.
    n_effective
        The degrees of freedom that the dispersion's estimate loses. None is the design's rank.
    """

    is_slow = False
    stack_size = QUICK_STACK

    def __init__(
        self,
        family: GLMFamily,
        coefficients: Array,
        training: Design,
        y: Array,
        unseen: Design | None = None,
        penalty: Array | float = 0.0,
        n_effective: float | None = None,
    ) -> None:
        self._family = family
        # A penalty acts as extra rows, which tell apart columns that depend on each other.
        roots = _root_of(penalty, len(coefficients))
        basis = Basis.of(np.vstack([training.matrix, roots]))
        self._start = basis.from_design @ coefficients
        self._n_effective = len(self._start) if n_effective is None else n_effective
        self._penalty = basis.columns(roots).T @ basis.columns(roots)
        self._training = replace(training, matrix=basis.columns(training.matrix))
        tested = unseen or training
        self._tested = replace(tested, matrix=basis.columns(tested.matrix))
        self.fitted = self._distribution(self._start, y, self._training)
        """The distribution of the training targets."""
        predictive = self._distribution(self._start, y, self._tested)
        super().__init__(predictive, training=self.fitted if unseen else None)

    def work(self, setup: SamplingSetup) -> float:
        n, p = self._training.matrix.shape
        return 400.0 * setup.n_samples + n * (200 + p * (5 + p))

    def _mean_and_slope(self, coefficients: Array, rows: Design) -> tuple[Array, Array]:
        """Return the mean, and its derivative by the linear predictor. Both are kept finite."""
        linear = coefficients @ rows.matrix.T + rows.offset
        with np.errstate(all="ignore"):
            mean = self._family.link.inverse(linear)
            slope = self._family.link.inverse_deriv(linear)
        if self._family.is_positive:
            mean = np.clip(np.nan_to_num(mean), 1e-12, 1e15)
        return mean, np.nan_to_num(slope).clip(-1e15, 1e15)

    def _variance(self, mean: Array) -> Array:
        return np.maximum(self._family.variance(mean), _TINY)

    def _distribution(self, coefficients: Array, y: Array, rows: Design) -> PredictiveDistribution:
        """Return that of ``rows``, with the dispersion of the training targets ``y``."""
        family = self._family
        training = self._training
        fitted, _ = self._mean_and_slope(coefficients, training)
        if family.squares is None:
            squares = np.square(y - fitted) / self._variance(fitted)
        else:
            squares = family.squares(y, fitted)
        degrees = max(len(training.matrix) - self._n_effective, 1)
        dispersion = (training.weights * squares).sum(axis=-1, keepdims=True) / degrees
        if family.dispersion is not None:
            dispersion = np.full_like(dispersion, family.dispersion)
        mean, _ = self._mean_and_slope(coefficients, rows)
        laws = self._family.laws(mean, dispersion, rows.weights)
        return PredictiveDistribution([laws], "precision")

    def sensitivity(self) -> Array:
        """Return how far a term in the linear predictor moves each row's Pearson residual."""
        mean, slope = self._mean_and_slope(self._start, self._tested)
        factors = np.abs(slope) * np.sqrt(self._tested.weights / self._variance(mean))
        return np.asarray(factors)[:, None]

    def refit(self, targets: Targets, rng: np.random.Generator) -> PredictiveDistribution:
        y = targets.training[..., 0]
        return self._distribution(self._estimate(y), y, self._tested)

    def _estimate(self, y: Array) -> Array:
        """Return the coefficients for each row of ``y``."""
        coefficients = np.tile(self._start, (len(y), 1))
        active = np.arange(len(y))  # the samples that have not converged
        for _ in range(_MOST_STEPS):
            score, step = self._scoring_step(coefficients[active], y[active])
            # A step is cut short where it would change the linear predictor wildly.
            reach = np.abs(step @ self._training.matrix.T).max(axis=1, keepdims=True)
            coefficients[active] += step / np.maximum(reach / self._longest_step, 1)
            gain = (score * step).sum(axis=1)
            active = active[gain > _CONVERGED * self._dispersion]
            if not len(active):
                break
        return coefficients

    def _scoring_step(self, coefficients: Array, y: Array) -> tuple[Array, Array]:
        """Return each sample's score, and the step that Fisher scoring takes from it."""
        matrix = self._training.matrix
        identity = np.eye(len(self._start))
        mean, slope = self._mean_and_slope(coefficients, self._training)
        factors = self._training.weights * slope / self._variance(mean)
        score = (factors * (y - mean)) @ matrix - coefficients @ self._penalty
        information = (matrix.T * (factors * slope)[:, None]) @ matrix + self._penalty
        information += identity * (_RIDGE * information + _TINY)
        return score, np.linalg.solve(information, score[..., None])[..., 0]

    @lazy
    def _longest_step(self) -> float:
        return max(_LEAST_REACH, float(np.ptp(self._training.matrix @ self._start)))

    @lazy
    def _dispersion(self) -> float:
        """The factor by which the scores exceed those of the log-likelihood."""
        mean, spread = self.fitted.laws[0].centre_and_spread()
        variances = self._training.weights * np.square(spread.ravel())
        return float(np.median(variances / self._variance(mean.ravel())))
