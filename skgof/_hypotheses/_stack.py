"""Affine-equivariant estimators for a stack of samples.

Each one repeats a step: weigh the standardised rows by their radii, then standardise them again
by their weighted mean and scatter. A known location must be zero, and a known scatter the
identity.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from skgof._hypotheses._null_model import Hypothesis
from skgof._hypotheses._shape import improve_nu, kotz_shapes
from skgof._numerics._pairwise import squared_radii
from skgof._utils._types import Array
from skgof.families import Kotz
from skgof.families._law import standard_law

MAX_ITERATIONS = 2000


@dataclass
class Estimate:
    """``rows @ whitener - shift`` is standardised."""

    whitener: Array
    shift: Array
    converged: Array
    shapes: Array | None = None

    def standardize(self, rows: Array) -> Array:
        standardized: Array = (self.whitener.mT @ rows.mT).mT  # keeps each column contiguous
        standardized -= self.shift
        return standardized

    def rescale(self, factors: Any) -> None:
        self.whitener = self.whitener * np.reshape(factors, (-1, 1, 1))
        self.shift = self.shift * np.reshape(factors, (-1, 1, 1))


def estimate(
    rows: Array, hypothesis: Hypothesis, *, precise: bool = False, most: int = 0
) -> Estimate:
    """Estimate from each sample, in at ``most`` so many steps."""
    n_batches, _, p = rows.shape
    family: Any = hypothesis.family
    found = Estimate(
        np.tile(np.eye(p), (n_batches, 1, 1)),
        np.zeros((n_batches, 1, p)),
        np.ones(n_batches, dtype=bool),
    )
    if hypothesis.is_simple:
        return found
    if hypothesis.estimation == "robust" and p == 1:
        if hypothesis.fit_location:
            found.shift = np.median(rows, axis=1, keepdims=True)
    else:
        _iterate(found, rows, hypothesis, precise, most or MAX_ITERATIONS)

    if isinstance(family, Kotz) and family._is_free:
        found.shapes, variances = kotz_shapes(family, squared_radii(found.standardize(rows)), p)
        if hypothesis.fit_scatter:
            found.rescale(np.sqrt(variances))
    elif hypothesis.fit_scatter and hypothesis.estimation == "moments":
        found.rescale(np.sqrt(standard_law(family, p).variance))
    elif hypothesis.fit_scatter and hypothesis.estimation == "robust":
        medians = np.median(np.sqrt(squared_radii(found.standardize(rows))), axis=1)
        found.rescale(np.sqrt(standard_law(family, p).median) / medians)
    return found


def _iterate(
    found: Estimate, rows: Array, hypothesis: Hypothesis, precise: bool, most: int
) -> None:
    n_batches, _, p = rows.shape
    family: Any = hypothesis.family
    fit_nu = hypothesis.estimation == "ml" and family._is_free
    nu = np.full(n_batches, float(getattr(family, "nu", None) or 8))
    active = np.arange(n_batches)
    for _ in range(most):
        change = np.zeros(len(active))
        if fit_nu:
            improved = improve_nu(nu[active], squared_radii(rows), p)
            change, nu[active] = np.abs(1 / improved - 1 / nu[active]), improved
        mean, factor = _step(rows, hypothesis, nu[active])
        found.whitener[active] = found.whitener[active] @ factor
        found.shift[active] = (found.shift[active] + mean) @ factor
        if hypothesis.estimation == "moments" and not precise:
            return
        change += np.abs(mean).max(axis=(1, 2)) + np.abs(factor - np.eye(p)).max(axis=(1, 2))
        going = change > (1e-10 if precise else 1e-5)
        if not going.all():
            active, rows, mean, factor = (
                active[going],
                rows.mT[going].mT,
                mean[going],
                factor[going],
            )
        if not len(active):
            break
        rows = (factor.mT @ rows.mT).mT
        rows -= mean @ factor
    found.converged[active] = False
    found.shapes = nu if fit_nu else None


def _step(rows: Array, hypothesis: Hypothesis, nu: Array) -> tuple[Array, Array]:
    if hypothesis.estimation == "moments":
        return weighted_moments(rows, hypothesis)
    squares = squared_radii(rows)
    if hypothesis.estimation == "ml":
        # Dividing the scatter by the sum of these weights, not by n, has the same fixed point,
        # and reaches it sooner.
        return weighted_moments(rows, hypothesis, 1 / (nu[:, None] + squares))
    # A row at the centre has no direction. The offset, which vanishes as n grows, lets its weight
    # fade smoothly, or the iteration could circle it for ever.
    squares += np.median(squares, axis=1, keepdims=True) / rows.shape[1] ** 2
    return weighted_moments(rows, hypothesis, 1 / np.sqrt(squares), tyler=True)


def weighted_moments(
    rows: Array,
    hypothesis: Hypothesis,
    weights: Array | None = None,
    *,
    tyler: bool = False,
) -> tuple[Array, Array]:
    """A weighted mean, and the matrix that whitens the weighted scatter about it.

    Tyler's scatter takes the squares of the weights, and has no scale.
    """
    n_batches, n_samples, p = rows.shape
    if weights is not None:
        weights = weights / weights.sum(axis=1, keepdims=True)
    mean = np.zeros((n_batches, 1, p))
    if hypothesis.fit_location:
        mean = rows.mean(axis=1, keepdims=True) if weights is None else weights[:, None] @ rows
    if not hypothesis.fit_scatter:
        return mean, np.tile(np.eye(p), (n_batches, 1, 1))

    centred = rows - mean
    if weights is not None:
        centred *= (weights if tyler else np.sqrt(weights))[..., None]
    scatter = centred.mT @ centred / (n_samples if weights is None else 1)
    trace = np.trace(scatter, axis1=1, axis2=2)[:, None, None]
    # The ridge keeps the factorisation defined when one row dwarfs the rest.
    scatter += 1e-14 * trace * np.eye(p)
    root = np.linalg.cholesky(scatter * (p / trace) if tyler else scatter)
    return mean, np.linalg.inv(root).mT
