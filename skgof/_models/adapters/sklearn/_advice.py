"""From a fitted estimator to its advisor, and to its coefficients."""

from collections.abc import Hashable
from functools import partial
from inspect import signature

import numpy as np
from scipy.special import logit
from sklearn.base import BaseEstimator
from sklearn.compose import TransformedTargetRegressor
from sklearn.cross_decomposition import CCA, PLSCanonical, PLSRegression
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import HuberRegressor, LogisticRegression
from sklearn.pipeline import Pipeline

from skgof._data._tables import column_labels
from skgof._data._wrappers import layers
from skgof._models._designs import Basis
from skgof._models._fitted import FittedModel
from skgof._models.adapters._options import is_auto
from skgof._models.adapters.sklearn._glm import (
    IdentityLink,
    LogitLink,
    LogLink,
    link_of,
    variance_power,
)
from skgof._models.adapters.sklearn._residuals import ModelResiduals
from skgof._models.advice._advisor import Advisor
from skgof._models.advice._coefficients import Estimates
from skgof._models.advice._learners import Trials
from skgof._models.advice._search import Search, folds_of
from skgof._models.advice._sklearn import EstimatorAdvisor
from skgof._models.advice._working import AdditiveModel, GeneralizedModel, WorkingModel
from skgof._models.checks._base import Context
from skgof._models.checks._left_signal import left_signal
from skgof._models.checks._predictors import read_predictors
from skgof._models.distributions._glm_families import (
    binomial_deviance,
    binomial_variance,
    tweedie_deviance,
)
from skgof._models.regression._assumptions import (
    has_intercept,
    has_penalty,
    is_known,
    library_of,
    loss_of,
)
from skgof._models.regression._classifier import CodedClassifier
from skgof._models.regression._folded_regressor import has_fixed_features
from skgof._utils._process import without_warnings
from skgof._utils._types import Array

_CLEAR_EVIDENCE = 3
"""About minus the log of 5%."""
_NEGLIGIBLE_PENALTY = 0.25
"""A penalty leaves the usual intervals valid if it moves the fit by less than this squared
distance, in standard errors. By judgement."""
_SAME = 1e-3
"""Predictions that differ by this share of the errors' spread are the same. By judgement."""
_LEAST_CHANCE = 1e-9


def advisor_of(
    residuals: ModelResiduals, model: FittedModel, start: str = "model"
) -> Advisor | None:
    """Return None if the estimator's loss is not known, or it cannot be fitted here."""
    regression = residuals.regression
    regressor = regression.regressor
    loss = loss_of(residuals.model)
    is_coded = isinstance(residuals.model, CodedClassifier)
    has_known_loss = loss.name in (None, "poisson", "gamma", "tweedie", "quantile")
    if not (is_coded or (has_known_loss and is_known(residuals.model))):
        return None
    if callable(residuals.settings.predictive) or not (regressor or is_coded):
        return None

    targets = regression.targets
    y = targets.values[:, 0] if regression.fitted.ndim == 1 else targets.values
    if is_coded:
        y = residuals.model.classes[np.ravel(y).astype(np.intp)]
    has_times = targets.index is not None and targets.index.times is not None
    folds = folds_of(len(y), targets.groups, has_times or model.tested.is_in_time)
    if regressor is None:  # all that can be done for a fitted classifier is to recalibrate it
        trials = Trials(regression.inputs, y, targets.weights, folds, loss)
        frozen = FrozenEstimator(residuals.model.classifier)
        return EstimatorAdvisor(frozen, trials, start=f"FrozenEstimator({start})")

    estimator = regressor.estimator.classifier if is_coded else regressor.estimator
    trials = Trials(regressor.X, y, targets.weights, folds, loss)
    working = _working_model(residuals, model, estimator)
    if working is None:
        return EstimatorAdvisor(estimator, trials, start=start)
    is_table = len(getattr(regressor.X, "shape", ())) == 2 and not hasattr(regressor.X, "nnz")
    excluded = () if "sample_weight" in _fit_arguments(estimator) else ("spread",)
    inputs = read_predictors(regressor.X) if is_table else []
    search = Search(inputs, folds, excluded, targets.groups, has_penalty(estimator))
    context = Context(model)
    is_penalised = left_signal(context, context.observed.pearson[0]).evidence > _CLEAR_EVIDENCE
    return EstimatorAdvisor(estimator, trials, working, search, is_penalised, start)


def _fit_arguments(estimator: BaseEstimator) -> tuple[str, ...]:
    *_, last = layers(estimator)
    return tuple(signature(last.fit).parameters)


def _working_model(
    residuals: ModelResiduals, model: FittedModel, estimator: BaseEstimator
) -> WorkingModel | None:
    """Return that of a linear model of one output, whose earlier steps ignore the targets."""
    *_, last = layers(residuals.model)
    y = residuals.regression.targets.values
    is_linear = type(last).__module__.startswith("sklearn.linear_model") and has_fixed_features(
        estimator
    )
    has_every_row = model.design is not None and len(model.design) == len(y)
    if not (is_linear and has_every_row and model.may_leave_signal and model.kind != "quantile"):
        return None
    if model.predictions.shape[1] > 1 or not (is_auto(residuals.settings.predictive)):
        return None
    design = np.asarray(model.design)
    if has_intercept(last):
        design = np.c_[np.ones(len(y)), design]
    weights = 1.0 if model.rows.weights is None else model.rows.weights
    if residuals.regression.law is None and loss_of(last).name is None:
        if not isinstance(link_of(last), IdentityLink):  # its terms do not add up to the mean
            return None
        is_robust = isinstance(last, HuberRegressor)
        return AdditiveModel(y=y[:, 0], design=design, weights=weights, has_heavy_tails=is_robust)

    generalized = partial(GeneralizedModel, y=y[:, 0], design=design, weights=weights)
    means = np.clip(model.predictions[:, 0], _LEAST_CHANCE, None)
    basis = Basis.of(design).columns(design)

    def in_span(linear: Array) -> Array:
        return basis @ (basis.T @ linear) / len(linear)

    if isinstance(last, LogisticRegression):
        start = in_span(logit(np.minimum(means, 1 - _LEAST_CHANCE)))
        return generalized(
            link=LogitLink(), variance=binomial_variance, deviance=binomial_deviance, start=start
        )
    power = variance_power(last)
    if power is None:
        return None
    return generalized(
        link=LogLink(),
        variance=lambda mean: mean**power,
        deviance=partial(tweedie_deviance, power),
        start=in_span(np.log(means)),
        least_dispersion=1.0 if power == 1 else 0.0,
    )


def estimates_of(residuals: ModelResiduals, model: FittedModel) -> Estimates | None:
    """Return the coefficients of a linear model of one output, with intervals if it has any."""
    *wrappers, last = layers(residuals.model)
    if isinstance(last, TransformedTargetRegressor) or model.predictions.shape[1] > 1:
        return None
    if np.size(getattr(last, "coef_", ())) != getattr(last, "n_features_in_", -1) or hasattr(
        last.coef_, "nnz"
    ):
        return None
    names = _feature_names([*wrappers, last], residuals)
    values = np.ravel(last.coef_).astype(np.float64)
    design = model.design
    if has_intercept(last) and hasattr(last, "intercept_"):
        names = ["intercept", *names]
        values = np.r_[_intercept(last), values]
        design = None if design is None else np.c_[np.ones(len(design)), design]
    without_intervals = Estimates(names=names, values=values)
    regressor = residuals.regression.regressor
    is_in_sample = regressor is not None and not regressor.splits and model.may_leave_signal
    if design is None or not is_in_sample or model.kind == "quantile":
        return without_intervals

    is_additive = model.observed.targets is None
    if not (is_additive or isinstance(last, LogisticRegression) or variance_power(last)):
        return without_intervals
    link = link_of(last)
    linear = design @ values[:, None]
    tolerance = _SAME * model.spreads * model.observed.pearson.std()
    if not np.allclose(link.inverse(linear), model.predictions, atol=tolerance):
        return without_intervals  # it has a link, or a coding of its inputs, that is not known
    design = design * link.inverse_deriv(linear) / model.spreads
    pearson = model.observed.pearson[0, :, 0]
    left = Basis.of(design).columns(design).T @ pearson
    if left @ left / len(pearson) > _NEGLIGIBLE_PENALTY * np.square(pearson).mean():
        return without_intervals
    dispersion = None if is_additive else 1.0
    return Estimates(
        names=names, values=values, design=design, residuals=pearson, dispersion=dispersion
    )


def _intercept(model: BaseEstimator) -> Array:
    """Return the linear predictor where every input is 0.

    XGBoost's ``intercept_`` lacks its base score, and that of PLS is at the inputs' means.
    """
    origin = np.zeros((1, model.n_features_in_))
    if library_of(model) == "xgboost":
        return np.ravel(model.predict(origin, output_margin=True, validate_features=False))
    if isinstance(model, PLSRegression | PLSCanonical | CCA):
        with without_warnings():  # that the columns have no names
            return np.ravel(model.predict(origin))
    return np.ravel(model.intercept_)


def _feature_names(model_layers: list[BaseEstimator], residuals: ModelResiduals) -> list[Hashable]:
    """Return the names of the last step's inputs, or their positions if the pipeline gives none."""
    positions: list[Hashable] = list(range(model_layers[-1].n_features_in_))
    pipelines = [layer for layer in model_layers if isinstance(layer, Pipeline) and len(layer) > 1]
    if not pipelines:
        return list(column_labels(residuals.inputs) or positions)
    try:
        names = list(pipelines[-1][:-1].get_feature_names_out())
    except (AttributeError, ValueError):
        return positions
    return names if len(set(names)) == len(positions) else positions
