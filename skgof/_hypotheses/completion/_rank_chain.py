"""A Gibbs sampler for the missing values of a copula, whose margins are unknown."""

import numpy as np
from scipy.special import expit

from skgof._data._order import rank_scores
from skgof._hypotheses.completion._gibbs import Chain
from skgof._utils._types import Array
from skgof.families import Family
from skgof.families._law import standard_law

_OUTERMOST_EDGE = 1e3
"""A finite stand-in for the ends of the latent scale, so that they interpolate. By judgement."""

_TIE_BREAK = 1e-3
"""The greatest shift that keeps a drawn value from a tie, as a share of the least gap between its
column's values. By judgement."""


class RankChain(Chain):
    """A chain over latent normal or t values, which the known values bound by their ranks.

    The margins are estimated from the completed columns, as gaps may depend on other columns.
    """

    def __init__(
        self, values: Array, family: Family, nu: float | None, rng: np.random.Generator
    ) -> None:
        n_samples, n_features = values.shape
        self._law = standard_law(family, n_features)
        self._is_missing = np.isnan(values)
        self.filled = np.where(self._is_missing, np.nanmedian(values, axis=0), values)
        """The completed table, in the user's units."""
        inner_edges = self._law.marginal_quantiles(np.arange(1, n_samples) / n_samples)
        self._edges = np.r_[-_OUTERMOST_EDGE, inner_edges, _OUTERMOST_EDGE]
        """The latent values below which 0, 1, ..., n_samples rows are expected."""

        self._levels: list[Array] = []
        """The distinct known values of each column."""
        self._codes: list[Array] = []
        """The place of each column's known values among its levels."""
        self._counts: list[Array] = []
        """The number of rows at each level of each completed column."""
        for column in values.T:
            levels, codes = np.unique(column[~np.isnan(column)], return_inverse=True)
            self._levels.append(levels)
            self._codes.append(codes)
            self._counts.append(np.bincount(codes) * n_samples / len(codes))

        # Any finite bounds mark a value as known. Each sweep sets the real ones.
        low = np.where(self._is_missing, -np.inf, -1.0)
        high = np.where(self._is_missing, np.inf, 1.0)
        super().__init__(rank_scores(values), low, high, nu, rng)

    def sweep(self) -> Array:
        cumulative_counts = [np.r_[0, np.cumsum(counts)] for counts in self._counts]
        for j, n_below in enumerate(cumulative_counts):
            self._bound_known(j, n_below)
        parameters = super().sweep()
        for j, n_below in enumerate(cumulative_counts):
            self._fill_missing(j, n_below)
        return parameters

    def _bound_known(self, j: int, n_below: Array) -> None:
        """Bound column ``j``'s known values, given the number of rows below each of its levels."""
        edges = np.interp(n_below, np.arange(len(self.values) + 1), self._edges)
        is_known = ~self._is_missing[:, j]
        self.low[is_known, j] = edges[self._codes[j]]
        self.high[is_known, j] = edges[self._codes[j] + 1]

    def _fill_missing(self, j: int, n_below: Array) -> None:
        """Give column ``j``'s missing values the levels at their latent ranks, and count again."""
        n_samples = len(self.values)
        is_missing = self._is_missing[:, j]
        levels = self._levels[j]
        ranks = n_samples * expit(self._law.marginal_logits(self.values[is_missing, j]))
        codes = np.searchsorted(n_below[1:-1], ranks)
        self._counts[j] = np.bincount(np.r_[self._codes[j], codes])
        drawn = levels[codes]
        has_ties = len(levels) < len(self._codes[j])
        if not has_ties:  # then the drawn values must bring none
            greatest_shift = _TIE_BREAK * np.diff(levels).min()
            drawn = drawn + greatest_shift * ((ranks - n_below[codes]) / n_samples)
        self.filled[is_missing, j] = drawn
