"""Families: the distributions that can be the null of :class:`skgof.EllipticalGoF`."""

from skgof.families._base import Family
from skgof.families._kotz import Kotz
from skgof.families._laplace import GeneralizedLaplace, Laplace
from skgof.families._normal import Normal
from skgof.families._stable import Stable
from skgof.families._student_t import StudentT

__all__ = ["Family", "GeneralizedLaplace", "Kotz", "Laplace", "Normal", "Stable", "StudentT"]
