"""statsmodels' quantile regression."""

from functools import partial

import numpy as np

from skgof._models._designs import Basis
from skgof._models._fitted import FittedModel, model_of_quantile
from skgof._models._verify import FIXED_WARNING, is_same_fit, require_same
from skgof._models.adapters._base import REFITTED_NOTE
from skgof._models.adapters._options import CheckOptions
from skgof._models.adapters.statsmodels._regression import RegressionAdapter
from skgof._models.simulators._quantile import QuantileSimulator
from skgof._utils._process import without_convergence_warnings
from skgof._utils._types import Array

_MOST_ITERATIONS = 200
"""Of a refit, whose later ones barely move a residual's sign. By judgement."""


class QuantileAdapter(RegressionAdapter):
    takes_cov_type = False

    def _fitted_model(self, options: CheckOptions) -> FittedModel:
        result = self.model
        unseen = self._unseen_rows(options.sample_weight)
        tested = self._tested_rows(unseen)
        y = tested.targets.values
        matrix = result.model.exog if unseen is None else unseen.design.matrix
        predictions = (matrix @ np.asarray(result.params))[:, None]
        spread = np.abs(y - predictions).mean()
        require_same("predictions", predictions, self._own_predictions(unseen), spread, self._name)
        fixed = QuantileSimulator(result.q, predictions, y, refit=None)
        if unseen is not None:
            return model_of_quantile(fixed, tested)

        refit = partial(_refit, type(result.model), Basis.of(matrix).columns(matrix), result.q)
        with without_convergence_warnings():
            refitted = refit(y[:, 0], np.random.default_rng(0))[:, None]
        # Several fits may have the least loss, so the losses are compared, and not the fits.
        gain = 1 - _loss(y - refitted, result.q) / _loss(y - predictions, result.q)
        if not is_same_fit(len(y) * gain, len(y)):
            return model_of_quantile(fixed, tested.as_unseen(), warnings=(FIXED_WARNING,))
        simulator = QuantileSimulator(result.q, predictions, y, refit)
        return model_of_quantile(simulator, tested, notes=(REFITTED_NOTE,))


def _loss(errors: Array, level: float) -> float:
    return float(np.mean(errors * (level - (errors < 0)))) + 1e-300


def _refit(
    model_class: type, matrix: Array, level: float, y: Array, rng: np.random.Generator
) -> Array:
    result = model_class(y, exog=matrix).fit(q=level, max_iter=_MOST_ITERATIONS)
    return np.asarray(result.fittedvalues)
