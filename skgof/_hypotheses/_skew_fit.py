"""Fit Azzalini's skew-normal or skew-t to a stack of samples, by penalised likelihood.

The likelihood has several optima, so most of the work is to choose where the search starts.
"""

import math
from typing import NamedTuple

import numpy as np

from skgof._hypotheses._hypothesis import EllipticalHypothesis
from skgof._hypotheses._minimize import inverse_hessian_at, minimize_stack
from skgof._hypotheses._normalizing import Estimates
from skgof._hypotheses._skew_likelihood import SkewLikelihood, pack
from skgof._hypotheses._stack import estimate
from skgof._numerics._pairwise import squared_radii
from skgof._utils._cache import TABLES
from skgof._utils._random import Stream, generator
from skgof._utils._types import Array
from skgof.families import StudentT

_NEARLY_NORMAL_NU = 1e6
"""The ``nu`` of the t that stands for the normal in the symmetric fit. By judgement."""

_N_SYMMETRIC_STEPS_NORMAL = 2
_N_SYMMETRIC_STEPS_T = 12
"""The numbers of steps of the symmetric fit, which need not converge. By judgement."""

_MAX_BOUNDING_NU = 100
"""Rows are pulled within the root of ``nu``, or of this if it is less, before their skewness is
measured. By judgement."""

_N_DIRECTION_STEPS = 3
"""The number of steps towards the direction of the greatest skewness. By judgement."""

_MODERATE_SLANT = 2.5
_STEEP_SLANT = 8.0
"""The lengths of the slants from which searches start. By judgement."""

_MIN_STARTING_SLANT = 0.8
"""A resample's search starts at the truth only if its slant is longer than this. A slant of 0 is
always a local optimum, so a start there would never leave it. By judgement."""

_N_COLUMN_STARTS = 4
"""The number of leading columns that each give a start for the user's rows. By judgement."""

_N_TRIAL_ROWS = 5000
"""The most rows on which the starts are tried. By judgement."""

_FEWEST_ROWS_NEAR_TRUTH = 1000
"""The rows from which a resample's optimum may be sought near the truth alone. Measured by
benchmarks/large.py."""

_LARGEST_ERROR = 0.5
"""That also needs standard errors of at most this size, in the units of the search. By
judgement."""

_HEAVY_NU = 15
"""With a lower ``nu``, the likelihood is curved even at a slant of 0. By judgement."""

_N_CURVATURE_ROWS = 10_000
"""The rows on which the likelihood's curvature is measured. By judgement."""

_N_SAVED_STEPS = 10
"""About the steps that the search saves by knowing that curvature. By judgement."""

_TRIAL_TOLERANCE = 1e-4
_PRECISE_TOLERANCE = 1e-8
_RESAMPLE_TOLERANCE = 2e-3
"""The gains in log-likelihood at which a search ends: on trial of a start, for the user's rows,
and for a resample. By judgement."""

_MAX_PRECISE_ROWS = 1e4
"""Beyond so many rows, the precise tolerance for each row shrinks no further. By judgement."""

_MAX_STEPS = 600
"""The number of steps after which the last search counts as not converged. By judgement."""

_TINY_SPREAD = 1e-150
"""A guard against division by the spread of a constant column."""

_TINY_LENGTH = 1e-12
"""A guard against division by the length of a zero vector."""


class _SymmetricFit(NamedTuple):
    """A rough fit of a t to each sample, or the truth. The search has the rows it standardises."""

    centre: Array
    """An array of shape (n_batches, 1, p)."""
    whitener: Array
    """An array of shape (n_batches, p, p)."""
    nu: Array
    """The given or estimated degrees of freedom, of shape (n_batches, 1)."""


def fit_skewed(rows: Array, nu: float | None, truth: Estimates | None) -> Estimates:
    """Estimate each sample's location, whitener and slant, and its ``nu`` if that is None.

    The user's rows, which have no ``truth``, are fitted from several starts. A resample is fitted
    from the better of two, or from the truth alone if it is sure to have its optimum near there.
    """
    n_batches, n_samples, _ = rows.shape
    inverse_hessian = None if truth is None else _inverse_information(truth, nu, n_samples)
    if truth is None or inverse_hessian is None:
        symmetric = _fit_symmetric(rows, nu)
    else:
        symmetric = _SymmetricFit(truth["location"][:, None], truth["whitener"], truth["nu"])
    rows = (rows - symmetric.centre) @ symmetric.whitener
    likelihood = SkewLikelihood(rows, nu, is_exact=truth is None)

    tolerance = _RESAMPLE_TOLERANCE / n_samples
    if truth is None:
        start = _start_for_data(rows, nu, symmetric)
        tolerance = _PRECISE_TOLERANCE / min(n_samples, _MAX_PRECISE_ROWS)
        inverse_hessian = _inverse_hessian_of_some(rows, nu, start)
    elif inverse_hessian is None:
        start = _start_for_resamples(likelihood, symmetric, truth)
    else:
        start = np.repeat(_standard_point(truth), n_batches, axis=0)
    minima = minimize_stack(
        likelihood,
        start,
        tolerance=tolerance,
        max_steps=_MAX_STEPS,
        inverse_hessian=inverse_hessian,
    )

    best = likelihood.unpack(minima.points)
    location = symmetric.centre + best.location @ np.linalg.inv(symmetric.whitener)
    return {
        "location": location[:, 0],
        "whitener": symmetric.whitener @ best.whitener,
        "slant": best.slant,
        "nu": best.nu,
        "converged": minima.converged,
    }


def _inverse_hessian_of_some(rows: Array, nu: float | None, start: Array) -> Array | None:
    """Measure the curvature on some of the user's rows, if they are so many that it saves time."""
    n_samples = rows.shape[1]
    stride = n_samples // _N_CURVATURE_ROWS
    if stride < start.shape[1] / _N_SAVED_STEPS:
        return None
    likelihood = SkewLikelihood(rows[:, ::stride], nu, is_exact=False)
    return inverse_hessian_at(likelihood, start, _least_curvature(n_samples))


def _inverse_information(truth: Estimates, nu: float | None, n_samples: int) -> Array | None:
    """Return the inverse Hessian that resamples have at the `_standard_point`.

    The result is None if their optimum may lie far from there, and for the skew-normal, whose level
    has been measured with the full search alone.
    """
    slant = truth["slant"][0]
    true_nu = float(truth["nu"][0, 0])
    is_regular = np.linalg.norm(slant) > _MIN_STARTING_SLANT or true_nu < _HEAVY_NU
    if n_samples < _FEWEST_ROWS_NEAR_TRUTH or not is_regular or nu == math.inf:
        return None

    def measure() -> tuple[Array | None]:
        likelihood = SkewLikelihood(_standard_rows(slant, true_nu)[None], nu, is_exact=False)
        point = _standard_point(truth)
        return (inverse_hessian_at(likelihood, point, _least_curvature(n_samples)),)

    return TABLES.get(("skew information", slant.tobytes(), true_nu, nu, n_samples), measure)[0]


def _least_curvature(n_samples: int) -> float:
    """Return the curvature at which so many rows give the `_LARGEST_ERROR`."""
    return 1 / (n_samples * _LARGEST_ERROR**2)


def _standard_point(truth: Estimates) -> Array:
    """Return the truth as a point of the search, for rows that the truth has standardised."""
    p = truth["slant"].shape[1]
    return pack(
        location=np.zeros((1, p)), whitener=np.eye(p)[None], slant=truth["slant"], nu=truth["nu"]
    )


def _standard_rows(slant: Array, nu: float) -> Array:
    """Draw rows with a location of 0 and an identity scatter, with a fixed seed."""
    rng = generator(0, Stream.PILOT)
    rows = rng.standard_normal((_N_CURVATURE_ROWS, len(slant)))
    rows[rows @ slant < rng.standard_normal(len(rows))] *= -1
    return rows / np.sqrt(rng.chisquare(nu, (len(rows), 1)) / nu)


def _fit_symmetric(rows: Array, nu: float | None) -> _SymmetricFit:
    n_batches, _, p = rows.shape
    medians = np.median(rows, axis=1, keepdims=True)
    spreads = np.maximum(np.abs(rows - medians).mean(axis=1), _TINY_SPREAD)
    scaler = np.eye(p) / spreads[:, None]

    if nu == math.inf:
        family = StudentT(_NEARLY_NORMAL_NU)
        n_steps = _N_SYMMETRIC_STEPS_NORMAL
    else:
        family = StudentT(nu)
        n_steps = _N_SYMMETRIC_STEPS_T
    hypothesis = EllipticalHypothesis(family, "ml")
    estimates = estimate((rows - medians) @ scaler, hypothesis, most=n_steps)

    whitener = scaler @ estimates.whitener
    centre = medians + estimates.shift @ np.linalg.inv(whitener)
    if nu is None:
        return _SymmetricFit(centre, whitener, nu=np.asarray(estimates.shapes)[:, None])
    return _SymmetricFit(centre, whitener, nu=np.full((n_batches, 1), nu))


def _start_for_data(rows: Array, nu: float | None, symmetric: _SymmetricFit) -> Array:
    """Search roughly from several starts, on some of the user's rows, and return the best end."""
    n_samples = rows.shape[1]
    bounded = _bounded(rows, symmetric.nu)
    direction = _most_skewed_direction(bounded)
    starts = [
        _slanted_start(direction, length, symmetric.nu)
        for length in (_MODERATE_SLANT, 0.0, _STEEP_SLANT)
    ]
    # The other starts lean along one of the user's columns each, to the side of its skewness.
    column_directions = np.linalg.inv(symmetric.whitener)[0].T[:_N_COLUMN_STARTS, None]
    for column_direction in column_directions:
        side = np.sign(((bounded[0] @ column_direction.T) ** 3).sum())
        starts.append(_slanted_start(side * column_direction, _MODERATE_SLANT, symmetric.nu))

    stride = 1 + n_samples // _N_TRIAL_ROWS
    trial_rows = rows[:, ::stride]
    trial_stack = np.broadcast_to(trial_rows, (len(starts), *trial_rows.shape[1:]))
    trials = minimize_stack(
        SkewLikelihood(trial_stack, nu, is_exact=False),
        np.vstack(starts),
        tolerance=_TRIAL_TOLERANCE / n_samples,
    )
    return trials.points[[trials.values.argmin()]]


def _start_for_resamples(
    likelihood: SkewLikelihood, symmetric: _SymmetricFit, truth: Estimates
) -> Array:
    """Return for each resample the likelier of two starts: the truth, and its own skewness."""
    n_batches, _, p = likelihood.rows.shape
    direction = _most_skewed_direction(_bounded(likelihood.rows, symmetric.nu))
    from_skewness = _slanted_start(direction, _MODERATE_SLANT, symmetric.nu)
    true_location = (truth["location"][:, None] - symmetric.centre) @ symmetric.whitener
    from_truth = pack(
        location=true_location[:, 0],
        whitener=np.linalg.solve(symmetric.whitener, truth["whitener"]),
        slant=np.broadcast_to(truth["slant"], (n_batches, p)),
        nu=symmetric.nu,
    )

    all_samples = np.arange(n_batches)
    with np.errstate(all="ignore"):
        skewness_losses, _ = likelihood(from_skewness, all_samples)
        truth_losses, _ = likelihood(from_truth, all_samples)
    is_truth_slanted = np.linalg.norm(truth["slant"]) > _MIN_STARTING_SLANT
    is_truth_better = (truth_losses < skewness_losses) & is_truth_slanted
    return np.where(is_truth_better[:, None], from_truth, from_skewness)


def _bounded(rows: Array, nu: Array) -> Array:
    """Pull far rows in, so that they do not rule the third moments, and centre each sample."""
    bounded = rows / np.sqrt(1 + squared_radii(rows) / np.minimum(nu, _MAX_BOUNDING_NU))[..., None]
    bounded -= bounded.mean(axis=1, keepdims=True)
    return bounded


def _most_skewed_direction(rows: Array) -> Array:
    """Return a unit vector for each centred sample, along which its third moment is large."""
    direction = (squared_radii(rows)[:, None] @ rows)[:, 0]
    for _ in range(_N_DIRECTION_STEPS):  # the power method, on the tensor of third moments
        direction = (np.square(rows @ direction[..., None]).mT @ rows)[:, 0]
        direction /= _lengths(direction)
    return direction


def _slanted_start(directions: Array, slant_length: float, nu: Array) -> Array:
    """Return points whose skew-normal has mean 0, an identity covariance, and the given slants."""
    unit_vectors = directions / _lengths(directions)
    # These are the mean and the spread of a standard skew-normal along its slant.
    mean = math.sqrt(2 / math.pi) * slant_length / np.hypot(1, slant_length)
    spread = np.sqrt(1 - np.square(mean))
    shrinkage = unit_vectors[..., None] * ((spread - 1) * unit_vectors)[:, None]
    return pack(
        location=-unit_vectors * mean / spread,
        whitener=np.eye(directions.shape[1]) + shrinkage,
        slant=slant_length * unit_vectors,
        nu=nu,
    )


def _lengths(vectors: Array) -> Array:
    """Return the lengths of some vectors, as a column that is safe to divide them by."""
    return np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), _TINY_LENGTH)
