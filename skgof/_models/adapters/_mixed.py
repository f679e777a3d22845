"""statsmodels' linear mixed model, with random intercepts and slopes."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from skgof._data._rows import Rows
from skgof._hypotheses._setup import SamplingSetup
from skgof._models.adapters._base import Errors, ModelAdapter, ResidualStack, Targets
from skgof._models.adapters._fitted import FittedModel
from skgof._numerics._roots import matrix_power
from skgof._utils._types import Array

_STEPS = 6
"""Of EM, from the result's estimates. The user's targets take the same steps as the resamples."""


class MixedModel(ModelAdapter):
    """Each resample has new effects, and is fitted again with the others as one stack."""

    is_slow, stack_size = False, 250

    def __init__(self, result: Any, groups: Array) -> None:
        model, n = result.model, len(groups)
        self._X, self._Z, self._groups = (
            model.exog,
            np.asarray(model.exog_re).reshape(n, -1),
            groups,
        )
        self._members = sparse.csr_array((np.ones(n), (groups, np.arange(n))))
        self._ZZ, self._ZX = self._by_group(self._Z), self._by_group(self._X)
        self.mean, self.spread = (
            self._X @ np.asarray(result.fe_params),
            float(np.sqrt(result.scale)),
        )
        self._relative = np.asarray(result.cov_re) / result.scale
        # The inverse root of a group's correlation is the identity less Z A Z'.
        root, identity = matrix_power(self._ZZ, 0.5, 0), np.eye(self._Z.shape[1])
        inverse = np.linalg.pinv(root, 1e-6, hermitian=True)
        self._A = (
            inverse
            @ (identity - matrix_power(identity + root @ self._relative @ root, -0.5))
            @ inverse
        )

    def _by_group(self, columns: Array) -> Array:
        """Z' times some columns, of shape (n_groups, n_effects, n_columns)."""
        return np.stack([self._members @ (columns * z[:, None]) for z in self._Z.T], axis=1)

    def whiten(self, columns: Array) -> Array:
        shared = (self._A @ self._by_group(columns))[self._groups]
        return np.asarray(columns - np.einsum("nq,nqc->nc", self._Z, shared))

    def work(self, setup: SamplingSetup) -> float:
        return 200.0 * len(self._X) + 500.0 * _STEPS * self._ZX.size

    def simulate(self, errors: Errors, rng: np.random.Generator, size: int) -> Targets:
        effects = rng.standard_normal((size, *self._ZZ.shape[:2])) @ matrix_power(
            self._relative, 0.5, 0
        )
        noise = errors.of_tested_rows(rng, size)[..., 0] + (effects[:, self._groups] * self._Z).sum(
            axis=2
        )
        y = (self.mean + self.spread * noise)[..., None]
        return Targets(y, y)

    def refit(self, targets: Targets, rng: np.random.Generator) -> tuple[Array, ...]:
        """The marginal residuals and the effects, over the errors' spread, and their variances."""
        X, y = self._X, targets.training[..., 0] - self.mean
        Zy, relative = np.moveaxis(self._by_group(y.T), 2, 0)[..., None], self._relative[None]
        for _ in range(_STEPS):
            used = relative[:, None]
            posterior = used @ np.linalg.inv(np.eye(used.shape[-1]) + self._ZZ @ used)
            gain = self._ZX.mT @ posterior
            information = X.T @ X - (gain @ self._ZX).sum(axis=1)
            slopes = np.linalg.pinv(information, hermitian=True) @ (
                (y @ X)[..., None] - (gain @ Zy).sum(axis=1)
            )
            rest, sums = y - slopes[..., 0] @ X.T, Zy - self._ZX @ slopes[:, None]
            effects = posterior @ sums
            squares = np.square(rest).sum(axis=1) - (sums * effects).sum(axis=(1, 2, 3))
            spread = np.sqrt(squares / (len(X) - X.shape[1]))
            effects /= spread[:, None, None, None]
            relative = (effects @ effects.mT + posterior).mean(axis=1)
        return rest / spread[:, None], effects[..., 0], used - posterior, posterior

    def residuals(self, predicted: Any, y: Array, rng: np.random.Generator) -> ResidualStack:
        rest, effects, of_effects, posterior = predicted
        errors = rest - (effects[:, self._groups] * self._Z).sum(axis=2)
        variances = 1 - np.einsum("nq,bnqr,nr->bn", self._Z, posterior[:, self._groups], self._Z)
        scales = np.sqrt(np.maximum(np.diagonal(of_effects, axis1=2, axis2=3), 1e-12))
        standardized = errors / np.sqrt(np.maximum(variances, 1e-12))
        return ResidualStack(
            standardized[..., None], self.whiten(rest.T).T[..., None], effects=effects / scales
        )


def mixed(result: Any, rows: Rows, **known: Any) -> FittedModel:
    model = result.model
    if model.k_vc:
        raise ValueError(
            "This MixedLM has variance components (vc_formula or exog_vc), which no adapter knows. "
            "Simulate its targets, and pass them to check_simulations."
        )
    labels, groups = np.unique(model.groups, return_inverse=True)
    adapter, y, rng = MixedModel(result, groups), rows.values[None], np.random.default_rng(0)
    return FittedModel(
        adapter,
        adapter.residuals(adapter.refit(Targets(y, y), rng), y, rng),
        replace(rows, groups=groups, group_labels=labels.tolist()),
        adapter.mean[:, None],
        np.full(rows.values.shape, adapter.spread),
        design=model.exog,
        sensitivity=adapter.whiten,
        description="the errors and the groups' effects have no pattern, and are normal",
        has_groups=True,
        **known,
    )
