"""Two classical tests of normality that are made of the columns' own."""

import math
from typing import Any

import numpy as np
from scipy import stats
from scipy.special import log_ndtr, ndtri_exp

from skgof._hypotheses._setup import Batch, SamplingSetup
from skgof._numerics._roots import whiten
from skgof._utils._types import Array
from skgof.families import Normal
from skgof.methods._base import Cost, Outcome, WithLimit, Words
from skgof.methods._columns import by_column, column_work, shape_of
from skgof.methods._requirements import require_classical, require_family
from skgof.methods._shapiro import francia_weights, normal_deviates, wilk_weights

_ROYSTON_ROWS = 2000


class _ChiSquared(WithLimit):
    """Its components are the statistic and its degrees of freedom."""

    _title: str
    _fewest_rows: int

    def _check(self, setup: SamplingSetup) -> None:
        require_family(self, setup, Normal)
        if setup.n_samples < (needed := max(self._fewest_rows, setup.n_features + 2)):
            raise ValueError(
                f"{self._label()} needs {needed} rows or more, but n_samples={setup.n_samples}. "
                "Use method='omnibus'."
            )

    def _limit(self, setup: SamplingSetup) -> Any:
        require_classical(self, setup)
        return stats.chi2

    def _limit_given(self, components: Array) -> Any:
        return stats.chi2(float(components[1]))

    def _cost(self, setup: SamplingSetup) -> Cost:
        work = column_work(setup.n_samples, setup.n_features, setup.n_features)
        return Cost(work, sums_pairs=False, sees_columns=True)

    def _words(self, found: Outcome) -> Words:
        is_given = bool(found.setup.n_train) or not found.setup.hypothesis.fit_location
        is_given |= not found.setup.hypothesis.fit_scatter
        note = (
            "This method sees no wrong location or scale. method='omnibus' does."
            if is_given
            else ""
        )
        return Words(self._title, {"df": float(found.observed[1])}, note)


class Royston(_ChiSquared):
    """Royston's H, which pools the columns' Shapiro-Wilk statistics.

    A column whose kurtosis is above 3 takes Shapiro and Francia's statistic, as in R's ``MVN``. By
    default the null is exact. ``null="asymptotic"`` gives the classical chi-square p-value, for 12
    to 2,000 rows. The degrees of freedom are in the result's ``details``.

    References
    ----------
    Royston, J. P. (1983). Some techniques for assessing multivariate normality based on the
    Shapiro-Wilk W. Applied Statistics 32, 121-133.

    Examples
    --------
    >>> from sklearn.datasets import load_wine
    >>> from skgof import NormalGoF
    >>> NormalGoF(method="royston", random_state=0).fit(load_wine().data[:, :5]).test().reject()
    True
    """

    _title, _fewest_rows = "Royston's H", 12

    def _limit(self, setup: SamplingSetup) -> Any:
        if setup.n_samples > _ROYSTON_ROWS:
            raise ValueError(
                f"Royston's approximation holds up to {_ROYSTON_ROWS:,} rows, and the data has "
                f"{setup.n_samples:,}. Use null='auto'."
            )
        return super()._limit(setup)

    def _statistic(self, batch: Batch) -> Array:
        _, n, p = batch.rows.shape

        def scores(ordered: Array) -> Array:
            variances, _, kurtosis = shape_of(ordered)
            sums = np.where(kurtosis > 3, ordered @ francia_weights(n), ordered @ wilk_weights(n))
            deviates = normal_deviates(np.square(sums) / (n * variances), n)
            return np.asarray(np.square(ndtri_exp(log_ndtr(-deviates) - math.log(2))))

        columns = _scaled_columns(batch)
        r = np.clip(columns.mT @ columns / n, -1, 1) * (1 - np.eye(p))
        size = math.log(min(n, _ROYSTON_ROWS))
        v = 0.21364 + 0.015124 * size**2 - 0.0018034 * size**3
        total = (r**5 * (1 - 0.715 * (1 - r) ** 0.715 / v)).sum(axis=(1, 2))
        degrees = p / (1 + total / p)
        return np.column_stack([degrees * by_column(batch, scores).mean(axis=1), degrees])


class DoornikHansen(_ChiSquared):
    """Doornik and Hansen's test: the skewness and kurtosis of the decorrelated columns.

    By default the null is exact. ``null="asymptotic"`` gives the classical chi-square p-value,
    whose degrees of freedom are in the result's ``details``. It needs 8 rows.

    References
    ----------
    Doornik, J. A. and Hansen, H. (2008). An omnibus test for univariate and multivariate normality.
    Oxford Bulletin of Economics and Statistics 70, 927-939.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from skgof import NormalGoF
    >>> gof = NormalGoF(method="doornik-hansen", null="asymptotic")
    >>> round(gof.fit(load_iris().data[:50]).test().pvalue, 6)
    0.001952
    """

    _title, _fewest_rows = "Doornik-Hansen", 8

    def _stand_in_size(self, setup: SamplingSetup, is_near_limit: bool) -> int:
        return is_near_limit * max(2000, 8 * setup.n_features**2)

    def _statistic(self, batch: Batch) -> Array:
        count, n, p = len(batch.rows), float(batch.rows.shape[1]), batch.rows.shape[2]
        _, skewness, kurtosis = shape_of(whiten(_scaled_columns(batch)).mT)
        # D'Agostino's transform of the skewness.
        beta = (
            3 * (n**2 + 27 * n - 70) * (n + 1) * (n + 3) / ((n - 2) * (n + 5) * (n + 7) * (n + 9))
        )
        w = math.sqrt(2 * (beta - 1)) - 1
        y = skewness * math.sqrt((w - 1) * (n + 1) * (n + 3) / (12 * (n - 2)))
        z1 = np.arcsinh(y) / math.sqrt(math.log(w) / 2)
        # Wilson and Hilferty's, of the kurtosis given the skewness.
        b1 = np.square(skewness)
        g = (n + 5) * (n + 7) / (6 * (n - 3) * (n + 1) * (n**2 + 15 * n - 4))
        a = g * ((n - 2) * (n**2 + 27 * n - 70) + b1 * (n - 7) * (n**2 + 2 * n - 5))
        chi = g * (kurtosis - 1 - b1) * (n**3 + 37 * n**2 + 11 * n - 313)
        z2 = np.sqrt(9 * a) * (np.cbrt(chi / (2 * a)) - 1 + 1 / (9 * a))
        return np.column_stack([(z1**2 + z2**2).sum(axis=1), np.full(count, 2.0 * p)])


def _scaled_columns(batch: Batch) -> Array:
    columns = (batch.unit_root.mT @ batch.rows.mT).mT
    columns -= columns.mean(axis=1, keepdims=True)
    return np.asarray(columns / np.maximum(columns.std(axis=1, keepdims=True), 1e-150))
