"""Independent, exact rows of an elliptical distribution."""

import numpy as np

from skgof._hypotheses._setup import SamplingSetup
from skgof._hypotheses.sources._base import Source
from skgof._utils._types import Array


class FromLaw(Source):
    """Plain draws from the standard member of the family.

    The estimates are affine equivariant, so that member serves for any data.
    """

    depends_on_data = False
    alters_rows = False
    enough_rows = 0

    def draw(self, setup: SamplingSetup, rng: np.random.Generator, size: int) -> Array:
        return setup.law.sample(rng, size, setup.n_samples)
