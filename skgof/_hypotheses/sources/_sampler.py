"""Rows of a distribution that the user can sample."""

import numpy as np

from skgof._hypotheses._samplers import Sampler
from skgof._hypotheses._setup import SamplingSetup
from skgof._hypotheses.sources._base import Source
from skgof._utils._types import Array


class FromSampler(Source):
    """Draws from the user's sampler, in the user's units.

    A sampler may have state that cannot be seen, so nothing is cached.
    """

    alters_rows = False

    def __init__(self, sampler: Sampler, *, is_refitted: bool) -> None:
        self._sampler = sampler
        self.prefers_processes = is_refitted

    def draw(self, setup: SamplingSetup, rng: np.random.Generator, size: int) -> Array:
        return self._sampler.stack(rng, size, setup.n_samples, setup.n_features)
