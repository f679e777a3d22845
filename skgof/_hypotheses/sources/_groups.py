"""Rows that come in groups."""

import numpy as np

from skgof._hypotheses._setup import SamplingSetup
from skgof._hypotheses.sources._base import LEAST_DENOISED_SHARE, Source
from skgof._hypotheses.sources._dependent import Dependent, to_normal_rows
from skgof._numerics._roots import gram_root, orthonormal, principal_axes
from skgof._utils._types import Array
from skgof.families._law import Law

_FEWEST_TRUSTED_GROUPS = 10
"""With fewer groups than this, the user is warned that the p-value is rough. By judgement."""

_SETTLED_GROUPS = 300
"""The null no longer changes once a sample could hold so many of the largest group.
By judgement."""

_LEAST_WITHIN_VARIANCE = 1e-12
"""A guard against division by zero, where the rows of each group are equal."""


class Grouped(Dependent):
    """Rows with an effect for each group and one for each row, in the data's own groups.

    The groups' means, and the rows about them, are each rotated at random, so the scatters between
    and within the groups stay the data's. For normal groups of one size that null is exact.

    ``noise`` is the covariance of independent errors that an outer source will add again.
    """

    def __init__(self, rows: Array, law: Law, groups: Array, noise: Array | None = None) -> None:
        _, self._codes, self._sizes = np.unique(groups, return_inverse=True, return_counts=True)
        self._order = np.argsort(self._codes, kind="stable")
        self._n_samples = len(rows)
        n_groups = len(self._sizes)
        if n_groups < 2:
            raise ValueError(
                f"dependence='groups' needs 2 groups or more, but all {len(rows):,} rows have one "
                "label. For the distribution within that group, use dependence='independent'."
            )
        self.description = f"in {n_groups:,} groups"
        self.enough_rows = _SETTLED_GROUPS * int(self._sizes.max())
        if n_groups < _FEWEST_TRUSTED_GROUPS:
            self.warning = (
                f"{n_groups} groups are too few to judge the distribution of the groups' effects, "
                "so the p-value is rough and the test weak. With fewer than "
                f"{_FEWEST_TRUSTED_GROUPS}, test within each with check_groups, or test the "
                "residuals of a model with a mean for each."
            )
        self._fit_effects(to_normal_rows(rows, law), noise)
        self._measure_design_effect()

    def _fit_effects(self, rows: Array, noise: Array | None) -> None:
        """Estimate the variances and the scatters of both effects, from whitened normal rows."""
        n = self._n_samples
        sizes = self._sizes
        n_groups = len(sizes)
        deviations = rows - self._group_means(rows)[self._codes]

        # Along these axes the two effects are both uncorrelated, since they add up to the identity.
        within_covariance = deviations.T @ deviations / max(n - n_groups, 1)
        within_variances, self._axes = principal_axes(within_covariance)
        means = self._group_means(rows) @ self._axes
        deviations = deviations @ self._axes

        # These are the estimates of a one-way analysis of variance with unequal groups.
        excess_squares = sizes @ np.square(means) - (n_groups - 1) * within_variances
        self._between_variances = np.maximum(excess_squares / (n - sizes @ sizes / n), 0)
        self._within_variances = np.maximum(within_variances, _LEAST_WITHIN_VARIANCE)

        scales = self._scales_of_means()
        means = (means - np.average(means, axis=0, weights=scales**-2)) / scales
        if noise is not None:
            noise_shares = np.diag(self._axes.T @ noise @ self._axes) / self._within_variances
            kept_shares = np.clip(1 - noise_shares, LEAST_DENOISED_SHARE, 1)
            deviations = deviations * np.sqrt(kept_shares)
            self._within_variances = self._within_variances * kept_shares
        self._between_root = gram_root(means, n_groups - 1)
        self._within_root = gram_root(deviations, n - n_groups)

    def _measure_design_effect(self) -> None:
        """Set how much the mean and the covariance of such a sample vary."""
        n = self._n_samples
        variances = self._between_variances + self._within_variances
        intraclass = self._between_variances / variances
        n_partners = self._sizes @ self._sizes / n - 1  # of an average row, in its group
        self._mean_variances = np.square(self._axes) @ (1 + n_partners * intraclass) / n
        self._degrees_of_freedom = n / (1 + n_partners * float(np.square(intraclass).mean())) - 1

    def _scales_of_means(self) -> Array:
        """The standard deviation of each group's mean, of shape (n_groups, n_features)."""
        return np.sqrt(self._between_variances + self._within_variances / self._sizes[:, None])

    def _group_means(self, rows: Array) -> Array:
        """The mean of each group, of shape (..., n_groups, n_features)."""
        starts = np.cumsum(self._sizes) - self._sizes
        sums = np.add.reduceat(rows[..., self._order, :], starts, axis=-2)
        return np.asarray(sums / self._sizes[:, None])

    def _surrogates(self, rng: np.random.Generator, size: int, n_samples: int) -> Array:
        if n_samples < self._n_samples:
            return np.stack([self._smaller_sample(rng, n_samples) for _ in range(size)])
        scales = self._scales_of_means()
        # The scaled means were centred, which left them nothing along this direction.
        centring = (1 / scales).mean(axis=1, keepdims=True)
        centring /= np.linalg.norm(centring)
        means = rng.standard_normal((size, len(scales), len(self._between_root)))
        means = means - centring * (centring.T @ means)
        means = orthonormal(means) @ self._between_root * scales

        deviations = rng.standard_normal((size, n_samples, len(self._within_root)))
        deviations = deviations - self._group_means(deviations)[:, self._codes]
        deviations = orthonormal(deviations) @ self._within_root
        return np.asarray((means[:, self._codes] + deviations) @ self._axes.T)

    def _smaller_sample(self, rng: np.random.Generator, n_samples: int) -> Array:
        """Draw fewer rows than the data has, in groups whose sizes are drawn from the data's.

        Data that is thinned has so many groups that the variances are as good as known.
        """
        sizes = rng.choice(self._sizes, n_samples)
        n_groups = int(np.searchsorted(np.cumsum(sizes), n_samples)) + 1
        sizes = sizes[:n_groups]
        shape = (len(sizes), len(self._axes))
        effects = rng.standard_normal(shape) * np.sqrt(self._between_variances)
        rows = np.repeat(effects, sizes, axis=0)[:n_samples]
        rows = rows + rng.standard_normal(rows.shape) * np.sqrt(self._within_variances)
        return np.asarray(rows @ self._axes.T)


class Unlabelled(Source):
    """New rows whose groups were not given. They have a statistic, but no null."""

    def draw(self, setup: SamplingSetup, rng: np.random.Generator, size: int) -> Array:
        raise ValueError(
            "With dependence='groups', the null of other rows than the training ones needs their "
            "labels. Pass them as groups=, as in test(X, groups=labels)."
        )
