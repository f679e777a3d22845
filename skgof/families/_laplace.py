"""The Laplace family and its generalisation."""

import math
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import loggamma

from skgof._utils._settings import check_number
from skgof._utils._types import Array
from skgof.families._base import Family
from skgof.families._mixture import mixture_squared_radius

if TYPE_CHECKING:
    from scipy.stats.distributions import rv_frozen


class _GammaMixture(Family):
    """A family ``sqrt(W) Z``, where ``W`` has a gamma distribution and ``Z`` is normal."""

    def _gamma(self) -> tuple[float, float]:
        """Return the shape and scale of ``W``."""
        raise NotImplementedError

    def squared_radius(self, n_features: int) -> "rv_frozen":
        shape, scale = self._gamma()

        def log_moment(s: Array | float) -> Array:
            return s * math.log(scale) + loggamma(shape + s) - loggamma(shape)

        return mixture_squared_radius(log_moment, orders=(-shape, math.inf), n_features=n_features)

    def _draw_scales(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
        return np.sqrt(rng.gamma(*self._gamma(), size=shape))

    def _tail_index(self) -> float:
        return math.inf


class Laplace(_GammaMixture):
    """The multivariate Laplace family, ``sqrt(E) Z`` with ``E`` standard exponential.

    Its characteristic function is ``1 / (1 + t't / 2)``, and its scatter is its covariance.

    References
    ----------
    Kozubowski, T. J., Podgórski, K. and Rychlik, I. (2013). Multivariate generalized Laplace
    distribution and related random fields. Journal of Multivariate Analysis 113, 59-72.

    Examples
    --------
    >>> from skgof.families import Laplace
    >>> round(float(Laplace().squared_radius(3).mean()), 9)
    3.0
    """

    _name = "Laplace"

    def _gamma(self) -> tuple[float, float]:
        return 1.0, 1.0


class GeneralizedLaplace(_GammaMixture):
    """The generalised Laplace family, with characteristic function ``(1 + t't) ** -b``.

    The covariance is ``2 * b`` times the scatter. ``b=1`` is the Laplace family, with half its
    scatter.

    Parameters
    ----------
    b : float
        Above 0.01 and below 1e6. Smaller values give a sharper peak and heavier tails.

    References
    ----------
    Kozubowski, T. J., Podgórski, K. and Rychlik, I. (2013). Multivariate generalized Laplace
    distribution and related random fields. Journal of Multivariate Analysis 113, 59-72.

    Examples
    --------
    >>> from skgof.families import GeneralizedLaplace
    >>> round(float(GeneralizedLaplace(b=2).squared_radius(3).mean()), 9)
    12.0
    """

    _name = "generalised Laplace"

    def __init__(self, b: float) -> None:
        self.b = b

    def _validate(self, n_features: int) -> None:
        check_number(self.b, "b", low=0.01, high=1e6)

    def _gamma(self) -> tuple[float, float]:
        return float(self.b), 2.0
