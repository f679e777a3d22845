"""Families: the laws that can be the null hypothesis of :class:`skgof.EllipticalGoF`."""

from ._base import Family
from ._kotz import Kotz
from ._laplace import GeneralizedLaplace, Laplace
from ._normal import Normal
from ._stable import Stable
from ._student_t import StudentT

__all__ = ["Family", "GeneralizedLaplace", "Kotz", "Laplace", "Normal", "Stable", "StudentT"]
