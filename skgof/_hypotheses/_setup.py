"""What a null distribution depends on, and what a method is given."""

from dataclasses import dataclass

import numpy as np

from skgof._hypotheses._null_model import Hypothesis, Offers
from skgof._utils._cache import lazy
from skgof._utils._types import Array, Precision
from skgof.families._law import Law


@dataclass(frozen=True)
class SamplingSetup:
    """What is estimated, from which distribution, and from how many rows. It holds no data."""

    hypothesis: Hypothesis
    law: Law
    n_samples: int
    n_train: int | None = None
    """The size of another sample that gave the estimates, or None if the tested rows did."""
    linear: bool = False
    """Whether kernel statistics take their linear-time form."""
    n_whole: int = 0
    """The size of a larger sample that these rows stand for, or 0 if there is none. Their
    statistics are carried to that size."""
    is_limit: bool = False
    """Whether these independent rows stand for the limit, so what is normal there may be drawn."""

    @property
    def n_features(self) -> int:
        """The dimension of the standardised rows."""
        return self.law.n_features

    @property
    def n_columns(self) -> int:
        """The number of the user's columns. It may exceed `n_features` if they are singular."""
        return self.hypothesis.n_columns or self.n_features

    @property
    def offers(self) -> Offers:
        return self.hypothesis.offers(self.n_samples)

    @property
    def n_fitted(self) -> int:
        """The number of rows that the estimates come from."""
        return self.n_train or self.n_samples


@dataclass(frozen=True)
class Batch:
    """Standardised samples that are all compared with one distribution."""

    rows: Array
    """The samples, of shape (n_batches, n_samples, n_features)."""
    whitener: Array | None
    """The matrices that the centred rows were multiplied by, unless `frame` allows for them."""
    setup: SamplingSetup
    law: Law
    """The setup's distribution, unless it was estimated again."""
    rng: np.random.Generator
    precision: Precision = np.float64
    frame: Array | None = None
    """A matrix from the units that the rows came in to the user's columns, if those are known."""

    @lazy
    def root(self) -> Array:
        """The matrices from the standardised rows to the user's columns.

        The shape is (n_batches, n_features, n_columns), or there is one matrix for all the samples.
        """
        if self.whitener is None:
            return np.asarray(self.frame)[None]
        root: Array = np.linalg.inv(self.whitener)
        return root if self.frame is None else root @ self.frame

    @lazy
    def unit_root(self) -> Array:
        """The matrices of `root`, to columns of unit scale. A constant column is left out."""
        # Dividing by the largest entry first keeps the squares from overflowing.
        largest = np.abs(self.root).max(axis=1, keepdims=True)
        varies = largest[0, 0] > 0
        if varies.all():
            root = self.root / largest
        else:
            root = self.root[..., varies] / largest[..., varies]
        column_norms = np.sqrt(np.einsum("bkj,bkj->bj", root, root))
        root /= column_norms[:, None]
        return np.asarray(root)
