"""statsmodels' OLS and WLS, which take every family of errors as scikit-learn's regressors do."""

from dataclasses import replace

import numpy as np
from sklearn.base import BaseEstimator, clone
from sklearn.linear_model import LinearRegression

from skgof._models._check import ModelCheck
from skgof._models._designs import Basis, spans_constant
from skgof._models._fitted import FittedModel, Likelihoods, Style
from skgof._models._verify import (
    FIXED_WARNING,
    is_same_fit,
    require_same,
    require_same_likelihood,
    squared_distance,
)
from skgof._models.adapters._options import CheckOptions
from skgof._models.adapters.sklearn._fit import fit_estimator
from skgof._models.adapters.sklearn._residuals import ModelResiduals
from skgof._models.adapters.sklearn._settings import FitSettings, inner_gof
from skgof._models.adapters.statsmodels._advice import advisor_of, given_estimates
from skgof._models.adapters.statsmodels._data import cov_type_of, weights_of
from skgof._models.adapters.statsmodels._regression import RegressionAdapter, UnseenRows
from skgof._models.advice._advisor import Advisor
from skgof._models.advice._coefficients import Estimates
from skgof._models.advice._working import AdditiveModel
from skgof._models.regression._routing import Routed
from skgof._utils._cache import lazy
from skgof._utils._types import Array

_DEPENDENCE_OF_COV_TYPE = {"cluster": "groups", "HAC": "serial"}


class LeastSquaresAdapter(RegressionAdapter):
    """The copy is a ``LinearRegression`` on orthonormal columns, so that no units can upset it."""

    takes_weights = True
    style: Style = "least squares"

    def _refuse_unused(self, options: CheckOptions) -> None:
        super()._refuse_unused(options)
        if np.ndim(self.model.params) == 2:
            raise ValueError(
                f"This {self._name} result has {self.model.params.shape[1]} targets, but only one "
                "can be checked. Fit each alone, or use check_model(LinearRegression(), X, y) for "
                "all at once."
            )

    def _check_of_rows(self, options: CheckOptions) -> ModelCheck:
        unseen = self._unseen_rows(options.sample_weight)
        if unseen and options.gof.dependence == "groups":
            raise ValueError(
                "dependence='groups' needs the groups of the model's own rows too. Check it on "
                "those."
            )
        self._verify_reading()
        settings = FitSettings(
            inner_gof(options.gof), cv=None, predictive=None, weights="precision"
        )
        residuals = self._refitted(settings, options, unseen)
        warnings = () if residuals else (FIXED_WARNING,)
        residuals = residuals or self._fixed(replace(settings, cv="prefit"), options, unseen)
        tested = self._tested_rows(unseen)
        check = residuals.labelled(tested.targets.index, tested.inputs).model_check()
        return check.warning_of(*warnings, *self._about_known_scale())

    def _about_known_scale(self) -> tuple[str, ...]:
        """Warn if the user has stated the errors' variance, since the copy estimates it."""
        scale = getattr(self.model, "cov_kwds", {}).get("scale")
        if scale is None:
            return ()
        ratio = np.square(self._errors).sum() / self.model.df_resid / scale
        return (
            f"The result has a fixed scale of {scale:g}, and its errors have {ratio:.3g} times "
            "that "
            "variance. The checks estimate the variance, so their p-values do not test yours. For "
            f"that, check sm.GLM(y, X, var_weights=weights).fit(scale={float(scale)!r}).",
        )

    def _allowing_for_cov_type(self, options: CheckOptions) -> CheckOptions:
        """Give the resamples the dependence that the user's standard errors allow for."""
        options = super()._allowing_for_cov_type(options)
        dependence = _DEPENDENCE_OF_COV_TYPE.get(cov_type_of(self.model))
        lacks_groups = dependence == "groups" and options.groups is None
        if dependence is None or lacks_groups or options.gof.dependence is not None:
            return options
        return replace(options, gof=clone(options.gof).set_params(dependence=dependence))

    def _estimates(self, model: FittedModel) -> Estimates:
        rows = self._weights > 0
        design = self.model.model.exog * np.sqrt(self._weights)[:, None]
        return replace(
            given_estimates(self.model), design=design[rows], residuals=self._errors[rows]
        )

    def _advisor(self, groups: Array | None) -> Advisor:
        model = self.model.model
        weights = 1.0 if weights_of(model) is None else self._weights
        return advisor_of(
            self.model, AdditiveModel(y=model.endog, design=model.exog, weights=weights), groups
        )

    @lazy
    def _weights(self) -> Array:
        weights = weights_of(self.model.model)
        return np.ones(len(self.model.model.endog)) if weights is None else weights

    @lazy
    def _errors(self) -> Array:
        """The user's residuals, each times the root of its precision."""
        model = self.model.model
        return (model.endog - model.exog @ np.asarray(self.model.params)) * np.sqrt(self._weights)

    def _copy(self, has_constant: bool) -> BaseEstimator:
        return LinearRegression(fit_intercept=has_constant)

    def _verify_reading(self) -> None:
        model = self.model.model
        parameters = np.asarray(self.model.params)
        spread = self._errors.std()
        require_same(
            "predictions", model.exog @ parameters, self._own_predictions(None), spread, self._name
        )
        self._verify_likelihood()

    def _verify_likelihood(self) -> None:
        with np.errstate(all="ignore"):  # a weight of 0, or a perfect fit, leaves none
            variances = np.square(self._errors).mean() / self._weights
            copied = -(np.log(2 * np.pi * variances) + 1).sum() / 2
            own = self.model.model.loglike(np.asarray(self.model.params))
        require_same_likelihood(Likelihoods(own=own, copied=copied), self._name)

    def _refitted(
        self, settings: FitSettings, options: CheckOptions, unseen: UnseenRows | None
    ) -> ModelResiduals | None:
        """Return the copy's residuals, or None if its fit is not the user's."""
        model = self.model.model
        has_constant = spans_constant(model.exog)
        centre = model.exog.mean(axis=0) if has_constant else 0
        varies = np.ptp(model.exog, axis=0) > 0 if has_constant else True
        basis = Basis.of((model.exog - centre) * varies)

        def columns(matrix: Array) -> Array:
            slopes = basis.columns((matrix - centre) * varies)
            return slopes if slopes.size else np.zeros((len(matrix), 1))

        weights = weights_of(model)
        of_fit = {} if weights is None else {"sample_weight": weights}
        fitted = fit_estimator(
            self._copy(has_constant),
            columns(model.exog),
            model.endog,
            settings,
            Routed(of_fit, of_split={}, groups=None if unseen else options.groups),
        )
        errors = (model.endog - fitted.model.predict(columns(model.exog))) * np.sqrt(self._weights)
        distance = squared_distance(self._errors[:, None], errors[:, None], len(errors))
        if fitted.failure is None and not is_same_fit(distance, len(errors)):
            return None
        if unseen is None:
            return fitted.training_residuals()
        y = unseen.targets.values[:, 0]
        return fitted.residuals_of(
            columns(unseen.design.matrix), y, options.groups, options.sample_weight
        )

    def _fixed(
        self, settings: FitSettings, options: CheckOptions, unseen: UnseenRows | None
    ) -> ModelResiduals:
        model = self.model.model
        copy = LinearRegression(fit_intercept=False)
        copy.coef_ = np.asarray(self.model.params)
        copy.intercept_ = 0.0
        X = model.exog if unseen is None else unseen.design.matrix
        y = model.endog if unseen is None else unseen.targets.values[:, 0]
        weights = weights_of(model) if unseen is None else options.sample_weight
        of_fit = {} if weights is None else {"sample_weight": weights}
        params = Routed(of_fit, of_split={}, groups=options.groups)
        return fit_estimator(copy, X, y, settings, params).training_residuals()
