"""statsmodels' truncated and hurdle models of counts."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from skgof._models._fitted import FittedModel
from skgof._models.adapters._options import CheckOptions
from skgof._models.adapters.statsmodels._data import kind_of
from skgof._models.adapters.statsmodels._indexed import Constructor, IndexedAdapter
from skgof._models.adapters.statsmodels._regression import UnseenRows
from skgof._models.advice._indexed import Extension
from skgof._models.distributions._base import RowLaws
from skgof._models.distributions._truncated import HurdleLikelihood, TruncatedLikelihood
from skgof._utils._types import Array

if TYPE_CHECKING:
    from statsmodels.base.model import Model

_WHOLE_OFFSET = (
    "np.bincount(np.flatnonzero(model.model.data.endog > model.model.truncation), "
    "model.model.offset, len(model.model.data.endog))"
)
"""The code of an offset for all the rows. The model keeps none for those that it truncates."""
_FIRST_ALPHA = 0.3
"""Where the search for a dispersion starts. By judgement."""
_SAME_MEAN = 1e-3
"""Means that differ by no more than this share are the same. By judgement."""


def _likelihood_of(model: Model, truncation: int = 0) -> TruncatedLikelihood:
    return TruncatedLikelihood(getattr(model.model_main, "parameterization", None), truncation)


def _means_above(model: Model, parameters: Array, design: Array | None) -> Array:
    """Return a truncated model's means from its own chances, which its likelihood uses too."""
    lost = np.arange(model.truncation + 1)
    means = model.predict(parameters, design, which="mean-main")
    chances = model.predict(parameters, design, which="prob-base", y_values=lost)
    return np.asarray((means - chances @ lost) / (1 - chances.sum(axis=1)))


class _PartlySeenAdapter(IndexedAdapter):
    """A subclass takes its `_own_means` from the model's chances, since ``predict`` can be wrong.

    statsmodels' formula for the chance of a zero holds only for a negative binomial with p=2.
    """

    def _sizes(self, laws: RowLaws) -> Array:
        return np.asarray(laws.parameters[1])

    def _fitted_model(self, options: CheckOptions) -> FittedModel:
        model = super()._fitted_model(options)
        given = self._own_predictions(self._given_rows)
        gap = np.abs(given / model.predictions[:, 0] - 1).max()
        if not gap > _SAME_MEAN:
            return model
        warning = (
            f"This result's predict() differs by up to {gap:.1%} from the means of the "
            "distribution that was fitted, as statsmodels' does with a p other than 2. The "
            "distribution was checked. Take means from predict(which='prob'), or fit with p=2."
        )
        return replace(model, warnings=(*model.warnings, warning))


class TruncatedAdapter(_PartlySeenAdapter):
    style = "truncated"

    def _refuse_unused(self, options: CheckOptions) -> None:
        super()._refuse_unused(options)
        model = self.model.model
        exposure = getattr(model, "exposure", None)
        if exposure is not None and not np.allclose(model.model_main.exposure, exposure):
            raise ValueError(
                f"{self._subject} with an exposure cannot be checked: statsmodels has taken its "
                "logarithm twice in the likelihood, so the estimates are wrong. Fit the model "
                "with offset=np.log(exposure)."
            )

    def _likelihood(self) -> TruncatedLikelihood:
        return _likelihood_of(self.model.model, self.model.model.truncation)

    def _has_fixed_spread(self) -> bool:
        return self._likelihood().power is None

    def _own_means(self, unseen: UnseenRows | None) -> Array:
        design = None if unseen is None else unseen.design.matrix
        return _means_above(self.model.model, np.asarray(self.model.params), design)

    def _constructor(self) -> Constructor:
        likelihood = self._likelihood()
        arguments = {"truncation": str(likelihood.truncation)}
        if likelihood.power is not None:
            arguments["p"] = str(likelihood.power)
        if np.any(getattr(self.model.model, "offset", None)):
            arguments["offset"] = _WHOLE_OFFSET
        return Constructor(kind_of(self.model.model), arguments)

    def _extension(self) -> tuple[Extension, Constructor] | None:
        if not self._has_fixed_spread():
            return None
        wider = replace(self._likelihood(), power=2)
        constructor = replace(self._constructor(), class_name="TruncatedLFNegativeBinomialP")
        return Extension("overdispersion", wider, 1, _FIRST_ALPHA), constructor


class HurdleAdapter(_PartlySeenAdapter):
    style = "hurdle"
    takes_cov_type = False

    def _likelihood(self) -> HurdleLikelihood:
        """Read the powers off the two parts, since statsmodels may ignore ``pzero``."""
        model = self.model.model
        return HurdleLikelihood(_likelihood_of(model.model1), _likelihood_of(model.model2))

    def _has_fixed_spread(self) -> bool:
        return self._likelihood().counts.power is None

    def _by_part(self, parameters: Array) -> list[Array]:
        """Split the parameters into those of the zeros and those of the other counts."""
        n_dispersions = len(self._likelihood().zeros.indices) - 1
        return np.split(parameters, [self.model.model.exog.shape[1] + n_dispersions])

    def _own_means(self, unseen: UnseenRows | None) -> Array:
        model = self.model.model
        design = model.exog if unseen is None else unseen.design.matrix
        of_zeros, of_counts = self._by_part(np.asarray(self.model.params))
        zeros = model.model1.model_main.predict(of_zeros, design, which="prob", y_values=[0])
        return np.asarray((1 - zeros[:, 0]) * _means_above(model.model2, of_counts, design))

    def _own_log_likelihoods(self, parameters: Array) -> Array:
        """The model has none by row, and its part for the zeros puts the rows in another order."""
        model = self.model.model
        of_zeros, of_counts = self._by_part(parameters)
        is_positive = model.endog > 0
        values = np.empty(len(is_positive))
        values[np.argsort(is_positive, kind="stable")] = model.model1.loglikeobs(of_zeros)
        values[is_positive] += model.model2.loglikeobs(of_counts)
        return values

    def _constructor(self, likelihood: HurdleLikelihood | None = None) -> Constructor:
        likelihood = likelihood or self._likelihood()
        arguments: dict[str, str] = {}
        if likelihood.counts.power is not None:
            arguments |= {"dist": "'negbin'", "p": str(likelihood.counts.power)}
        if likelihood.zeros.power is not None:
            arguments |= {"zerodist": "'negbin'", "pzero": str(likelihood.zeros.power)}
        return Constructor("HurdleCountModel", arguments)

    def _extension(self) -> tuple[Extension, Constructor] | None:
        if not self._has_fixed_spread():
            return None
        own = self._likelihood()
        wider = replace(own, counts=TruncatedLikelihood(power=2))
        extension = Extension("overdispersion", wider, len(own.indices), _FIRST_ALPHA)
        return extension, self._constructor(wider)
