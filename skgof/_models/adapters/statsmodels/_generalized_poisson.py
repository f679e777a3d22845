"""statsmodels' generalised Poisson models, with and without extra zeros."""

from dataclasses import replace

import numpy as np
from scipy.special import expit, ndtr

from skgof._models._fitted import FittedModel, Style
from skgof._models.adapters._options import CheckOptions
from skgof._models.adapters.statsmodels._indexed import Constructor, IndexedAdapter
from skgof._models.advice._indexed import Extension
from skgof._models.distributions._generalized_poisson import (
    GeneralizedPoissonLikelihood,
    total_chances,
)
from skgof._utils._types import Array

_FIRST_LOGIT = -1.0
"""Where the search for the share of extra zeros starts. By judgement."""
_MOST_LOST_CHANCE = 0.01
"""Chances whose sum is further from 1, on average over the rows, get a warning. By judgement."""


class GeneralizedPoissonAdapter(IndexedAdapter):
    style: Style = "generalised Poisson"

    def _likelihood(self) -> GeneralizedPoissonLikelihood:
        return GeneralizedPoissonLikelihood(self.model.model.parameterization + 1)

    def _fitted_model(self, options: CheckOptions) -> FittedModel:
        means, factors = self._likelihood().laws(self._values()).parameters
        if factors.min() <= 0:
            raise ValueError(
                f"{self._subject} with alpha={np.asarray(self.model.params)[-1]:.3g} gives some "
                "rows no distribution: 1 + alpha * mean**(p - 1) must be positive. Fit it with "
                "p=1, or by another method."
            )
        model = super()._fitted_model(options)
        gap = np.abs(total_chances(means, factors) - 1).mean()
        if gap <= _MOST_LOST_CHANCE:
            return model
        warning = (
            f"With so negative an alpha, a row's chances miss a sum of 1 by {gap:.1%} on average. "
            "They were scaled to that sum, so the p-values are approximate."
        )
        return replace(model, warnings=(*model.warnings, warning))

    def _constructor(self) -> Constructor:
        return Constructor("GeneralizedPoisson", {"p": str(self._likelihood().power)})

    def _extension(self) -> tuple[Extension, Constructor] | None:
        if self.has_second_design or self.model.model.endog.min() > 0:
            return None
        wider = replace(self._likelihood(), zero_design=np.ones((1, 1)), to_chance=expit)
        constructor = replace(self._constructor(), class_name="ZeroInflatedGeneralizedPoisson")
        return Extension("zeros", wider, 0, _FIRST_LOGIT), constructor


class InflatedGeneralizedPoissonAdapter(GeneralizedPoissonAdapter):
    style = "inflated"
    has_second_design = True

    def _second_design(self) -> Array:
        return np.asarray(self.model.model.exog_infl)

    def _likelihood(self) -> GeneralizedPoissonLikelihood:
        model = self.model.model
        return GeneralizedPoissonLikelihood(
            power=model.model_main.parameterization + 1,
            zero_design=self._second_design_of_any_row(),
            to_chance=expit if model.inflation == "logit" else ndtr,
        )

    def _constructor(self) -> Constructor:
        of_zeros = {"exog_infl": "model.model.exog_infl", "inflation": "model.model.inflation"}
        arguments = {**super()._constructor().arguments, **of_zeros}
        return Constructor("ZeroInflatedGeneralizedPoisson", arguments)
