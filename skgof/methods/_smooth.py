"""The smooth test of Ducharme and Lafaye de Micheaux."""

from typing import Any, ClassVar

import numpy as np
from scipy import stats

from .._design import Batch, Design
from .._limits import MAX_SMOOTH_TERMS
from .._polynomials import block_width, n_terms, powers, product_sums, reduce_rows
from .._utils.parameters import check_integer
from .._utils.types import Array
from ..families import Normal
from ._base import Method


class Smooth(Method):
    """The smooth test of normality of Ducharme and Lafaye de Micheaux (DM in the paper).

    The statistic is ``n`` times the sum of the squared means of all orthonormal Hermite
    polynomials of degree 3 to ``K``. ``null="asymptotic"`` refers it to a chi-square law, as R's
    ``ECGofTestDx`` does; that misses the level in small samples.

    Parameters
    ----------
    K : int, default=5
        The highest degree, from 3 to 20.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from skgof import NormalGoF
    >>> round(NormalGoF(method="smooth").fit(load_iris().data[:50]).test().statistic, 2)
    113.99
    """

    _sums_pairs: ClassVar[bool] = False

    def __init__(self, K: int = 5) -> None:
        self.K = K

    def _n_terms(self, design: Design) -> int:
        return n_terms(design.n_features, self.K) - n_terms(design.n_features, 2)

    def _check(self, design: Design) -> None:
        check_integer(self.K, "K", 3, 20)
        self._require_family(design, Normal)
        if self._n_terms(design) > MAX_SMOOTH_TERMS:
            raise ValueError(
                f"{self._label()} has {self._n_terms(design):,} terms with {design.n_features} "
                f"columns, and the limit is {MAX_SMOOTH_TERMS:,}. Lower K, or use method='mardia' "
                "or 'adaptive'."
            )

    def _statistic(self, batch: Batch) -> Array:
        _, n, p = batch.rows.shape
        return reduce_rows(
            batch.rows,
            block_width(p, self.K) + self._n_terms(batch.design) // n,
            lambda columns: product_sums(powers(columns, self.K, hermite=True), lowest=3),
            lambda totals: np.square(np.concatenate(totals, axis=2)).sum(axis=2) / n,
        )

    def _limit(self, design: Design) -> Any:
        self._require_classical(design)
        return stats.chi2(self._n_terms(design))

    def _work(self, design: Design) -> float:
        width = block_width(design.n_features, self.K)
        return design.n_samples * (width + self._n_terms(design) / 10)
