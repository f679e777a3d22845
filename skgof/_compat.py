"""What opens pickles of format 1, which name the private modules of release 1.

Nothing else in the package refers to the past, but for one call of `old_class`.
"""

import inspect
import sys
from functools import partial
from types import ModuleType
from typing import Any, ClassVar, TypeAlias

from skgof._utils._storage import RECORD_KEY, UPGRADES

_State: TypeAlias = dict[str, Any]
"""The attributes of a pickled object, by name."""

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
"""The public names that each old module defined.

Families, methods and kernels are still defined where they were.
"""

_RECORDS = {
    "_validation.Rows": "rows",
    "_design.Model": "elliptical hypothesis",
    "_estimation._fit.Fit": "elliptical fit",
    "_null._general.Frame": "standardizer",
    "_refit.Folds": "folded regressor",
    "_null._reference.Simulated": "simulated",
    "_null._reference.Limit": "limit",
    "_chi_squares.WeightedChiSquares": "weighted chi-squares",
    "_diagnosis._report.Component": "component",
}
"""For the old path of each private class, the tag of the record that it is now."""


class _OldRecord:
    """A stand-in for an old private class. It takes the fields, to hand them on as plain state."""

    tag: ClassVar[str]


def _plain(value: object) -> object:
    """Return an old record as the plain state of format 2, and anything else as it is."""
    if not isinstance(value, _OldRecord):
        return value
    fields = {
        name: _plain(field) for name, field in vars(value).items() if not name.startswith("_")
    }
    if "model" in fields:
        fields["hypothesis"] = fields.pop("model")
    return {RECORD_KEY: value.tag, **fields}


def _upgrade(item: object, state: _State) -> None:
    """Change the state that is about to be given to ``item`` from format 1 to format 2."""
    state.update({name: _plain(value) for name, value in state.items()})
    package = sys.modules["skgof"]
    if hasattr(item, "fit"):
        _add_new_arguments(item, state, package)
    if isinstance(item, package.Diagnosis):
        state["components"] = {name: _plain(part) for name, part in state["components"].items()}
        state.update(_details={}, _advice={})
    elif isinstance(item, package.GoFTable):
        state.update(failures={}, _remarks=(), log_likelihoods={}, shapes={}, _subjects={})
    elif isinstance(item, package.ResidualGoF) and "_folds" in state:
        _upgrade_fitted_residuals(state)
    elif isinstance(item, package.DistributionGoF) and "_frame" in state:
        _upgrade_fitted_distribution(state)


def _add_new_arguments(estimator: object, state: _State, package: ModuleType) -> None:
    """Give the arguments that release 1 lacked their defaults."""
    for cls in type(estimator).__mro__:
        is_public = getattr(package, cls.__name__, None) is cls
        if is_public:
            for name, parameter in inspect.signature(cls).parameters.items():
                state.setdefault(name, parameter.default)


def _upgrade_fitted_residuals(state: _State) -> None:
    """Gather the fitted attributes of a `ResidualGoF` into one record."""
    state["_regression"] = {
        RECORD_KEY: "regression",
        "regressor": state.pop("_folds"),
        "targets": state.pop("_targets"),
        "fitted": state.pop("_fitted"),
    }
    residuals = state["residuals_"]
    state["tested_residuals_"] = residuals.copy()
    if state["_failure"] is None:
        values = residuals.reshape(len(residuals), -1)
        tested = {RECORD_KEY: "tested", "values": values, "meaning": "importance"}
        state["_regression"]["tested"] = tested


def _upgrade_fitted_distribution(state: _State) -> None:
    """Gather the fitted attributes of a `DistributionGoF` into one record."""
    state["_fit"] = {
        RECORD_KEY: "sampled fit",
        "distribution": state["distribution_"],
        "family": state.pop("_family"),
        "standardizer": state.pop("_frame"),
    }


def old_class(name: str, tag: str) -> type:
    """Return the stand-in for an old private class, which is now the record with this tag."""
    return type(name, (_OldRecord,), {"tag": tag})


def _old_module(path: str) -> ModuleType:
    """Make the module ``skgof.<path>``, which is gone, importable as an empty one."""
    name = "skgof"
    for part in path.split("."):
        name = f"{name}.{part}"
        sys.modules.setdefault(name, ModuleType(name))
    return sys.modules[name]


def _old_export(names: list[str], name: str) -> object:
    """Return an attribute of an old module that defined these public names."""
    if name not in names:
        raise AttributeError(name)
    return getattr(sys.modules["skgof"], name)


def install() -> None:
    """Make the old paths resolve, without importing what they lead to."""
    for module, names in _PUBLIC.items():
        vars(_old_module(module))["__getattr__"] = partial(_old_export, names.split())
    for path, tag in _RECORDS.items():
        module, _, name = path.rpartition(".")
        setattr(_old_module(module), name, old_class(path, tag))
    UPGRADES[1] = _upgrade
