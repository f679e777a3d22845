"""The elliptical law that is nearest to the data."""

import numpy as np

from .._estimation._setup import SamplingSetup
from .._numerics._pairwise import squared_radii
from .._types import Array
from ._base import Source


class SameRadii(Source):
    """The data's radii, in uniform directions."""

    def __init__(self, radii: Array) -> None:
        self._radii = radii

    def draw(self, setup: SamplingSetup, rng: np.random.Generator, size: int) -> Array:
        rows = rng.standard_normal((size, setup.n_features, setup.n_samples)).mT
        radii = self._radii
        if len(radii) != setup.n_samples:
            radii = rng.choice(radii, (size, setup.n_samples))
        rows *= (radii / np.sqrt(squared_radii(rows)))[..., None]
        return rows
