"""Multivariate goodness-of-fit tests as scikit-learn estimators."""

from typing import TYPE_CHECKING

from skgof import _compat
from skgof._utils import _exports
from skgof._utils._storage import unpickle as unpickle
from skgof._version import __version__ as __version__

if TYPE_CHECKING:  # at run time, `_utils/_exports.py` says where each name is
    from skgof import exceptions, families, kernels, methods, plot, power
    from skgof._gof.estimators._copula import CopulaGoF
    from skgof._gof.estimators._distribution import DistributionGoF
    from skgof._gof.estimators._elliptical import EllipticalGoF
    from skgof._gof.estimators._ellipticity import EllipticityGoF
    from skgof._gof.estimators._named import KotzGoF, LaplaceGoF, NormalGoF, StudentTGoF
    from skgof._gof.estimators._skewed import SkewedGoF
    from skgof._gof.results._diagnosis import Diagnosis
    from skgof._gof.results._misfit import Misfit
    from skgof._gof.results._result import GoFResult
    from skgof._gof.results._table import GoFTable
    from skgof._models._check_model import check_model, check_simulations
    from skgof._models._check_predictions import check_predictions
    from skgof._models._model_report import ModelReport
    from skgof._models._residual import ResidualGoF
    from skgof._models.adapters._base import ModelAdapter
    from skgof._models.adapters._registry import register_adapter
    from skgof._models.advice._improvement import Improvement
    from skgof._samples._compare_samples import compare_samples
    from skgof._samples._estimator import TwoSampleGoF
    from skgof._samples._sample_report import SampleReport
    from skgof._tools.data_check._check_data import check_data
    from skgof._tools.data_check._data_report import DataReport
    from skgof._tools.tables._families import compare_families
    from skgof._tools.tables._folds import cross_val_test
    from skgof._tools.tables._groups import check_groups
    from skgof._tools.tables._scorer import gof_scorer
else:

    def __getattr__(name: str) -> object:
        """Import a public name when it is first used."""
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        globals()[name] = _exports.load(name)
        return globals()[name]

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__} - {"TYPE_CHECKING"})


__all__ = [
    "CopulaGoF",
    "DataReport",
    "Diagnosis",
    "DistributionGoF",
    "EllipticalGoF",
    "EllipticityGoF",
    "GoFResult",
    "GoFTable",
    "Improvement",
    "KotzGoF",
    "LaplaceGoF",
    "Misfit",
    "ModelAdapter",
    "ModelReport",
    "NormalGoF",
    "ResidualGoF",
    "SampleReport",
    "SkewedGoF",
    "StudentTGoF",
    "TwoSampleGoF",
    "check_data",
    "check_groups",
    "check_model",
    "check_predictions",
    "check_simulations",
    "compare_families",
    "compare_samples",
    "cross_val_test",
    "exceptions",
    "families",
    "gof_scorer",
    "kernels",
    "methods",
    "plot",
    "power",
    "register_adapter",
]

_compat.install()
