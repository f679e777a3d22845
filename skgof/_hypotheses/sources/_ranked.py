"""Rows of a copula, with the data's own margins."""

import numpy as np

from skgof._data._order import pseudo_observations
from skgof._data._rows import Rows
from skgof._hypotheses._copula import CopulaFit
from skgof._hypotheses._ranks import Margins, by_rank
from skgof._hypotheses._setup import SamplingSetup
from skgof._hypotheses.sources._base import Source
from skgof._utils._types import Array

_WORK_PER_VALUE = 150.0
"""The cost of ranking one value, in kernel values. By judgement."""

_CHEAP_COLUMNS = 30
"""Beyond so many columns, matrix products take over the cost. By judgement."""

_RATING_LEVELS = 20
"""A column with fewer distinct values than this counts as a rating scale. By judgement."""

_ROWS_PER_LEVEL = 30
"""How often a thinned sample must hold the rarest level of a rating scale. By judgement."""


def rank_work(n_samples: int, n_features: int) -> float:
    """The cost of giving one resample the data's margins, in kernel values."""
    n_costly = max(n_features - _CHEAP_COLUMNS, 0)
    ranking = _WORK_PER_VALUE * n_samples * n_features
    matrix_products = n_costly**2 * (n_samples + 2.0 * n_costly)
    return ranking + matrix_products


class Ranked(Source):
    """Each column gets the data's own sorted scores by rank, and so the same ties.

    Each resample's correlation is moved until its scores have the data's. That allows for the
    estimate, and for what ties take from it.
    """

    description = "with the data's own margins"
    makes_ties = True

    def __init__(self, inner: Source, margins: Margins, scores: Rows, fit: CopulaFit) -> None:
        self.inner: Source = inner
        self.margins = margins
        self._scores = scores
        self._fit = fit
        self._sorted_columns = np.sort(scores.values.T, axis=1)
        self._rotation = fit.rotation()

    @property
    def fewest_rows(self) -> float:
        """The least size at which each level of a rating scale is seen some dozens of times."""
        rarest_share = 1.0
        for column in self._sorted_columns:
            _, counts = np.unique(column, return_counts=True)
            if len(counts) < _RATING_LEVELS:
                rarest_share = min(rarest_share, counts.min() / counts.sum())
        return max(self.inner.fewest_rows, _ROWS_PER_LEVEL / rarest_share)

    def thinned(self, n_samples: int) -> "Ranked":
        chosen = np.random.default_rng(0).permutation(len(self._scores.values))[:n_samples]
        scores = self._scores.take(chosen)
        margins = Margins(pseudo_observations(scores.values))
        return Ranked(self.inner, margins, scores, self._fit)

    def work(self, setup: SamplingSetup) -> float:
        return self.inner.work(setup) + rank_work(setup.n_samples, setup.n_features)

    def draw(self, setup: SamplingSetup, rng: np.random.Generator, size: int) -> Array:
        spherical = self.inner.draw(setup, rng, size) @ self._rotation
        order = self.margins.matched_order(spherical, np.asarray(self._fit.correlation))
        return self._fit.to_standard(by_rank(self._sorted_columns, order))
