"""The law that a model predicts for each target."""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from scipy import stats
from scipy.sparse import issparse
from scipy.special import digamma, polygamma
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.linear_model import ARDRegression, BayesianRidge

from skgof._data._wrappers import last_step
from skgof._models.distributions._quantiles import from_normal, log_density, quantile_residuals
from skgof._utils._cache import lazy
from skgof._utils._storage import record
from skgof._utils._types import Array

_TINY = 1e-12


@dataclass(frozen=True)
class RowLaws:
    """For one output: ``y * exposure`` follows a SciPy family, with parameters for each row."""

    family: Any
    parameters: Array
    exposure: Array | float = 1.0

    def values(self, y: Array) -> Array:
        """As the family counts them. A rate times its exposure is whole but for rounding error."""
        values = np.asarray(y * self.exposure)
        is_whole = np.abs(values - values.round()) <= 1e-6 * np.maximum(np.abs(values), 1)
        return np.where(is_whole, values.round(), values) if self.is_discrete else values

    @property
    def is_discrete(self) -> bool:
        return isinstance(self.family, stats.rv_discrete)

    def log_likelihoods(self, y: Array) -> Array:
        return log_density(self.family, self.parameters, self.values(y))

    def residuals(self, y: Array, rng: np.random.Generator) -> Array:
        return quantile_residuals(self.family, self.parameters, self.values(y), rng)

    def draw(self, rng: np.random.Generator, size: tuple[int, ...], scores: Array | None) -> Array:
        """Independent targets, or those that some standard normal scores stand for."""
        if scores is None and self.family.name == "poisson" and len(self.parameters) == 1:
            return np.asarray(rng.poisson(self.parameters[0], size) / self.exposure)  # for speed
        scores = rng.standard_normal(size) if scores is None else scores
        return np.asarray(from_normal(self.family, self.parameters, scores) / self.exposure)

    def pearson(self, y: Array) -> Array:
        """With a last axis of length 1."""
        return np.asarray((self.values(y) - self.moments[0]) / np.sqrt(self.moments[1]))[..., None]

    def centre_and_spread(self) -> tuple[Array, Array]:
        mean, spread = self.moments[0], np.sqrt(self.moments[1])
        if not np.isfinite(spread).all():
            low, mean, high = (self.family.ppf(q, *self.parameters) for q in (0.16, 0.5, 0.84))
            spread = (high - low) / 2
        return mean / self.exposure, spread / self.exposure

    @property
    def name(self) -> str:
        return str(self.family.name)

    @lazy
    def moments(self) -> tuple[Array, Array]:
        """The mean and the variance of `values`."""
        with np.errstate(all="ignore"):
            mean, variance = self.family.stats(*self.parameters)
        return mean, variance

    @lazy
    def zero_chances(self) -> Array | None:
        if not self.is_discrete:
            return None
        return np.asarray(np.exp(log_density(self.family, self.parameters, np.zeros(1))))


class PredictiveLaw:
    """A subclass reads some numbers for each row off a fitted model, and makes laws of them."""

    takes_precisions: ClassVar[bool] = True
    has_free_spread: ClassVar[bool] = False
    covers_its_own_error: ClassVar[bool] = False
    """Whether the spread that the model states allows for the error in its fit."""

    def read(self, model: Any, X: Any, y: Array) -> Array:
        """Of shape (n_samples, n_numbers * n_outputs), a block of outputs for each number."""
        return np.reshape(model.predict(X), y.shape)

    def laws(self, output: int, numbers: Array, y: Array, weights: Array | float) -> RowLaws:
        """``numbers`` has a row for each that was read. ``weights`` are precisions."""
        raise NotImplementedError

    def means(self, numbers: Array, predictions: Array) -> Array:
        """What the residuals are measured from."""
        return predictions

    def fault(self, numbers: Array) -> tuple[Array, str]:
        """The rows whose numbers make no law, and what is wrong with them."""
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
        return "a Poisson law about the prediction"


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
        for _ in range(5):
            excess = np.mean(weights * (np.log(shapes) - digamma(shapes))) - deviance
            slope = np.mean(weights * (shapes * polygamma(1, shapes) - 1))
            shapes = shapes / np.clip(1 - excess / max(slope, _TINY), 0.3, 3)
        return RowLaws(stats.gamma, np.array([shapes, np.zeros_like(mean), mean / shapes]))

    def describe(self) -> str:
        return "a gamma law about the prediction, with its dispersion estimated"


@record("normal law")
@dataclass(frozen=True)
class NormalLaw(PredictiveLaw):
    covers_its_own_error = True

    def read(self, model: Any, X: Any, y: Array) -> Array:
        last, X = last_step(model, X)
        if isinstance(last, BayesianRidge | ARDRegression) and not issparse(X):
            # Their `predict` converts its input for the mean alone.
            last.predict(X)
            X, last = np.asarray(X, dtype=np.float64), copy(last)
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
        return "a normal law with the model's own mean and standard deviation"


@record("given law")
@dataclass(frozen=True)
class GivenLaw(PredictiveLaw):
    """The user's function, and the SciPy family that it returns for each output."""

    function: Callable[[Any, Any], Any]
    families: tuple[Any, ...]
    takes_precisions = False

    @classmethod
    def of(
        cls, function: Callable[[Any, Any], Any], model: Any, X: Any, n_outputs: int
    ) -> "GivenLaw":
        return cls(function, tuple(law.dist for law in _frozen_laws(function(model, X), n_outputs)))

    def read(self, model: Any, X: Any, y: Array) -> Array:
        found = self.function(model, X)
        numbers = np.zeros((len(y), max(len(_names(f)) for f in self.families), y.shape[1]))
        for j, law in enumerate(_frozen_laws(found, y.shape[1])):
            names = _names(law.dist)
            given = {"loc": 0, "scale": 1} | dict(zip(names, law.args, strict=False)) | law.kwds
            for k, name in enumerate(names):
                value = np.asarray(given[name], dtype=np.float64)
                is_shared = not isinstance(found, list | tuple) and y.shape[1] > 1
                try:
                    column = np.broadcast_to(value, y.shape)[:, j] if is_shared else value.squeeze()
                    numbers[:, k, j] = column
                except ValueError:
                    raise ValueError(
                        f"predictive returned a law whose {name} has shape {value.shape}, but y "
                        f"has shape {y.shape}. Give one set of parameters for each row."
                    ) from None
        return numbers.reshape(len(y), -1)

    def laws(self, output: int, numbers: Array, y: Array, weights: Array | float) -> RowLaws:
        family = self.families[output]
        return RowLaws(family, numbers[: len(_names(family))])

    def means(self, numbers: Array, predictions: Array) -> Array:
        by_output = numbers.reshape(len(numbers), -1, predictions.shape[1]).T
        means = np.transpose([self.laws(j, x, x, 1).moments[0] for j, x in enumerate(by_output)])
        return np.where(
            np.isfinite(means) & ~np.isclose(means, predictions, 1e-9, 0), means, predictions
        )

    def fault(self, numbers: Array) -> tuple[Array, str]:
        return np.asarray(~np.isfinite(numbers).all(axis=0)), "a parameter that is not finite"

    def describe(self) -> str:
        names = dict.fromkeys(family.name for family in self.families)
        return f"the {' and '.join(names)} law{('s' if len(names) > 1 else '')} from predictive"


def _noise_in_alpha(process: Any) -> Array:
    """``return_std`` leaves out this part of a target's variance."""
    if np.ptp(process.alpha) > 0:
        raise ValueError(
            "The Gaussian process has an alpha for each training row, so the noise of other rows "
            "is not known. Use a WhiteKernel, or pass a callable as predictive."
        )
    unit = 1.0
    if process.normalize_y:  # far from the data, the variance is the kernel's times that of y
        far = np.full((1, process.n_features_in_), 1e12)
        unit = np.square(process.predict(far, return_std=True)[1]).ravel() / process.kernel_.diag(
            far
        )
    return np.asarray(np.mean(process.alpha) * unit)


def _frozen_laws(found: Any, n_outputs: int) -> list[Any]:
    laws = list(found) if isinstance(found, list | tuple) else [found] * n_outputs
    kinds = stats.rv_continuous | stats.rv_discrete
    if len(laws) != n_outputs or not all(isinstance(getattr(x, "dist", None), kinds) for x in laws):
        raise TypeError(
            f"predictive returned {found!r}. It must return a frozen SciPy law of one variable, "
            "such as stats.poisson(model.predict(X)), or a list with one for each output."
        )
    return laws


def _names(family: Any) -> list[str]:
    """Of a family's parameters, in the order that its methods take them."""
    shapes = (family.shapes or "").replace(",", " ").split()
    return [*shapes, "loc", *(["scale"] if isinstance(family, stats.rv_continuous) else [])]
