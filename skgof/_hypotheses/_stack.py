"""Affine-equivariant estimators for a stack of samples.

Each one repeats a step: weigh the standardised rows by their radii, then standardise them again
by their weighted mean and scatter. A known location must be zero, and a known scatter the
identity. A stack has the shape (n_batches, n_samples, p).
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from skgof._hypotheses._null_model import Hypothesis
from skgof._hypotheses._shape import improve_nu, kotz_shapes
from skgof._numerics._pairwise import squared_radii
from skgof._utils._types import Array
from skgof.families import Kotz
from skgof.families._law import standard_law

MAX_ITERATIONS = 2000
"""The number of steps after which an estimate counts as not converged. By judgement."""

_PRECISE_TOLERANCE = 1e-10
"""The change in one step below which a precise estimate has converged. By judgement."""

_RESAMPLE_TOLERANCE = 1e-5
"""The change in one step below which a resample's estimate has converged. By judgement."""

_STARTING_NU = 8
"""The value from which an estimate of ``nu`` starts. By judgement."""

_RIDGE = 1e-14
"""The share of its trace that is added to a scatter's diagonal. It keeps the factorisation defined
when one row dwarfs the others. By judgement."""


@dataclass
class Estimate:
    """The estimates for each sample of a stack. ``rows @ whitener - shift`` is standardised."""

    whitener: Array
    """The matrices, of shape (n_batches, p, p), that take each scatter to the identity."""
    shift: Array
    """The whitened locations, of shape (n_batches, 1, p)."""
    converged: Array
    shapes: Array | None = None
    """Each sample's ``nu`` or ``N``, if the shape is estimated."""

    def standardize(self, rows: Array) -> Array:
        standardized: Array = (self.whitener.mT @ rows.mT).mT  # keeps each column contiguous
        standardized -= self.shift
        return standardized

    def rescale(self, factors: Array | float) -> None:
        """Multiply the standardised rows by one factor, or by a factor for each sample."""
        factors = np.reshape(factors, (-1, 1, 1))
        self.whitener = self.whitener * factors
        self.shift = self.shift * factors


class Step(NamedTuple):
    """One step of an estimator, after which the rows are ``(rows - mean) @ factor``."""

    mean: Array
    """The weighted means, of shape (n_batches, 1, p)."""
    factor: Array
    """The matrices, of shape (n_batches, p, p), that whiten the weighted scatters."""


def estimate(
    rows: Array, hypothesis: Hypothesis, *, precise: bool = False, most: int = 0
) -> Estimate:
    """Estimate what the hypothesis leaves free, from each sample of a stack.

    ``precise`` asks for the accuracy that the user's own rows get. ``most`` limits the number of
    steps, and 0 stands for `MAX_ITERATIONS`.
    """
    n_batches, _, p = rows.shape
    estimates = Estimate(
        whitener=np.tile(np.eye(p), (n_batches, 1, 1)),
        shift=np.zeros((n_batches, 1, p)),
        converged=np.ones(n_batches, dtype=bool),
    )
    if hypothesis.is_simple:
        return estimates

    if hypothesis.estimation == "robust" and p == 1:
        # In one dimension the spatial median is the median, and there is only a scale to find.
        if hypothesis.fit_location:
            estimates.shift = np.median(rows, axis=1, keepdims=True)
    else:
        _iterate(estimates, rows, hypothesis, precise=precise, max_steps=most or MAX_ITERATIONS)
    _match_family(estimates, rows, hypothesis)
    return estimates


def _match_family(estimates: Estimate, rows: Array, hypothesis: Hypothesis) -> None:
    """Rescale the estimates, in place, so that standardised rows have the family's own spread.

    A free Kotz shape is estimated here too, since the spread depends on it. Maximum likelihood
    finds the right scale by itself.
    """
    family = hypothesis.family
    p = rows.shape[2]
    if isinstance(family, Kotz) and family._is_free:
        kotz = kotz_shapes(family, squared_radii(estimates.standardize(rows)), p)
        estimates.shapes = kotz.shapes
        if hypothesis.fit_scatter:
            estimates.rescale(np.sqrt(kotz.variances))
    elif hypothesis.fit_scatter and hypothesis.estimation == "moments":
        estimates.rescale(np.sqrt(standard_law(family, p).variance))
    elif hypothesis.fit_scatter and hypothesis.estimation == "robust":
        median_radii = np.median(np.sqrt(squared_radii(estimates.standardize(rows))), axis=1)
        estimates.rescale(np.sqrt(standard_law(family, p).median) / median_radii)


def _iterate(
    estimates: Estimate, rows: Array, hypothesis: Hypothesis, *, precise: bool, max_steps: int
) -> None:
    """Improve the estimates in place. Each sample drops out of the loop once it has converged."""
    n_batches, _, p = rows.shape
    tolerance = _PRECISE_TOLERANCE if precise else _RESAMPLE_TOLERANCE
    fit_nu = hypothesis.estimation == "ml" and hypothesis.family._is_free
    given_nu = getattr(hypothesis.family, "nu", None)
    nu = np.full(n_batches, float(given_nu or _STARTING_NU))

    active = np.arange(n_batches)
    for _ in range(max_steps):
        change = np.zeros(len(active))
        if fit_nu:
            improved_nu = improve_nu(nu[active], squared_radii(rows), p)
            change = np.abs(1 / improved_nu - 1 / nu[active])
            nu[active] = improved_nu

        mean, factor = _step(rows, hypothesis, nu[active])
        estimates.whitener[active] = estimates.whitener[active] @ factor
        estimates.shift[active] = (estimates.shift[active] + mean) @ factor
        if hypothesis.estimation == "moments" and not precise:
            return  # further steps would only remove rounding error

        location_change = np.abs(mean).max(axis=(1, 2))
        scatter_change = np.abs(factor - np.eye(p)).max(axis=(1, 2))
        change += location_change + scatter_change
        is_moving = change > tolerance
        if not is_moving.all():
            active = active[is_moving]
            rows = rows.mT[is_moving].mT  # keeps each column contiguous
            mean = mean[is_moving]
            factor = factor[is_moving]
        if not len(active):
            break
        rows = (factor.mT @ rows.mT).mT
        rows -= mean @ factor

    estimates.converged[active] = False
    estimates.shapes = nu if fit_nu else None


def _step(rows: Array, hypothesis: Hypothesis, nu: Array) -> Step:
    """Take one step, with the weights that the hypothesis's estimator gives to the rows."""
    if hypothesis.estimation == "moments":
        return weighted_moments(rows, hypothesis)

    squares = squared_radii(rows)
    if hypothesis.estimation == "ml":
        # Dividing the scatter by the sum of these weights, not by n, has the same fixed point,
        # and reaches it sooner.
        return weighted_moments(rows, hypothesis, weights=1 / (nu[:, None] + squares))

    # A row at the centre has no direction. The offset, which vanishes as n grows, lets its weight
    # fade smoothly, or the iteration could circle it for ever.
    n_samples = rows.shape[1]
    squares += np.median(squares, axis=1, keepdims=True) / n_samples**2
    return weighted_moments(rows, hypothesis, weights=1 / np.sqrt(squares), tyler=True)


def weighted_moments(
    rows: Array,
    hypothesis: Hypothesis,
    weights: Array | None = None,
    *,
    tyler: bool = False,
) -> Step:
    """Return each sample's weighted mean, and the matrix that whitens its weighted scatter.

    The ``weights`` have the shape (n_batches, n_samples). Tyler's scatter takes their squares, and
    has no scale, so it is given the trace of the identity.
    """
    n_batches, n_samples, p = rows.shape
    if weights is not None:
        weights = weights / weights.sum(axis=1, keepdims=True)

    if not hypothesis.fit_location:
        mean = np.zeros((n_batches, 1, p))
    elif weights is None:
        mean = rows.mean(axis=1, keepdims=True)
    else:
        mean = weights[:, None] @ rows
    if not hypothesis.fit_scatter:
        return Step(mean, factor=np.tile(np.eye(p), (n_batches, 1, 1)))

    centred = rows - mean
    if weights is None:
        scatter = centred.mT @ centred / n_samples
    else:
        centred *= (weights if tyler else np.sqrt(weights))[..., None]
        scatter = centred.mT @ centred
    trace = np.trace(scatter, axis1=1, axis2=2)[:, None, None]
    scatter += _RIDGE * trace * np.eye(p)
    if tyler:
        scatter = scatter * (p / trace)
    root = np.linalg.cholesky(scatter)
    return Step(mean, factor=np.linalg.inv(root).mT)
