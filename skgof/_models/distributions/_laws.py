"""The kinds of distribution that can be read off a fitted estimator."""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np
from scipy import stats
from scipy.sparse import issparse
from scipy.special import digamma, polygamma
from sklearn.base import BaseEstimator
from sklearn.compose import TransformedTargetRegressor
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.linear_model import ARDRegression, BayesianRidge

from skgof._data._wrappers import last_step
from skgof._models.distributions._base import RowLaws
from skgof._models.distributions._frozen import (
    Predicted,
    by_output,
    parameter_names,
    parameters_by_output,
)
from skgof._models.distributions._quantiles import ScipyFamily
from skgof._models.distributions._row_laws import Categorical, power_variance_laws
from skgof._utils._storage import record
from skgof._utils._types import Array, TableLike

_TINY = 1e-12
_NEWTON_STEPS = 5
_STEP_FACTORS = (0.3, 3)
"""A gamma's shape takes so many steps, each within these factors. By judgement."""
_SAME_MEAN = 1e-9
"""A mean within this share of the model's prediction is that prediction. By judgement."""


class PredictiveLaw:
    """A subclass reads some numbers for each row off a model, and makes distributions of them."""

    takes_precisions: ClassVar[bool] = True
    """Whether a weight can mean a precision."""
    has_free_spread: ClassVar[bool] = False
    """Whether a dispersion is estimated from the targets, so that there is none to check."""
    covers_its_own_error: ClassVar[bool] = False
    """Whether the spread that the model states allows for the error in its fit."""

    def read(self, model: BaseEstimator, X: TableLike, y: Array) -> Array:
        """Return shape (n_samples, n_numbers * n_outputs): a block of outputs for each number."""
        return np.reshape(model.predict(X), y.shape)

    def laws(self, output: int, numbers: Array, y: Array, weights: Array | float) -> RowLaws:
        """Make one output's. ``numbers`` is (n_numbers, n_samples); ``weights`` are precisions."""
        raise NotImplementedError

    def means(self, numbers: Array, predictions: Array) -> Array:
        """Return what the residuals are measured from."""
        return predictions

    def fault(self, numbers: Array) -> tuple[Array, str]:
        """Return the rows whose numbers make no distribution, and what is wrong with them."""
        return ~(numbers[0] >= 0), "a negative mean"

    def describe(self) -> str:
        raise NotImplementedError


@record("Poisson law")
@dataclass(frozen=True)
class PoissonLaw(PredictiveLaw):
    """A precision is an exposure: the target is a count divided by it."""

    def laws(self, output: int, numbers: Array, y: Array, weights: Array | float) -> RowLaws:
        return RowLaws(stats.poisson, np.maximum(numbers, _TINY) * weights, weights)

    def describe(self) -> str:
        return "a Poisson distribution about the prediction"


@record("gamma law")
@dataclass(frozen=True)
class GammaLaw(PredictiveLaw):
    has_free_spread = True

    def laws(self, output: int, numbers: Array, y: Array, weights: Array | float) -> RowLaws:
        mean = np.maximum(numbers[0], _TINY * np.abs(numbers[0]).mean())
        ratios = np.where(y > 0, y / mean, 1)
        deviance = max(float(np.mean(weights * (ratios - 1 - np.log(ratios)))), _TINY)
        # Newton's method on the likelihood, in the reciprocal of the shape.
        shapes = np.broadcast_to(weights, y.shape) / (2 * deviance)
        for _ in range(_NEWTON_STEPS):
            excess = np.mean(weights * (np.log(shapes) - digamma(shapes))) - deviance
            slope = np.mean(weights * (shapes * polygamma(1, shapes) - 1))
            shapes = shapes / np.clip(1 - excess / max(slope, _TINY), *_STEP_FACTORS)
        return RowLaws(stats.gamma, np.array([shapes, np.zeros_like(mean), mean / shapes]))

    def describe(self) -> str:
        return "a gamma distribution about the prediction, with its dispersion estimated"


@record("normal law")
@dataclass(frozen=True)
class NormalLaw(PredictiveLaw):
    covers_its_own_error = True

    def read(self, model: BaseEstimator, X: TableLike, y: Array) -> Array:
        last, X = last_step(model, X)
        if isinstance(last, TransformedTargetRegressor):
            raise TypeError(
                "predictive='normal' needs a standard deviation in the targets' own units, which a "
                "TransformedTargetRegressor does not give. Transform y yourself, or use "
                "predictive='auto'."
            )
        if isinstance(last, BayesianRidge | ARDRegression) and not issparse(X):
            # Their `predict` converts its input for the mean alone.
            last.predict(X)
            X = np.asarray(X, dtype=np.float64)
            last = copy(last)
            vars(last).pop("feature_names_in_", None)
        try:
            mean, spread = last.predict(X, return_std=True)
        except TypeError as error:
            if "return_std" not in str(error):
                raise
            raise TypeError(
                f"predictive='normal' needs predict(X, return_std=True), which "
                f"{type(last).__name__} lacks. Use predictive=None for one spread that is "
                "estimated, or a callable."
            ) from error
        spread = np.broadcast_to(np.reshape(spread, (len(y), -1)), y.shape)
        if isinstance(last, GaussianProcessRegressor):
            spread = np.sqrt(np.square(spread) + _noise_in_alpha(last))
        return np.hstack([np.reshape(mean, y.shape), spread])

    def laws(self, output: int, numbers: Array, y: Array, weights: Array | float) -> RowLaws:
        spread = np.maximum(numbers[1], _TINY * np.abs(y).max()) / np.sqrt(weights)
        return RowLaws(stats.norm, np.array([numbers[0], spread]))

    def fault(self, numbers: Array) -> tuple[Array, str]:
        return ~(numbers[1] > 0), "a standard deviation of 0"

    def describe(self) -> str:
        return "a normal distribution with the model's own mean and standard deviation"


@record("given law")
@dataclass(frozen=True)
class GivenLaw(PredictiveLaw):
    """The user's function, and the SciPy family that it returns for each output."""

    function: Callable[[BaseEstimator, TableLike], Predicted]
    families: tuple[ScipyFamily, ...]

    takes_precisions = False
    speaker: ClassVar[str] = "predictive"
    """What messages call the function."""

    @classmethod
    def of(
        cls,
        function: Callable[[BaseEstimator, TableLike], Predicted],
        model: BaseEstimator,
        X: TableLike,
        n_outputs: int,
    ) -> Self:
        frozen = by_output(function(model, X), n_outputs, cls.speaker)
        return cls(function, tuple(distribution.dist for distribution in frozen))

    def predicted(self, model: BaseEstimator, X: TableLike, y: Array) -> Predicted:
        return self.function(model, X)

    def read(self, model: BaseEstimator, X: TableLike, y: Array) -> Array:
        n_rows, n_outputs = y.shape
        most_parameters = max(len(parameter_names(family)) for family in self.families)
        numbers = np.zeros((n_rows, most_parameters, n_outputs))
        tables = parameters_by_output(self.predicted(model, X, y), y.shape, self.speaker)
        for output, table in enumerate(tables):
            numbers[:, : len(table), output] = table.T
        return numbers.reshape(n_rows, -1)

    def laws(self, output: int, numbers: Array, y: Array, weights: Array | float) -> RowLaws:
        return self._laws(output, numbers)

    def _laws(self, output: int, numbers: Array) -> RowLaws:
        family = self.families[output]
        return RowLaws(family, numbers[: len(parameter_names(family))])

    def means(self, numbers: Array, predictions: Array) -> Array:
        tables = numbers.reshape(len(numbers), -1, predictions.shape[1]).T
        columns = [self._laws(output, table).moments[0] for output, table in enumerate(tables)]
        means = np.transpose(columns)
        differs = np.isfinite(means) & ~np.isclose(means, predictions, rtol=_SAME_MEAN, atol=0)
        return np.where(differs, means, predictions)

    def fault(self, numbers: Array) -> tuple[Array, str]:
        return np.asarray(~np.isfinite(numbers).all(axis=0)), "a parameter that is not finite"

    def family_names(self) -> str:
        return " and ".join(dict.fromkeys(family.name for family in self.families))

    def describe(self) -> str:
        has_several = len({family.name for family in self.families}) > 1
        return f"the {self.family_names()} {'laws' if has_several else 'law'} from predictive"


@record("Tweedie law")
@dataclass(frozen=True)
class TweedieLaw(PredictiveLaw):
    power: float

    has_free_spread = True

    def laws(self, output: int, numbers: Array, y: Array, weights: Array | float) -> RowLaws:
        mean = np.maximum(numbers[0], _TINY * np.abs(numbers[0]).mean())
        dispersion = np.mean(weights * np.square(y - mean) / mean**self.power)
        return power_variance_laws(mean, dispersion / weights, self.power)

    def describe(self) -> str:
        return (
            f"a Tweedie distribution of power {self.power:g} about the prediction, with its "
            "dispersion estimated"
        )


@record("class law")
@dataclass(frozen=True)
class ClassLaw(PredictiveLaw):
    """The probabilities of a `CodedClassifier`."""

    class_weights: tuple[float, ...] | None = None
    """Weights that depend on the class say that each class was sampled at a rate of 1 over its
    weight. The model's probabilities are of the population, and are brought back to the sample."""

    takes_precisions = False
    has_free_spread = True

    def read(self, model: BaseEstimator, X: TableLike, y: Array) -> Array:
        chances = np.asarray(model.predict_proba(X))
        if self.class_weights is None:
            return chances
        odds = chances / self.class_weights
        return odds / odds.sum(axis=1, keepdims=True)

    def laws(self, output: int, numbers: Array, y: Array, weights: Array | float) -> RowLaws:
        return Categorical(None, numbers)

    def describe(self) -> str:
        if self.class_weights is None:
            return "the predicted probabilities"
        return "the predicted probabilities, once the classes are undersampled as the weights say"


def _noise_in_alpha(process: GaussianProcessRegressor) -> Array:
    """Return the part of a target's variance that ``return_std`` leaves out."""
    if np.ptp(process.alpha) > 0:
        raise ValueError(
            "The Gaussian process has an alpha for each training row, so the noise of other rows "
            "is not known. Use a WhiteKernel, or pass a callable as predictive."
        )
    # With normalize_y, alpha is in units of the targets' variance, which has no public name.
    unit = np.square(process._y_train_std)
    return np.asarray(np.mean(process.alpha) * unit)
