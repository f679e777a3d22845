"""Mardia's skewness and kurtosis."""

import math
from typing import Any

import numpy as np
from scipy import stats

from skgof._hypotheses._setup import Batch, SamplingSetup
from skgof._numerics._pairwise import squared_radii
from skgof._utils._messages import SMALLEST, pvalue_phrase
from skgof._utils._types import Array
from skgof.methods._base import Combined, Cost, Outcome, WithLimit, Words
from skgof.methods._combination import harmonic_evidence
from skgof.methods._limit_laws import SmallerOfTwo
from skgof.methods._polynomials import block_width, n_terms, powers, product_sums, reduce_rows
from skgof.methods._requirements import is_classical, require_classical


def skewness_work(n_samples: int, n_features: int) -> float:
    """The cost of `skewness`, by the cheaper of its two ways."""
    return min(_costs(n_samples, n_features))


def _costs(n_samples: int, n_features: int) -> tuple[float, float]:
    by_moments = n_samples * (block_width(n_features, 3) + n_terms(n_features, 3) / 10)
    return by_moments, n_samples**2 * (1 + n_features / 30)


def skewness(rows: Array) -> Array:
    """The mean of ``(y_j . y_k) ** 3`` over all pairs, for a stack of samples."""
    _, n, p = rows.shape
    by_moments, by_pairs = _costs(n, p)
    if by_moments < by_pairs:
        return reduce_rows(
            rows,
            block_width(p, 3),
            lambda columns: product_sums(powers(columns, 3), lowest=3),
            lambda totals: 6 * np.square(totals[0] / n).sum(axis=(1, 2)),
        )
    sums = np.zeros(len(rows))
    height = max(1, 2**16 // (n * len(rows)))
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
        variance = batch.law.variance
        rows = batch.rows / math.sqrt(variance) if math.isfinite(variance) else batch.rows
        if batch.setup.hypothesis.estimation != "moments" and batch.setup.hypothesis.has_free_shape:
            rows = batch.rows  # the variance would jump as an estimated nu passes 2
        return np.column_stack([skewness(rows), np.square(squared_radii(rows)).mean(axis=1)])

    def _combine(self, components: Array) -> Array:
        return harmonic_evidence(np.column_stack([components, -components[:, 1]]), [2, 1, 1])

    def _stand_in_size(self, setup: SamplingSetup, is_near_limit: bool) -> int:
        return (is_near_limit and is_classical(setup)) * max(3000, 8 * setup.n_features**2)

    def _at_full_size(self, components: Array, small: SamplingSetup, whole: Any) -> Array:
        p, sizes = small.n_features, np.array([small.n_samples, small.n_whole])
        (mean, full_mean), share = p * (p + 2) * (sizes - 1) / (sizes + 1), sizes[0] / sizes[1]
        return (components - [0, mean]) * [share, math.sqrt(share)] + [0, full_mean]

    def _limit(self, setup: SamplingSetup) -> Any:
        require_classical(self, setup)
        return SmallerOfTwo()

    def _limit_statistic(self, components: Array, setup: SamplingSetup) -> float:
        numbers = _classical(components, setup)
        return -math.log(min(numbers["pvalue_b1"], numbers["pvalue_b2"]))

    def _cost(self, setup: SamplingSetup) -> Cost:
        return Cost(skewness_work(setup.n_samples, setup.n_features), sums_pairs=False)

    def _words(self, found: Outcome) -> Words:
        note = (
            "The estimated shape absorbs much of b1 and b2, so this p-value is too large. Give "
            "the shape, or use method='adaptive'."
            if found.setup.hypothesis.has_free_shape
            else ""
        )
        b1, b2 = map(float, found.observed)
        details, texts = {"b1": b1, "b2": b2}, [f"b1 = {b1:.6g}", f"b2 = {b2:.6g}"]
        if found.is_plain and is_classical(found.setup):
            details |= _classical(found.observed, found.setup)
            texts[0] += f", chi-square({details['df']:,}) = {details['chi2']:.6g}"
            texts[1] += f", z = {details['z']:.6g}"
            for k in (0, 1):
                texts[k] += f", {pvalue_phrase(details[f'pvalue_b{k + 1}'], SMALLEST, 4)}"
        if found.resampled is not None:
            count = len(found.resampled) + 1
            above, below = (
                (1 + (sign * (found.resampled - found.observed) >= 0).sum(axis=0)) / count
                for sign in (1, -1)
            )
            pvalues = float(above[0]), float(min(1, 2 * above[1], 2 * below[1]))
            for k, pvalue in enumerate(pvalues, 1):
                details[f"resampled_pvalue_b{k}"] = pvalue
                texts[k - 1] += f"; by resampling {pvalue_phrase(pvalue, k / count)}"
        lines = ("Skewness", texts[0]), ("Kurtosis", texts[1])
        return Words(self._label(), details, note, lines)


def _classical(components: Array, setup: SamplingSetup) -> dict[str, float]:
    (b1, b2), n, p = components, setup.n_samples, setup.n_features
    chi2, df = float(n * b1 / 6), math.comb(p + 2, 3)
    z = float(b2 - p * (p + 2)) / math.sqrt(8 * p * (p + 2) / n)
    return {
        "chi2": chi2,
        "df": df,
        "z": z,
        "pvalue_b1": max(float(stats.chi2.sf(chi2, df)), SMALLEST / 10),
        "pvalue_b2": max(float(2 * stats.norm.sf(abs(z))), SMALLEST / 10),
    }
