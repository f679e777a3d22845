"""statsmodels' quantile regression."""

from functools import partial

import numpy as np

from skgof._models._fitted import FittedModel, model_of_quantile
from skgof._models.adapters._base import REFITTED_NOTE
from skgof._models.adapters._options import CheckOptions
from skgof._models.adapters.statsmodels._regression import RegressionAdapter
from skgof._models.simulators._quantile import QuantileSimulator
from skgof._utils._types import Array

_MOST_ITERATIONS = 200
"""Of a refit, whose later ones barely move a residual's sign. By judgement."""


class QuantileAdapter(RegressionAdapter):
    def _fitted_model(self, options: CheckOptions) -> FittedModel:
        result = self.model
        unseen = self._unseen_rows(options.sample_weight)
        tested = self._tested_rows(unseen)
        matrix = unseen.design.matrix if unseen else result.model.exog
        predictions = (matrix @ np.asarray(result.params))[:, None]
        refit = None if unseen else partial(_refit, type(result.model), matrix, result.q)
        simulator = QuantileSimulator(result.q, predictions, tested.targets.values, refit)
        return model_of_quantile(simulator, tested, notes=() if unseen else (REFITTED_NOTE,))


def _refit(
    model_class: type, matrix: Array, level: float, y: Array, rng: np.random.Generator
) -> Array:
    result = model_class(y, exog=matrix).fit(q=level, max_iter=_MOST_ITERATIONS)
    return np.asarray(result.fittedvalues)
