"""The Baringhaus-Henze-Epps-Pulley statistic, and Henze and Zirkler's bandwidth for it."""

import math

from scipy import stats

from skgof._hypotheses._setup import SamplingSetup
from skgof._numerics._pairwise import Profile
from skgof._utils._settings import check_number
from skgof.families import Normal
from skgof.families._law import Law
from skgof.kernels import Gaussian
from skgof.methods._base import LimitDistribution, Outcome, Words, rows_to_settle
from skgof.methods._exact import KernelDistance
from skgof.methods._requirements import require_classical, require_family

_SMALLEST_VARIANCE = 1e-20
"""A log-normal approximation with less variance is lost in rounding error. By judgement."""


class _GaussianDistance(KernelDistance):
    """The exact statistic of the normal family, with a Gaussian kernel of a set bandwidth."""

    def _beta(self, setup: SamplingSetup) -> float:
        """Return the inverse of the bandwidth."""
        raise NotImplementedError

    def _check(self, setup: SamplingSetup) -> None:
        require_family(self, setup, Normal)
        super()._check(setup)

    def _stand_in_size(self, setup: SamplingSetup, is_near_limit: bool) -> int:
        return rows_to_settle(setup) if is_near_limit else 0

    def _profile(self, setup: SamplingSetup, law: Law) -> Profile:
        return Gaussian()._at_rate(self._beta(setup) ** 2)

    def _words(self, outcome: Outcome) -> Words:
        return Words(f"{type(self).__name__} (beta={self._beta(outcome.setup):.4g})")


class BHEP(_GaussianDistance):
    """The Baringhaus-Henze-Epps-Pulley test of normality.

    It is :class:`Exact` with a Gaussian kernel of bandwidth ``1 / beta``, and it never takes the
    linear-time form.

    Parameters
    ----------
    beta : float, default=1
        Above 0. Smaller values look more at the tails.

    References
    ----------
    Baringhaus, L. and Henze, N. (1988). A consistent test for multivariate normality based on the
    empirical characteristic function. Metrika 35, 339-348.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from skgof import NormalGoF, methods
    >>> X = load_iris().data[:50]
    >>> round(NormalGoF(method=methods.BHEP(beta=2)).fit(X).test().statistic, 4)
    1.0602
    """

    def __init__(self, beta: float = 1) -> None:
        self.beta = beta

    def _beta(self, setup: SamplingSetup) -> float:
        check_number(self.beta, "beta", low=1e-8, high=1e8)
        return float(self.beta)


class HenzeZirkler(_GaussianDistance):
    """The Henze-Zirkler test of normality: :class:`BHEP` with a ``beta`` that grows with ``n``.

    ``null="asymptotic"`` gives the log-normal approximation that other software prints.

    References
    ----------
    Henze, N. and Zirkler, B. (1990). A class of invariant consistent tests for multivariate
    normality. Communications in Statistics, Theory and Methods 19, 3595-3617.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from skgof import NormalGoF
    >>> result = NormalGoF(method="hz", null="asymptotic").fit(load_iris().data[:50]).test()
    >>> round(result.statistic, 4), round(result.pvalue, 4)
    (0.9488, 0.05)
    """

    def _beta(self, setup: SamplingSetup) -> float:
        p = setup.n_features
        n = setup.n_whole or setup.n_samples  # small resamples keep the data's bandwidth
        return math.pow((2 * p + 1) * n / 4, 1 / (p + 4)) / math.sqrt(2)

    def _limit(self, setup: SamplingSetup) -> LimitDistribution:
        require_classical(self, setup)
        p = setup.n_features
        mean, variance = _limit_mean_and_variance(p, self._beta(setup))
        if variance < _SMALLEST_VARIANCE:
            raise ValueError(
                f"With {p} columns the log-normal approximation has variance {variance:.1e}, "
                "which is lost in rounding error. Use null='bootstrap'."
            )
        variance_of_log = math.log1p(variance / mean**2)
        median = mean * math.exp(-variance_of_log / 2)
        # The statistic is compared without its offset of 1.
        return stats.lognorm(math.sqrt(variance_of_log), loc=-1, scale=median)


def _limit_mean_and_variance(p: int, beta: float) -> tuple[float, float]:
    """Return the moments of the BHEP statistic's limit, by Henze and Zirkler's formulas."""
    b = beta**2
    a = 1 + 2 * b
    w = (1 + b) * (1 + 3 * b)
    q = p * (p + 2)
    mean = 1 - a ** (-p / 2) * (1 + p * b / a + q * b**2 / (2 * a**2))
    variance = (
        2 * (1 + 4 * b) ** (-p / 2)
        + 2 * a**-p * (1 + 2 * p * b**2 / a**2 + 3 * q * b**4 / (4 * a**4))
        - 4 * w ** (-p / 2) * (1 + 3 * p * b**2 / (2 * w) + q * b**4 / (2 * w**2))
    )
    return mean, variance
