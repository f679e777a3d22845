"""Models of time series: statsmodels' ARIMA, SARIMAX and VAR, and arch's volatility models."""

import inspect
from copy import copy, deepcopy
from typing import Any

import numpy as np
from scipy.special import ndtri

from skgof._data._rows import Rows
from skgof._hypotheses._setup import SamplingSetup
from skgof._models.adapters._base import Errors, ModelAdapter, ResidualStack, Targets
from skgof._models.adapters._fitted import FittedModel
from skgof._models.adapters._statsmodels_data import rows_of
from skgof._numerics._roots import matrix_power, whiten
from skgof._utils._optional import require
from skgof._utils._types import Array


def _described(
    adapter: ModelAdapter,
    observed: ResidualStack,
    rows: Rows,
    spreads: Array,
    exog: Any,
    name: str,
    **known: Any,
) -> FittedModel:
    """The inputs are the time, the model's own, and the errors just before."""
    errors = observed.pearson[0]
    previous = np.vstack([np.zeros_like(errors[:1]), errors[:-1]])
    inputs = {"time": rows.positions(slice(None)).astype(np.float64)}
    for label, column in zip(rows.column_labels(), previous.T, strict=True):
        inputs["previous error" if errors.shape[1] == 1 else f"previous error of {label}"] = column
    pd, design = require("pandas", "test", "A model of a time series"), previous
    table = pd.DataFrame(inputs)
    if exog is not None:
        own = pd.DataFrame(exog).iloc[rows.positions(slice(None))].reset_index(drop=True)
        table, design = (
            pd.concat([table, own], axis=1),
            np.c_[previous, np.asarray(own, np.float64)],
        )
    spreads = np.broadcast_to(spreads, errors.shape)
    return FittedModel(
        adapter,
        observed,
        rows,
        rows.values - errors * spreads,
        spreads,
        table,
        design,
        description=f"the {name} model's one-step errors have no pattern, and its distribution",
        is_series=True,
        **known,
    )


class StateSpace(ModelAdapter):
    def __init__(self, result: Any, tested: Array) -> None:
        model, filtered = result.model, result.filter_results
        self._model, self._parameters, self._tested = model, np.asarray(result.params), tested
        self.exog = getattr(model, "_input_exog", model.exog)  # ARIMA adds its trend to the user's
        self._start = np.asarray(result.model.smooth(result.params).smoothed_state)[:, 0]
        self._roots = [
            matrix_power(x[..., 0], 0.5, 0) for x in (filtered.obs_cov, filtered.state_cov)
        ]

    def work(self, setup: SamplingSetup) -> float:
        return 3e7

    def simulate(self, errors: Errors, rng: np.random.Generator, size: int) -> Targets:
        n, model = self._model.nobs, deepcopy(self._model)
        noise, shocks = (rng.standard_normal((n, len(root))) @ root for root in self._roots)
        y = np.asarray(model.simulate(self._parameters, n, noise, shocks, self._start))
        y = np.where(np.isnan(model.endog), np.nan, y.reshape(model.endog.shape))[None]
        return Targets(y, y)

    def refit(self, targets: Targets, rng: np.random.Generator) -> Any:
        exog = None if self.exog is None else np.asarray(self.exog)
        model = self._model.clone(targets.training[0], exog=exog)
        quiet = {} if type(model).__name__ == "ARIMA" else {"disp": 0}
        return model.filter(
            model.fit(self._parameters, return_params=True, **quiet), return_ssm=True
        )

    def residuals(self, predicted: Any, y: Array, rng: np.random.Generator) -> ResidualStack:
        errors = np.asarray(predicted.standardized_forecasts_error).T[self._tested][None]
        return ResidualStack(errors, errors)


def state_space(result: Any, **known: Any) -> FittedModel:
    model, rng = result.model, np.random.default_rng(0)
    if model.simple_differencing or getattr(result, "fixed_params", None):
        raise ValueError(
            "No adapter knows a model with simple_differencing or with fixed parameters. Fit it "
            "without, or test its standardised errors with NormalGoF."
        )
    is_tested = ~np.isnan(model.endog[:, 0])
    is_tested[: max(result.loglikelihood_burn, result.nobs_diffuse)] = False
    adapter, rows = StateSpace(result, is_tested), rows_of(model).take(is_tested)
    observed = adapter.residuals(result.filter_results, rows.values, rng)
    spreads = np.sqrt(result.forecasts_error_cov[0, 0, is_tested])[:, None]
    return _described(adapter, observed, rows, spreads, adapter.exog, type(model).__name__, **known)


class VectorAutoregression(ModelAdapter):
    """Simulated and fitted by least squares, as a stack."""

    is_slow, stack_size = False, 100

    def __init__(self, result: Any) -> None:
        self._lags, self._first = result.k_ar, np.asarray(result.endog)[: result.k_ar]
        count = len(result.params) - result.k_ar * result.neqs
        self._fixed, parameters = (
            np.asarray(result.endog_lagged)[:, :count],
            np.asarray(result.params),
        )
        self._mean, self._slopes = self._fixed @ parameters[:count], parameters[count:]
        self._root = matrix_power(np.asarray(result.sigma_u), 0.5, 0)

    def work(self, setup: SamplingSetup) -> float:
        return setup.n_samples * (300.0 + 10 * len(self._slopes) ** 2)

    def simulate(self, errors: Errors, rng: np.random.Generator, size: int) -> Targets:
        shocks = self._mean + errors.of_tested_rows(rng, size) @ self._root
        y = np.concatenate([np.tile(self._first, (size, 1, 1)), shocks], axis=1)
        for t in range(self._lags, y.shape[1] if self._lags else 0):
            y[:, t] += y[:, t - self._lags : t][:, ::-1].reshape(size, -1) @ self._slopes
        return Targets(y, y[:, self._lags :])

    def refit(self, targets: Targets, rng: np.random.Generator) -> Array:
        y, n = targets.training, targets.training.shape[1]
        past = [y[:, self._lags - k : n - k] for k in range(1, self._lags + 1)]
        basis = np.linalg.qr(np.concatenate([np.tile(self._fixed, (len(y), 1, 1)), *past], axis=2))[
            0
        ]
        return np.asarray(basis @ (basis.mT @ targets.tested))

    def residuals(self, predicted: Array, y: Array, rng: np.random.Generator) -> ResidualStack:
        errors = (y - predicted) / (y - predicted).std(axis=1, keepdims=True)
        return ResidualStack(whiten(errors), errors)


def vector_autoregression(result: Any, **known: Any) -> FittedModel:
    adapter, errors = VectorAutoregression(result), np.asarray(result.resid)
    rows = rows_of(result.model).take(slice(result.k_ar, None))
    observed = adapter.residuals(0 * errors[None], errors[None], np.random.default_rng(0))
    return _described(adapter, observed, rows, errors.std(axis=0), result.exog, "VAR", **known)


class Volatility(ModelAdapter):
    def __init__(self, result: Any) -> None:
        self._model, self._parameters = result.model, np.asarray(result.params)
        self._tested = np.isfinite(np.asarray(result.std_resid))

    def work(self, setup: SamplingSetup) -> float:
        return 3e7

    def simulate(self, errors: Errors, rng: np.random.Generator, size: int) -> Targets:
        model, n, burn = copy(self._model), len(self._tested), 300
        model.distribution = type(model.distribution)(seed=rng)
        x = None if model.x is None else np.asarray(model.x).reshape(n, -1)[np.arange(-burn, n) % n]
        y = np.asarray(model.simulate(self._parameters, n, burn, x=x)["data"]).reshape(1, -1, 1)
        return Targets(y, y)

    def refit(self, targets: Targets, rng: np.random.Generator) -> Any:
        old, accepted = self._model, inspect.signature(type(self._model)).parameters
        settings = {
            name: getattr(old, name)
            for name in ("lags", "constant", "use_rotated", "hold_back")
            if name in accepted
        }
        settings |= {"x": np.asarray(old.x)} if old.x is not None else {}
        model = type(old)(
            targets.training.ravel(),
            volatility=deepcopy(old.volatility),
            distribution=type(old.distribution)(),
            rescale=False,
            **settings,
        )
        return model.fit(disp="off", starting_values=self._parameters, show_warning=False)

    def residuals(self, predicted: Any, y: Array, rng: np.random.Generator) -> ResidualStack:
        law, errors = predicted.model.distribution, np.asarray(predicted.std_resid)[self._tested]
        shape = np.asarray(predicted.params)[len(predicted.params) - law.num_params :]
        scores = (
            errors
            if not law.num_params
            else ndtri(np.clip(law.cdf(errors, shape), 1e-15, 1 - 1e-15))
        )
        return ResidualStack(
            scores[None, :, None], errors[None, :, None], targets=errors[None, :, None]
        )


def volatility(result: Any, **known: Any) -> FittedModel:
    adapter, y = Volatility(result), result.model.y
    is_tested = np.isfinite(np.asarray(result.std_resid))
    rows = Rows(np.asarray(y, np.float64).reshape(-1, 1), None, getattr(y, "index", None)).take(
        is_tested
    )
    observed = adapter.residuals(result, rows.values, np.random.default_rng(0))
    spreads = np.asarray(result.conditional_volatility)[is_tested, None] / result.scale
    return _described(
        adapter, observed, rows, spreads, result.model.x, result.model.volatility.name, **known
    )
