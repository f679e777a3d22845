"""Mardia's skewness and kurtosis."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import stats

from skgof._compat import old_class
from skgof._hypotheses._setup import Batch, SamplingSetup
from skgof._numerics._pairwise import squared_radii
from skgof._utils._messages import SMALLEST, pvalue_phrase
from skgof._utils._types import Array
from skgof.methods._base import (
    Combined,
    Cost,
    LimitDistribution,
    Outcome,
    WithLimit,
    Words,
    rows_to_settle,
)
from skgof.methods._combination import harmonic_evidence
from skgof.methods._limit_laws import SmallerOfTwo
from skgof.methods._polynomials import block_width, n_terms, powers, product_sums, reduce_rows
from skgof.methods._requirements import is_classical, require_classical

_WEIGHTS = {"large b1": 2, "large b2": 1, "small b2": 1}
"""The weight of each p-value. By judgement: skewness and kurtosis count equally."""

_FEWEST_STAND_IN_ROWS = 3000
"""The smallest resample that may stand in for a larger one. By judgement."""

_BLOCK_PAIRS = 2**16
"""The pairs of rows that are held at a time. By judgement."""

_SMALLEST_PVALUE = SMALLEST / 10
"""A floor that keeps a p-value's log finite, and is below what a report prints as a number."""


class _Work(NamedTuple):
    """The cost of the two ways to the `skewness`, in kernel values."""

    by_moments: float
    by_pairs: float


def _work(n_samples: int, n_features: int) -> _Work:
    return _Work(
        by_moments=n_samples * (block_width(n_features, 3) + n_terms(n_features, 3) / 10),
        by_pairs=n_samples**2 * (1 + n_features / 30),
    )


def skewness_work(n_samples: int, n_features: int) -> float:
    """Return the cost of `skewness`, by the cheaper of its two ways."""
    return min(_work(n_samples, n_features))


def skewness(rows: Array) -> Array:
    """Return the mean of ``(y_j . y_k) ** 3`` over all pairs of rows, for a stack of samples."""
    _, n, p = rows.shape
    work = _work(n, p)
    if work.by_moments < work.by_pairs:
        return _skewness_by_moments(rows)
    return _skewness_by_pairs(rows)


def _skewness_by_moments(rows: Array) -> Array:
    _, n, p = rows.shape

    def third_order_sums(columns: Array) -> list[Array]:
        return product_sums(powers(columns, degree=3), lowest=3)

    def finish(totals: list[Array]) -> Array:
        return 6 * np.square(totals[0] / n).sum(axis=(1, 2))  # the products were divided by 3!

    return reduce_rows(rows, block_width(p, degree=3), third_order_sums, finish)


def _skewness_by_pairs(rows: Array) -> Array:
    n_batches, n, _ = rows.shape
    sums = np.zeros(n_batches)
    height = max(1, _BLOCK_PAIRS // (n * n_batches))
    for top in range(0, n, height):
        products = rows[:, top : top + height] @ rows.mT
        sums += np.einsum("bjk,bjk->b", np.square(products), products)
    return sums / float(n) ** 2


class Mardia(Combined, WithLimit):
    """Mardia's skewness ``b1`` and kurtosis ``b2`` under one p-value.

    Large ``b1``, and large or small ``b2``, count against the family. The statistic is minus the
    log of the harmonic mean of their p-values, or with ``null="asymptotic"`` of the smaller one.

    The result's ``details`` has ``b1`` and ``b2``, and with resamples ``resampled_pvalue_b1`` and
    ``resampled_pvalue_b2``. For independent normal rows it also has the classical numbers: the
    skewness's ``chi2``, ``df`` and ``pvalue_b1``, and the kurtosis's ``z`` and ``pvalue_b2``.

    References
    ----------
    Mardia, K. V. (1970). Measures of multivariate skewness and kurtosis with applications.
    Biometrika 57, 519-530.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from skgof import NormalGoF
    >>> details = NormalGoF(method="mardia").fit(load_iris().data[:50]).test().details
    >>> round(details["b1"], 4), round(details["b2"], 4)
    (3.0797, 26.5377)
    """

    def _statistic(self, batch: Batch) -> Array:
        hypothesis = batch.setup.hypothesis
        variance = batch.law.variance
        # The variance would jump as an estimated nu passes 2.
        could_jump = hypothesis.estimation != "moments" and hypothesis.has_free_shape
        rows = batch.rows
        if math.isfinite(variance) and not could_jump:
            rows = rows / math.sqrt(variance)
        kurtosis = np.square(squared_radii(rows)).mean(axis=1)
        return np.column_stack([skewness(rows), kurtosis])

    def _combine(self, components: Array) -> Array:
        with_small_b2 = np.column_stack([components, -components[:, 1]])
        return harmonic_evidence(with_small_b2, list(_WEIGHTS.values()))

    def _stand_in_size(self, setup: SamplingSetup, is_near_limit: bool) -> int:
        if is_near_limit and is_classical(setup):
            return rows_to_settle(setup, fewest=_FEWEST_STAND_IN_ROWS)
        return 0

    def _at_full_size(
        self, components: Array, small: SamplingSetup, whole: Callable[[int], Array]
    ) -> Array:
        """Shrink ``b1`` as ``1 / n``, and ``b2`` about its mean as ``1 / sqrt(n)``."""
        small_mean = _mean_kurtosis(small.n_samples, small.n_features)
        full_mean = _mean_kurtosis(small.n_whole, small.n_features)
        share = small.n_samples / small.n_whole
        return (components - [0, small_mean]) * [share, math.sqrt(share)] + [0, full_mean]

    def _limit(self, setup: SamplingSetup) -> LimitDistribution:
        require_classical(self, setup)
        return SmallerOfTwo()

    def _limit_statistic(self, components: Array, setup: SamplingSetup) -> float:
        b1, b2 = components
        tests = classical_tests(b1, b2, setup.n_samples, setup.n_features)
        return -math.log(min(tests.pvalue_b1, tests.pvalue_b2))

    def _cost(self, setup: SamplingSetup) -> Cost:
        return Cost(skewness_work(setup.n_samples, setup.n_features), sums_pairs=False)

    def _words(self, outcome: Outcome) -> Words:
        b1, b2 = map(float, outcome.observed)
        details = {"b1": b1, "b2": b2}
        skewness_line = f"b1 = {b1:.6g}"
        kurtosis_line = f"b2 = {b2:.6g}"

        if outcome.is_plain and is_classical(outcome.setup):
            tests = classical_tests(b1, b2, outcome.setup.n_samples, outcome.setup.n_features)
            details |= tests._asdict()
            skewness_line += f", chi-square({tests.df:,}) = {tests.chi2:.6g}"
            skewness_line += f", {pvalue_phrase(tests.pvalue_b1, SMALLEST, 4)}"
            kurtosis_line += f", z = {tests.z:.6g}"
            kurtosis_line += f", {pvalue_phrase(tests.pvalue_b2, SMALLEST, 4)}"

        if outcome.resampled is not None:
            pvalue_b1, pvalue_b2 = _resampled_pvalues(outcome.observed, outcome.resampled)
            details["resampled_pvalue_b1"] = pvalue_b1
            details["resampled_pvalue_b2"] = pvalue_b2
            count = len(outcome.resampled) + 1
            skewness_line += f"; by resampling {pvalue_phrase(pvalue_b1, 1 / count)}"
            kurtosis_line += f"; by resampling {pvalue_phrase(pvalue_b2, 2 / count)}"

        note = ""
        if outcome.setup.hypothesis.has_free_shape:
            note = (
                "The estimated shape absorbs much of b1 and b2, so this p-value is too large. Give "
                "the shape, or use method='adaptive'."
            )
        lines = (("Skewness", skewness_line), ("Kurtosis", kurtosis_line))
        return Words(self._label(), details=details, note=note, lines=lines)


def _mean_kurtosis(n: int, p: int) -> float:
    """Return the mean of ``b2`` in normal samples."""
    return p * (p + 2) * (n - 1) / (n + 1)


def _resampled_pvalues(observed: Array, resampled: Array) -> tuple[float, float]:
    """Return the one-sided p-value of ``b1``, and the two-sided one of ``b2``."""
    count = len(resampled) + 1
    differences = resampled - observed
    b1_above, b2_above = (1 + (differences >= 0).sum(axis=0)) / count
    _, b2_below = (1 + (differences <= 0).sum(axis=0)) / count
    return float(b1_above), float(min(1, 2 * b2_above, 2 * b2_below))


class _ClassicalTests(NamedTuple):
    """Mardia's two asymptotic tests. The fields' names are keys of the result's ``details``."""

    chi2: float
    df: int
    z: float
    pvalue_b1: float
    pvalue_b2: float


def classical_tests(b1: float, b2: float, n: int, p: int) -> _ClassicalTests:
    """Refer ``b1`` to its chi-square limit and ``b2`` to its normal one, as Mardia (1970) does."""
    chi2 = float(n * b1 / 6)
    df = math.comb(p + 2, 3)
    z = float(b2 - p * (p + 2)) / math.sqrt(8 * p * (p + 2) / n)
    return _ClassicalTests(
        chi2=chi2,
        df=df,
        z=z,
        pvalue_b1=max(float(stats.chi2.sf(chi2, df)), _SMALLEST_PVALUE),
        pvalue_b2=max(float(2 * stats.norm.sf(abs(z))), _SMALLEST_PVALUE),
    )


_SmallerOfTwo = old_class("_SmallerOfTwo", "smaller of two")
"""Pickles of release 1 name this class, in this module."""
