"""The normal family."""

import math
from typing import TYPE_CHECKING

import numpy as np
from scipy import stats
from scipy.special import ndtri

from skgof._utils._types import Array
from skgof.families._base import Family

if TYPE_CHECKING:
    from scipy.stats.distributions import rv_frozen


class Normal(Family):
    """The multivariate normal family, whose scatter is its covariance.

    References
    ----------
    Fang, K. T., Kotz, S. and Ng, K. W. (1990). Symmetric Multivariate and Related Distributions.
    Chapman and Hall.

    Examples
    --------
    >>> from skgof.families import Normal
    >>> float(Normal().squared_radius(3).mean())
    3.0
    """

    _name = "normal"

    def squared_radius(self, n_features: int) -> "rv_frozen":
        return stats.chi2(n_features)

    def _draw_scales(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
        return np.ones(())  # having no axes tells `Law.sample` that there is nothing to scale

    def _mixing_rule(self) -> tuple[Array, Array]:
        return np.ones(1), np.ones(1)

    def _tail_index(self) -> float:
        return math.inf

    def _marginal_quantiles(self, probabilities: Array) -> Array:
        return np.asarray(ndtri(probabilities))
