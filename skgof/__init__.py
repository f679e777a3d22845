"""Multivariate goodness-of-fit tests as scikit-learn estimators."""

import sys

from . import _compat, _storage, exceptions, families, kernels, methods, plot, power
from ._estimators._copula import CopulaGoF
from ._estimators._distribution import DistributionGoF
from ._estimators._elliptical import EllipticalGoF
from ._estimators._ellipticity import EllipticityGoF
from ._estimators._named import KotzGoF, LaplaceGoF, NormalGoF, StudentTGoF
from ._estimators._residual import ResidualGoF
from ._estimators._skewed import SkewedGoF
from ._reports._check_data import check_data
from ._reports._check_model import check_model, check_simulations
from ._reports._data_report import DataReport
from ._reports._model_report import ModelReport
from ._results._diagnosis import Diagnosis
from ._results._misfit import Misfit
from ._results._result import GoFResult
from ._results._table import GoFTable
from ._storage import unpickle as unpickle
from ._tables._families import compare_families
from ._tables._folds import cross_val_test
from ._tables._groups import check_groups
from ._tables._scorer import gof_scorer
from ._version import __version__ as __version__

__all__ = [
    "CopulaGoF",
    "DataReport",
    "Diagnosis",
    "DistributionGoF",
    "EllipticalGoF",
    "EllipticityGoF",
    "GoFResult",
    "GoFTable",
    "KotzGoF",
    "LaplaceGoF",
    "Misfit",
    "ModelReport",
    "NormalGoF",
    "ResidualGoF",
    "SkewedGoF",
    "StudentTGoF",
    "check_data",
    "check_groups",
    "check_model",
    "check_simulations",
    "compare_families",
    "cross_val_test",
    "exceptions",
    "families",
    "gof_scorer",
    "kernels",
    "methods",
    "plot",
    "power",
]

_storage.publish(sys.modules[__name__])
_compat.install()
