"""arch's models of a mean with a volatility that changes."""

from __future__ import annotations

import inspect
from copy import copy, deepcopy
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import ndtri

from skgof._data._rows import Rows
from skgof._hypotheses._setup import SamplingSetup
from skgof._models._check import ModelCheck
from skgof._models._designs import spans_constant
from skgof._models._fitted import FittedModel, Likelihoods, Original
from skgof._models.adapters._options import CheckOptions
from skgof._models.adapters._result import ResultAdapter
from skgof._models.adapters._series import SERIES_WORK, model_of_series
from skgof._models.advice._arch import arch_advisor, arch_remedies
from skgof._models.simulators._base import Errors, OptionalRefits, ResidualStack, Targets
from skgof._utils._optional import require
from skgof._utils._types import Array, TableLike

if TYPE_CHECKING:
    from arch.univariate import HARX
    from arch.univariate.base import ARCHModelResult

_BURN_IN = 300
"""Simulated values that are dropped, so that a series forgets its start. By judgement."""
_MEAN_SETTINGS = ("lags", "constant", "use_rotated", "hold_back")


class VolatilityAdapter(ResultAdapter):
    @property
    def _name(self) -> str:
        """The mean and the volatility process, as arch's summary names them."""
        model = self.model.model
        return f"{model.name} - {model.volatility.name}"

    def _model_check(self, options: CheckOptions) -> ModelCheck:
        check = super()._model_check(options)
        advisor = partial(arch_advisor, self.model, check.model.tested.coordinates)
        return replace(check, advisor=advisor)

    def _fitted_model(self, options: CheckOptions) -> FittedModel:
        result = self.model
        model = result.model
        if any(cls.__name__ == "FixedVariance" for cls in type(model.volatility).__mro__):
            raise ValueError(
                f"This {type(model).__name__} model has a FixedVariance, which arch cannot "
                "simulate. Check "
                "the model that gave the variances, or the same mean as "
                "sm.WLS(y, X, weights=1 / variance)."
            )
        simulator = VolatilitySimulator(result)
        values = np.asarray(model.y, np.float64).reshape(-1, 1)
        index = model.y.index if hasattr(model.y, "iloc") else None  # a list's is a method
        targets = Rows(values, index=index).take(simulator.is_tested)
        volatility = np.asarray(result.conditional_volatility)[simulator.is_tested, None]
        y = (values * model.scale)[None]
        rng = np.random.default_rng(0)
        copied = simulator.without_refits().refit(Targets(y, y), rng)
        errors = np.asarray(result.resid)[simulator.is_tested, None] / model.scale
        original = Original(
            predictions=targets.values - errors,
            likelihoods=Likelihoods(result.loglikelihood, copied.loglikelihood),
            targets=Targets(y, y),
        )
        has_constant = getattr(model, "constant", False)
        described = model_of_series(
            simulator,
            simulator.residuals(result, targets.values, rng),
            targets,
            spreads=volatility / model.scale,
            exog=_named_inputs(model),
            name=model.volatility.name,
            original=original,
            has_constant=has_constant or (model.x is not None and spans_constant(_inputs(model))),
        )
        return replace(described, remedies=arch_remedies(result))


def _inputs(model: HARX) -> Array:
    return np.asarray(model.x, np.float64).reshape(len(model.x), -1)


def _named_inputs(model: HARX) -> TableLike:
    """Return ``x`` under the names of its coefficients, since arch keeps it as a plain array."""
    if model.x is None:
        return None
    pd = require("pandas", None, "An arch result")
    inputs = _inputs(model)
    names = model.parameter_names()[model.num_params - inputs.shape[1] :]
    # The checks of a series have an input "time" of their own.
    return pd.DataFrame(inputs, columns=names).rename(columns={"time": "time (of x)"})


class VolatilitySimulator(OptionalRefits["ARCHModelResult"]):
    """Simulates and refits by arch's own methods."""

    def __init__(self, result: ARCHModelResult) -> None:
        self._model = result.model
        self._parameters = np.asarray(result.params)
        self.is_tested = np.isfinite(np.asarray(result.std_resid))

    def work(self, setup: SamplingSetup) -> float:
        return SERIES_WORK

    def simulate(self, errors: Errors, rng: np.random.Generator, size: int) -> Targets:
        n_rows = len(self.is_tested)
        model = copy(self._model)
        model.distribution = type(model.distribution)(seed=rng)
        inputs = None
        if model.x is not None:  # the burn-in needs inputs too, so they wrap round
            inputs = _inputs(model)[np.arange(-_BURN_IN, n_rows) % n_rows]
        simulated = model.simulate(self._parameters, n_rows, _BURN_IN, x=inputs)
        y = np.asarray(simulated["data"]).reshape(1, -1, 1)
        return Targets(y, y)

    def refit(self, targets: Targets, rng: np.random.Generator) -> ARCHModelResult:
        original = self._model
        accepted = inspect.signature(type(original)).parameters
        settings = {name: getattr(original, name) for name in _MEAN_SETTINGS if name in accepted}
        lags = settings.get("lags")
        is_autoregression = "use_rotated" not in accepted
        if (
            is_autoregression and lags is not None and np.ndim(lags) == 2
        ):  # it keeps each lag as a range of one
            settings["lags"] = np.asarray(lags)[1].tolist()
        if original.x is not None:
            settings["x"] = np.asarray(original.x)
        model = type(original)(
            targets.training.ravel(),
            volatility=deepcopy(original.volatility),
            distribution=type(original.distribution)(),
            rescale=False,
            **settings,
        )
        # A fit may have been to a part of the series, of which the first rows only give lags.
        tested = np.flatnonzero(self.is_tested)
        n_held_back = max(original.hold_back or 0, 0 if lags is None else int(np.max(lags)))
        span = {"first_obs": int(tested[0]) - n_held_back, "last_obs": int(tested[-1]) + 1}
        if not self.refits:
            return model.fix(self._parameters, **span)
        return model.fit(disp="off", starting_values=self._parameters, show_warning=False, **span)

    def residuals(
        self, predicted: ARCHModelResult, y: Array, rng: np.random.Generator
    ) -> ResidualStack:
        distribution = predicted.model.distribution
        errors = np.asarray(predicted.std_resid)[self.is_tested]
        scores = errors
        if distribution.num_params:
            shape = np.asarray(predicted.params)[-distribution.num_params :]
            scores = ndtri(np.clip(distribution.cdf(errors, shape), 1e-15, 1 - 1e-15))
        errors = errors[None, :, None]
        return ResidualStack(scores[None, :, None], errors, targets=errors)
