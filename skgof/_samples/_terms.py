"""Statistics that are sums of squared terms, each of which is linear in the tables' labels.

A term is a feature of the rows, added up within each unit. So all the terms of a batch of
permutations are one matrix product.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import xlogy

from skgof._samples._units import Units
from skgof._utils._types import Array

_LEAST_VARIANCE = 1e-10
"""A term whose variance is under this share of its mean square is constant but for rounding."""
_MOST_DOUBLE_UNITS = 64
"""With so few units a labelling can recur, and double precision lets it tie. By judgement."""


class Statistic(NamedTuple):
    """What one statistic looks at."""

    kind: str
    columns: tuple[int, ...]
    """The positions of the columns that it is about."""


def precision_for(units: Units) -> type[np.floating]:
    return np.float64 if len(units) <= _MOST_DOUBLE_UNITS else np.float32


@dataclass
class TermList:
    """Gathers terms, and the statistics that are made of them."""

    units: Units
    _scaled_sums: list[Array] = field(default_factory=list)
    _deviations: list[Array] = field(default_factory=list)
    _totals: list[Array] = field(default_factory=list)
    _n_terms: int = 0
    _statistics: list[Statistic] = field(default_factory=list)
    _members: list[Array] = field(default_factory=list)
    _weights: list[Array] = field(default_factory=list)

    def add_terms(self, sums: Array, *, are_counts: bool = False) -> Array:
        """Add the columns of some units' sums, and return their numbers. Constant ones get -1."""
        totals = sums.sum(axis=0, dtype=np.float64)
        centred = sums - np.outer(self.units.sizes, totals / len(self.units.rows))
        variances = self.units.permutation_variances(centred)
        varies = variances > _LEAST_VARIANCE * self.units.permutation_variances(sums)
        deviations = np.sqrt(variances[varies])
        self._scaled_sums.append(
            (centred[:, varies] / deviations).astype(precision_for(self.units))
        )
        self._deviations.append(deviations)
        self._totals.append(totals[varies] if are_counts else np.zeros(len(deviations)))
        numbers = np.where(varies, self._n_terms + np.cumsum(varies) - 1, -1)
        self._n_terms += len(deviations)
        return numbers

    def add_sum(self, statistic: Statistic, terms: Array, weights: Array | None = None) -> None:
        """Add a statistic that is the weighted sum of some terms' squares."""
        is_used = terms >= 0
        if is_used.any():
            self._statistics.append(statistic)
            self._members.append(terms[is_used])
            self._weights.append(np.ones(is_used.sum()) if weights is None else weights[is_used])

    def add_each(self, statistic: Statistic, sums: Array, *, are_counts: bool = False) -> None:
        """Add a statistic for each column of some units' sums."""
        for term in self.add_terms(sums, are_counts=are_counts)[:, None]:
            self.add_sum(statistic, term)

    def finish(self) -> "Terms":
        precision = precision_for(self.units)
        pointers = np.cumsum([0, *map(len, self._members)])
        membership = sparse.csr_array(
            (
                _joined(self._weights).astype(precision),
                _joined(self._members).astype(int),
                pointers,
            ),
            shape=(len(self._statistics), self._n_terms),
        )
        totals = _joined(self._totals)
        counts = np.flatnonzero(totals)
        return Terms(
            statistics=self._statistics,
            scaled_sums=np.hstack([np.empty((len(self.units), 0), precision), *self._scaled_sums]),
            membership=membership,
            count_terms=counts,
            count_totals=totals[counts, None].astype(precision),
            count_deviations=_joined(self._deviations)[counts, None].astype(precision),
            share=self.units.share,
        )


def _joined(arrays: list[Array]) -> Array:
    return np.concatenate([np.empty(0), *arrays])


@dataclass(frozen=True, eq=False)
class Terms:
    """The statistics, ready to be computed for any labelling."""

    statistics: list[Statistic]
    scaled_sums: Array
    """Of shape (n_units, n_terms). The new table's total of each is standard over permutations."""
    membership: sparse.csr_array
    """The weight of each term's square in each statistic."""
    count_terms: Array
    """The numbers of the terms that count rows, such as those with a gap."""
    count_totals: Array
    count_deviations: Array
    share: float

    def evidence(self, contrasts: Array) -> Array:
        """About minus the logarithm of each statistic's p-value, of shape (n_statistics, size).

        ``contrasts`` has a column for each labelling: its labels less their mean.
        """
        scores = self.scaled_sums.T @ contrasts
        squares = np.square(scores)
        squares[self.count_terms] *= self._skewness_factors(scores[self.count_terms])
        sums = self.membership @ squares
        degrees = self.membership.sum(axis=1)[:, None]
        # This is Chernoff's bound of a chi-square's tail, which is 0 up to its mean.
        ratios = np.maximum(sums / degrees, 1)
        return np.asarray(
            degrees * (ratios - 1 - np.log(ratios)) / 2 + np.minimum(sums / degrees, 1)
        )

    def _skewness_factors(self, scores: Array) -> Array:
        """Each count's deviance over its squared score, since a rare event's score is skewed."""
        totals = self.count_totals
        expected = self.share * totals
        counts = np.clip(expected + scores * self.count_deviations, 0, totals)
        deviances = 2 * (
            xlogy(counts, counts / expected)
            + xlogy(totals - counts, (totals - counts) / (totals - expected))
        )
        pearson = np.square(counts - expected) / (expected * (1 - self.share))
        is_clear = pearson > 1  # below that the ratio is near 1, and made of rounding error
        return np.where(is_clear, deviances / np.maximum(pearson, 1), 1)
