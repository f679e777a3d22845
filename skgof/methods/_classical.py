"""Two classical tests of normality that are made of the tests of single columns."""

import math

import numpy as np
from scipy import stats
from scipy.special import log_ndtr, ndtri_exp

from skgof._hypotheses._setup import Batch, SamplingSetup
from skgof._numerics._roots import whiten
from skgof._utils._types import Array
from skgof.families import Normal
from skgof.methods._base import Cost, LimitDistribution, Outcome, WithLimit, Words, rows_to_settle
from skgof.methods._columns import by_column, column_work, shape_of
from skgof.methods._requirements import require_classical, require_family
from skgof.methods._shapiro import francia_weights, normal_deviates, wilk_weights

_ROYSTON_ROWS = 2000
"""The largest sample for which Royston's approximation holds."""

_NORMAL_KURTOSIS = 3
"""The kurtosis of a normal distribution."""

_SMALLEST_SCALE = 1e-150
"""A guard against division by zero."""


class _ChiSquared(WithLimit):
    """A test of normality whose two components are a statistic and its degrees of freedom."""

    _title: str
    _fewest_rows: int

    def _check(self, setup: SamplingSetup) -> None:
        require_family(self, setup, Normal)
        needed = max(self._fewest_rows, setup.n_features + 2)
        if setup.n_samples < needed:
            raise ValueError(
                f"{self._label()} needs {needed} rows or more, but n_samples={setup.n_samples}. "
                "Use method='omnibus'."
            )

    def _limit(self, setup: SamplingSetup) -> LimitDistribution:
        """Return the family of the limit, to say that there is one. `_limit_given` completes it."""
        require_classical(self, setup)
        return stats.chi2

    def _limit_given(self, components: Array) -> LimitDistribution:
        return stats.chi2(float(components[1]))

    def _cost(self, setup: SamplingSetup) -> Cost:
        work = column_work(setup.n_samples, setup.n_features, n_columns=setup.n_features)
        return Cost(work, sums_pairs=False, sees_columns=True)

    def _words(self, outcome: Outcome) -> Words:
        hypothesis = outcome.setup.hypothesis
        estimates_both = hypothesis.fit_location and hypothesis.fit_scatter
        note = ""
        if outcome.setup.n_train or not estimates_both:
            note = "This method sees no wrong location or scale. method='omnibus' does."
        return Words(self._title, details={"df": float(outcome.observed[1])}, note=note)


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

    _title = "Royston's H"
    _fewest_rows = 12

    def _limit(self, setup: SamplingSetup) -> LimitDistribution:
        if setup.n_samples > _ROYSTON_ROWS:
            raise ValueError(
                f"Royston's approximation holds up to {_ROYSTON_ROWS:,} rows, and the data has "
                f"{setup.n_samples:,}. Use null='auto'."
            )
        return super()._limit(setup)

    def _statistic(self, batch: Batch) -> Array:
        degrees = _equivalent_degrees(_scaled_columns(batch))
        mean_chi_square = by_column(batch, _shapiro_chi_squares).mean(axis=1)
        return np.column_stack([degrees * mean_chi_square, degrees])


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

    _title = "Doornik-Hansen"
    _fewest_rows = 8

    def _stand_in_size(self, setup: SamplingSetup, is_near_limit: bool) -> int:
        return rows_to_settle(setup) if is_near_limit else 0

    def _statistic(self, batch: Batch) -> Array:
        n_batches, n, p = batch.rows.shape
        _, skewness, kurtosis = shape_of(whiten(_scaled_columns(batch)).mT)
        of_skewness = _skewness_deviates(skewness, float(n))
        of_kurtosis = _kurtosis_deviates(skewness, kurtosis, float(n))
        statistics = (of_skewness**2 + of_kurtosis**2).sum(axis=1)
        return np.column_stack([statistics, np.full(n_batches, 2.0 * p)])


def _scaled_columns(batch: Batch) -> Array:
    """Return the user's columns with mean 0 and variance 1: (n_batches, n_samples, n_columns)."""
    columns = (batch.unit_root.mT @ batch.rows.mT).mT
    columns -= columns.mean(axis=1, keepdims=True)
    return np.asarray(columns / np.maximum(columns.std(axis=1, keepdims=True), _SMALLEST_SCALE))


def _shapiro_chi_squares(ordered: Array) -> Array:
    """Return the chi-square, of one degree of freedom, with each sorted column's p-value."""
    n = ordered.shape[2]
    variances, _, kurtosis = shape_of(ordered)
    is_heavy_tailed = kurtosis > _NORMAL_KURTOSIS
    sums = np.where(is_heavy_tailed, ordered @ francia_weights(n), ordered @ wilk_weights(n))
    deviates = normal_deviates(np.square(sums) / (n * variances), n)
    log_half_pvalues = log_ndtr(-deviates) - math.log(2)
    return np.asarray(np.square(ndtri_exp(log_half_pvalues)))


def _equivalent_degrees(columns: Array) -> Array:
    """Return Royston's degrees of freedom, which are fewer the more the columns are correlated."""
    _, n, p = columns.shape
    r = np.clip(columns.mT @ columns / n, -1, 1) * (1 - np.eye(p))
    # His fitted curve gives the correlation of two columns' chi-squares from their own, r.
    log_size = math.log(min(n, _ROYSTON_ROWS))
    v = 0.21364 + 0.015124 * log_size**2 - 0.0018034 * log_size**3
    total_correlation = (r**5 * (1 - 0.715 * (1 - r) ** 0.715 / v)).sum(axis=(1, 2))
    return p / (1 + total_correlation / p)


def _skewness_deviates(skewness: Array, n: float) -> Array:
    """Make the skewness standard normal by D'Agostino's transform, as Doornik and Hansen do."""
    beta = 3 * (n**2 + 27 * n - 70) * (n + 1) * (n + 3) / ((n - 2) * (n + 5) * (n + 7) * (n + 9))
    omega_squared = math.sqrt(2 * (beta - 1)) - 1
    scaled = skewness * math.sqrt((omega_squared - 1) * (n + 1) * (n + 3) / (12 * (n - 2)))
    return np.arcsinh(scaled) / math.sqrt(math.log(omega_squared) / 2)


def _kurtosis_deviates(skewness: Array, kurtosis: Array, n: float) -> Array:
    """Make the kurtosis standard normal given the skewness, by Wilson and Hilferty's cube root."""
    b1 = np.square(skewness)
    factor = (n + 5) * (n + 7) / (6 * (n - 3) * (n + 1) * (n**2 + 15 * n - 4))
    alpha = factor * ((n - 2) * (n**2 + 27 * n - 70) + b1 * (n - 7) * (n**2 + 2 * n - 5))
    # This is nearly chi-square, with 2 alpha degrees of freedom.
    chi = factor * (kurtosis - 1 - b1) * (n**3 + 37 * n**2 + 11 * n - 313)
    return np.sqrt(9 * alpha) * (np.cbrt(chi / (2 * alpha)) - 1 + 1 / (9 * alpha))
