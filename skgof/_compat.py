"""What opens pickles of format 1, which name the private modules of release 1.

Nothing else in the package refers to the past.
"""

import inspect
import sys
from types import ModuleType
from typing import Any, ClassVar

from skgof._utils._storage import RECORD_KEY, UPGRADES

_PUBLIC = {
    "_elliptical": "EllipticalGoF",
    "_named": "NormalGoF StudentTGoF LaplaceGoF KotzGoF",
    "_residual": "ResidualGoF",
    "_distribution": "DistributionGoF",
    "_result": "GoFResult",
    "_table": "GoFTable",
    "_diagnosis._report": "Diagnosis",
    "_model_selection": "check_groups compare_families cross_val_test gof_scorer",
}
"""Families, methods and kernels are still defined where they were."""

_RECORDS = {
    "_validation.Rows": "rows",
    "_design.Model": "elliptical hypothesis",
    "_estimation._fit.Fit": "elliptical fit",
    "_null._general.Frame": "standardizer",
    "_refit.Folds": "folded regressor",
    "_null._reference.Simulated": "simulated",
    "_null._reference.Limit": "limit",
    "_chi_squares.WeightedChiSquares": "weighted chi-squares",
    "methods._mardia._SmallerOfTwo": "smaller of two",
    "_diagnosis._report.Component": "component",
}


class _OldRecord:
    """Takes the fields of a private class, to hand them on as plain state."""

    tag: ClassVar[str]


def _plain(value: Any) -> Any:
    if not isinstance(value, _OldRecord):
        return value
    fields = {k: _plain(v) for k, v in vars(value).items() if not k.startswith("_")}
    if "model" in fields:
        fields["hypothesis"] = fields.pop("model")
    return {RECORD_KEY: value.tag, **fields}


def _upgrade(item: Any, state: dict[str, Any]) -> None:
    state.update({name: _plain(value) for name, value in state.items()})
    package = sys.modules["skgof"]
    if hasattr(item, "fit"):  # arguments that release 1 lacked
        for cls in type(item).__mro__:
            if getattr(package, cls.__name__, None) is cls:
                for name, parameter in inspect.signature(cls).parameters.items():
                    state.setdefault(name, parameter.default)
    if isinstance(item, package.Diagnosis):
        state["components"] = {name: _plain(part) for name, part in state["components"].items()}
        state.update(_details={}, _advice={})
    elif isinstance(item, package.GoFTable):
        state.update(failures={}, _remarks=(), log_likelihoods={}, shapes={}, _subjects={})
    elif isinstance(item, package.ResidualGoF) and "_folds" in state:
        state["_regression"] = {
            RECORD_KEY: "regression",
            "regressor": state.pop("_folds"),
            "targets": state.pop("_targets"),
            "fitted": state.pop("_fitted"),
        }
        state["tested_residuals_"] = state["residuals_"].copy()
        if state["_failure"] is None:
            values = state["residuals_"].reshape(len(state["residuals_"]), -1)
            tested = {RECORD_KEY: "tested", "values": values, "meaning": "importance"}
            state["_regression"]["tested"] = tested
    elif isinstance(item, package.DistributionGoF) and "_frame" in state:
        state["_fit"] = {
            RECORD_KEY: "sampled fit",
            "distribution": state["distribution_"],
            "family": state.pop("_family"),
            "standardizer": state.pop("_frame"),
        }


def _alias(path: str, target: Any) -> None:
    """Make ``skgof.<path>`` importable. Packages on the way that are gone get an empty module."""
    *packages, name = path.split(".")
    module = "skgof"
    for package in packages:
        module = f"{module}.{package}"
        sys.modules.setdefault(module, ModuleType(module))
    setattr(sys.modules[module], name, target)


def install() -> None:
    """Make the old paths resolve. The package calls this once it is whole."""
    for module, names in _PUBLIC.items():
        for name in names.split():
            _alias(f"{module}.{name}", getattr(sys.modules["skgof"], name))
    for path, tag in _RECORDS.items():
        _alias(path, type(path, (_OldRecord,), {"tag": tag}))
    UPGRADES[1] = _upgrade
