"""The code that carries the options of a result's fit over to its improved model."""

from __future__ import annotations

from numbers import Real
from typing import TYPE_CHECKING

from skgof._models.adapters.statsmodels._data import kind_of, scale_setting

if TYPE_CHECKING:
    from statsmodels.base.model import Results

_MOST_ITERATIONS = 500
_COVARIANCE_SETTINGS = ("groups", "time", "maxlags", "weights_func", "use_correction", "scale")
"""The entries of a result's ``cov_kwds`` that ``fit`` takes back."""


def fit_arguments(result: Results, class_name: str) -> str:
    """Return the arguments of ``fit`` for a model of some class. The result is named ``model``."""
    if class_name == "MixedLM":
        return "" if result.method == "REML" else "reml=False"
    if class_name == "RLM":
        return _of_robust_fit(result) if kind_of(result.model) == "RLM" else ""
    if class_name == "GEE":
        return f"cov_type={result.cov_type!r}"
    arguments = []
    if class_name not in ("OLS", "WLS", "GLS", "GLM"):
        arguments += [f"maxiter={_MOST_ITERATIONS}", "disp=0"]
    if class_name == "GLM":
        arguments += _of_scale(result)
    return ", ".join([*arguments, *_of_covariance(result)])


def _of_robust_fit(result: Results) -> str:
    options = result.fit_options
    if options["scale_est"] == "fixed":
        return "cov=model.fit_options['cov'], start_scale=model.scale, update_scale=False"
    changed = [
        name for name, usual in [("cov", "H1"), ("scale_est", "mad")] if options[name] != usual
    ]
    return ", ".join(f"{name}=model.fit_options[{name!r}]" for name in changed)


def _of_scale(result: Results) -> list[str]:
    """Keep a GLM's own dispersion, such as that of a quasi-Poisson fit."""
    families = {cls.__name__ for cls in type(result.model.family).__mro__}
    has_unit_scale = bool(families & {"Poisson", "Binomial", "NegativeBinomial"})
    setting = scale_setting(result)
    if (result.scale == 1) if has_unit_scale else (setting == "x2"):
        return []
    return [f"scale={float(setting) if isinstance(setting, Real) else setting!r}"]


def _of_covariance(result: Results) -> list[str]:
    cov_type = getattr(result, "cov_type", "nonrobust")
    if cov_type == "nonrobust":
        return []
    given = getattr(result, "cov_kwds", {})
    names = [name for name in _COVARIANCE_SETTINGS if given.get(name) is not None]
    settings = ", ".join(f"{name!r}: model.cov_kwds[{name!r}]" for name in names)
    return [f"cov_type={cov_type!r}", *([f"cov_kwds={{{settings}}}"] if names else [])]
