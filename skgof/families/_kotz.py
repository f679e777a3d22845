"""The Kotz family."""

import math
from typing import TYPE_CHECKING

import numpy as np
from scipy import stats
from scipy.special import hyp1f1

from skgof._utils._settings import check_number
from skgof._utils._types import Array
from skgof.families._base import Family

if TYPE_CHECKING:
    from scipy.stats.distributions import rv_frozen

_LARGEST_LOG_SCALE = 700
"""A cap that keeps the scale finite. By theory: ``exp`` overflows just above 709."""

_LARGEST_KUMMER_SHAPE = 50
"""With a larger shape of the squared radius, Kummer's function overflows. By judgement."""

_LARGEST_KUMMER_EXPONENT = 1500
"""Kummer's function is evaluated no farther out, where its factor is zero anyway. By judgement."""


class Kotz(Family):
    """The Kotz family, with density proportional to ``q ** (N - 1) * exp(-r * q ** s)``.

    Here ``q`` is the squared Mahalanobis distance. ``Kotz(1)`` is the normal family, and
    ``Kotz(1, s=beta)`` is the power exponential family with exponent ``beta``.

    Parameters
    ----------
    N : float or None, default=None
        Above ``1 - n_features / 2``. Larger values gather the rows on a shell. None estimates
        it from the kurtosis.
    s : float, default=1
        Above 0. Smaller values give heavier tails.
    r : float, default=0.5
        Above 0. It only rescales the scatter.

    References
    ----------
    Nadarajah, S. (2003). The Kotz-type distribution with applications. Statistics 37, 341-358.

    Examples
    --------
    >>> from skgof.families import Kotz
    >>> float(Kotz(N=2).squared_radius(3).mean())
    5.0
    """

    _name = "Kotz"
    _shape = "N"

    def __init__(self, N: float | None = None, s: float = 1, r: float = 0.5) -> None:
        self.N = N
        self.s = s
        self.r = r

    def squared_radius(self, n_features: int) -> "rv_frozen":
        if self.N is None:
            raise ValueError("N=None is yet to be estimated: use a fitted estimator's family_.")
        shape = (self.N + n_features / 2 - 1) / self.s
        log_scale = min(-math.log(self.r) / self.s, _LARGEST_LOG_SCALE)
        return stats.gengamma(shape, self.s, scale=math.exp(log_scale))

    def _validate(self, n_features: int) -> None:
        check_number(self.s, "s")
        check_number(self.r, "r")
        if self.N is not None:
            check_number(self.N, "N", low=1 - n_features / 2)

    def _gaussian_mean(self, squares: Array, rate: float, n_features: int) -> Array | None:
        """Return the closed form in Kummer's function, which needs a gamma squared radius."""
        half = n_features / 2
        shape = (self.N or 0) + half - 1
        if self.s != 1 or shape > _LARGEST_KUMMER_SHAPE:
            return None
        ratio = rate / self.r
        exponents = rate * squares / (1 + ratio)
        with np.errstate(all="ignore"):
            arguments = -ratio * np.minimum(exponents, _LARGEST_KUMMER_EXPONENT)
            values = hyp1f1(half - shape, half, arguments)
            values *= np.exp(-exponents - shape * math.log1p(ratio))
        return np.asarray(values) if np.isfinite(values).all() else None

    def _tail_index(self) -> float:
        return math.inf
