"""Rows of a copula, with the data's own margins."""

import numpy as np

from skgof._data._order import pseudo_observations
from skgof._data._rows import Rows
from skgof._hypotheses._copula import CopulaFit
from skgof._hypotheses._ranks import Margins, by_rank
from skgof._hypotheses._setup import SamplingSetup
from skgof._hypotheses.sources._base import Source
from skgof._utils._types import Array


def rank_work(n_samples: int, n_features: int) -> float:
    """Of one resample, in kernel values. Matrix products take over from some dozens of columns."""
    beyond = max(n_features - 30, 0)
    return 150.0 * n_samples * n_features + beyond**2 * (n_samples + 2.0 * beyond)


class Ranked(Source):
    """Each column gets the data's own sorted scores by rank, and so the same ties.

    Each resample's correlation is moved until its scores have the data's. That allows for the
    estimate, and for what ties take from it.
    """

    description = "with the data's own margins"
    makes_ties = True

    def __init__(self, inner: Source, margins: Margins, scores: Rows, fit: CopulaFit) -> None:
        self.inner: Source = inner
        self.margins, self._scores, self._fit = margins, scores, fit
        self._ordered, self._rotation = np.sort(scores.values.T, axis=1), fit.rotation()

    @property
    def fewest_rows(self) -> float:
        """Each level of a rating scale must be seen some dozens of times."""
        counts = [np.unique(column, return_counts=True)[1] for column in self._ordered]
        rarest = min((each.min() / each.sum() for each in counts if len(each) < 20), default=1)
        return max(self.inner.fewest_rows, 30 / rarest)

    def thinned(self, n_samples: int) -> "Ranked":
        chosen = np.random.default_rng(0).permutation(len(self._scores.values))[:n_samples]
        scores = self._scores.take(chosen)
        return Ranked(self.inner, Margins(pseudo_observations(scores.values)), scores, self._fit)

    def work(self, setup: SamplingSetup) -> float:
        return self.inner.work(setup) + rank_work(setup.n_samples, setup.n_features)

    def draw(self, setup: SamplingSetup, rng: np.random.Generator, size: int) -> Array:
        fit, spherical = self._fit, self.inner.draw(setup, rng, size) @ self._rotation
        order = self.margins.matched_order(spherical, np.asarray(fit.correlation))
        return fit.to_standard(by_rank(self._ordered, order))
