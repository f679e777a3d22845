"""statsmodels' GLM, Logit, Probit and Poisson, which are refitted in stacks."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from skgof._models._fitted import FittedModel, TestedRows, model_of_distribution
from skgof._models.adapters._base import REFITTED_NOTE, require_support
from skgof._models.adapters._options import CheckOptions
from skgof._models.adapters.statsmodels._data import kind_of, offset_of, weights_of
from skgof._models.adapters.statsmodels._regression import RegressionAdapter
from skgof._models.distributions._glm_families import (
    binomial,
    binomial_variance,
    negative_binomial,
    power_laws,
    two_classes,
)
from skgof._models.simulators._glm import Design, GLMFamily, StackedGLM
from skgof._utils._types import Array

if TYPE_CHECKING:
    from statsmodels.base.model import Model

_VARIANCE_POWERS = {"Gaussian": 0, "Poisson": 1, "Gamma": 2, "InverseGaussian": 3}
_BINARY = ("Binomial", "Logit", "Probit")
_MOST_COPIES = 2e6
"""The most rows that frequency weights may stand for, since each is repeated. By judgement."""


class GLMAdapter(RegressionAdapter):
    @property
    def takes_weights(self) -> bool:
        return hasattr(self.model.model, "family")

    def _fitted_model(self, options: CheckOptions) -> FittedModel:
        model = self.model.model
        unseen = self._unseen_rows(options.sample_weight)
        weights = weights_of(model)
        family = _family_of(model, has_trials=weights is not None)
        tested = self._tested_rows(unseen)
        training = Design(model.exog, offset_of(model), 1.0 if weights is None else weights)
        y = np.asarray(model.endog, np.float64)

        copies = _copies_of_rows(model)
        if copies is not None:
            training = _repeated_design(training, copies)
            y = y[copies]
            if unseen is None:
                targets = replace(tested.targets.take(copies), index=None)
                tested = TestedRows(targets, tested.inputs.iloc[copies], training.matrix)

        coefficients = np.asarray(self.model.params)
        simulator = StackedGLM(family, coefficients, training, y, unseen and unseen.design)
        require_support(simulator.predictive, tested.targets, kind_of(model))
        is_discrete = simulator.predictive.is_discrete
        return model_of_distribution(
            simulator,
            tested,
            description=f"each target follows the {kind_of(model)} model",
            states_spread=is_discrete or tested.is_unseen,
            sensitivity=simulator.sensitivity(),
            notes=(REFITTED_NOTE,),
            warnings=self._about_quasi_likelihood() if is_discrete else (),
        )

    def _about_quasi_likelihood(self) -> tuple[str, ...]:
        result = self.model
        if not hasattr(result.model, "family") or result.scale == 1:
            return ()
        return (
            f"The result has scale={result.scale:.3g}, but a quasi-likelihood is no distribution, "
            f"so it was checked as a plain {kind_of(result.model)} model. Expect the dispersion "
            "check to fail.",
        )


def _family_of(model: Model, has_trials: bool) -> GLMFamily:
    """Return the family of a GLM, or that of a discrete model, which has its link itself."""
    name = kind_of(model)
    family = getattr(model, "family", model)
    if name in _BINARY:
        return GLMFamily(family.link, binomial_variance, binomial if has_trials else two_classes)
    if name == "NegativeBinomial":
        return GLMFamily(family.link, family.variance, partial(negative_binomial, family.alpha))
    if name not in (*_VARIANCE_POWERS, "Tweedie"):
        raise TypeError(
            f"No adapter knows the family {type(family).__name__}. Use check_simulations."
        )
    power = family.var_power if name == "Tweedie" else _VARIANCE_POWERS[name]
    variance = getattr(family, "variance", np.abs)  # the Poisson model has none, and needs its mean
    return GLMFamily(family.link, variance, partial(power_laws, power), is_positive=power > 0)


def _copies_of_rows(model: Model) -> Array | None:
    """Return each row's position as often as its frequency weight, or None without such weights.

    They are shuffled, since copies that lay side by side would look autocorrelated.
    """
    counts = np.asarray(getattr(model, "freq_weights", 1))
    if (counts == 1).all():
        return None
    if (counts != np.round(counts)).any() or counts.sum() > _MOST_COPIES:
        raise ValueError(
            "freq_weights must be whole numbers that add up to 2,000,000 at most, since each "
            "row is repeated. Use var_weights for precisions, or check_simulations."
        )
    copies = np.repeat(np.arange(len(counts)), counts.astype(np.intp))
    return np.random.default_rng(0).permutation(copies)


def _repeated_design(design: Design, copies: Array) -> Design:
    n_rows = len(design.matrix)
    offset = np.broadcast_to(design.offset, n_rows)
    weights = np.broadcast_to(design.weights, n_rows)
    return Design(design.matrix[copies], offset[copies], weights[copies])
