"""statsmodels' vector autoregression."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from skgof._hypotheses._setup import SamplingSetup
from skgof._models._designs import spans_constant
from skgof._models._fitted import FittedModel, Original
from skgof._models.adapters._options import CheckOptions
from skgof._models.adapters._result import ResultAdapter
from skgof._models.adapters._series import model_of_series
from skgof._models.adapters.statsmodels._data import own_targets
from skgof._models.simulators._base import Errors, ResidualStack, Simulator, Targets
from skgof._numerics._roots import matrix_power, whiten
from skgof._utils._types import Array

if TYPE_CHECKING:
    from statsmodels.tsa.vector_ar.var_model import VARResults


class VARAdapter(ResultAdapter):
    def _fitted_model(self, options: CheckOptions) -> FittedModel:
        result = self.model
        errors = np.asarray(result.resid)
        y = np.asarray(result.endog, np.float64)[None]
        return model_of_series(
            VARSimulator(result),
            _standardized(errors[None]),
            own_targets(result.model).take(slice(result.k_ar, None)),
            spreads=errors.std(axis=0),
            exog=result.exog,
            name="VAR",
            original=Original(
                predictions=np.asarray(result.fittedvalues), targets=Targets(y, y[:, result.k_ar :])
            ),
            has_constant=spans_constant(np.asarray(result.endog_lagged)),
        )


class VARSimulator(Simulator[Array]):
    """Simulates from the data's first rows, and refits a whole stack by least squares."""

    is_slow = False
    stack_size = 100

    def __init__(self, result: VARResults) -> None:
        self._n_lags = result.k_ar
        self._first_rows = np.asarray(result.endog)[: result.k_ar]
        parameters = np.asarray(result.params)
        n_fixed = len(parameters) - result.k_ar * result.neqs
        self._fixed_design = np.asarray(result.endog_lagged)[:, :n_fixed]  # the trend and inputs
        self._fixed_mean = self._fixed_design @ parameters[:n_fixed]
        self._slopes = parameters[n_fixed:]
        self._root = matrix_power(np.asarray(result.sigma_u), 0.5, 0)

    def work(self, setup: SamplingSetup) -> float:
        return setup.n_samples * (300.0 + 10 * len(self._slopes) ** 2)

    def simulate(self, errors: Errors, rng: np.random.Generator, size: int) -> Targets:
        n_lags = self._n_lags
        shocks = self._fixed_mean + errors.of_tested_rows(rng, size) @ self._root
        y = np.concatenate([np.tile(self._first_rows, (size, 1, 1)), shocks], axis=1)
        if n_lags:
            for time in range(n_lags, y.shape[1]):
                latest_first = y[:, time - n_lags : time][:, ::-1]
                y[:, time] += latest_first.reshape(size, -1) @ self._slopes
        return Targets(y, y[:, n_lags:])

    def refit(self, targets: Targets, rng: np.random.Generator) -> Array:
        y = targets.training
        size, n_rows, _ = y.shape
        lagged = [y[:, self._n_lags - lag : n_rows - lag] for lag in range(1, self._n_lags + 1)]
        design = np.concatenate([np.tile(self._fixed_design, (size, 1, 1)), *lagged], axis=2)
        basis, _ = np.linalg.qr(design)
        return np.asarray(basis @ (basis.mT @ targets.tested))

    def residuals(self, predicted: Array, y: Array, rng: np.random.Generator) -> ResidualStack:
        return _standardized(y - predicted)


def _standardized(errors: Array) -> ResidualStack:
    pearson = errors / errors.std(axis=1, keepdims=True)
    return ResidualStack(whiten(pearson), pearson)
