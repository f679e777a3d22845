"""What a null distribution depends on, and what a method is given."""

from dataclasses import dataclass

import numpy as np

from .._types import Array, Precision
from ..families._law import Law
from ._hypothesis import EllipticalHypothesis


@dataclass(frozen=True)
class SamplingSetup:
    """What is estimated, from which law, and from how many rows. It holds no data."""

    hypothesis: EllipticalHypothesis
    law: Law
    n_samples: int
    n_train: int | None = None
    """The size of another sample that gave the estimates; None if the tested rows did."""
    linear: bool = False
    """Whether kernel statistics take their linear-time form."""

    @property
    def n_features(self) -> int:
        return self.law.n_features

    @property
    def n_fitted(self) -> int:
        return self.n_train or self.n_samples


@dataclass(frozen=True)
class Batch:
    """Standardised samples that are all compared with one law."""

    rows: Array
    """Of shape (n_batches, n_samples, n_features)."""
    whitener: Array
    """The matrices that the centred rows were multiplied by."""
    setup: SamplingSetup
    law: Law
    """The setup's law, unless it was estimated again."""
    rng: np.random.Generator
    precision: Precision = np.float64
