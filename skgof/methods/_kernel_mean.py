"""A kernel's mean under a spherical distribution.

It is ``mu(r) = E Psi(|x - X0|^2)``, for a point ``x`` of radius ``r`` and a random row ``X0``.
"""

import math

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.special import expit

from skgof._numerics._pairwise import Profile
from skgof._numerics._quadrature import angle_rule, squared_distances, unit_rule
from skgof._utils._cache import TABLES
from skgof._utils._types import Array
from skgof.families._law import Law
from skgof.kernels import _GaussianProfile
from skgof.methods._spline import IndexedSpline

_TOLERANCE = 1e-8
"""An interval of the table is halved if its middle is out by this share of the largest value.
The halves are then 16 times more precise. By judgement."""

_MOST_HALVINGS = 24
"""The rounds of halving after which a table is taken as it is. By judgement."""

_MOST_KNOTS = 2000
"""A table with more knots than this is not halved again. By judgement."""

_END_OF_BULK = 3
"""The position up to which the first knots are close together. By judgement."""

_BLOCK_POINTS = 8
"""The points that are integrated at a time, which bounds memory. By judgement."""


def kernel_mean(law: Law, profile: Profile) -> "KernelMean":
    """Return the cached table of ``mu`` for a distribution and a kernel."""
    return TABLES.get(("mean", law, profile), lambda: KernelMean(law, profile))


class KernelMean:
    """``mu`` as a function of the squared radius.

    Unless it has a closed form, it is a spline in the *position* ``arcsinh(radius / unit)``.
    """

    def __init__(self, law: Law, profile: Profile) -> None:
        self._law = law
        self._profile = profile
        self._mixing = law.family._mixing_rule() if isinstance(profile, _GaussianProfile) else None
        self._unit = math.sqrt(max(law.median, 1 / profile.rate))
        has_closed_form = self._mixing is not None and len(self._mixing[0]) == 1
        self._spline = None if has_closed_form else self._tabulate()
        radii, weights = law.rule(step=1 / 8)
        self.expected = float(self(np.square(radii)) @ weights)
        """The mean of ``mu`` itself: that of the kernel between two independent rows."""

    def __call__(self, squares: Array) -> Array:
        if self._spline is None:
            return self._integrate(squares)
        positions = np.arcsinh(np.sqrt(squares) / self._unit)
        return self._spline(positions) + self._far_field(squares)

    def _far_field(self, squares: Array) -> Array:
        """Return what ``mu`` tends to far from the centre. The table holds the difference."""
        return self._profile(squares + self._law.median)

    def _tabulate(self) -> IndexedSpline:
        """Build the table, by halving its intervals until a spline predicts their middles."""
        knots = self._first_knots()
        values = self._table_values(knots)
        tolerance = _TOLERANCE * np.abs(values).max()
        left = knots[:-1]
        right = knots[1:]
        for _ in range(_MOST_HALVINGS):
            middle = (left + right) / 2
            at_middle = self._table_values(middle)
            is_rough = np.abs(CubicSpline(knots, values)(middle) - at_middle) > tolerance
            order = np.argsort(np.r_[knots, middle])
            knots = np.r_[knots, middle][order]
            values = np.r_[values, at_middle][order]
            if not is_rough.any() or len(knots) > _MOST_KNOTS:
                break
            left = np.r_[left[is_rough], middle[is_rough]]
            right = np.r_[middle[is_rough], right[is_rough]]
        return IndexedSpline(knots, values)

    def _first_knots(self) -> Array:
        """Return an even grid of positions, with some of the distribution's quantiles.

        The quantiles find a thin shell that the grid alone would step over.
        """
        even = np.r_[np.arange(0, _END_OF_BULK, 1 / 8), np.arange(_END_OF_BULK, 16.5, 1 / 2)]
        quantiles = np.arcsinh(self._law.radius_at(np.arange(-6, 7, 2.0)) / self._unit)
        # Rounding keeps any two knots from being nearly the same.
        rounded = np.round(quantiles[quantiles < _END_OF_BULK] * 512) / 512
        return np.unique(np.r_[even, rounded])

    def _table_values(self, positions: Array) -> Array:
        """Return ``mu`` less its far field, by integration."""
        squares = np.square(self._unit * np.sinh(positions))
        blocks = np.array_split(squares, math.ceil(len(squares) / _BLOCK_POINTS))
        return np.concatenate([self._integrate(block) - self._far_field(block) for block in blocks])

    def _integrate(self, squares: Array) -> Array:
        """Return ``mu`` at these squared radii, in the quickest way that the family offers."""
        if self._mixing is not None:
            return self._integrate_mixture(squares, *self._mixing)
        if isinstance(self._profile, _GaussianProfile):
            family = self._law.family
            known = family._gaussian_mean(squares, self._profile.rate, self._law.n_features)
            if known is not None:
                return known
        return self._integrate_radius_and_angle(squares)

    def _integrate_mixture(self, squares: Array, variances: Array, weights: Array) -> Array:
        """Average a Gaussian kernel's closed form over the variances of a normal mixture."""
        rate = self._profile.rate
        widenings = 1 + 2 * rate * variances
        terms = np.exp(squares[..., None] * (-rate / widenings))
        return np.einsum("...i,i", terms, weights * widenings ** (-self._law.n_features / 2))

    def _integrate_radius_and_angle(self, squares: Array) -> Array:
        """Return the kernel's mean between a random row and a point at each ``r = sqrt(squares)``.

        The integral is over the radius's probability F, and is split at ``r``, where the kernel
        peaks.
        """
        nodes, complements, weights = unit_rule()
        logits = self._law.logit_of(squares)[:, None]
        below = expit(logits)
        above = expit(-logits)
        # The nodes go to (0, F(r)) and (F(r), 1), as odds, which keep their digits near 1.
        inner_odds = below * nodes / (above + below * complements)
        outer_odds = (below + above * nodes) / (above * complements)
        radii = self._law.radius_at(np.log(np.hstack([inner_odds, outer_odds])))
        masses = np.hstack([below * weights, above * weights])

        haversines, angle_weights = angle_rule(self._law.n_features)
        kernel = self._profile(squared_distances(np.sqrt(squares)[:, None], radii, haversines))
        return ((kernel @ angle_weights) * masses).sum(axis=1)
