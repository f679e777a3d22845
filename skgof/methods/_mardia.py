"""Mardia's skewness and kurtosis."""

import math
from typing import Any

import numpy as np
from scipy import stats

from .._estimation._setup import Batch, SamplingSetup
from .._numerics._limit_laws import SmallerOfTwo
from .._numerics._pairwise import squared_radii
from .._numerics._polynomials import block_width, n_terms, powers, product_sums, reduce_rows
from .._types import Array
from ._base import Combined, Cost, WithCost, WithLimit, WithWords, Words
from ._combination import harmonic_evidence
from ._requirements import require_classical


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


class Mardia(Combined, WithLimit, WithCost, WithWords):
    """Mardia's skewness ``b1`` and kurtosis ``b2`` under one p-value.

    Large ``b1``, and large or small ``b2``, count against the family. Both are in the result's
    ``details``. The statistic is minus the log of the harmonic mean of their p-values. With
    ``null="asymptotic"`` it is that of the smaller classical p-value, and ``details`` holds both.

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

    def _limit(self, setup: SamplingSetup) -> Any:
        require_classical(self, setup)
        return SmallerOfTwo()

    def _classical_pvalues(self, components: Array, setup: SamplingSetup) -> tuple[float, float]:
        (b1, b2), n, p = components, setup.n_samples, setup.n_features
        z = (b2 - p * (p + 2)) / math.sqrt(8 * p * (p + 2) / n)
        pvalues = stats.chi2.sf(n * b1 / 6, math.comb(p + 2, 3)), 2 * stats.norm.sf(abs(z))
        return max(float(pvalues[0]), 1e-301), max(float(pvalues[1]), 1e-301)

    def _limit_statistic(self, components: Array, setup: SamplingSetup) -> float:
        return -math.log(min(self._classical_pvalues(components, setup)))

    def _cost(self, setup: SamplingSetup) -> Cost:
        return Cost(skewness_work(setup.n_samples, setup.n_features), sums_pairs=False)

    def _words(self, setup: SamplingSetup, components: Array, by_limit: bool) -> Words:
        note = setup.hypothesis.has_free_shape * (
            "The estimated shape absorbs much of b1 and b2, so this p-value is too large. Give "
            "the shape, or use method='adaptive'."
        )
        details = {"b1": float(components[0]), "b2": float(components[1])}
        if by_limit:
            details["pvalue_b1"], details["pvalue_b2"] = self._classical_pvalues(components, setup)
        return Words(self._label(), details, note)
