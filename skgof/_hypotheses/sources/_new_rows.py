"""Rows that are tested against the estimates from other rows."""

from dataclasses import replace

import numpy as np

from skgof._hypotheses._setup import SamplingSetup
from skgof._hypotheses.sources._base import Source
from skgof._hypotheses.sources._law import FromLaw
from skgof._utils._types import Array


class NewRows(Source):
    """A source of tested rows, which gives each resample a training sample of its own."""

    alters_rows = False

    def __init__(self, tested: Source, training: Source) -> None:
        self.inner: Source = tested
        self._training = training
        self.enough_rows = max(tested.enough_rows, training.enough_rows)
        self.warning = f"Of the training rows: {training.warning}" if training.warning else ""
        self.depends_on_data = tested.depends_on_data or training.depends_on_data
        self.prefers_processes = tested.prefers_processes

    def draw(self, setup: SamplingSetup, rng: np.random.Generator, size: int) -> Array:
        return self.inner.draw(setup, rng, size)

    def draw_training(self, setup: SamplingSetup, rng: np.random.Generator, size: int) -> Array:
        return self._training.draw(_training_setup(setup), rng, size)

    def work(self, setup: SamplingSetup) -> float:
        return self.inner.work(setup) + self._training.work(_training_setup(setup))


def _training_setup(setup: SamplingSetup) -> SamplingSetup:
    """The same setup, with as many rows as the training sample has."""
    return replace(setup, n_samples=setup.n_fitted)


def plain(tested: Source, setup: SamplingSetup) -> Source:
    """A source of the tested rows, with independent, exact training rows if the setup has any."""
    return NewRows(tested, FromLaw()) if setup.n_train else tested
