"""The penalised likelihood of Azzalini's skew-normal and skew-t, with its gradient.

The penalty, which keeps the slant finite, is that of Azzalini and Arellano-Valle (2013).

The search moves a point, which holds in turn the location, the whitener's upper triangle, the
inverse hyperbolic sine of the slant, and a "tail root". That is the root of what ``1 / nu`` has
over its least value, so no point takes ``nu`` beyond its cap.
"""

import math
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import digamma

from skgof._hypotheses._shape import MAX_NU
from skgof._hypotheses._skew_density import log_spherical, log_t_cdf, slant_factor
from skgof._numerics._pairwise import squared_radii
from skgof._utils._types import Array

_MIN_NU = 0.7
"""The floor of an estimate of ``nu``. By judgement."""

_MIN_STARTING_INVERSE_NU = 0.02
"""The least ``1 / nu`` that a search starts from. A tail root of 0 has no gradient, so it would
stay there. By judgement."""

_ARGUMENT_STEP = 1e-6
_INVERSE_ARGUMENT_STEP = 1e6
"""The step of the finite difference by the distribution function's argument, and its inverse.
By judgement."""

_NU_STEP_FACTOR = 1.0001
"""The factor by which ``nu`` grows for its finite difference. By judgement."""


class SkewParameters(NamedTuple):
    """The parameters for each sample of a stack."""

    location: Array
    """An array of shape (n_batches, 1, p)."""
    whitener: Array
    """Upper triangular matrices, of shape (n_batches, p, p)."""
    slant: Array
    """An array of shape (n_batches, p)."""
    nu: Array
    """An array of shape (n_batches, 1)."""


def pack(*, location: Array, whitener: Array, slant: Array, nu: Array) -> Array:
    """Return the points from which to search near these parameters.

    ``location`` has the shape (n_batches, p). Any whitener is rotated to a triangular one, and the
    slant with it.
    """
    # A QR factorisation with the rows and columns reversed gives an RQ factorisation.
    _, reversed_triangle = np.linalg.qr(whitener.mT[:, ::-1, ::-1])
    triangle = reversed_triangle.mT[:, ::-1, ::-1]
    triangle = triangle * np.sign(np.diagonal(triangle, axis1=1, axis2=2))[:, None]
    rotated_slant = np.linalg.solve(triangle, whitener @ slant[..., None])[..., 0]
    tail_root = np.sqrt(np.maximum(1 / nu, _MIN_STARTING_INVERSE_NU))
    return np.hstack([location, _upper_entries(triangle), np.arcsinh(rotated_slant), tail_root])


@cache
def _upper_indices(p: int) -> tuple[Array, Array]:
    rows, columns = np.triu_indices(p)
    return rows, columns


def _upper_entries(matrices: Array) -> Array:
    """Return the upper triangle of each matrix of a stack, as a row."""
    return matrices[:, *_upper_indices(matrices.shape[-1])]


class _Penalty(NamedTuple):
    """What is taken off each sample's log-likelihood, in arrays of shape (n_batches, 1)."""

    value: Array
    slope: Array
    """The derivative by the slant's squared length."""


def _penalty(slant: Array, nu: Array) -> _Penalty:
    squared_slant = squared_radii(slant)[:, None]
    # These are Azzalini and Arellano-Valle's two coefficients. 0.57721 is Euler's constant.
    e1 = (1 + 2 / nu) * (1 + 3 / nu) / (1 + 1 / nu) ** 2 / 3
    e2 = 0.2854166 * (1 + 4 / (nu + 0.57721))
    scaled_square = e2 / e1 * squared_slant
    return _Penalty(
        value=np.log1p(scaled_square) / (4 * e2),
        slope=1 / (4 * e1 * (1 + scaled_square)),
    )


class _RowTerms(NamedTuple):
    """The parts of each standardised row's density, in arrays of shape (n_batches, n_samples)."""

    squares: Array
    """The squared radius."""
    projection: Array
    """The product with the slant."""
    factor: Array
    """The `slant_factor`."""
    argument: Array
    """The projection times the factor, at which the distribution function is taken."""
    log_skewing: Array
    """The logarithm of the distribution function there."""


@dataclass(frozen=True)
class SkewLikelihood:
    """The negative penalised log-likelihood for each row, of a stack. It is an `Objective`."""

    rows: Array
    nu: float | None
    """The degrees of freedom: infinite for the skew-normal, and None if they are estimated."""
    is_exact: bool
    """Whether to use the t's own distribution function, and not its quick approximation."""

    def unpack(self, points: Array) -> SkewParameters:
        p = self.rows.shape[2]
        whitener = np.zeros((len(points), p, p))
        whitener[:, *_upper_indices(p)] = points[:, p : -p - 1]
        free_nu = 1 / (1 / MAX_NU + np.square(points[:, -1:]))
        return SkewParameters(
            location=points[:, None, :p],
            whitener=whitener,
            slant=np.sinh(points[:, -p - 1 : -1]),
            nu=free_nu if self.nu is None else 0 * free_nu + self.nu,  # in the same shape
        )

    def __call__(self, points: Array, which: Array) -> tuple[Array, Array]:
        _, n, p = self.rows.shape
        location, whitener, slant, nu = self.unpack(points)
        centred = self.rows[which] - location
        z = centred @ whitener
        diagonal = np.diagonal(whitener, axis1=1, axis2=2)
        terms = self._row_terms(z, slant, nu)
        penalty = _penalty(slant, nu)

        mean_log_density = (log_spherical(terms.squares, nu, p) + terms.log_skewing).mean(axis=1)
        log_jacobian = np.log(diagonal).sum(axis=1)
        values = mean_log_density + log_jacobian - penalty.value[:, 0] / n

        # From here on, by_x is the derivative of the log-likelihood by x.
        by_argument = self._log_skewing_slope(terms, nu)
        by_projection = by_argument * terms.factor
        by_square = -(terms.factor**2 + by_argument * terms.argument / (nu + terms.squares)) / 2
        by_z = 2 * by_square[..., None] * z + by_projection[..., None] * slant[:, None]
        by_location = -(whitener @ by_z.mean(axis=1)[..., None])[..., 0]
        by_whitener = centred.mT @ by_z / n + np.eye(p) / diagonal[..., None]
        by_slant = (by_projection[:, None] @ z)[:, 0] / n - 2 * penalty.slope * slant / n
        by_arcsinh_slant = by_slant * np.hypot(1, slant)
        if self.nu is None:
            tail_root = points[:, -1:]
            by_tail_root = self._by_nu(terms, penalty, slant, nu) * -2 * tail_root * nu**2
            values[nu[:, 0] < _MIN_NU] = -np.inf
        else:
            by_tail_root = np.zeros((len(points), 1))

        gradients = [by_location, _upper_entries(by_whitener), by_arcsinh_slant, by_tail_root]
        return -np.nan_to_num(values, nan=-np.inf), -np.hstack(gradients)

    def _row_terms(self, z: Array, slant: Array, nu: Array) -> _RowTerms:
        p = z.shape[2]
        squares = squared_radii(z)
        projection = (z @ slant[..., None])[..., 0]
        factor = slant_factor(squares, nu, p)
        argument = projection * factor
        log_skewing = log_t_cdf(argument, nu + p, is_exact=self.is_exact)
        return _RowTerms(squares, projection, factor, argument, log_skewing)

    def _log_skewing_slope(self, terms: _RowTerms, nu: Array) -> Array:
        """Return the derivative of each row's ``log_skewing`` by its argument."""
        degrees = nu + self.rows.shape[2]
        if self.is_exact or self.nu == math.inf:  # the density over the distribution function
            log_density = log_spherical(terms.argument * terms.argument, degrees, p=1)
            return np.exp(log_density - terms.log_skewing)
        stepped = log_t_cdf(terms.argument + _ARGUMENT_STEP, degrees, is_exact=False)
        return (stepped - terms.log_skewing) * _INVERSE_ARGUMENT_STEP

    def _by_nu(self, terms: _RowTerms, penalty: _Penalty, slant: Array, nu: Array) -> Array:
        """Return the derivative by ``nu`` of each sample's mean penalised log-likelihood.

        That of the spherical density is exact, and the others are finite differences.
        """
        _, n, p = self.rows.shape
        row_slopes = (
            digamma((nu + p) / 2)
            - digamma(nu / 2)
            - p / nu
            - np.log1p(terms.squares / nu)
            + terms.factor**2 * terms.squares / nu
        ) / 2

        stepped_nu = nu * _NU_STEP_FACTOR
        step = stepped_nu - nu
        stepped_argument = terms.projection * slant_factor(terms.squares, stepped_nu, p)
        stepped_skewing = log_t_cdf(stepped_argument, stepped_nu + p, is_exact=self.is_exact)
        row_slopes += (stepped_skewing - terms.log_skewing) / step
        penalty_slope = (_penalty(slant, stepped_nu).value - penalty.value) / step
        return row_slopes.mean(axis=1, keepdims=True) - penalty_slope / n
