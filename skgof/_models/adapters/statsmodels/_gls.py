"""statsmodels' generalised least squares."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from scipy.linalg import solve_triangular

from skgof._hypotheses._setup import SamplingSetup
from skgof._models._designs import Basis, spans_constant
from skgof._models._fitted import FittedModel, Likelihoods, Original, TestedRows
from skgof._models.adapters._options import CheckOptions
from skgof._models.adapters.statsmodels._advice import advisor_of, given_estimates
from skgof._models.adapters.statsmodels._data import inputs_of, own_targets
from skgof._models.adapters.statsmodels._least_squares import LeastSquaresAdapter
from skgof._models.adapters.statsmodels._regression import RowsAdapter
from skgof._models.advice._advisor import Advisor
from skgof._models.advice._coefficients import Estimates
from skgof._models.advice._working import CorrelatedModel
from skgof._models.simulators._base import (
    QUICK_STACK,
    Errors,
    OptionalRefits,
    ResidualStack,
    Targets,
)
from skgof._utils._cache import lazy
from skgof._utils._types import Array, TableLike

if TYPE_CHECKING:
    from statsmodels.base.model import Results

_SIGMA_NOTE = (
    "The residuals are whitened by sigma, which was taken as known but for a factor. If it was "
    "estimated from these rows, the checks of what it describes have p-values that are too large."
)
_REMEDIES: dict[Hashable, str] = {
    "serial": "That is what sigma leaves, so change its correlations, or let sm.tsa.ARIMA with "
    "exog estimate them.",
    "groups": "That is what sigma leaves, so give it a larger correlation within groups, or let "
    "sm.MixedLM estimate one.",
    "uneven spread": "Scale the rows and columns of sigma by each row's spread, or model the "
    "logarithm of a positive target.",
}


def gls_adapter(result: Results, X: TableLike, y: TableLike) -> RowsAdapter:
    """Without a matrix as ``sigma``, it is ordinary or weighted least squares."""
    has_matrix = np.ndim(result.model.sigma) == 2
    return (CorrelatedAdapter if has_matrix else LeastSquaresAdapter)(result, X, y)


class CorrelatedAdapter(RowsAdapter):
    """Each row's error is checked given those of the rows before it."""

    @lazy
    def _simulator(self) -> CorrelatedSimulator:
        model = self.model.model
        return CorrelatedSimulator(
            model.exog, np.asarray(self.model.params), model.sigma, model.endog
        )

    def _fitted_model(self, options: CheckOptions) -> FittedModel:
        model = self.model.model
        parameters = np.asarray(self.model.params)
        targets = own_targets(model)
        y = targets.values[None]
        simulator = self._simulator
        rng = np.random.default_rng(0)
        errors = simulator.without_refits().refit(Targets(y, y), rng)
        log_likelihood = -(np.log(2 * np.pi * np.square(simulator.spreads)) + 1).sum() / 2
        return FittedModel(
            simulator=simulator,
            observed=simulator.residuals(errors, y, rng),
            tested=TestedRows(
                targets, inputs_of(model), model.exog, has_constant=spans_constant(model.exog)
            ),
            predictions=simulator.mean,
            spreads=simulator.spreads,
            description="the errors have no pattern, and are normal with the covariance sigma",
            original=Original(
                predictions=np.asarray(model.predict(parameters)),
                likelihoods=Likelihoods(own=model.loglike(parameters), copied=log_likelihood),
                targets=Targets(y, y),
            ),
            sensitivity=simulator.whiten,
            remedies=_REMEDIES,
            notes=(_SIGMA_NOTE,),
        )

    def _estimates(self, model: FittedModel) -> Estimates:
        own = self.model.model
        whiten = self._simulator.whiten
        return replace(
            given_estimates(self.model),
            design=whiten(own.exog),
            residuals=whiten(own.endog - self._simulator.mean[:, 0]),
        )

    def _advisor(self, groups: Array | None) -> Advisor:
        model = self.model.model
        working = CorrelatedModel(y=model.endog, design=model.exog, whiten=self._simulator.whiten)
        return advisor_of(self.model, working, groups)


class CorrelatedSimulator(OptionalRefits[Array]):
    """Draws errors with the covariance ``sigma`` times a factor, and refits by least squares."""

    is_slow = False
    stack_size = QUICK_STACK

    def __init__(self, design: Array, coefficients: Array, sigma: Array, y: Array) -> None:
        self._root = np.linalg.cholesky(sigma)
        self.mean = (design @ coefficients)[:, None]
        whitened = self.whiten(design)
        self._columns = Basis.of(whitened).columns(whitened) / np.sqrt(len(design))
        self._spread = np.sqrt(np.square(self.whiten(y - self.mean[:, 0])).mean())
        self.spreads = self._spread * np.diag(self._root)[:, None]
        """Of each row's error, given the earlier ones."""

    def whiten(self, columns: Array) -> Array:
        return np.asarray(solve_triangular(self._root, columns, lower=True, check_finite=False))

    def work(self, setup: SamplingSetup) -> float:
        return 200.0 * len(self._root) + self._root.size / 4

    def simulate(self, errors: Errors, rng: np.random.Generator, size: int) -> Targets:
        noise = errors.of_tested_rows(rng, size)[..., 0] @ self._root.T
        y = self.mean + self._spread * noise[..., None]
        return Targets(y, y)

    def refit(self, targets: Targets, rng: np.random.Generator) -> Array:
        """Return each sample's whitened residuals, over their spread."""
        errors = self.whiten((targets.training - self.mean)[..., 0].T).T
        if not self.refits:
            return errors / self._spread
        errors = errors - errors @ self._columns @ self._columns.T
        return np.asarray(errors / np.sqrt(np.square(errors).mean(axis=1, keepdims=True)))

    def residuals(self, predicted: Array, y: Array, rng: np.random.Generator) -> ResidualStack:
        return ResidualStack(predicted[..., None], predicted[..., None])
