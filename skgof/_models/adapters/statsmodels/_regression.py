"""What the adapters of statsmodels' models of independent rows share."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from skgof._data._rows import Rows
from skgof._models._fitted import TestedRows
from skgof._models.adapters._result import ResultAdapter
from skgof._models.adapters.statsmodels._data import (
    design_of,
    inputs_of,
    offset_of,
    own_targets,
    targets_of,
    weights_of,
)
from skgof._models.regression._weights import check_weights
from skgof._models.simulators._glm import Design


class UnseenRows(NamedTuple):
    targets: Rows
    design: Design


class RegressionAdapter(ResultAdapter):
    """The result is checked on its own rows, or on others that are given as ``X`` and ``y``."""

    takes_other_rows = True

    @property
    def takes_weights(self) -> bool:
        """Whether the model has precisions, or numbers of trials."""
        return False

    def _unseen_rows(self, sample_weight: ArrayLike | None) -> UnseenRows | None:
        """Return the rows that the user gave, unless they gave none or the model's own."""
        if self.X is None:
            return None
        model = self.model.model
        targets = targets_of(model, self.X, self.y)
        matrix = design_of(model, self.X)
        if len(matrix) != len(targets.values):
            raise ValueError(
                f"X has {len(matrix):,} rows and y has {len(targets.values):,}. Give one target "
                "for each row."
            )
        has_own_design = matrix.shape == model.exog.shape and np.allclose(matrix, model.exog)
        if has_own_design and np.allclose(targets.values[:, 0], model.endog):
            return None
        lacks_weights = weights_of(model) is not None and sample_weight is None
        if np.any(offset_of(model)) or lacks_weights:
            raise ValueError(
                "The model has an offset, an exposure or weights, which these rows lack. Give "
                "weights or numbers of trials as sample_weight. With an offset or an exposure, "
                "simulate the rows' targets and use check_simulations."
            )
        if sample_weight is None:
            return UnseenRows(targets, Design(matrix))
        weights = check_weights(sample_weight, len(matrix))
        if not self.takes_weights:
            raise ValueError(f"A {self._name} model has no weights, so leave sample_weight out.")
        return UnseenRows(targets, Design(matrix, weights=weights))

    def _tested_rows(self, unseen: UnseenRows | None) -> TestedRows:
        model = self.model.model
        if unseen is None:
            return TestedRows(own_targets(model), inputs_of(model), design=model.exog)
        return TestedRows(unseen.targets, inputs_of(model, self.X), is_unseen=True)
