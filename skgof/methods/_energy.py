"""The energy statistic of Székely and Rizzo."""

import math
from dataclasses import dataclass, replace

import numpy as np

from skgof._hypotheses._setup import Batch, SamplingSetup
from skgof._numerics._compiled import Loop
from skgof._numerics._loop_kinds import DISTANCE
from skgof._numerics._pairwise import Profile
from skgof._utils._types import Array
from skgof.methods._base import Method, rows_to_settle
from skgof.methods._exact import exact_statistics
from skgof.methods._requirements import require_moment


@dataclass(frozen=True)
class _Distance(Profile):
    """The Euclidean distance, in the place of a kernel."""

    smooth = False

    def apply(self, tile: Array) -> None:
        np.abs(tile, out=tile)
        np.sqrt(tile, out=tile)

    def loop(self) -> Loop:
        return Loop(DISTANCE, self.rate)


class Energy(Method):
    """The energy test of Székely and Rizzo, for any family with a finite mean.

    Moment estimates of the scatter take the divisor ``n - 1`` here, as in R's ``energy``.

    References
    ----------
    Székely, G. J. and Rizzo, M. L. (2005). A new test for multivariate normality. Journal of
    Multivariate Analysis 93, 58-80.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from skgof import NormalGoF
    >>> round(NormalGoF(method="energy").fit(load_iris().data[:50]).test().statistic, 4)
    1.2034
    """

    def _check(self, setup: SamplingSetup) -> None:
        require_moment(self, setup, order=1)

    def _stand_in_size(self, setup: SamplingSetup, is_near_limit: bool) -> int:
        return rows_to_settle(setup) if is_near_limit else 0

    def _statistic(self, batch: Batch) -> Array:
        if batch.setup.hypothesis.is_classical:
            to_unbiased_scatter = math.sqrt(1 - 1 / batch.setup.n_fitted)
            batch = replace(batch, rows=batch.rows * to_unbiased_scatter)
        # A distance grows where a kernel falls, so the sign is turned.
        return -exact_statistics(batch, _Distance(rate=1.0))
