"""statsmodels' robust linear model, whose errors are compared with a t by default."""

from dataclasses import replace
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin

from skgof._gof.estimators._named import StudentTGoF
from skgof._models._check import ModelCheck
from skgof._models._fitted import FittedModel
from skgof._models.adapters._options import CheckOptions
from skgof._models.adapters.statsmodels._advice import advisor_of, given_estimates
from skgof._models.adapters.statsmodels._least_squares import LeastSquaresAdapter
from skgof._models.advice._advisor import Advisor
from skgof._models.advice._coefficients import Estimates
from skgof._models.advice._working import AdditiveModel
from skgof._utils._types import Array

_T_NOTE = "A robust fit assumes no normal errors, so they were compared with a t distribution."


class _RobustRegressor(RegressorMixin, BaseEstimator):  # type: ignore[misc]
    """The library's own fit, as an estimator."""

    def __init__(
        self, model_class: type, norm: Any, fit_intercept: bool, fit_options: dict[str, object]
    ) -> None:
        self.model_class = model_class
        self.norm = norm
        self.fit_intercept = fit_intercept
        self.fit_options = fit_options

    def fit(self, X: Array, y: Array) -> Self:
        design = np.c_[X, np.ones(len(X))] if self.fit_intercept else X
        parameters = self.model_class(y, design, M=self.norm).fit(**self.fit_options).params
        self.coef_ = parameters[: X.shape[1]]
        self.intercept_ = parameters[-1] if self.fit_intercept else 0.0
        return self

    def predict(self, X: Array) -> Array:
        return X @ self.coef_ + self.intercept_


class RobustAdapter(LeastSquaresAdapter):
    takes_weights = False
    takes_cov_type = False
    style = "statsmodels"

    def _copy(self, has_constant: bool) -> BaseEstimator:
        result = self.model
        options = {"scale_est": result.fit_options["scale_est"]}
        if options["scale_est"] == "fixed":
            options = {"start_scale": result.scale, "update_scale": False}
        return _RobustRegressor(type(result.model), result.model.M, has_constant, options)

    def _verify_likelihood(self) -> None:
        """It has none."""

    def _check_of_rows(self, options: CheckOptions) -> ModelCheck:
        if not options.has_default_gof:
            return super()._check_of_rows(options)
        names = ("n_resamples", "n_jobs", "random_state", "verbose")
        gof = StudentTGoF(**{name: getattr(options.gof, name) for name in names})
        check = super()._check_of_rows(replace(options, gof=gof))
        return replace(check, notes=(*check.notes, _T_NOTE))

    def _estimates(self, model: FittedModel) -> Estimates:
        return given_estimates(self.model)

    def _advisor(self, groups: Array | None) -> Advisor:
        model = self.model.model
        working = AdditiveModel(y=model.endog, design=model.exog, has_heavy_tails=True)
        return advisor_of(self.model, working, groups)
