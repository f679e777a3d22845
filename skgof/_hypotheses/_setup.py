"""What a null distribution depends on, and what a method is given."""

from dataclasses import dataclass

import numpy as np

from skgof._hypotheses._null_model import Hypothesis, Offers
from skgof._utils._cache import lazy
from skgof._utils._types import Array, Precision
from skgof.families._law import Law


@dataclass(frozen=True)
class SamplingSetup:
    """What is estimated, from which law, and from how many rows. It holds no data."""

    hypothesis: Hypothesis
    law: Law
    n_samples: int
    n_train: int | None = None
    """The size of another sample that gave the estimates; None if the tested rows did."""
    linear: bool = False
    """Whether kernel statistics take their linear-time form."""
    n_whole: int = 0
    """Set if these rows stand for so many, to whose size their statistics are carried."""
    is_limit: bool = False
    """Whether these independent rows stand for the limit, so what is normal there may be drawn."""

    @property
    def n_features(self) -> int:
        return self.law.n_features

    @property
    def n_columns(self) -> int:
        """Of the user's table, which has more than the law's dimension if it is singular."""
        return self.hypothesis.n_columns or self.n_features

    @property
    def offers(self) -> Offers:
        return self.hypothesis.offers(self.n_samples)

    @property
    def n_fitted(self) -> int:
        return self.n_train or self.n_samples


@dataclass(frozen=True)
class Batch:
    """Standardised samples that are all compared with one law."""

    rows: Array
    """Of shape (n_batches, n_samples, n_features)."""
    whitener: Array | None
    """The matrices that the centred rows were multiplied by, unless `frame` allows for them."""
    setup: SamplingSetup
    law: Law
    """The setup's law, unless it was estimated again."""
    rng: np.random.Generator
    precision: Precision = np.float64
    frame: Array | None = None
    """From the units that the rows came in to the user's columns, where those are known."""

    @lazy
    def root(self) -> Array:
        """A stack of matrices, or of one for all, from the standardised rows to the columns."""
        if self.whitener is None:
            return np.asarray(self.frame)[None]
        root: Array = np.linalg.inv(self.whitener)
        return root if self.frame is None else root @ self.frame

    @lazy
    def unit_root(self) -> Array:
        """As `root`, to columns of unit scale. A constant one is left out."""
        sizes = np.abs(self.root).max(axis=1, keepdims=True)
        varies = sizes[0, 0] > 0
        root = self.root / sizes if varies.all() else self.root[..., varies] / sizes[..., varies]
        root /= np.sqrt(np.einsum("bkj,bkj->bj", root, root))[:, None]
        return np.asarray(root)
