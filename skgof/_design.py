"""What a null distribution depends on, and what a method is given."""

from dataclasses import dataclass

import numpy as np

from ._utils.types import Array, Precision
from .families import Family
from .families._law import Law


@dataclass(frozen=True)
class Model:
    """What is estimated, and how. The family's shape may be free."""

    family: Family
    estimation: str
    fit_location: bool = True
    fit_scatter: bool = True

    @property
    def is_simple(self) -> bool:
        return not (self.fit_location or self.fit_scatter or self.family._is_free)

    @property
    def is_classical(self) -> bool:
        """Whether rows are standardised by their mean and covariance."""
        return self.fit_location and self.fit_scatter and self.estimation == "moments"


@dataclass(frozen=True)
class Design:
    """The shape of a test. It holds no data."""

    model: Model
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
    design: Design
    law: Law
    """The design's law, unless the shape was estimated again."""
    rng: np.random.Generator
    precision: Precision = np.float64
