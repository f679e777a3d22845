"""statsmodels' model of ordered classes, with any distribution of its latent errors."""

from collections.abc import Hashable
from dataclasses import replace

import numpy as np
from scipy import stats
from scipy.special import expit, ndtr

from skgof._models._fitted import FittedModel, TestedRows
from skgof._models.adapters._options import CheckOptions
from skgof._models.adapters.statsmodels._indexed import Constructor, IndexedAdapter
from skgof._models.adapters.statsmodels._regression import UnseenRows
from skgof._models.adapters.statsmodels._unseen import CodedTargets, classes_of
from skgof._models.distributions._ordered import OrderedLikelihood
from skgof._utils._messages import listing
from skgof._utils._types import Array

_QUICK_CDFS = {type(stats.logistic): expit, type(stats.norm): ndtr}


class OrderedAdapter(IndexedAdapter):
    style = "ordered"

    @property
    def _labels(self) -> list[Hashable]:
        return list(self.model.model.labels.tolist())

    def _refuse_unused(self, options: CheckOptions) -> None:
        super()._refuse_unused(options)
        model = self.model.model
        if model.exog is None or not model.exog.size:
            raise ValueError(
                f"{self._subject} with no inputs only repeats the shares of its classes, so there "
                "is nothing to check. Give the model an input."
            )
        counts = np.bincount(model.endog, minlength=model.k_levels)
        if empty := [self._labels[code] for code in np.flatnonzero(counts == 0)]:
            raise ValueError(
                f"No row is of the class {listing(empty)}, so its thresholds have no estimates. "
                "Fit the model after cat.remove_unused_categories()."
            )

    def _likelihood(self) -> OrderedLikelihood:
        model = self.model.model
        cdf = _QUICK_CDFS.get(type(model.distr), model.distr.cdf)
        return OrderedLikelihood(model.k_levels, cdf)

    def _fitted_model(self, options: CheckOptions) -> FittedModel:
        model = super()._fitted_model(options)
        rows = None if self._given_rows is None else self._given_rows.design
        cuts = self._likelihood().cuts(self._values(rows))[1:-1].T
        sensitivity = self.model.model.distr.pdf(cuts) / model.spreads
        return replace(model, sensitivity=sensitivity, has_ordered_classes=True)

    def _tested_rows(self, unseen: UnseenRows | None) -> TestedRows:
        """The thresholds stand for a constant."""
        return replace(super()._tested_rows(unseen), has_constant=True)

    def _given_targets(self) -> CodedTargets:
        """Code them by the model's labels, since it may keep only the codes of its own."""
        return classes_of(self.model.model, self._labels, self.X, self.y)

    def _outputs(self) -> list[Hashable]:
        *middle, last = self._labels[1:]
        return [*(f"{label} or above" for label in middle), str(last)]

    def _own_means(self, unseen: UnseenRows | None) -> Array:
        return np.asarray(1 - self._own_predictions(unseen).cumsum(axis=1)[:, :-1])

    def _working_design(self) -> Array:
        model = self.model.model
        return np.c_[np.ones(len(model.exog)), model.exog]

    def _constructor(self) -> Constructor:
        return Constructor("OrderedModel", {"distr": "model.model.distr"})
