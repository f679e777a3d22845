"""scikit-learn's generalised linear models, as ones that can be refitted in stacks."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import stats
from scipy.special import expit
from sklearn import linear_model

from skgof._models.adapters._glm import Design, GLMFamily, StackedGLM
from skgof._models.distributions._predictive import RowLaws
from skgof._models.distributions._row_laws import Categorical, power_variance_laws
from skgof._utils._types import Array


class _Link(NamedTuple):
    inverse: Any
    inverse_deriv: Any


def binomial_variance(mean: Array) -> Array:
    return np.maximum(mean * (1 - mean), 1e-12)


def _logistic_slope(linear: Array) -> Array:
    return binomial_variance(expit(linear))


def _power(power: float, mean: Array) -> Array:
    return mean**power


def two_classes(mean: Array, dispersion: Any, weights: Any) -> RowLaws:
    return Categorical(None, np.array([1 - mean, mean]).clip(0, 1))


def power_laws(power: float, mean: Array, dispersion: Any, weights: Any) -> RowLaws:
    if power == 1:
        return RowLaws(stats.poisson, (mean * weights)[None], weights)
    return power_variance_laws(mean, dispersion / weights, power)


def stacked_glm(last: Any, matrix: Array, y: Array, weights: Array | None) -> StackedGLM | None:
    """Of a pipeline's last step and its inputs, if its fit is one that Fisher scoring repeats."""
    kind, total = type(last), len(y) if weights is None else weights.sum()
    powers = {linear_model.PoissonRegressor: 1, linear_model.GammaRegressor: 2}
    if kind is linear_model.TweedieRegressor and last.link != "identity" and last.power >= 1:
        powers[kind] = last.power
    if kind in powers:
        variance, laws = partial(_power, powers[kind]), partial(power_laws, powers[kind])
        family, penalty = GLMFamily(_Link(np.exp, np.exp), variance, laws), last.alpha * total
    elif kind is linear_model.LogisticRegression and len(last.classes_) == 2 and weights is None:
        name = getattr(last, "penalty", "deprecated")
        if (
            name in ("l1", "elasticnet")
            or (name == "deprecated" and last.l1_ratio)
            or last.solver == "liblinear"
        ):
            return None
        family = GLMFamily(_Link(expit, _logistic_slope), binomial_variance, two_classes)
        penalty = 0 if name is None else 1 / last.C
    else:
        return None
    coefficients, penalties = np.ravel(last.coef_), np.full(matrix.shape[1], float(penalty))
    if last.fit_intercept:
        matrix, penalties = np.c_[matrix, np.ones(len(y))], np.r_[penalties, 0]
        coefficients = np.r_[coefficients, last.intercept_]
    training = Design(matrix, weights=1.0 if weights is None else weights)
    return StackedGLM(family, coefficients, training, y, penalty=penalties)
