"""The Baringhaus-Henze-Epps-Pulley statistic, and Henze and Zirkler's bandwidth for it."""

import math
from typing import Any

from scipy import stats

from skgof._hypotheses._setup import SamplingSetup
from skgof._numerics._pairwise import Profile
from skgof._utils._settings import check_number
from skgof.families import Normal
from skgof.families._law import Law
from skgof.kernels import Gaussian
from skgof.methods._base import Outcome, Words
from skgof.methods._exact import KernelDistance
from skgof.methods._requirements import require_classical, require_family


class _GaussianDistance(KernelDistance):
    def _beta(self, setup: SamplingSetup) -> float:
        raise NotImplementedError

    def _check(self, setup: SamplingSetup) -> None:
        require_family(self, setup, Normal)
        super()._check(setup)

    def _stand_in_size(self, setup: SamplingSetup, is_near_limit: bool) -> int:
        return is_near_limit * max(2000, 8 * setup.n_features**2)

    def _profile(self, setup: SamplingSetup, law: Law) -> Profile:
        return Gaussian()._at_rate(self._beta(setup) ** 2)

    def _words(self, found: Outcome) -> Words:
        return Words(f"{type(self).__name__} (beta={self._beta(found.setup):.4g})")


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
        check_number(self.beta, "beta", 1e-8, 1e8)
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
        return math.pow(
            (2 * p + 1) * (setup.n_whole or setup.n_samples) / 4, 1 / (p + 4)
        ) / math.sqrt(2)

    def _limit(self, setup: SamplingSetup) -> Any:
        require_classical(self, setup)
        p, b = setup.n_features, self._beta(setup) ** 2
        a, w, q = 1 + 2 * b, (1 + b) * (1 + 3 * b), p * (p + 2)
        mean = 1 - a ** (-p / 2) * (1 + p * b / a + q * b**2 / (2 * a**2))
        variance = (
            2 * (1 + 4 * b) ** (-p / 2)
            + 2 * a**-p * (1 + 2 * p * b**2 / a**2 + 3 * q * b**4 / (4 * a**4))
            - 4 * w ** (-p / 2) * (1 + 3 * p * b**2 / (2 * w) + q * b**4 / (2 * w**2))
        )
        if variance < 1e-20:
            raise ValueError(
                f"With {p} columns the log-normal approximation has variance {variance:.1e}, "
                "which is lost in rounding error. Use null='bootstrap'."
            )
        spread = math.log1p(variance / mean**2)
        return stats.lognorm(math.sqrt(spread), loc=-1, scale=mean * math.exp(-spread / 2))
