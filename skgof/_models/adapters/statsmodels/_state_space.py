"""statsmodels' ARIMA and SARIMAX."""

from __future__ import annotations

from copy import deepcopy
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from skgof._hypotheses._setup import SamplingSetup
from skgof._models._check import ModelCheck
from skgof._models._designs import spans_constant
from skgof._models._fitted import FittedModel, Likelihoods, Original
from skgof._models.adapters._options import CheckOptions
from skgof._models.adapters._result import ResultAdapter
from skgof._models.adapters._series import SERIES_WORK, model_of_series
from skgof._models.adapters.statsmodels._data import kind_of, own_targets
from skgof._models.advice._arima import arima_advisor, arima_remedies
from skgof._models.simulators._base import Errors, OptionalRefits, ResidualStack, Targets
from skgof._numerics._roots import matrix_power
from skgof._utils._optional import require
from skgof._utils._types import Array

if TYPE_CHECKING:
    from statsmodels.tsa.statespace.kalman_filter import FilterResults
    from statsmodels.tsa.statespace.mlemodel import MLEModel, MLEResults

_DIFFUSE_VARIANCE = 1e6
"""What statsmodels gives the unknown start of an integrated series."""
_LARGEST_LEAK = 0.3
"""The start moves the first errors by about its size times their spread, over that variance, in
standard deviations. More than this gets a warning. By judgement."""


class StateSpaceAdapter(ResultAdapter):
    def _model_check(self, options: CheckOptions) -> ModelCheck:
        check = super()._model_check(options)
        advisor = partial(arima_advisor, self.model, check.model.tested.coordinates)
        return replace(check, advisor=advisor)

    def _fitted_model(self, options: CheckOptions) -> FittedModel:
        result = self.model
        model = result.model
        if model.simple_differencing or result.forecasts_error_cov is None:
            raise ValueError(
                "No adapter knows a model with simple_differencing or low_memory. Fit it without, "
                "or test its standardised errors with NormalGoF."
            )
        is_tested = ~np.isnan(model.endog[:, 0])
        is_tested[: max(result.loglikelihood_burn, result.nobs_diffuse)] = False
        simulator = StateSpaceSimulator(result, is_tested)
        targets = own_targets(model).take(is_tested)
        y = np.asarray(model.endog, np.float64)[None]
        copied = simulator.without_refits().refit(Targets(y, y), np.random.default_rng(0))
        original = Original(
            predictions=np.asarray(result.forecasts)[0, is_tested],
            likelihoods=Likelihoods(result.llf_obs[is_tested], copied.llf_obs[is_tested]),
            targets=Targets(y, y),
        )
        described = model_of_series(
            simulator,
            simulator.residuals(result.filter_results, targets.values, np.random.default_rng(0)),
            targets,
            spreads=np.sqrt(result.forecasts_error_cov[0, 0, is_tested])[:, None],
            exog=simulator.exog,
            name=self._name,
            original=original,
            has_constant=self._has_constant(),
        )
        warnings = self._about_units(described.spreads)
        return replace(described, remedies=arima_remedies(result), warnings=warnings)

    def _has_constant(self) -> bool:
        """Tell whether a parameter frees the mean of the one-step errors, as a drift does."""
        model = self.model.model
        has_intercept = bool(np.any(model.polynomial_trend[:1]))  # ARIMA's trend is in its exog
        if model.exog is None:
            return has_intercept
        tools = require("statsmodels.tsa.statespace.tools", None, "A model of a time series")
        orders = model.k_diff, model.k_seasonal_diff, model.seasonal_periods
        differences = tools.diff(model.exog, *orders)
        return has_intercept or spans_constant(np.asarray(differences))

    def _about_units(self, spreads: Array) -> tuple[str, ...]:
        """Warn if the variance that stands for an unknown start is not large for this series."""
        result = self.model
        if not result.loglikelihood_burn:
            return ()
        spread = np.median(spreads)
        size = max(
            np.nanmax(np.abs(result.model.endog[: result.loglikelihood_burn]), initial=0), spread
        )
        if size * spread < _LARGEST_LEAK * _DIFFUSE_VARIANCE:
            return ()
        return (
            f"The series starts near {size:.3g}, with errors of about {spread:.3g}. In such large "
            "units statsmodels' approximate diffuse initialisation spoils the first errors and the "
            "estimates, and that alone can fail a check. Divide the series by a power of ten, and "
            "fit it again.",
        )


def _has_diffuse_start(model: MLEModel) -> bool:
    """Tell whether a part of the first state is unknown, as an integrated series' level is."""
    start = model.ssm.initialization
    kinds = {part.initialization_type for part in (start, *start.blocks.values())}
    return bool(kinds & {"diffuse", "approximate_diffuse"})


class StateSpaceSimulator(OptionalRefits["FilterResults"]):
    """Simulates with the data's gaps, and refits by the library.

    The first state is drawn if the model gives it a distribution, and is else the smoothed one.
    """

    def __init__(self, result: MLEResults, is_tested: Array) -> None:
        model = result.model
        self._model = model
        self._parameters = np.asarray(result.params)
        self._is_tested = is_tested
        self.exog = getattr(model, "_input_exog", model.exog)  # ARIMA adds its trend to the user's
        if _has_diffuse_start(model):
            self._first_state = np.asarray(model.smooth(result.params).smoothed_state)[:, 0]
            self._first_root = np.zeros((0, model.k_states))
        else:
            self._first_state = np.array(result.filter_results.predicted_state[:, 0])
            covariance = result.filter_results.predicted_state_cov[..., 0]
            self._first_root = matrix_power(covariance, 0.5, 0)
        self._noise_root = matrix_power(result.filter_results.obs_cov[..., 0], 0.5, 0)
        self._shock_root = matrix_power(result.filter_results.state_cov[..., 0], 0.5, 0)

    def work(self, setup: SamplingSetup) -> float:
        return SERIES_WORK

    def simulate(self, errors: Errors, rng: np.random.Generator, size: int) -> Targets:
        model = deepcopy(self._model)  # simulating writes to it
        noise = rng.standard_normal((model.nobs, len(self._noise_root))) @ self._noise_root
        shocks = rng.standard_normal((model.nobs, len(self._shock_root))) @ self._shock_root
        first = self._first_state + rng.standard_normal(len(self._first_root)) @ self._first_root
        simulated = model.simulate(self._parameters, model.nobs, noise, shocks, first)
        y = np.asarray(simulated).reshape(model.endog.shape)
        y = np.where(np.isnan(model.endog), np.nan, y)[None]
        return Targets(y, y)

    def refit(self, targets: Targets, rng: np.random.Generator) -> FilterResults:
        exog = None if self.exog is None else np.asarray(self.exog)
        # ARIMA's clone forgets where its trend starts.
        start = getattr(self._model, "_spec_arima", self._model).trend_offset
        model = self._model.clone(targets.training[0], exog=exog, trend_offset=start)
        if self._model.ssm.initialization.initialization_type == "known":  # as after extend()
            model.ssm.initialization = self._model.ssm.initialization
        parameters = self._parameters
        if self.refits:
            quiet = {} if kind_of(model) == "ARIMA" else {"disp": 0}  # ARIMA's is quiet already
            parameters = model.fit(parameters, return_params=True, **quiet)
        return model.filter(parameters, return_ssm=True)

    def residuals(
        self, predicted: FilterResults, y: Array, rng: np.random.Generator
    ) -> ResidualStack:
        errors = np.asarray(predicted.standardized_forecasts_error).T[self._is_tested][None]
        return ResidualStack(errors, errors)
