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

_LOWEST_EXPONENT = -1e4
"""Exponents are raised to this, where the exponential is still 0 and their square is finite.
By judgement."""

_LARGEST_LOG_SQUARED_SCALE = 400
"""The limit on the size of the log of ``(pi / a) ** p``, lest the scale overflow. By judgement."""


@dataclass(frozen=True)
class _PairTerm(Profile):
    """The statistic's term for a pair of rows: a quadratic in the exponent, times its exponential.

    It is ``I0 + I1 + I2 / 4`` over ``I0(0)``, where ``Ik(x)`` is the integral of
    ``(t't) ** k cos(t'x) exp(-a t't)``. Its rate is ``1 / (4 a)``.
    """

    n_features: int

    def apply(self, tile: Array) -> None:
        p = self.n_features
        k = 4 * self.rate  # 1 / a
        np.maximum(tile, _LOWEST_EXPONENT, out=tile)
        quadratic = tile * (k * k / 4)
        quadratic += k + k * k * (p + 2) / 4
        quadratic *= tile
        quadratic += 1 + k * p / 2 + k * k * p * (p + 2) / 16
        np.exp(tile, out=tile)
        tile *= quadratic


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
        check_number(self.a, "a", low=1e-3, high=1e3, include_high=True)
        require_family(self, setup, Laplace)
        if setup.n_features * abs(math.log(math.pi / self.a)) > _LARGEST_LOG_SQUARED_SCALE:
            raise ValueError(
                f"With a={self.a} and {setup.n_features} columns the factor (pi / a)**(p / 2) is "
                "out of range. Use an a nearer to pi, or method='exact'."
            )

    def _scale(self, setup: SamplingSetup) -> float:
        """Return ``I0(0)``, the integral of the weight."""
        return math.pow(math.pi / self.a, setup.n_features / 2)

    def _pair_term(self, n_features: int) -> _PairTerm:
        return _PairTerm(rate=1 / (4 * self.a), n_features=n_features)

    def _statistic(self, batch: Batch) -> Array:
        _, n, p = batch.rows.shape
        pair_term = self._pair_term(p)
        exponents = -pair_term.rate * squared_radii(batch.rows)
        row_terms = np.exp(exponents) * (1 + (p / 2 + exponents) / (2 * self.a))
        over_rows = row_terms.sum(axis=1, keepdims=True)
        over_pairs = pair_sums(batch.rows, pair_term, precision=batch.precision)
        return self._scale(batch.setup) * (over_pairs / n - 2 * over_rows)

    def _offset(self, setup: SamplingSetup) -> float:
        diagonal = self._pair_term(setup.n_features)(np.zeros(1))[0]
        return self._scale(setup) * (setup.n_samples + float(diagonal))
