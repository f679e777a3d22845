"""Multivariate goodness-of-fit tests as scikit-learn estimators."""

from . import exceptions, families, kernels, methods, plot, power
from ._cross_validation import cross_val_test
from ._diagnosis import Diagnosis
from ._distribution import DistributionGoF
from ._elliptical import EllipticalGoF
from ._model_selection import check_groups, compare_families, gof_scorer
from ._named import KotzGoF, LaplaceGoF, NormalGoF, StudentTGoF
from ._residual import ResidualGoF
from ._result import GoFResult
from ._table import GoFTable

__version__ = "0.1.0"

__all__ = [
    "Diagnosis",
    "DistributionGoF",
    "EllipticalGoF",
    "GoFResult",
    "GoFTable",
    "KotzGoF",
    "LaplaceGoF",
    "NormalGoF",
    "ResidualGoF",
    "StudentTGoF",
    "check_groups",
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
