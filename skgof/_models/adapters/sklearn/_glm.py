"""scikit-learn's generalised linear models, as ones that can be refitted in stacks."""

from functools import partial

import numpy as np
from scipy.special import expit
from sklearn.base import BaseEstimator
from sklearn.linear_model import (
    GammaRegressor,
    LogisticRegression,
    PoissonRegressor,
    TweedieRegressor,
)

from skgof._models.distributions._glm_families import binomial_variance, power_laws, two_classes
from skgof._models.regression._assumptions import has_penalty
from skgof._models.simulators._glm import Design, GLMFamily, Link, StackedGLM
from skgof._utils._types import Array


class IdentityLink:
    def inverse(self, linear: Array) -> Array:
        return linear

    def inverse_deriv(self, linear: Array) -> Array:
        return np.ones_like(linear)


class LogLink:
    def inverse(self, linear: Array) -> Array:
        return np.exp(linear)

    def inverse_deriv(self, linear: Array) -> Array:
        return np.exp(linear)


class LogitLink:
    def inverse(self, linear: Array) -> Array:
        return expit(linear)

    def inverse_deriv(self, linear: Array) -> Array:
        return binomial_variance(expit(linear))


def stacked_glm(
    model: BaseEstimator, matrix: Array, y: Array, weights: Array | None
) -> StackedGLM | None:
    """Return the stacked refit of a pipeline's last step, if Fisher scoring repeats its fit.

    ``matrix`` holds the inputs as that step got them.
    """
    power = variance_power(model)
    if power is not None:
        family = GLMFamily(LogLink(), partial(_power, power), partial(power_laws, power))
        penalty = model.alpha * (len(y) if weights is None else weights.sum())
    elif weights is None and _is_binary_ridge(model):
        family = GLMFamily(LogitLink(), binomial_variance, two_classes)
        penalty = 1 / model.C if has_penalty(model) else 0
    else:
        return None
    coefficients = np.ravel(model.coef_)
    penalties = np.full(matrix.shape[1], float(penalty))
    if model.fit_intercept:
        matrix = np.c_[matrix, np.ones(len(y))]
        coefficients = np.r_[coefficients, model.intercept_]
        penalties = np.r_[penalties, 0]
    training = Design(matrix, weights=1.0 if weights is None else weights)
    return StackedGLM(family, coefficients, training, y, penalty=penalties)


def _power(power: float, mean: Array) -> Array:
    return mean**power


def variance_power(model: BaseEstimator) -> float | None:
    """Return the power of the mean in the variance, for a GLM with a logarithmic link."""
    if type(model) is PoissonRegressor:
        return 1
    if type(model) is GammaRegressor:
        return 2
    if type(model) is TweedieRegressor and model.link != "identity" and model.power >= 1:
        return model.power
    return None


def link_of(model: BaseEstimator) -> Link:
    """Return the link of one of scikit-learn's GLMs, and the identity for any other model."""
    if isinstance(model, LogisticRegression):
        return LogitLink()
    if isinstance(model, TweedieRegressor):
        is_log = model.link == "log" or (model.link == "auto" and model.power > 0)
    else:
        is_log = isinstance(model, PoissonRegressor | GammaRegressor)
    return LogLink() if is_log else IdentityLink()


def _is_binary_ridge(model: BaseEstimator) -> bool:
    """Tell whether it is a logistic regression of two classes, with a ridge penalty at most."""
    if type(model) is not LogisticRegression or len(model.classes_) != 2:
        return False
    penalty = getattr(model, "penalty", "deprecated")  # l1_ratio replaces it in scikit-learn 1.8
    has_lasso = penalty in ("l1", "elasticnet") or (penalty == "deprecated" and model.l1_ratio)
    return not has_lasso and model.solver != "liblinear"  # which penalises the intercept too
