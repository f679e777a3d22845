"""The statistic of Fragiadakis and Meintanis."""

import math
from dataclasses import dataclass

import numpy as np

from skgof._hypotheses._setup import Batch, SamplingSetup
from skgof._numerics._pairwise import Profile, pair_sums, squared_radii
from skgof._utils._settings import check_number
from skgof._utils._types import Array
from skgof.families import Laplace
from skgof.methods._base import Method
from skgof.methods._requirements import require_family


@dataclass(frozen=True)
class _PairTerm(Profile):
    """``I0 + I1 + I2 / 4`` over ``I0(0)``: a quadratic in the exponent, times its exponential."""

    n_features: int

    def apply(self, tile: Array) -> None:
        p, k = self.n_features, 4 * self.rate  # k is 1 / a
        np.maximum(tile, -1e4, out=tile)
        factor = tile * (k * k / 4)
        factor += k + k * k * (p + 2) / 4
        factor *= tile
        factor += 1 + k * p / 2 + k * k * p * (p + 2) / 16
        np.exp(tile, out=tile)
        tile *= factor


class FragiadakisMeintanis(Method):
    """The test of Fragiadakis and Meintanis for the Laplace family (FM in the paper).

    The statistic is ``n`` times the integral of ``|(1 + t't / 2) ecf(t) - 1|**2 exp(-a t't)``.
    It is reconstructed from the description by Chen et al., not from the original article, and
    may differ from that in its scaling.

    Parameters
    ----------
    a : float, default=1
        Above 0. Larger values look more at the tails.

    References
    ----------
    Fragiadakis, K. and Meintanis, S. G. (2011). Goodness-of-fit tests for multivariate Laplace
    distributions. Mathematical and Computer Modelling 53, 769-779.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from skgof import LaplaceGoF
    >>> LaplaceGoF(method="fm", random_state=0).fit(load_iris().data).test().reject()
    True
    """

    def __init__(self, a: float = 1) -> None:
        self.a = a

    def _check(self, setup: SamplingSetup) -> None:
        check_number(self.a, "a", 1e-3, 1e3, include_high=True)
        require_family(self, setup, Laplace)
        if setup.n_features * abs(math.log(math.pi / self.a)) > 400:
            raise ValueError(
                f"With a={self.a} and {setup.n_features} columns the factor (pi / a)**(p / 2) is "
                "out of range. Use an a nearer to pi, or method='exact'."
            )

    def _scale(self, setup: SamplingSetup) -> float:
        return math.pow(math.pi / self.a, setup.n_features / 2)

    def _statistic(self, batch: Batch) -> Array:
        _, n, p = batch.rows.shape
        term = _PairTerm(1 / (4 * self.a), p)
        exponents = -term.rate * squared_radii(batch.rows)
        singles = np.exp(exponents) * (1 + (p / 2 + exponents) / (2 * self.a))
        pairs = pair_sums(batch.rows, term, precision=batch.precision)
        values: Array = pairs / n - 2 * singles.sum(axis=1, keepdims=True)
        return self._scale(batch.setup) * values

    def _offset(self, setup: SamplingSetup) -> float:
        diagonal = _PairTerm(1 / (4 * self.a), setup.n_features)(np.zeros(1))[0]
        return self._scale(setup) * (setup.n_samples + float(diagonal))
