"""Rows of a copula, with the data's own margins."""

import numpy as np

from .._estimation._copula import CopulaFit
from .._estimation._ranks import Margins, by_rank
from .._estimation._setup import SamplingSetup
from .._inputs._rows import Rows
from .._types import Array
from ._base import Source


class Ranked(Source):
    """Each column gets the data's own sorted scores by rank, and so the same ties.

    Each resample's correlation is moved until its scores have the data's. That allows for the
    estimate, and for what ties take from it.
    """

    description = "with the data's own margins"

    def __init__(self, inner: Source, margins: Margins, scores: Rows, fit: CopulaFit) -> None:
        self.inner: Source = inner
        self.margins, self._fit = margins, fit
        self._ordered, self._rotation = np.sort(scores.values.T, axis=1), fit.rotation()

    def work(self, setup: SamplingSetup) -> float:
        return self.inner.work(setup) + 150.0 * setup.n_samples * setup.n_features

    def draw(self, setup: SamplingSetup, rng: np.random.Generator, size: int) -> Array:
        fit, spherical = self._fit, self.inner.draw(setup, rng, size) @ self._rotation
        order = self.margins.matched_order(spherical, np.asarray(fit.correlation))
        return fit.to_standard(by_rank(self._ordered, order))
