"""The elliptical stable family."""

import math
from typing import TYPE_CHECKING

import numpy as np
from scipy import stats
from scipy.special import loggamma

from skgof._utils._settings import check_number
from skgof._utils._types import Array
from skgof.families._base import Family
from skgof.families._mixture import mixture_squared_radius

if TYPE_CHECKING:
    from scipy.stats.distributions import rv_frozen


class Stable(Family):
    """The elliptical stable family, with characteristic function ``exp(-|t| ** alpha)``.

    It has no covariance below ``alpha=2``, and is then fitted with ``estimation="robust"``.

    Parameters
    ----------
    alpha : float
        Above 0.1 and at most 2. 1 is the Cauchy distribution; 2 is normal, with variance 2.

    References
    ----------
    Nolan, J. P. (2013). Multivariate elliptically contoured stable distributions: theory and
    estimation. Computational Statistics 28, 2067-2089.

    Examples
    --------
    >>> from skgof.families import Stable
    >>> round(float(Stable(alpha=1).squared_radius(1).median()), 6)
    1.0
    """

    _name = "stable"

    def __init__(self, alpha: float) -> None:
        self.alpha = alpha

    def squared_radius(self, n_features: int) -> "rv_frozen":
        if self.alpha == 2:
            return stats.chi2(n_features, scale=2)
        index = self.alpha / 2

        def log_moment(s: Array | float) -> Array:
            # W / 2 has the positive stable distribution of this index.
            return s * math.log(2) + loggamma(1 - s / index) - loggamma(1 - s)

        return mixture_squared_radius(log_moment, orders=(-math.inf, index), n_features=n_features)

    def _validate(self, n_features: int) -> None:
        check_number(self.alpha, "alpha", low=0.1, high=2, include_high=True)

    def _draw_scales(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
        # This is Kanter's representation of the positive stable distribution, that of W / 2.
        index = self.alpha / 2
        angles = np.pi * (1 - rng.random(shape))
        ratios = np.sin((1 - index) * angles) / rng.standard_exponential(shape)
        roots = ratios ** ((1 - index) / self.alpha) / np.sin(angles) ** (1 / self.alpha)
        return np.sqrt(2 * np.sin(index * angles)) * roots

    def _tail_index(self) -> float:
        return math.inf if self.alpha == 2 else float(self.alpha)
