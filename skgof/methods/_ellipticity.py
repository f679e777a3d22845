"""The statistic of ellipticity: spherical harmonics of the directions, weighted by the radii."""

import numpy as np

from skgof._hypotheses._setup import Batch, SamplingSetup
from skgof._numerics._pairwise import squared_radii
from skgof._utils._types import Array
from skgof.methods._base import Combined, Cost, Outcome, WithLimit, Words
from skgof.methods._combination import fitted_evidence, harmonic_evidence

COMPONENTS = {
    "far rows to one side": ("asymmetry", 2.0),
    "a shape that changes with the radius": ("shape", 1.0),
    "three lobes": ("asymmetry", 1.5),
    "four lobes": ("shape", 1.5),
    "four lobes far out": ("shape", 1.5),
    "all skewness": ("asymmetry", 1.0),
}
"""The cause that each points to, and its weight."""


def _costs(n: int, p: int) -> tuple[float, float]:
    """By moment tensors, and by pairs."""
    return n * (60 + p * p + p**4 / 40), n * n * (8 + p / 10)


def _power_sums(directions: Array, weights: Array) -> Array:
    """For each weight, the sums over all pairs of w w' (u . u') ** k, for k from 0 to 4."""
    (count, n, p), kinds = directions.shape, weights.shape[1]
    by_tensors, by_pairs = _costs(n, p)
    sums = np.zeros((5, count, kinds))
    sums[0], sums[1] = np.square(weights.sum(axis=2)), squared_radii(weights @ directions)
    if by_pairs < by_tensors:
        height = max(1, 2**18 // (n * count))
        for top in range(0, n, height):
            cosines = directions @ directions[:, top : top + height].mT
            powers = cosines * cosines
            for k in (2, 3, 4):
                sums[k] += (weights @ powers * weights[..., top : top + height]).sum(axis=2)
                powers *= cosines
        return sums
    (first, second), totals = np.triu_indices(p), [np.zeros(1)] * 3
    height = max(256, 2**18 // (count * len(first)))
    for top in range(0, n, height):
        u, w = directions[:, top : top + height], weights[..., top : top + height]
        products = u[..., first] * u[..., second] * np.where(first == second, 1, 2**0.5)
        weighted = w[:, 2:, None] * products.mT[:, None]  # the first two need no higher degree
        parts = w @ products, weighted[:, 0] @ u, weighted[:, 1:] @ products[:, None]
        totals = [total + part for total, part in zip(totals, parts, strict=True)]
    sums[2] = squared_radii(totals[0])
    sums[3, :, 2], sums[4, :, 3:] = (
        np.square(totals[1]).sum(axis=(1, 2)),
        np.square(totals[2]).sum(axis=(2, 3)),
    )
    return sums


class Harmonics(Combined, WithLimit):
    """Each component sums a Gegenbauer polynomial over the pairs of rows, in linear time.

    No linear map of the rows changes it.
    """

    def _statistic(self, batch: Batch) -> Array:
        squares, p = np.maximum(squared_radii(batch.rows), 1e-300), batch.rows.shape[2]
        radii, centred = np.sqrt(squares), squares - squares.mean(axis=1, keepdims=True)
        if p == 1:  # the hypothesis is symmetry
            weights = np.stack([radii, centred, radii * (squares - 3), np.sin(2.5 * radii)], axis=1)
            weights -= weights.mean(axis=2, keepdims=True)
            return np.square(weights @ np.sign(batch.rows))[..., 0] / squared_radii(weights)
        weights = np.stack([centred, centred, squares, radii, radii * squares], axis=1)
        weights /= np.linalg.norm(weights, axis=2, keepdims=True) + 1e-300
        s = _power_sums(batch.rows / radii[..., None], weights)
        fourth = ((p + 2) * (p + 4) * s[4] - 6 * (p + 2) * s[2] + 3 * s[0]) / (p * p - 1)
        first, third = s[1, :, 0], ((p + 2) * s[3, :, 2] - 3 * s[1, :, 2]) / (p - 1)
        second = (p * s[2, :, 1] - s[0, :, 1]) / (p - 1)
        return np.column_stack(
            [first, second, third, fourth[:, 3], fourth[:, 4], first + third * p / 2]
        )

    def _weights(self, count: int) -> list[float]:
        return (
            [weight for _, weight in COMPONENTS.values()]
            if count == len(COMPONENTS)
            else [1, 2, 1, 1]
        )

    def _combine(self, components: Array) -> Array:
        return harmonic_evidence(components, self._weights(components.shape[1]), fitted_evidence)

    def strongest(self, components: Array) -> str:
        """The component in which the first sample stands out most."""
        if components.shape[1] != len(COMPONENTS):
            return next(iter(COMPONENTS))
        return list(COMPONENTS)[int(fitted_evidence(components)[0].argmax())]

    def cause(self, components: Array) -> str:
        return COMPONENTS[self.strongest(components)][0]

    def _cost(self, setup: SamplingSetup) -> Cost:
        return Cost(
            min(_costs(setup.n_samples, setup.n_features)), sums_pairs=False, has_linear_form=True
        )

    def _words(self, found: Outcome) -> Words:
        assert found.resampled is not None
        strongest = self.strongest(np.vstack([found.observed, found.resampled]))
        return Words(f"spherical harmonics; the strongest component is {strongest}")
