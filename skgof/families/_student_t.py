"""The Student-t family."""

from typing import TYPE_CHECKING

import numpy as np
from scipy import stats

from skgof._utils._settings import check_number
from skgof._utils._types import Array
from skgof.families._base import Family

if TYPE_CHECKING:
    from scipy.stats.distributions import rv_frozen

_SMALLEST_GAMMA_DRAW = 1e-200
"""A guard against division by zero, since a draw with a tiny shape can underflow."""

_RULE_LOG_TAIL = 30
"""The mixing rule reaches to where the log of its density has fallen by this. By judgement."""

_RULE_WIDTHS = 9
"""It reaches so many standard deviations farther, which matters at a large nu. By judgement."""

_LOWEST_LOG_PRECISION = -600
"""The rule starts no lower, so that ``W`` stays finite. By judgement."""


class StudentT(Family):
    """The multivariate Student-t family, ``Z / sqrt(chi2(nu) / nu)``.

    The scatter is the ``shape`` of :data:`scipy.stats.multivariate_t`. The covariance is
    ``nu / (nu - 2)`` times the scatter, for ``nu > 2``.

    Parameters
    ----------
    nu : float or None, default=None
        Degrees of freedom, above 0; 1 is the Cauchy distribution. None estimates them by maximum
        likelihood, between 0.5 and 1,000.

    References
    ----------
    Kotz, S. and Nadarajah, S. (2004). Multivariate t Distributions and Their Applications.
    Cambridge University Press.

    Examples
    --------
    >>> from skgof.families import StudentT
    >>> float(StudentT(nu=4).squared_radius(3).mean())
    6.0
    """

    _name = "Student-t"
    _shape = "nu"

    def __init__(self, nu: float | None = None) -> None:
        self.nu = nu

    def squared_radius(self, n_features: int) -> "rv_frozen":
        return stats.f(n_features, self._nu, scale=n_features)

    @property
    def _nu(self) -> float:
        """The degrees of freedom, which must have been given or estimated."""
        if self.nu is None:
            raise ValueError("nu=None is yet to be estimated: use a fitted estimator's family_.")
        return float(self.nu)

    def _validate(self, n_features: int) -> None:
        if self.nu is not None:
            check_number(self.nu, "nu", low=0, high=1e9, include_high=True)

    def _draw_scales(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
        half = self._nu / 2
        return np.sqrt(half / np.maximum(rng.standard_gamma(half, shape), _SMALLEST_GAMMA_DRAW))

    def _mixing_rule(self) -> tuple[Array, Array]:
        # This is the trapezoid rule in x = log(1 / W), whose density is exp(half * (x - exp(x))).
        half = self._nu / 2
        width = half**-0.5
        step = min(0.1, width / 4)
        reach = _RULE_LOG_TAIL / half + _RULE_WIDTHS * width
        log_precisions = np.arange(max(-reach, _LOWEST_LOG_PRECISION), np.log1p(reach), step)
        weights = np.exp(half * (log_precisions - np.expm1(log_precisions)))
        return np.exp(-log_precisions), weights / weights.sum()

    def _tail_index(self) -> float:
        return self._nu

    def _marginal_quantiles(self, probabilities: Array) -> Array:
        return np.asarray(stats.t.ppf(probabilities, self._nu))
