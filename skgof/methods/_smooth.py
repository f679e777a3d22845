"""The smooth test of Ducharme and Lafaye de Micheaux."""

import numpy as np
from scipy import stats

from skgof._hypotheses._setup import Batch, SamplingSetup
from skgof._utils._limits import MAX_SMOOTH_TERMS
from skgof._utils._settings import check_integer
from skgof._utils._types import Array
from skgof.families import Normal
from skgof.methods._base import Cost, LimitDistribution, WithLimit, rows_to_settle
from skgof.methods._polynomials import block_width, n_terms, powers, product_sums, reduce_rows
from skgof.methods._requirements import require_classical, require_family

_LOWEST_DEGREE = 3
"""The lowest degree of the polynomials. By theory: the mean and covariance fix the lower ones."""

_FEWEST_STAND_IN_ROWS = 6000
"""The smallest resample that may stand in for a larger one. By judgement."""

_HIGHEST_STAND_IN_DEGREE = 5
"""Polynomials of a higher degree settle too slowly for any resample to stand in. By judgement."""


class Smooth(WithLimit):
    """The smooth test of normality of Ducharme and Lafaye de Micheaux (DM in the paper).

    The statistic is ``n`` times the sum of the squared means of all orthonormal Hermite
    polynomials of degree 3 to ``K``. ``null="asymptotic"`` refers it to a chi-square distribution,
    as R's ``ECGofTestDx`` does; that misses the level in small samples.

    Parameters
    ----------
    K : int, default=5
        The highest degree, from 3 to 20.

    References
    ----------
    Ducharme, G. R. and Lafaye de Micheaux, P. (2020). A goodness-of-fit test for elliptical
    distributions with diagnostic capabilities. Journal of Multivariate Analysis.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from skgof import NormalGoF
    >>> round(NormalGoF(method="smooth").fit(load_iris().data[:50]).test().statistic, 2)
    113.99
    """

    def __init__(self, K: int = 5) -> None:
        self.K = K

    def _n_terms(self, setup: SamplingSetup) -> int:
        """Return the number of polynomials, which is the limit's degrees of freedom."""
        return n_terms(setup.n_features, self.K) - n_terms(setup.n_features, _LOWEST_DEGREE - 1)

    def _check(self, setup: SamplingSetup) -> None:
        check_integer(self.K, "K", low=_LOWEST_DEGREE, high=20)
        require_family(self, setup, Normal)
        if self._n_terms(setup) > MAX_SMOOTH_TERMS:
            raise ValueError(
                f"{self._label()} has {self._n_terms(setup):,} terms with {setup.n_features} "
                f"columns, and the limit is {MAX_SMOOTH_TERMS:,}. Lower K, or use method='mardia' "
                "or 'adaptive'."
            )

    def _statistic(self, batch: Batch) -> Array:
        _, n, p = batch.rows.shape

        def hermite_sums(columns: Array) -> list[Array]:
            return product_sums(powers(columns, self.K, hermite=True), lowest=_LOWEST_DEGREE)

        def finish(totals: list[Array]) -> Array:
            return np.square(np.concatenate(totals, axis=2)).sum(axis=2) / n

        width = block_width(p, self.K) + self._n_terms(batch.setup) // n
        return reduce_rows(batch.rows, width, hermite_sums, finish)

    def _stand_in_size(self, setup: SamplingSetup, is_near_limit: bool) -> int:
        if is_near_limit and self.K <= _HIGHEST_STAND_IN_DEGREE:
            return rows_to_settle(setup, fewest=_FEWEST_STAND_IN_ROWS)
        return 0

    def _limit(self, setup: SamplingSetup) -> LimitDistribution:
        require_classical(self, setup)
        return stats.chi2(self._n_terms(setup))

    def _cost(self, setup: SamplingSetup) -> Cost:
        width = block_width(setup.n_features, self.K)
        return Cost(setup.n_samples * (width + self._n_terms(setup) / 10), sums_pairs=False)
