"""Rows that come in groups."""

import numpy as np

from skgof._hypotheses._setup import SamplingSetup
from skgof._hypotheses.sources._base import Source
from skgof._hypotheses.sources._dependent import Dependent
from skgof._numerics._roots import gram_root, orthonormal, principal_axes
from skgof._utils._types import Array
from skgof.families._law import Law

_ENOUGH_GROUPS = 10


class Grouped(Dependent):
    """An effect for each group and one for each row, with the data's own groups.

    The groups' means, and the rows about them, are each rotated at random, so the scatters between
    and within the groups stay the data's. For normal groups of one size that null is exact.
    """

    def __init__(self, rows: Array, law: Law, groups: Array, noise: Array | None = None) -> None:
        """``noise`` is the covariance of independent errors that an outer source will add again."""
        _, self._codes, sizes = np.unique(groups, return_inverse=True, return_counts=True)
        n, count = len(rows), len(sizes)
        if count < 2:
            raise ValueError(
                f"dependence='groups' needs 2 groups or more, but all {n:,} rows have one label. "
                "For the law within that group, use dependence='independent'."
            )
        self.description = f"in {count:,} groups"
        self.enough_rows = 300 * int(sizes.max())
        if count < _ENOUGH_GROUPS:
            self.warning = (
                f"{count} groups are too few to judge the law of the groups' effects, so the "
                f"p-value is rough and the test weak. With fewer than {_ENOUGH_GROUPS}, test "
                "within each with check_groups, or test the residuals of a model with a mean for "
                "each."
            )
        self._sizes, self._order = sizes, np.argsort(self._codes, kind="stable")
        rows = self._to_normal(rows, law)
        within = rows - self._means(rows)[self._codes]

        # Along these axes the two effects are both uncorrelated, since they add up to the identity.
        scatters, self._axes = principal_axes(within.T @ within / max(n - count, 1))
        means, within = self._means(rows) @ self._axes, within @ self._axes
        excess = sizes @ np.square(means) - (count - 1) * scatters
        self._between = np.maximum(excess / (n - sizes @ sizes / n), 0)
        self._within = np.maximum(scatters, 1e-12)
        scales = np.sqrt(self._between + self._within / sizes[:, None])
        means = (means - np.average(means, axis=0, weights=scales**-2)) / scales
        if noise is not None:
            kept = np.clip(1 - np.diag(self._axes.T @ noise @ self._axes) / self._within, 0.02, 1)
            within, self._within = within * np.sqrt(kept), self._within * kept
        self._roots = gram_root(means, count - 1), gram_root(within, n - count)

        shares, partners = self._between / (self._between + self._within), sizes @ sizes / n - 1
        self._mean_variances = np.square(self._axes) @ (1 + partners * shares) / n
        self._degrees = n / (1 + partners * float(np.square(shares).mean())) - 1

    def _means(self, rows: Array) -> Array:
        starts = np.cumsum(self._sizes) - self._sizes
        sums = np.add.reduceat(rows[..., self._order, :], starts, axis=-2)
        return np.asarray(sums / self._sizes[:, None])

    def _surrogates(self, rng: np.random.Generator, size: int, n_samples: int) -> Array:
        if n_samples < self._n_samples:
            return np.stack([self._some_groups(rng, n_samples) for _ in range(size)])
        scales = np.sqrt(self._between + self._within / self._sizes[:, None])
        centre = (1 / scales).mean(axis=1, keepdims=True)
        centre /= np.linalg.norm(centre)
        means = rng.standard_normal((size, len(scales), len(self._roots[0])))
        means = orthonormal(means - centre * (centre.T @ means)) @ self._roots[0] * scales
        within = rng.standard_normal((size, n_samples, len(self._roots[1])))
        within = orthonormal(within - self._means(within)[:, self._codes]) @ self._roots[1]
        return np.asarray((means[:, self._codes] + within) @ self._axes.T)

    def _some_groups(self, rng: np.random.Generator, n_samples: int) -> Array:
        """With this many groups, the variances are as good as known."""
        sizes = rng.choice(self._sizes, n_samples)
        sizes = sizes[: np.searchsorted(np.cumsum(sizes), n_samples) + 1]
        effects = rng.standard_normal((len(sizes), len(self._axes))) * np.sqrt(self._between)
        rows = np.repeat(effects, sizes, axis=0)[:n_samples]
        return np.asarray(
            (rows + rng.standard_normal(rows.shape) * np.sqrt(self._within)) @ self._axes.T
        )


class Unlabelled(Source):
    """New rows whose groups were not given. They have a statistic, but no null."""

    def draw(self, setup: SamplingSetup, rng: np.random.Generator, size: int) -> Array:
        raise ValueError(
            "With dependence='groups', the null of other rows than the training ones needs their "
            "labels. Pass them as groups=, as in test(X, groups=labels)."
        )
