"""A kernel's mean under a spherical law, ``mu(r) = E Psi(|x - X0|^2)`` for ``|x| = r``."""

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
The halves are then 16 times more precise."""


def kernel_mean(law: Law, profile: Profile) -> "KernelMean":
    """The table of ``mu`` for a law and a kernel."""
    return TABLES.get(("mean", law, profile), lambda: KernelMean(law, profile))


class KernelMean:
    """``mu`` as a function of the squared radius; ``expected`` is its own mean under the law."""

    def __init__(self, law: Law, profile: Profile) -> None:
        self._law = law
        self._profile = profile
        self._mixing = law.family._mixing_rule() if isinstance(profile, _GaussianProfile) else None
        self._unit = math.sqrt(max(law.median, 1 / profile.rate))
        is_formula = self._mixing is not None and len(self._mixing[0]) == 1
        self._spline = None if is_formula else self._tabulate()
        radii, weights = law.rule(step=1 / 8)
        self.expected = float(self(np.square(radii)) @ weights)

    def __call__(self, squares: Array) -> Array:
        if self._spline is None:
            return self._integrate(squares)
        positions = np.arcsinh(np.sqrt(squares) / self._unit)
        values: Array = self._spline(positions) + self._far_field(squares)
        return values

    def _far_field(self, squares: Array) -> Array:
        """What ``mu`` tends to far from the centre. The table holds the difference."""
        return self._profile(squares + self._law.median)

    def _tabulate(self) -> IndexedSpline:
        def exact(positions: Array) -> Array:
            squares = np.square(self._unit * np.sinh(positions))
            blocks = np.array_split(squares, math.ceil(len(squares) / 8))
            return np.concatenate([self._integrate(b) - self._far_field(b) for b in blocks])

        # Starting at the law's quantiles finds a thin shell that an even grid would step over.
        quantiles = np.arcsinh(self._law.radius_at(np.arange(-6, 7, 2.0)) / self._unit)
        even = np.r_[np.arange(0, 3, 1 / 8), np.arange(3, 16.5, 1 / 2)]
        grid = np.unique(np.r_[even, np.round(quantiles[quantiles < 3] * 512) / 512])
        values = exact(grid)
        tolerance = _TOLERANCE * np.abs(values).max()
        left, right = grid[:-1], grid[1:]
        for _ in range(24):
            middle = (left + right) / 2
            found = exact(middle)
            rough = np.abs(CubicSpline(grid, values)(middle) - found) > tolerance
            order = np.argsort(np.r_[grid, middle])
            grid, values = np.r_[grid, middle][order], np.r_[values, found][order]
            left, right = np.r_[left[rough], middle[rough]], np.r_[middle[rough], right[rough]]
            if not rough.any() or len(grid) > 2000:
                break
        return IndexedSpline(grid, values)

    def _integrate(self, squares: Array) -> Array:
        if self._mixing is None:
            law, known = self._law, None
            if isinstance(self._profile, _GaussianProfile):
                known = law.family._gaussian_mean(squares, self._profile.rate, law.n_features)
            return self._integrate_radius_and_angle(squares) if known is None else known
        variances, weights = self._mixing
        spreads = 1 + 2 * self._profile.rate * variances
        terms = np.exp(squares[..., None] * (-self._profile.rate / spreads))
        values: Array = np.einsum("...i,i", terms, weights * spreads ** (-self._law.n_features / 2))
        return values

    def _integrate_radius_and_angle(self, squares: Array) -> Array:
        """Over the probability of the radius, split at ``r``, where the kernel peaks."""
        nodes, complements, weights = unit_rule()
        logits = self._law.logit_of(squares)[:, None]
        below, above = expit(logits), expit(-logits)
        odds = np.hstack(
            [
                below * nodes / (above + below * complements),
                (below + above * nodes) / (above * complements),
            ]
        )
        haversines, angle_weights = angle_rule(self._law.n_features)
        radii = self._law.radius_at(np.log(odds))
        kernel = self._profile(squared_distances(np.sqrt(squares)[:, None], radii, haversines))
        masses = np.hstack([below * weights, above * weights])
        values: Array = ((kernel @ angle_weights) * masses).sum(axis=1)
        return values
