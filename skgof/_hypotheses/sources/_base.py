"""What every source is."""

import math
from collections.abc import Hashable

import numpy as np

from skgof._hypotheses._setup import SamplingSetup
from skgof._utils._types import Array

LEAST_DENOISED_SHARE = 0.02
"""The least share of a variance that is left when rounding noise is taken off it. By judgement."""


class Source:
    """Simulates rows as they would reach the test if the hypothesis held.

    A subclass defines `draw`, often by changing what an inner source draws. It is sent to the
    workers, so it must pickle.
    """

    depends_on_data = True
    """Whether its draws depend on the data. If so, no limit distribution applies, and nothing is
    cached unless it has a `key`."""
    alters_rows = True
    """Whether it makes the rows dependent, tied or otherwise unlike plain draws. If no layer does,
    normal rows can have the exact rotation null, and an effect size needs no allowance."""
    enough_rows: float = math.inf
    """The size from which its null no longer changes, so that resamples need be no larger."""
    makes_ties = False
    """Whether it records values as the data's were, which changes even one row's distribution."""
    memory = 0.0
    """The number of neighbouring rows of a series that are worth one independent row."""
    prefers_processes = False
    """Whether its resamples should run in processes rather than in threads."""
    inner: "Source | None" = None
    """The source whose draws it changes, if there is one."""
    description = ""
    """Words for the report. Nothing else reads them."""
    warning = ""
    """Why its null may not be trustworthy for this data, if there is a reason."""

    def layers(self) -> list["Source"]:
        """The sources that it is made of, the innermost first."""
        inner_layers = self.inner.layers() if self.inner else []
        return [*inner_layers, self]

    def altering(self) -> list["Source"]:
        """The layers that alter the rows."""
        return [layer for layer in self.layers() if layer.alters_rows]

    @property
    def fewest_rows(self) -> float:
        """The least size at which `thinned` rows vary as the data's do."""
        return math.inf if self.depends_on_data else 0

    def thinned(self, n_samples: int) -> "Source":
        """The same source, for samples of fewer rows than the data has."""
        return self

    def about(self, predicted: Array) -> "Source":
        """The same source, for errors that are added to these predictions."""
        return self

    def describe(self) -> str:
        """The descriptions of all its layers, as one phrase."""
        return " and ".join(layer.description for layer in self.layers() if layer.description)

    def draw(self, setup: SamplingSetup, rng: np.random.Generator, size: int) -> Array:
        """Draw a stack of shape (size, n_samples, n_features).

        If the null model has a spherical distribution, the units are those of the standardised
        data.
        """
        raise NotImplementedError

    def draw_training(
        self, setup: SamplingSetup, rng: np.random.Generator, size: int
    ) -> Array | None:
        """Draw the rows that give the estimates, or return None if the tested rows give them."""
        return None

    @property
    def key(self) -> Hashable:
        """All that the draws depend on but the setup, or None if they must not be cached."""
        return None if self.depends_on_data else type(self).__qualname__

    def work(self, setup: SamplingSetup) -> float:
        """The cost of one resample beyond that of plain draws, in kernel values."""
        return 0.0
