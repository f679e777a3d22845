"""Changes to a model of arch: its distribution, its volatility process and the lags of its mean."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from copy import deepcopy
from dataclasses import dataclass, replace
from itertools import count
from typing import TYPE_CHECKING, Any

import numpy as np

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
    from arch.univariate import HARX
    from arch.univariate.base import ARCHModelResult

_MOST_QUICK_ROWS = 20_000
"""A longer series, whose fit takes over about 0.3 s, is left to `improve`. By judgement."""
_CLASSIC = ("classic", "Homoskedastic (Classic)")
"""What a result records for ``cov_type="classic"``. The second is that of least squares."""
_NEXT_DISTRIBUTIONS = {
    "Normal": ("heavy tails", "StudentsT", "Use Student's t errors: dist='t'."),
    "GeneralizedError": ("skew", "SkewStudent", "Use skewed t errors: dist='skewt'."),
    "StudentsT": ("skew", "SkewStudent", "Use skewed t errors: dist='skewt'."),
}
"""By the class of a distribution: the kind of the step from it, the new class, and the words."""


@dataclass(frozen=True)
class ArchSettings:
    """The `SeriesSettings` of a model of arch, whose classes are given by name."""

    mean: str
    mean_arguments: dict[str, Any]
    volatility: str | None
    """None is a process that is copied as it is."""
    orders: dict[str, Any]
    """The arguments of the volatility process."""
    distribution: str
    x_code: str | None
    fit_arguments: dict[str, Any]
    is_quick: bool

    @classmethod
    def of(cls, result: ARCHModelResult) -> ArchSettings:
        model = result.model
        volatility, orders = _process_of(model)
        rows = np.flatnonzero(np.isfinite(np.asarray(result.resid)))
        fit_arguments: dict[str, Any] = {"disp": "off"}
        if first_obs := int(rows[0]) - max(model.hold_back or 0, _longest_lag(model)):
            fit_arguments["first_obs"] = first_obs
        if rows[-1] + 1 < len(result.resid):
            fit_arguments["last_obs"] = int(rows[-1]) + 1
        if getattr(result, "cov_type", None) in _CLASSIC:
            fit_arguments["cov_type"] = "classic"
        has_long_memory = hasattr(model.volatility, "truncation")  # each row sums 1,000 lags
        return cls(
            mean=type(model).__name__,
            mean_arguments=_mean_arguments(model),
            volatility=volatility,
            orders=orders,
            distribution=type(model.distribution).__name__,
            x_code=_x_code(model),
            fit_arguments=fit_arguments,
            is_quick=len(rows) <= _MOST_QUICK_ROWS and not has_long_memory,
        )

    def changes(self) -> Iterator[SeriesChange]:
        if self.distribution in _NEXT_DISTRIBUTIONS:
            kind, distribution, text = _NEXT_DISTRIBUTIONS[self.distribution]
            yield SeriesChange(kind, text, replace(self, distribution=distribution))
        yield from self.changes_of_volatility()
        yield from self.changes_of_mean()

    def changes_of_volatility(self) -> Iterator[SeriesChange]:
        if self.volatility == "ConstantVariance":
            changed = replace(self, volatility="GARCH", orders={"p": 1, "o": 0, "q": 1})
            yield SeriesChange("spread", "Let the volatility change: vol='GARCH'.", changed)
        if not self.orders:
            return
        words = {
            "o": "Let falls and rises move the volatility differently",
            "p": "Give the volatility one more lag of the shocks",
            "q": "Give the volatility one more lag of itself",
        }
        for name in ("p", "q") if self.orders["o"] else words:
            order = self.orders[name] + 1
            changed = replace(self, orders=self.orders | {name: order})
            yield SeriesChange("spread", f"{words[name]}: {name}={order}.", changed)

    def changes_of_mean(self) -> Iterator[SeriesChange]:
        if self.mean == "HARX":  # its lags are averages, of which the user chose the spans
            return
        lags = self.mean_arguments.get("lags", [])
        lags = sorted([*lags, next(lag for lag in count(1) if lag not in lags)])
        arguments = self.mean_arguments | {"lags": lags}
        if "hold_back" in arguments:
            arguments["hold_back"] = max(arguments["hold_back"], lags[-1])
        if self.mean == "ZeroMean":
            arguments["constant"] = False
        if self.mean == "ARX":
            named = f"lags={lags}"
        elif "constant" in arguments:  # arch_model cannot leave it out
            named = f"ARX with lags={lags}, constant=False"
        else:
            named = f"mean={'AR' if self.x_code is None else 'ARX'!r}, lags={lags}"
        changed = replace(self, mean="ARX", mean_arguments=arguments)
        yield SeriesChange("lag", f"Add an AR term to the mean: {named}.", changed, is_of_mean=True)

    def code(self, **more_fit_arguments: object) -> str:
        classes = sorted({self.mean, self.distribution, self.volatility or self.mean})
        imports = [f"from arch.univariate import {', '.join(classes)}"]
        arguments = ["model.model.y", *keywords(self.mean_arguments)]
        if self.x_code is not None:
            imports.insert(0, "import pandas as pd")
            arguments.insert(1, f"x={self.x_code}")
        if self.volatility is None:
            imports.insert(0, "from copy import deepcopy")
            arguments.append("volatility=deepcopy(model.model.volatility)")
        else:
            arguments.append(f"volatility={self.volatility}({', '.join(keywords(self.orders))})")
        arguments.append(f"distribution={self.distribution}()")
        fit = ", ".join(keywords(self.fit_arguments | more_fit_arguments))
        return "\n".join([*imports, f"improved = {call_code(self.mean, arguments)}.fit({fit})"])

    def log_likelihoods(self, result: ARCHModelResult) -> Array:
        if getattr(result, "convergence_flag", 0):  # its estimates may break the constraints
            raise ValueError("The fit did not converge.")
        distribution = result.model.distribution
        shape = np.asarray(result.params)[len(result.params) - distribution.num_params :]
        errors = np.asarray(result.resid)
        variances = np.square(np.asarray(result.conditional_volatility))
        has_error = np.isfinite(errors)
        values = np.full(len(errors), np.nan)
        values[has_error] = distribution.loglikelihood(
            shape, errors[has_error], variances[has_error], individual=True
        )
        return np.asarray(values + np.log(result.model.scale))

    def log_likelihoods_if_fitted_before(self, result: ARCHModelResult, stop: int) -> Array:
        first_obs = self.fit_arguments.get("first_obs")
        model = deepcopy(result.model)
        earlier = model.fit(disp="off", first_obs=first_obs, last_obs=stop, show_warning=False)
        if earlier.convergence_flag:
            raise ValueError("The fit to the earlier rows did not converge.")
        last_obs = self.fit_arguments.get("last_obs")
        return self.log_likelihoods(earlier.model.fix(earlier.params, first_obs, last_obs))


def _process_of(model: HARX) -> tuple[str | None, dict[str, Any]]:
    """Return the class and the arguments of a volatility process whose orders can be changed."""
    process = model.volatility
    name = type(process).__name__ if _is_of_arch(process) else None
    if name == "ConstantVariance":
        return name, {}
    if name not in ("ARCH", "GARCH", "EGARCH"):
        return None, {}
    orders: dict[str, Any] = {order: int(getattr(process, order)) for order in "poq"}
    if getattr(process, "power", 2) != 2:
        orders["power"] = float(process.power)
    return "EGARCH" if name == "EGARCH" else "GARCH", orders


def _longest_lag(model: HARX) -> int:
    return 0 if model.lags is None else int(np.max(model.lags))


def _mean_arguments(model: HARX) -> dict[str, Any]:
    """Return those that do not have their defaults."""
    arguments: dict[str, Any] = {}
    name = type(model).__name__
    if _longest_lag(model):
        lags = np.asarray(model.lags)
        is_in_ranges = name == "ARX" and lags.ndim == 2  # it keeps each lag as a range of one
        arguments["lags"] = (lags[1] if is_in_ranges else lags).tolist()
    if not model.constant and name != "ZeroMean":
        arguments["constant"] = False
    if model.use_rotated:
        arguments["use_rotated"] = True
    if model.hold_back is not None:
        arguments["hold_back"] = int(model.hold_back)
    if model.rescale is not None:
        arguments["rescale"] = bool(model.rescale)
    return arguments


def _x_code(model: HARX) -> str | None:
    """Return the code of ``x`` under its names, since arch keeps it as a plain array."""
    if model.x is None:
        return None
    n_inputs = np.size(model.x) // len(model.x)
    names = [str(name) for name in model.parameter_names()[model.num_params - n_inputs :]]
    index = ", model.model.y.index" if hasattr(model.y, "iloc") else ""
    return f"pd.DataFrame(model.model.x{index}, columns={names!r})"


def _is_of_arch(part: object) -> bool:
    return type(part).__module__.startswith("arch.")


def arch_advisor(result: ARCHModelResult, coordinates: Array | None = None) -> SeriesAdvisor | None:
    """Return an advisor, unless the settings that can be read do not give the user's fit again."""
    is_estimated = hasattr(result, "convergence_flag")  # the result of fix() has none
    if not (is_estimated and _is_of_arch(result.model) and _is_of_arch(result.model.distribution)):
        return None
    settings = ArchSettings.of(result)
    code = settings.code(starting_values=np.asarray(result.params).tolist(), show_warning=False)
    try:
        rebuilt = run(code, model=result)["improved"]
        is_same = abs(rebuilt.loglikelihood - result.loglikelihood) < SAME_LIKELIHOOD
        with without_warnings():
            return SeriesAdvisor(result, settings, coordinates) if is_same else None
    except FIT_FAILURES:
        return None


def arch_remedies(result: ARCHModelResult) -> dict[Hashable, str]:
    """Name, for each fault, what arch offers and this model lacks."""
    settings = ArchSettings.of(result)
    of_mean = next(settings.changes_of_mean(), None)
    serial = "Add that lag to lags." if of_mean is None else of_mean.text
    if of_mean is not None:
        serial += " For a correlation at a later lag, list that lag too."
    nonlinear = "Give the mean that pattern as a column of x, made of earlier values only."
    remedies: dict[Hashable, str] = {
        "serial": serial,
        "uneven spread": _for_volatility(settings),
        **_for_shapes(settings.distribution),
        **dict.fromkeys(("curve", "levels", "interaction", "prediction"), nonlinear),
        ("curve", "time"): "Fit only the rows since the mean changed, with first_obs.",
    }
    if of_mean is not None and 1 not in settings.mean_arguments.get("lags", []):
        remedies["curve", "previous error"] = of_mean.text
    if settings.volatility != "ConstantVariance":
        remedies["uneven spread", "time"] = (
            "The level of the volatility has moved, so fit the recent rows alone, with first_obs."
        )
    if settings.mean == "ZeroMean":
        remedies["bias"] = "Give the mean a constant: mean='Constant'."
    return remedies


def _for_volatility(settings: ArchSettings) -> str:
    if settings.orders.get("o"):
        other = "GARCH" if settings.volatility == "EGARCH" else "EGARCH"
        more_lags = f"p={settings.orders['p'] + 1}"
        return f"Try vol={other!r}, or one more lag of the shocks: {more_lags}."
    change = next(settings.changes_of_volatility(), None)
    if change is None:
        return "Try another volatility process, such as vol='EGARCH'."
    return change.text


def _for_shapes(distribution: str) -> dict[Hashable, str]:
    bootstrap = "For intervals, forecast with method='bootstrap', which assumes no distribution."
    skewed = "Use skewed t errors: dist='skewt'."
    heavy = {"Normal": "Use errors with heavier tails: dist='t', or dist='skewt'."}
    heavy |= {"GeneralizedError": heavy["Normal"], "StudentsT": skewed}
    light = "Use errors whose tails can be light: dist='ged'."
    return {
        "skewed": bootstrap if distribution == "SkewStudent" else skewed,
        "heavy tails": heavy.get(distribution, bootstrap),
        "light tails": bootstrap if distribution == "GeneralizedError" else light,
    }
