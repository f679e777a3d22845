"""statsmodels' linear mixed model, with random intercepts and slopes."""

from __future__ import annotations

from copy import copy
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from skgof._hypotheses._setup import SamplingSetup
from skgof._models._designs import Basis, spans_constant
from skgof._models._fitted import FittedModel, Likelihoods, Original, TestedRows
from skgof._models.adapters._options import CheckOptions
from skgof._models.adapters.statsmodels._advice import advisor_of, given_estimates
from skgof._models.adapters.statsmodels._data import inputs_of, own_targets
from skgof._models.adapters.statsmodels._regression import RowsAdapter
from skgof._models.advice._advisor import Advisor
from skgof._models.advice._coefficients import Estimates
from skgof._models.advice._working import MixedModel
from skgof._models.distributions._groups import Grouped
from skgof._models.simulators._base import (
    QUICK_STACK,
    Errors,
    OptionalRefits,
    ResidualStack,
    Targets,
)
from skgof._numerics._roots import matrix_power
from skgof._utils._types import Array

if TYPE_CHECKING:
    from statsmodels.regression.mixed_linear_model import MixedLMResults

_EM_STEPS = 6
"""They start at the result's estimates. The checks read the shapes of the residuals and of the
effects, which barely depend on how far the variances have converged. By judgement."""
_SINGULAR = 1e-6
_ILL_CONDITIONED = 1e6
"""Beyond these, statsmodels' log-likelihood has lost its digits. By judgement."""
_LEAST_VARIANCE = 1e-12


class MixedAdapter(RowsAdapter):
    takes_cov_type = False

    def _fitted_model(self, options: CheckOptions) -> FittedModel:
        model = self.model.model
        if model.k_vc:
            raise ValueError(
                "This MixedLM has variance components (vc_formula or exog_vc), which no adapter "
                "knows. Simulate its targets, and pass them to check_simulations."
            )
        labels, groups = np.unique(model.groups, return_inverse=True)
        targets = replace(own_targets(model), groups=groups, group_labels=labels.tolist())
        simulator = MixedSimulator(self.model, groups)
        y = targets.values[None]
        rng = np.random.default_rng(0)
        fixed = simulator.without_refits()
        observed = fixed.residuals(fixed.refit(Targets(y, y), rng), y, rng)
        inputs = inputs_of(model)
        return FittedModel(
            simulator=simulator,
            observed=observed,
            tested=TestedRows(targets, inputs, model.exog, has_constant=spans_constant(model.exog)),
            predictions=simulator.mean[:, None],
            spreads=np.full(targets.values.shape, simulator.spread),
            description="the errors and the groups' effects have no pattern, and are normal",
            original=Original(
                predictions=np.asarray(model.predict(np.asarray(self.model.params))),
                likelihoods=self._likelihoods(simulator, observed.pearson[0]),
                targets=Targets(y, y),
            ),
            sensitivity=simulator.whiten,
            random_design=simulator.random_design,
        )

    def _estimates(self, model: FittedModel) -> Estimates:
        assert callable(model.sensitivity)
        design = model.sensitivity(self.model.model.exog) / model.spreads
        given = given_estimates(self.model, count=design.shape[1])
        return replace(
            given, design=design, residuals=model.observed.pearson[0, :, 0], dispersion=1.0
        )

    def _advisor(self, groups: Array | None) -> Advisor:
        model = self.model.model
        working = MixedModel(
            y=model.endog,
            design=model.exog,
            grouped=Grouped(
                np.asarray(model.exog_re).reshape(len(model.endog), -1), np.asarray(groups)
            ),
            covariance=np.asarray(self.model.cov_re) / self.model.scale,
        )
        return advisor_of(self.model, working.with_best_covariance(), groups)

    def _likelihoods(self, simulator: MixedSimulator, whitened: Array) -> Likelihoods | None:
        """Return the profile likelihood, unless statsmodels' own is spoilt or penalised."""
        result = self.model
        model = result.model
        is_singular = np.linalg.eigvalsh(np.asarray(result.cov_re)).min() < _SINGULAR * result.scale
        is_penalised = model.cov_pen is not None or model.fe_pen is not None
        is_penalised |= not hasattr(result, "freepat")  # as after fit_regularized
        design = simulator.whiten(model.exog)
        if is_singular or is_penalised or np.linalg.cond(design) > _ILL_CONDITIONED:
            return None
        degrees = len(design) - design.shape[1] if _is_reml(result) else len(design)
        variance = np.square(whitened).sum() * result.scale / degrees
        deviance = simulator.log_determinant() + degrees * (np.log(2 * np.pi * variance) + 1)
        if _is_reml(result):
            deviance += np.linalg.slogdet(design.T @ design).logabsdet
        as_fitted = copy(model)  # result.llf may be by the method of a later fit
        as_fitted.reml = _is_reml(result)
        own = as_fitted.loglike(result.params_object, profile_fe=False)
        return Likelihoods(own=own, copied=-deviance / 2)


def _is_reml(result: MixedLMResults) -> bool:
    """Ask the result, since its model keeps only the method of its last fit."""
    return bool(result.method == "REML")


class MixedFit(NamedTuple):
    """The fits of a stack, in units of each sample's error spread. It has a sample on each row."""

    marginal: Array
    """The targets less the fixed effects' part, of shape (n_batches, n_rows)."""
    effects: Array
    """The predicted random effects, of shape (n_batches, n_groups, n_effects)."""
    effects_covariance: Array
    """The covariance of each group's predicted effects."""
    posterior: Array
    """The covariance of its true effects about those."""


class MixedSimulator(OptionalRefits[MixedFit]):
    """Gives each resample new effects, and refits a whole stack by EM.

    As usual, the model is ``y = X beta + Z b + error``, with effects ``b`` for each group.
    """

    is_slow = False
    stack_size = QUICK_STACK

    def __init__(self, result: MixedLMResults, groups: Array) -> None:
        n_rows = len(groups)
        self._X = Basis.of(result.model.exog).columns(result.model.exog)
        self._degrees = n_rows - self._X.shape[1] if _is_reml(result) else n_rows
        self._Z = np.asarray(result.model.exog_re).reshape(n_rows, -1)
        self._groups = groups
        self._grouped = Grouped(self._Z, groups)
        self._ZZ = self._grouped.ZZ
        self._ZX = self._grouped.by_group(self._X)
        self.mean = result.model.exog @ np.asarray(result.fe_params)
        self.spread = float(np.sqrt(result.scale))
        self._covariance = np.asarray(result.cov_re) / result.scale
        """That of the effects, over the errors' variance."""

    @property
    def random_design(self) -> Array:
        return self._Z

    def log_determinant(self) -> float:
        """Return that of the targets' covariance, over the errors' variance."""
        return float(self._grouped.log_determinants(self._covariance).sum())

    def _part_of(self, effects: Array) -> Array:
        """Return Z b, of shape (n_batches, n_rows), for a stack of the groups' effects."""
        return np.asarray((effects[:, self._groups] * self._Z).sum(axis=2))

    def whiten(self, columns: Array) -> Array:
        """Remove from some columns the correlation that the effects give the rows of a group."""
        return self._grouped.whiten(self._covariance, columns)

    def work(self, setup: SamplingSetup) -> float:
        return 200.0 * len(self._X) + 500.0 * _EM_STEPS * self._ZX.size

    def simulate(self, errors: Errors, rng: np.random.Generator, size: int) -> Targets:
        n_groups, n_effects, _ = self._ZZ.shape
        root = matrix_power(self._covariance, 0.5, 0)
        effects = rng.standard_normal((size, n_groups, n_effects)) @ root
        noise = errors.of_tested_rows(rng, size)[..., 0] + self._part_of(effects)
        y = (self.mean + self.spread * noise)[..., None]
        return Targets(y, y)

    def refit(self, targets: Targets, rng: np.random.Generator) -> MixedFit:
        X = self._X
        y = targets.training[..., 0] - self.mean  # so the slopes below are small corrections
        Zy = np.moveaxis(self._grouped.by_group(y.T), 2, 0)[..., None]
        covariance = self._covariance[None]
        for _ in range(_EM_STEPS if self.refits else 1):
            prior = covariance[:, None]
            posterior = prior @ np.linalg.inv(np.eye(prior.shape[-1]) + self._ZZ @ prior)

            # Generalised least squares, through Woodbury's identity.
            gain = self._ZX.mT @ posterior
            information = X.T @ X - (gain @ self._ZX).sum(axis=1)
            score = (y @ X)[..., None] - (gain @ Zy).sum(axis=1)
            slopes = np.linalg.pinv(information, hermitian=True) @ score
            if not self.refits:
                slopes[:] = 0

            marginal = y - slopes[..., 0] @ X.T
            sums = Zy - self._ZX @ slopes[:, None]
            effects = posterior @ sums
            squares = np.square(marginal).sum(axis=1) - (sums * effects).sum(axis=(1, 2, 3))
            spread = (
                np.sqrt(squares / self._degrees) if self.refits else np.full(len(y), self.spread)
            )
            effects /= spread[:, None, None, None]
            covariance = (effects @ effects.mT + posterior).mean(axis=1)
        return MixedFit(marginal / spread[:, None], effects[..., 0], prior - posterior, posterior)

    def residuals(self, predicted: MixedFit, y: Array, rng: np.random.Generator) -> ResidualStack:
        """Return the conditional residuals for their shape, and the whitened ones for patterns."""
        conditional = predicted.marginal - self._part_of(predicted.effects)
        posterior = predicted.posterior[:, self._groups]
        variances = 1 - np.einsum("nq,bnqr,nr->bn", self._Z, posterior, self._Z)
        standardized = conditional / np.sqrt(np.maximum(variances, _LEAST_VARIANCE))
        effect_variances = np.diagonal(predicted.effects_covariance, axis1=2, axis2=3)
        return ResidualStack(
            standardized=standardized[..., None],
            pearson=self.whiten(predicted.marginal.T).T[..., None],
            effects=predicted.effects / np.sqrt(np.maximum(effect_variances, _LEAST_VARIANCE)),
        )
