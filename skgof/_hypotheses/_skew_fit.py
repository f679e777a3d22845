"""The penalised likelihood of Azzalini's skew-normal and skew-t, for a stack of samples.

With ``z = (x - location) @ whitener``, the density is twice a spherical one times a distribution
function of ``z @ slant``. The penalty is that of Azzalini and Arellano-Valle (2013).
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import digamma, gammaln, log_ndtr, stdtr

from skgof._hypotheses._hypothesis import EllipticalHypothesis
from skgof._hypotheses._minimize import minimize_stack
from skgof._hypotheses._normalizing import Estimates
from skgof._hypotheses._shape import MAX_NU
from skgof._hypotheses._stack import estimate
from skgof._numerics._pairwise import squared_radii
from skgof._utils._types import Array
from skgof.families import StudentT

_LEAST_NU = 0.7


def penalty(squared_slant: Array, nu: Array) -> tuple[Array, Array]:
    """Its value, and its derivative by the squared slant."""
    first = (1 + 2 / nu) * (1 + 3 / nu) / (1 + 1 / nu) ** 2 / 3
    second = 0.2854166 * (1 + 4 / (nu + 0.57721))
    rate = second / first
    return np.log1p(rate * squared_slant) / (4 * second), 1 / (
        4 * first * (1 + rate * squared_slant)
    )


def log_spherical(squares: Array, nu: Array, p: int) -> Array:
    """The log density of a t, or of the normal if ``nu`` is infinite."""
    if np.isinf(nu).all():
        return -(squares + p * math.log(2 * math.pi)) / 2
    constant = gammaln((nu + p) / 2) - gammaln(nu / 2) - p / 2 * np.log(np.pi * nu)
    return constant - (nu + p) / 2 * np.log1p(squares / nu)


def _wallace(x: Array, degrees: Array) -> Array:
    """A normal deviate with nearly the t's probability. It is ten times as quick."""
    return (
        np.sign(x)
        * (8 * degrees + 1)
        / (8 * degrees + 3)
        * np.sqrt(degrees * np.log1p(x * x / degrees))
    )


def log_cdf(x: Array, degrees: Array, is_exact: bool = True) -> Array:
    if np.isinf(degrees).all():
        return log_ndtr(x)
    if not is_exact:
        return log_ndtr(_wallace(x, degrees))
    chances = stdtr(degrees, x)
    if (chances > 1e-300).all():
        return np.log(chances)
    return np.where(
        chances > 1e-300, np.log(np.maximum(chances, 1e-300)), log_cdf(x, degrees, False)
    )


def _reach(squares: Array, nu: Array, p: int) -> Array:
    """What the slant's projection is multiplied by."""
    return np.sqrt((1 + p / nu) / (1 + squares / nu))


def log_densities(z: Array, slant: Array, nu: Array, is_exact: bool = True) -> Array:
    """Of standardised rows. ``slant`` has shape (n_batches, p), and ``nu`` (n_batches, 1)."""
    squares, p = squared_radii(z), z.shape[-1]
    lean = (z @ slant[..., None])[..., 0] * _reach(squares, nu, p)
    return math.log(2) + log_spherical(squares, nu, p) + log_cdf(lean, nu + p, is_exact)


@dataclass(frozen=True)
class _Likelihood:
    """A point has the location, the whitener's upper triangle, the slant and the root of 1 / nu."""

    rows: Array
    nu: float | None
    is_exact: bool

    def unpack(self, x: Array) -> tuple[Array, Array, Array, Array]:
        p = self.rows.shape[2]
        whitener = np.zeros((len(x), p, p))
        whitener[:, *np.triu_indices(p)] = x[:, p : -p - 1]
        free = 1 / (1 / MAX_NU + np.square(x[:, -1:]))
        return (
            x[:, None, :p],
            whitener,
            np.sinh(x[:, -p - 1 : -1]),
            free if self.nu is None else 0 * free + self.nu,
        )

    def __call__(self, x: Array, which: Array) -> tuple[Array, Array]:
        (location, whitener, slant, nu), (_, n, p) = self.unpack(x), self.rows.shape
        centred = self.rows[which] - location
        z, diagonal = centred @ whitener, np.diagonal(whitener, axis1=1, axis2=2)
        squares, along = squared_radii(z), (z @ slant[..., None])[..., 0]
        reach = _reach(squares, nu, p)
        lean = along * reach
        tilt, (cost, rate) = (
            log_cdf(lean, nu + p, self.is_exact),
            penalty(squared_radii(slant)[:, None], nu),
        )
        value = (
            (log_spherical(squares, nu, p) + tilt).mean(axis=1)
            + np.log(diagonal).sum(axis=1)
            - cost[:, 0] / n
        )
        if self.is_exact or self.nu == math.inf:
            ratio = np.exp(log_spherical(lean * lean, nu + p, 1) - tilt)
        else:
            ratio = (log_cdf(lean + 1e-6, nu + p, False) - tilt) * 1e6
        by_square = -(reach**2 + ratio * lean / (nu + squares)) / 2
        by_z = 2 * by_square[..., None] * z + (ratio * reach)[..., None] * slant[:, None]
        by_whitener = centred.mT @ by_z / n + np.eye(p) / diagonal[..., None]
        by_slant = ((ratio * reach)[:, None] @ z)[:, 0] / n - 2 * rate * slant / n
        by_root = np.zeros((len(x), 1))
        if self.nu is None:
            by_nu = (
                digamma((nu + p) / 2)
                - digamma(nu / 2)
                - p / nu
                - np.log1p(squares / nu)
                + reach**2 * squares / nu
            ) / 2
            near = nu * 1.0001
            by_nu += (log_cdf(along * _reach(squares, near, p), near + p, self.is_exact) - tilt) / (
                near - nu
            )
            dearer = (penalty(squared_radii(slant)[:, None], near)[0] - cost) / (near - nu)
            by_root = (by_nu.mean(axis=1, keepdims=True) - dearer / n) * -2 * x[:, -1:] * nu**2
            value[nu[:, 0] < _LEAST_NU] = -np.inf
        by_location = -(whitener @ by_z.mean(axis=1)[..., None])[..., 0]
        parts = (
            by_location,
            by_whitener[:, *np.triu_indices(p)],
            by_slant * np.hypot(1, slant),
            by_root,
        )
        return -np.nan_to_num(value, nan=-np.inf), -np.hstack(parts)


def _pack(location: Array, whitener: Array, slant: Array, nu: Array) -> Array:
    """Any whitener is turned to a triangular one, and the slant with it."""
    flipped = np.linalg.qr(whitener.mT[:, ::-1, ::-1])[1]
    triangle = flipped.mT[:, ::-1, ::-1]
    triangle = triangle * np.sign(np.diagonal(triangle, axis1=1, axis2=2))[:, None]
    slant = np.linalg.solve(triangle, whitener @ slant[..., None])[..., 0]
    root = np.sqrt(np.maximum(1 / nu, 0.02))  # at 0, it would stay there
    return np.hstack(
        [location, triangle[:, *np.triu_indices(slant.shape[1])], np.arcsinh(slant), root]
    )


def _leaning(directions: Array, size: float | Array, nu: Array) -> Array:
    """A start with mean 0 and an identity covariance, which leans in some directions."""
    unit = directions / np.maximum(np.linalg.norm(directions, axis=1, keepdims=True), 1e-12)
    mean = math.sqrt(2 / math.pi) * size / np.hypot(1, size)
    spread = np.sqrt(1 - np.square(mean))
    whitener = np.eye(unit.shape[1]) + unit[..., None] * ((spread - 1) * unit)[:, None]
    return _pack(-unit * mean / spread, whitener, size * unit, nu)


def fit_skewed(rows: Array, nu: float | None, truth: Estimates | None) -> Estimates:
    """The user's rows are fitted from several starts, and a resample from the better of two."""
    (count, n, p), centre = rows.shape, np.median(rows, axis=1, keepdims=True)
    frame = np.eye(p) / np.maximum(np.abs(rows - centre).mean(axis=1), 1e-150)[:, None]
    is_normal = nu == math.inf
    rough = EllipticalHypothesis(StudentT(1e6 if is_normal else nu), "ml")
    found = estimate((rows - centre) @ frame, rough, most=2 if is_normal else 12)
    frame = frame @ found.whitener
    centre = centre + found.shift @ np.linalg.inv(frame)
    rows, degrees = (
        (rows - centre) @ frame,
        np.full((count, 1), nu) if nu else np.asarray(found.shapes)[:, None],
    )

    bounded = rows / np.sqrt(1 + squared_radii(rows) / np.minimum(degrees, 100))[..., None]
    bounded -= bounded.mean(axis=1, keepdims=True)
    lean = (squared_radii(bounded)[:, None] @ bounded)[:, 0]
    for _ in range(3):
        lean = (np.square(bounded @ lean[..., None]).mT @ bounded)[:, 0]
        lean /= np.maximum(np.linalg.norm(lean, axis=1, keepdims=True), 1e-12)
    starts = [_leaning(lean, 2.5, degrees)]
    if truth is None:
        columns = np.linalg.inv(frame)[0].T[:4, None]
        skews = [np.sign(((bounded[0] @ each.T) ** 3).sum()) * each for each in columns]
        starts += [
            _leaning(lean, 0.0, degrees),
            _leaning(lean, 8.0, degrees),
            *(_leaning(each, 2.5, degrees) for each in skews),
        ]
        some = np.broadcast_to(
            rows[:, :: 1 + n // 5000], (len(starts), len(rows[0, :: 1 + n // 5000]), p)
        )
        points, values, _ = minimize_stack(
            _Likelihood(some, nu, False), np.vstack(starts), 1e-4 / n
        )
        likelihood, start, tolerance = (
            _Likelihood(rows, nu, True),
            points[[values.argmin()]],
            1e-8 / min(n, 1e4),
        )
    else:
        location, whitener = (
            (truth["location"][:, None] - centre) @ frame,
            np.linalg.solve(frame, truth["whitener"]),
        )
        starts.append(
            _pack(location[:, 0], whitener, np.broadcast_to(truth["slant"], (count, p)), degrees)
        )
        likelihood, tolerance = _Likelihood(rows, nu, False), 2e-3 / n
        with np.errstate(all="ignore"):
            values = np.array([likelihood(each, np.arange(count))[0] for each in starts])
        # A slant of 0 is always a local optimum, so a start there would never leave it.
        is_true = (values[1] < values[0]) & (np.linalg.norm(truth["slant"]) > 0.8)
        start = np.where(is_true[:, None], starts[1], starts[0])
    best, _, converged = minimize_stack(likelihood, start, tolerance, 600)
    location, whitener, slant, degrees = likelihood.unpack(best)
    location = (centre + location @ np.linalg.inv(frame))[:, 0]
    return {
        "location": location,
        "whitener": frame @ whitener,
        "slant": slant,
        "nu": degrees,
        "converged": converged,
    }
