"""The Student-t family."""

from typing import Any

import numpy as np
from scipy import stats

from skgof._utils._settings import check_number
from skgof._utils._types import Array
from skgof.families._base import Family


class StudentT(Family):
    """The multivariate Student-t family, ``Z / sqrt(chi2(nu) / nu)``.

    The scatter is the ``shape`` of :data:`scipy.stats.multivariate_t`. The covariance is
    ``nu / (nu - 2)`` times the scatter, for ``nu > 2``.

    Parameters
    ----------
    nu : float or None, default=None
        Degrees of freedom, above 0; 1 is the Cauchy law. None estimates them by maximum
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

    def squared_radius(self, n_features: int) -> Any:
        return stats.f(n_features, self._nu, scale=n_features)

    @property
    def _nu(self) -> float:
        if self.nu is None:
            raise ValueError("nu=None is yet to be estimated: use a fitted estimator's family_.")
        return float(self.nu)

    def _validate(self, n_features: int) -> None:
        if self.nu is not None:
            check_number(self.nu, "nu", 0, 1e9, include_high=True)

    def _draw_scales(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
        half = self._nu / 2
        scales: Array = np.sqrt(half / np.maximum(rng.standard_gamma(half, shape), 1e-200))
        return scales

    def _mixing_rule(self) -> tuple[Array, Array]:
        # The trapezoid rule in log(1 / W), whose density is exp(half * (x - exp(x))).
        half = self._nu / 2
        width = half**-0.5
        step = min(0.1, width / 4)
        logs = np.arange(max(-30 / half - 9 * width, -600), np.log1p(30 / half + 9 * width), step)
        weights = np.exp(half * (logs - np.expm1(logs)))
        return np.exp(-logs), weights / weights.sum()

    def _tail_index(self) -> float:
        return self._nu

    def _marginal_quantiles(self, probabilities: Array) -> Array:
        return np.asarray(stats.t.ppf(probabilities, self._nu))
