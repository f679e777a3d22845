"""Changes to statsmodels' ARIMA and SARIMAX: one more term, a swap of terms, the logarithm."""

from __future__ import annotations

import inspect
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import stats

from skgof._models.advice._advisor import run
from skgof._models.advice._series import (
    FIT_FAILURES,
    SAME_LIKELIHOOD,
    SeriesAdvisor,
    SeriesChange,
    call_code,
    keywords,
)
from skgof._utils._process import without_warnings
from skgof._utils._types import Array

if TYPE_CHECKING:
    from statsmodels.tsa.statespace.mlemodel import MLEResults
    from statsmodels.tsa.statespace.sarimax import SARIMAX

_MOST_QUICK_WORK = 5e5
"""A model with more rows times squared states, whose fit takes over about 0.5 s, is left to
`improve`. By judgement."""
_LEAST_MAXITER = 200
"""statsmodels' 50 iterations often stop short with one more term. By judgement."""
_PERIODS = {"M": 12, "ME": 12, "MS": 12, "Q": 4, "QE": 4, "QS": 4, "D": 7, "B": 5, "h": 24}
"""The length of the usual season, by pandas' name of an index's frequency."""
_TERMS = {"AR": 0, "MA": 2}
"""The place of each kind of term in an order."""


@dataclass(frozen=True)
class ArimaSettings:
    """The `SeriesSettings` of an ARIMA or a SARIMAX."""

    original: MLEResults
    arguments: dict[str, Any]
    """Those of the model that do not have their defaults, and always the order."""
    is_logged: bool = False

    @classmethod
    def of(cls, result: MLEResults) -> ArimaSettings:
        model = result.model
        given = model._get_init_kwds() | {"use_exact_diffuse": model.use_exact_diffuse}
        if model.exog is None:  # statsmodels has then switched it off
            given.pop("mle_regression", None)
        defaults = {"use_exact_diffuse": False}
        defaults |= {x.name: x.default for x in inspect.signature(type(model)).parameters.values()}
        arguments = {"order": _plain(model.order)}
        for name, value in given.items():
            if name not in defaults or _plain(value) != defaults[name]:
                arguments[name] = _plain(value)
        return cls(result, arguments)

    @property
    def is_quick(self) -> bool:
        model = self.original.model
        n_states = max(model.k_states, self.period)
        return bool(model.nobs * n_states**2 <= _MOST_QUICK_WORK)

    @property
    def is_arima(self) -> bool:
        return hasattr(self.original.model, "_spec_arima")

    @property
    def is_positive(self) -> bool:
        return bool(np.nanmin(self.original.model.endog) > 0)

    @property
    def period(self) -> int:
        """The model's own, or else the usual one for the index's frequency, or else 0."""
        model = self.original.model
        frequency = getattr(model._index, "freqstr", None) or ""
        return int(model.seasonal_periods or _PERIODS.get(frequency.partition("-")[0], 0))

    def changes(self) -> Iterator[SeriesChange]:
        for name in ("order", "seasonal_order"):
            for term, order in self.longer_orders(name).items():
                changed = replace(self, arguments=self.arguments | {name: order})
                text = f"Add {term} term: {name}={order}."
                yield SeriesChange("lag", text, changed, is_of_mean=True)
        for (old, new), order in self._swapped_orders():
            changed = replace(self, arguments=self.arguments | {"order": order})
            text = f"Use {new} terms in place of {old} terms: order={order}."
            yield SeriesChange("lag", text, changed, is_of_mean=True, is_swap=True)
        if self.is_positive and not self.is_logged:
            text = "Model the logarithm of the series: np.log(y)."
            yield SeriesChange("transform target", text, replace(self, is_logged=True))

    def longer_orders(self, name: str) -> dict[str, tuple[Any, ...]]:
        """Return, by kind of term, the ``order`` or the ``seasonal_order`` with one more."""
        order = self.arguments.get(name, (0, 0, 0, 0))
        article = "an" if name == "order" else "a seasonal"
        if name == "seasonal_order":
            if not self.period:
                return {}
            order = (*order[:3], self.period)
        return {
            f"{article} {term}": (*order[:place], order[place] + 1, *order[place + 1 :])
            for term, place in _TERMS.items()
            if isinstance(order[place], int)  # a list of lags is the user's own choice
        }

    def _swapped_orders(self) -> Iterator[tuple[tuple[str, str], tuple[int, int, int]]]:
        """Yield the old and the new kind of term, and an ``order`` that has only the new kind.

        It has as many terms as the model, or one more, since one kind only approximates the other.
        """
        n_ar, n_differences, n_ma = self.arguments["order"]
        if not (isinstance(n_ar, int) and isinstance(n_ma, int)):
            return
        for n_terms in (n_ar + n_ma, n_ar + n_ma + 1):
            if n_ma:
                yield ("MA", "AR"), (n_terms, n_differences, 0)
            if n_ar:
                yield ("AR", "MA"), (0, n_differences, n_terms)

    def code(self) -> str:
        imports = ["import numpy as np"] if self.is_logged else []
        lines = [*imports, "import statsmodels.api as sm", *self._data_lines()]
        fit = ", ".join(keywords(self._fit_arguments()))
        return "\n".join([*lines, f"improved = {self._model_code()}.fit({fit})"])

    def _data_lines(self) -> list[str]:
        model = self.original.model
        lines = ["y = model.model.data.orig_endog"]
        if model.k_exog:
            columns = ""
            if self.is_arima and model.k_trend:  # it has put its trend before the user's columns
                by_place = ".iloc" if hasattr(model.data.orig_exog, "iloc") else ""
                columns = f"{by_place}[:, {model.k_trend}:]"
            lines.append(f"exog = model.model.data.orig_exog{columns}")
        return lines

    def _model_code(self) -> str:
        data = ["np.log(y)" if self.is_logged else "y"]
        if self.original.model.k_exog:
            data.append("exog")
        function = "sm.tsa.ARIMA" if self.is_arima else "sm.tsa.SARIMAX"
        return call_code(function, [*data, *keywords(self.arguments)])

    def _fit_arguments(self) -> dict[str, Any]:
        used = self.original.mle_settings
        optimizer: dict[str, Any] = {"maxiter": max(int(used["maxiter"]), _LEAST_MAXITER)}
        if used["optimizer"] != "lbfgs":
            optimizer["method"] = used["optimizer"]
        arguments = {"method_kwargs": optimizer} if self.is_arima else optimizer | {"disp": 0}
        if self.original.cov_type != "opg":
            arguments["cov_type"] = self.original.cov_type
        return arguments

    def unfitted(self, stop: int | None = None) -> SARIMAX:
        """Return the model of the rows before ``stop``, or of all."""
        lines = ["import numpy as np", "import statsmodels.api as sm", *self._data_lines()]
        if stop is not None:
            names = ["y", "exog"] if self.original.model.k_exog else ["y"]
            lines += [f"{name} = np.asarray({name})[:{stop}]" for name in names]
        code = "\n".join([*lines, f"built = {self._model_code()}"])
        return run(code, model=self.original)["built"]

    def log_likelihoods(self, result: MLEResults, variance_factor: float = 1.0) -> Array:
        y = self.original.model.endog[:, 0]
        has_error = ~np.isnan(y)
        has_error[: max(result.loglikelihood_burn, result.nobs_diffuse)] = False
        variances = variance_factor * result.forecasts_error_cov[0, 0, has_error]
        if not (variances > 0).all():  # statsmodels gives such a row a log-likelihood of 0
            raise ValueError("The filter has broken down.")
        errors = result.forecasts_error[0, has_error]
        values = np.full(len(y), np.nan)
        values[has_error] = stats.norm.logpdf(errors, scale=np.sqrt(variances))
        return values - np.log(y) if self.is_logged else values  # the Jacobian is 1 / y

    def log_likelihoods_if_fitted_before(self, result: MLEResults, stop: int) -> Array:
        earlier = self.unfitted(stop).fit(**self._fit_arguments() | {"cov_type": "none"})
        whole = self.unfitted().filter(earlier.params, cov_type="none")
        # With concentrate_scale, the filter has estimated the variance anew from all the rows.
        return self.log_likelihoods(whole, earlier.scale / whole.scale)


def _plain(value: object) -> Any:
    """Return a setting in Python's own types, whose ``repr`` is code."""
    if isinstance(value, tuple):
        return tuple(map(_plain, value))
    if isinstance(value, list | range | np.ndarray | np.generic):
        return np.asarray(value).tolist()
    return value


def arima_advisor(result: MLEResults, coordinates: Array | None = None) -> SeriesAdvisor | None:
    """Return an advisor, unless the settings that can be read do not give the user's fit again."""
    model = result.model
    # Other estimators, filter() and append() leave no record of how the parameters were found.
    is_estimated = bool(getattr(result, "mle_settings", None)) and not result.fixed_params
    if not (is_estimated and type(model).__module__.startswith("statsmodels.")):
        return None
    settings = ArimaSettings.of(result)
    plain_types = (tuple, list, str, int, float, type(None))
    if not all(isinstance(value, plain_types) for value in settings.arguments.values()):
        return None
    try:
        rebuilt = settings.unfitted()
        with without_warnings():
            is_same = abs(rebuilt.loglike(result.params) - result.llf) < SAME_LIKELIHOOD
        has_same_dates = rebuilt._index.equals(model._index)
        return SeriesAdvisor(result, settings, coordinates) if is_same and has_same_dates else None
    except FIT_FAILURES:
        return None


def arima_remedies(result: MLEResults) -> dict[Hashable, str]:
    """Name, for each fault, what statsmodels offers and this model lacks."""
    settings = ArimaSettings.of(result)
    seasonal = "If the series has a season, give the model a seasonal_order."
    if settings.period:
        terms = _more_terms(settings, "seasonal_order")
        seasonal = f"For a lag near a multiple of {settings.period}, add {terms}."
    garch = "fit arch's arch_model to this model's resid"
    spread = f"Its variance is constant, so for intervals {garch}."
    skewed = f"For intervals, {garch}, with dist='skewt'."
    if settings.is_positive:
        logarithm = "Model np.log(y), unless the series is a logarithm already."
        spread = f"{logarithm} For a spread that comes and goes, {garch}."
        skewed = f"{logarithm} {skewed}"
    nonlinear = "Give the model that pattern as a column of exog, made of earlier values only."
    return {
        "serial": f"Add {_more_terms(settings, 'order')}. {seasonal}",
        "uneven spread": spread,
        "skewed": skewed,
        "heavy tails": "Give each known event an indicator in exog. For intervals, "
        f"{garch}, with dist='t'.",
        **dict.fromkeys(("curve", "levels", "interaction", "prediction"), nonlinear),
        ("curve", "time"): "Give the change in time a column of exog, or fit only the rows since.",
    }


def _more_terms(settings: ArimaSettings, name: str) -> str:
    """Name the terms by which the ``order`` or the ``seasonal_order`` can grow."""
    orders = settings.longer_orders(name)
    choices = [f"{term} term, {name}={order}" for term, order in orders.items()]
    return ", or ".join(choices) or f"that lag to a list in {name}"
