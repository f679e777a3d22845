"""The elliptical law that is nearest to the data."""

import numpy as np

from .._estimation._setup import SamplingSetup
from .._numerics._pairwise import squared_radii
from .._types import Array
from ._base import Source


class SameRadii(Source):
    """The data's radii, in uniform directions, or in those of an inner source's rows."""

    def __init__(self, radii: Array, inner: Source | None = None) -> None:
        self._radii, self.inner = radii, inner

    def draw(self, setup: SamplingSetup, rng: np.random.Generator, size: int) -> Array:
        if self.inner is None:
            rows = rng.standard_normal((size, setup.n_features, setup.n_samples)).mT
        else:
            rows = self.inner.draw(setup, rng, size)
        radii = self._radii
        if len(radii) != setup.n_samples:
            radii = rng.choice(radii, (size, setup.n_samples))
        squares = np.maximum(squared_radii(rows), 1e-300)
        if self.inner is not None:  # far rows stay far, so that the dependence is kept
            ordered = np.broadcast_to(np.sort(radii), squares.shape)
            radii = np.take_along_axis(ordered, np.argsort(np.argsort(squares)), axis=1)
        rows *= (radii / np.sqrt(squares))[..., None]
        return rows
