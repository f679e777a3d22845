"""What the user asks of a check, beside the model and its rows."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, TypeAlias

from numpy.typing import ArrayLike
from sklearn.model_selection import BaseCrossValidator

from skgof._gof.estimators._elliptical import BaseEllipticalGoF
from skgof._gof.estimators._normalizing import NormalizingGoF
from skgof._models.distributions._frozen import Predicted
from skgof._utils._types import TableLike
from skgof.families import Normal
from skgof.methods._residual_shape import ResidualShape

ErrorGoF: TypeAlias = BaseEllipticalGoF | NormalizingGoF
"""The estimators that can test a model's errors."""
Folds: TypeAlias = int | str | BaseCrossValidator | Iterable[tuple[ArrayLike, ArrayLike]] | None
"""The argument ``cv``."""
Predictive: TypeAlias = str | Callable[[Any, TableLike], Predicted] | None
"""The argument ``predictive``. A function takes the fitted model and some inputs."""


def is_auto(setting: object) -> bool:
    """Tell whether a setting is ``"auto"``, without comparing an array with a string."""
    return isinstance(setting, str) and setting == "auto"


def is_prefit(cv: Folds) -> bool:
    return isinstance(cv, str) and cv == "prefit"


@dataclass(frozen=True)
class CheckOptions:
    """The arguments of `check_model` that an adapter must use or refuse."""

    gof: ErrorGoF
    """Not yet fitted. It also holds the number of resamples, the seed and the workers."""
    cv: Folds = "auto"
    predictive: Predictive = "auto"
    groups: TableLike = None
    sample_weight: ArrayLike | None = None
    coordinates: TableLike = None

    @property
    def is_prefit(self) -> bool:
        return is_prefit(self.cv)

    @property
    def has_default_gof(self) -> bool:
        return isinstance(self.gof.method, ResidualShape)

    @property
    def has_folds(self) -> bool:
        return not (self.cv is None or is_auto(self.cv) or self.is_prefit)

    @property
    def is_predictive_auto(self) -> bool:
        return is_auto(self.predictive)


def conflict_with_scores(gof: ErrorGoF) -> str:
    """Name a setting of ``gof`` that standard normal scores cannot have, or return ""."""
    if not gof.__skgof_family__()._is_a(Normal):
        return "another family"
    for name in ("location", "scatter", "resolution"):
        if getattr(gof, name) is not None:
            return f"a {name}"
    return "null='asymptotic'" if gof.null == "asymptotic" else ""


def require_error_gof(gof: object) -> ErrorGoF:
    """Return the argument ``gof``, or raise if it cannot test a model's errors."""
    if not isinstance(gof, BaseEllipticalGoF | NormalizingGoF):
        raise TypeError(
            f"gof={gof!r} is not valid. Pass None, or an instance of EllipticalGoF, NormalGoF, "
            "StudentTGoF, LaplaceGoF, KotzGoF, SkewedGoF or EllipticityGoF. CopulaGoF and "
            "DistributionGoF can test the residuals of unseen rows directly."
        )
    return gof
