"""Where each public name is defined, so that its module is imported when it is first used."""

import importlib
import threading

SUBMODULES = ("exceptions", "families", "kernels", "methods", "plot", "power")
"""The public modules of the package. Each has an ``__all__``."""

HOMES = {
    "CopulaGoF": "skgof._gof.estimators._copula",
    "DataReport": "skgof._tools.data_check._data_report",
    "Diagnosis": "skgof._gof.results._diagnosis",
    "DistributionGoF": "skgof._gof.estimators._distribution",
    "EllipticalGoF": "skgof._gof.estimators._elliptical",
    "EllipticityGoF": "skgof._gof.estimators._ellipticity",
    "GoFResult": "skgof._gof.results._result",
    "GoFTable": "skgof._gof.results._table",
    "Improvement": "skgof._models.advice._improvement",
    "KotzGoF": "skgof._gof.estimators._named",
    "LaplaceGoF": "skgof._gof.estimators._named",
    "Misfit": "skgof._gof.results._misfit",
    "ModelAdapter": "skgof._models.adapters._base",
    "ModelReport": "skgof._models._model_report",
    "NormalGoF": "skgof._gof.estimators._named",
    "ResidualGoF": "skgof._models._residual",
    "SampleReport": "skgof._samples._sample_report",
    "SkewedGoF": "skgof._gof.estimators._skewed",
    "StudentTGoF": "skgof._gof.estimators._named",
    "TwoSampleGoF": "skgof._samples._estimator",
    "check_data": "skgof._tools.data_check._check_data",
    "check_groups": "skgof._tools.tables._groups",
    "check_model": "skgof._models._check_model",
    "check_predictions": "skgof._models._check_predictions",
    "check_simulations": "skgof._models._check_model",
    "compare_families": "skgof._tools.tables._families",
    "compare_samples": "skgof._samples._compare_samples",
    "cross_val_test": "skgof._tools.tables._folds",
    "gof_scorer": "skgof._tools.tables._scorer",
    "register_adapter": "skgof._models.adapters._registry",
}
"""For each class and function of the top package, the module that defines it."""

_LOADING = threading.RLock()
"""Threads take turns, since two that enter a package by different modules can block each other."""


def load(name: str) -> object:
    """Import a module, a class or a function of the top package, and return it."""
    if name in SUBMODULES:
        return importlib.import_module(f"skgof.{name}")
    with _LOADING:
        item = getattr(importlib.import_module(HOMES[name]), name)
    if not isinstance(item, type):  # `inspect` needs a class's own `__module__` to find it
        item.__module__ = "skgof"  # a pickle of a function names this
    return item


def load_all() -> None:
    """Import the whole package."""
    for name in (*SUBMODULES, *HOMES):
        load(name)
