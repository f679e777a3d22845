"""statsmodels' exponential smoothing, ``ETSModel``."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from copy import copy
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from skgof._hypotheses._setup import SamplingSetup
from skgof._models._fitted import FittedModel, Likelihoods, Original
from skgof._models.adapters._options import CheckOptions
from skgof._models.adapters._result import ResultAdapter
from skgof._models.adapters._series import SERIES_WORK, model_of_series
from skgof._models.adapters.statsmodels._data import own_targets
from skgof._models.simulators._base import Errors, OptionalRefits, ResidualStack, Targets
from skgof._models.simulators._smoothing import N_WEIGHTS, Smoothing
from skgof._utils._types import Array

if TYPE_CHECKING:
    from statsmodels.tsa.exponential_smoothing.ets import ETSModel, ETSResults

_SETTINGS = (
    "error",
    "trend",
    "damped_trend",
    "seasonal",
    "seasonal_periods",
    "initialization_method",
)
_STATES = ("initial_level", "initial_trend", "initial_seasonal")
_STACK = 16
"""The series that are fitted at once, each with a copy for each parameter. By judgement."""
_FLOOR_SHARE = 0.01
"""A multiplicative model needs positive values, so none is simulated below this share of the least
real one. By judgement."""
_TRIES = 16
"""Of a series that stays above that floor, before one that was held at it serves. By judgement."""
_N_PROBES = 100
_MOST_AT_FLOOR = 0.8
"""If a larger share of so many series reaches the floor, the tries often run out. By theory."""
_LARGE_SHORTFALL = 2.0
"""A fit that misses more log-likelihood than this gets a warning. By theory: it is what a test of
one parameter finds at the 5% level."""


class ETSAdapter(ResultAdapter):
    def _fitted_model(self, options: CheckOptions) -> FittedModel:
        result = self.model
        model = result.model
        targets = own_targets(model)
        y = targets.values[None]
        simulator = ETSSimulator(result)
        described = model_of_series(
            simulator,
            simulator.residuals(simulator.predictions[None], y, np.random.default_rng(0)),
            targets,
            spreads=simulator.spreads,
            exog=None,
            name="ETS",
            original=Original(
                predictions=np.asarray(result.fittedvalues),
                likelihoods=Likelihoods(
                    own=result.llf,
                    copied=-(np.log(2 * np.pi * np.square(simulator.spreads)) + 1).sum() / 2,
                ),
                targets=Targets(y, y),
                own_refits=partial(_LibraryETS, result),
            ),
            has_constant=model.has_trend,
        )
        warnings = tuple(_warnings(simulator, targets.values))
        return replace(described, remedies=_remedies(model), warnings=warnings)


def _warnings(simulator: ETSSimulator, y: Array) -> Iterator[str]:
    if (shortfall := simulator.shortfall(y)) > _LARGE_SHORTFALL:
        yield (
            f"The log-likelihood is {shortfall:.1f} short of the best fit near these estimates, "
            "and that alone can fail a check. If they were not given, scale the series to values "
            "of about 1 to 100, and fit it again."
        )
    if (share := simulator.share_at_floor()) > _MOST_AT_FLOOR:
        yield (
            f"{share:.0%} of this model's own series fall to 0, which its multiplicative parts "
            "forbid. So the p-values are rough, and the model is doubtful even if it passes. Model "
            "the logarithm with additive parts."
        )


def _remedies(model: ETSModel) -> dict[Hashable, str]:
    """Name the parts that this model lacks, or has in the other form."""
    if not model.has_trend:
        trend = "give the model trend='add'"
    else:
        trend = f"try damped_trend={not model.damped_trend}"
    can_multiply = bool((model.endog > 0).all())
    if not model.has_seasonal:
        season = "If the series has a season, give seasonal='add' and its seasonal_periods"
    elif model.seasonal == "add" and not can_multiply:
        season = f"See that seasonal_periods={model.seasonal_periods} is the season's length"
    else:
        other = "mul" if model.seasonal == "add" else "add"
        season = f"Check seasonal_periods={model.seasonal_periods}, and try seasonal={other!r}"
    if model.error == "mul":
        spread = "Try error='add' if the spread does not grow with the level, or else a transform."
    elif can_multiply:
        spread = "Try error='mul', whose spread grows with the level, or model the logarithm."
    else:
        spread = "Transform the series, since error='mul' needs positive values."
    parts = f"{season}; or {trend}."
    return {
        "bias": f"The series drifts, so {trend}.",
        "serial": f"{parts} Smoothing has no term for a short-lived correlation: sm.tsa.ARIMA has.",
        "curve": parts,
        "levels": parts,
        "interaction": parts,
        ("curve", "time"): f"Fit only the rows since the series changed, or {trend}.",
        "uneven spread": spread,
        "skewed": "Model a transform of the series, such as its logarithm.",
        "heavy tails": "Look for odd dates, and widen the intervals by simulate(random_errors="
        "'bootstrap').",
    }


class ETSSimulator(OptionalRefits[Array]):
    """Simulates from the user's initial states, and refits a stack within the model's bounds."""

    is_slow = False
    stack_size = _STACK

    def __init__(self, result: ETSResults) -> None:
        model = _as_fitted(result)
        self._smoothing = Smoothing(
            multiplies_error=model.error == "mul",
            multiplies_trend=model.trend == "mul",
            multiplies_season=model.seasonal == "mul",
            has_trend_share="smoothing_trend" not in model.bounds,
            has_season_share="smoothing_seasonal" not in model.bounds,
        )
        self._build = _builder(model)
        self._has_heuristic = model.initialization_method == "heuristic"
        self._parameters = self._held(model, result.params)
        # A fit writes the parameters that were fixed into the model's bounds.
        self._bounds = np.array(model._setup_bounds(), dtype=np.float64)
        self._bounds[~np.isin(model._internal_param_names, model.param_names)] = 0
        y = np.asarray(model.endog, np.float64).reshape(-1, 1)
        must_be_positive = "mul" in (model.error, model.trend, model.seasonal)
        self._floor = _FLOOR_SHARE * y.min() if must_be_positive else -np.inf
        self.predictions = self._smoothing.run(self._parameters[:, None], y)
        self._spread = np.sqrt(np.square(self._smoothing.errors(y, self.predictions)).mean())
        units = self.predictions if model.error == "mul" else np.ones_like(y)
        self.spreads = self._spread * units

    def _held(self, model: ETSModel, estimates: Array) -> Array:
        """Return all the parameters, in the form that `Smoothing` holds them in."""
        parameters = model._internal_params(np.asarray(estimates, np.float64))
        parameters[1:3] /= self._smoothing.shares(parameters[0])
        return np.asarray(parameters)

    def shortfall(self, y: Array) -> float:
        """Return the log-likelihood that a further fit to the user's own series gains."""
        start = self._parameters[:, None]
        with np.errstate(all="ignore"):
            best = self._smoothing.fit(start, y, self._bounds)
            errors = self._smoothing.scaled_errors(np.c_[start, best], y)
            before, after = np.square(errors).sum(axis=0)
            return float(len(y) / 2 * np.log(before / after))

    def work(self, setup: SamplingSetup) -> float:
        return SERIES_WORK if self.is_slow else 300.0 * setup.n_samples * len(self._parameters)

    def simulate(self, errors: Errors, rng: np.random.Generator, size: int) -> Targets:
        """The user's series stays above the floor, so each is the first of its tries that does."""
        n_tries = _TRIES if np.isfinite(self._floor) else 1
        tries = self._series(rng, size * n_tries).reshape(size, n_tries, -1)
        first = (tries > self._floor).all(axis=2).argmax(axis=1)
        y = tries[np.arange(size), first, :, None]
        return Targets(y, y)

    def _series(self, rng: np.random.Generator, size: int) -> Array:
        shocks = self._spread * rng.standard_normal((size, len(self.predictions)))
        parameters = self._parameters[:, None]
        with np.errstate(all="ignore"):
            return self._smoothing.run(parameters, shocks.T, are_errors=True, floor=self._floor).T

    def share_at_floor(self) -> float:
        """Return the share of the model's series that fall to about 0, if it forbids that."""
        series = self._series(np.random.default_rng(0), _N_PROBES)
        return float((series <= self._floor).any(axis=1).mean())

    def refit(self, targets: Targets, rng: np.random.Generator) -> Array:
        y = targets.training[..., 0].T
        parameters = np.tile(self._parameters[:, None], y.shape[1])
        with np.errstate(all="ignore"):
            if self.refits:
                parameters = self._estimate(parameters, y)
            return self._smoothing.run(parameters, y).T[..., None]

    def _estimate(self, start: Array, y: Array) -> Array:
        """Return the parameters of each column of ``y``."""
        if self._has_heuristic:
            for parameters, series in zip(start.T, y.T, strict=True):
                model = self._build(series)
                parameters[N_WEIGHTS:] = self._held(model, model.start_params)[N_WEIGHTS:]
        return self._smoothing.fit(start, y, self._bounds)

    def residuals(self, predicted: Array, y: Array, rng: np.random.Generator) -> ResidualStack:
        errors = self._smoothing.errors(y, predicted)
        own_spreads = np.sqrt(np.square(errors).mean(axis=1, keepdims=True))
        errors = errors / (own_spreads if self.refits else self._spread)
        return ResidualStack(errors, errors)


class _LibraryETS(ETSSimulator):
    """Each series is fitted by statsmodels from its own start, so it stops short as the user's."""

    is_slow = True
    stack_size = 1

    def _estimate(self, start: Array, y: Array) -> Array:
        model = self._build(y[:, 0])
        return self._held(model, model.fit(disp=False, return_params=True))[:, None]


def _as_fitted(result: ETSResults) -> ETSModel:
    """Return the model without what a later ``fit_constrained`` has fixed in its bounds."""
    estimates = dict(zip(result.param_names, np.asarray(result.params), strict=True))
    model = copy(result.model)
    model.bounds = {
        name: (low, high)
        for name, (low, high) in model.bounds.items()
        if low != high or np.isclose(estimates.get(name, low), low)
    }
    return model


def _builder(model: ETSModel) -> partial[ETSModel]:
    """Return what makes the same model of another series."""
    names = (*_SETTINGS, *(_STATES if model.initialization_method == "known" else ()))
    settings = {name: getattr(model, name) for name in names}
    bounds = {name: ends for name, ends in model.bounds.items() if name in model.param_names}
    return partial(_new_model, type(model), settings, bounds)


def _new_model(
    model_class: type, settings: dict[str, object], bounds: dict[str, Array], y: Array
) -> ETSModel:
    return model_class(y, bounds=dict(bounds), **settings)  # a fit writes to its bounds
