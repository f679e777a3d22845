"""The statistic of ellipticity: spherical harmonics of the directions, weighted by the radii."""

from typing import NamedTuple

import numpy as np

from skgof._hypotheses._setup import Batch, SamplingSetup
from skgof._numerics._pairwise import squared_radii
from skgof._utils._types import Array
from skgof.methods._base import Combined, Cost, Outcome, WithLimit, Words
from skgof.methods._combination import Component, fitted_evidence, harmonic_evidence

COMPONENTS = {
    "far rows to one side": Component(cause="asymmetry", weight=2.0),
    "a shape that changes with the radius": Component(cause="shape", weight=1.0),
    "three lobes": Component(cause="asymmetry", weight=1.5),
    "four lobes": Component(cause="shape", weight=1.5),
    "four lobes far out": Component(cause="shape", weight=1.5),
    "all skewness": Component(cause="asymmetry", weight=1.0),
}
"""The components with two columns or more, in the order of the statistic. By judgement."""

_SYMMETRY_WEIGHTS = (1, 2, 1, 1)
"""The weights of the components with one column. By judgement."""

_BLOCK_VALUES = 2**18
"""The values in a block of intermediate products, which bounds memory. By judgement."""

_FEWEST_BLOCK_ROWS = 256
"""The rows in a block of moment tensors, however many columns there are. By judgement."""

_TINY = 1e-300
"""A guard against division by zero."""


class Harmonics(Combined, WithLimit):
    """Each component sums a Gegenbauer polynomial over the pairs of rows, in linear time.

    No linear map of the rows changes it.
    """

    def _statistic(self, batch: Batch) -> Array:
        squares = np.maximum(squared_radii(batch.rows), _TINY)
        if batch.rows.shape[2] == 1:
            return _symmetry_components(batch.rows, squares)
        return _harmonic_components(batch.rows, squares)

    def _combine(self, components: Array) -> Array:
        if _is_of_one_column(components):
            return harmonic_evidence(components, _SYMMETRY_WEIGHTS, fitted_evidence)
        weights = [component.weight for component in COMPONENTS.values()]
        return harmonic_evidence(components, weights, fitted_evidence)

    def strongest(self, components: Array) -> str:
        """Return the name of the component in which the first sample stands out most."""
        names = list(COMPONENTS)
        if _is_of_one_column(components):
            return names[0]
        observed_evidence = fitted_evidence(components)[0]
        return names[int(observed_evidence.argmax())]

    def cause(self, components: Array) -> str:
        """Return the cause of misfit that the strongest component points to."""
        return COMPONENTS[self.strongest(components)].cause

    def _cost(self, setup: SamplingSetup) -> Cost:
        work = min(_power_sum_work(setup.n_samples, setup.n_features))
        return Cost(work, sums_pairs=False, has_linear_form=True)

    def _words(self, outcome: Outcome) -> Words:
        assert outcome.resampled is not None
        strongest = self.strongest(np.vstack([outcome.observed, outcome.resampled]))
        return Words(f"spherical harmonics; the strongest component is {strongest}")


def _is_of_one_column(components: Array) -> bool:
    return components.shape[1] != len(COMPONENTS)


def _symmetry_components(rows: Array, squares: Array) -> Array:
    """Return the squared covariances of one column's sign with four functions of its size.

    With one column the hypothesis is symmetry, under which the sign is independent of the size.
    """
    radii = np.sqrt(squares)
    centred_squares = squares - squares.mean(axis=1, keepdims=True)
    hermite_cubic = radii * (squares - 3)
    weights = np.stack([radii, centred_squares, hermite_cubic, np.sin(2.5 * radii)], axis=1)
    weights -= weights.mean(axis=2, keepdims=True)
    return np.square(weights @ np.sign(rows))[..., 0] / squared_radii(weights)


def _harmonic_components(rows: Array, squares: Array) -> Array:
    """Return the `COMPONENTS` of a stack of rows with these squared radii."""
    p = rows.shape[2]
    radii = np.sqrt(squares)
    centred_squares = squares - squares.mean(axis=1, keepdims=True)
    # Each of the first five components weights the rows by its own function of the radius.
    weights = np.stack([centred_squares, centred_squares, squares, radii, radii * squares], axis=1)
    weights /= np.linalg.norm(weights, axis=2, keepdims=True) + _TINY
    sums = _power_sums(rows / radii[..., None], weights)

    # These are Gegenbauer's polynomials of degrees 1 to 4 in the cosine, scaled to be 1 at 1.
    first = sums[1, :, 0]
    second = (p * sums[2, :, 1] - sums[0, :, 1]) / (p - 1)
    third = ((p + 2) * sums[3, :, 2] - 3 * sums[1, :, 2]) / (p - 1)
    fourth = ((p + 2) * (p + 4) * sums[4] - 6 * (p + 2) * sums[2] + 3 * sums[0]) / (p * p - 1)
    all_skewness = first + third * p / 2
    return np.column_stack([first, second, third, fourth[:, 3], fourth[:, 4], all_skewness])


class _Work(NamedTuple):
    """The cost of the two ways to `_power_sums`, in kernel values."""

    by_tensors: float
    by_pairs: float


def _power_sum_work(n: int, p: int) -> _Work:
    return _Work(by_tensors=n * (60 + p * p + p**4 / 40), by_pairs=n * n * (8 + p / 10))


def _power_sums(directions: Array, weights: Array) -> Array:
    """Return the sums of ``w w' (u . u') ** k`` over all pairs of rows, for ``k`` from 0 to 4.

    ``directions`` holds the ``u``, in the shape (n_batches, n_samples, n_features), and ``weights``
    the ``w``, in (n_batches, n_weights, n_samples). The result is (5, n_batches, n_weights). Sums
    that no component reads may be left at zero.
    """
    n_batches, n, p = directions.shape
    sums = np.zeros((5, n_batches, weights.shape[1]))
    sums[0] = np.square(weights.sum(axis=2))
    sums[1] = squared_radii(weights @ directions)
    work = _power_sum_work(n, p)
    if work.by_pairs < work.by_tensors:
        _fill_by_pairs(sums, directions, weights)
    else:
        _fill_by_tensors(sums, directions, weights)
    return sums


def _fill_by_pairs(sums: Array, directions: Array, weights: Array) -> None:
    """Fill in the `_power_sums` of degrees 2 to 4 from the cosine of every pair of rows."""
    n_batches, n, _ = directions.shape
    height = max(1, _BLOCK_VALUES // (n * n_batches))
    for top in range(0, n, height):
        block = slice(top, top + height)
        cosines = directions @ directions[:, block].mT
        powers = cosines * cosines
        for degree in (2, 3, 4):
            sums[degree] += (weights @ powers * weights[..., block]).sum(axis=2)
            powers *= cosines


def _fill_by_tensors(sums: Array, directions: Array, weights: Array) -> None:
    """Fill in the `_power_sums` of degrees 2 to 4 as squared norms of weighted moment tensors."""
    n_batches, n, p = directions.shape
    left, right = np.triu_indices(p)
    # A product off the diagonal stands for two entries of the symmetric tensor.
    multiplicity_roots = np.where(left == right, 1, 2**0.5)
    second_moments = third_moments = fourth_moments = np.zeros(1)
    height = max(_FEWEST_BLOCK_ROWS, _BLOCK_VALUES // (n_batches * len(left)))
    for top in range(0, n, height):
        u = directions[:, top : top + height]
        w = weights[..., top : top + height]
        products = u[..., left] * u[..., right] * multiplicity_roots
        # The first two weights need no higher degree. The next needs degree 3, the last two 4.
        weighted = w[:, 2:, None] * products.mT[:, None]
        second_moments = second_moments + w @ products
        third_moments = third_moments + weighted[:, 0] @ u
        fourth_moments = fourth_moments + weighted[:, 1:] @ products[:, None]
    sums[2] = squared_radii(second_moments)
    sums[3, :, 2] = np.square(third_moments).sum(axis=(1, 2))
    sums[4, :, 3:] = np.square(fourth_moments).sum(axis=(2, 3))
