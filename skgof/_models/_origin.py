"""What the inputs and predictions behind some residuals add to their test."""

from typing import Any

import numpy as np

from skgof._data._order import sorted_columns
from skgof._data._rows import check_rows
from skgof._data._wrappers import n_rows, tags_of, take
from skgof._gof.null._observed import Regressed
from skgof._gof.null._procedure import Procedure
from skgof._models.regression._regression import Regression
from skgof._utils._types import Array


def regressed_of(regression: Regression, model: Any, residuals: Array) -> Regressed:
    regressor = regression.regressor
    targets = regression.targets.values
    indices = regressor.rows if regressor else np.arange(len(targets))
    predictions = targets[indices] - residuals.reshape(len(indices), -1)
    # Equal predictions must stay equal: the rounding error would follow the targets.
    grain = np.maximum(1e-11 * np.abs(targets).max(axis=0), 1e-300)
    predictions = np.round(predictions / grain) * grain
    inputs = regressor.X if regressor else regression.inputs
    return Regressed(
        None if tags_of(model).input_tags.pairwise else inputs,
        indices,
        predictions,
        targets[indices],
    )


def unless_sorted(test: Procedure, X: Any) -> Procedure:
    """Along a sorted input, a missed curve would look like dependence. A time index is no such."""
    if test.data.dependence is not None:
        return test
    try:
        inputs = check_rows(take(X, np.arange(min(n_rows(X), 1000))), "omit").values
    except (TypeError, ValueError):
        return test
    steps = np.diff(inputs[:, sorted_columns(inputs)], axis=0)
    if steps.size and (np.ptp(steps, axis=0) > 0.2 * np.abs(steps.mean(axis=0))).all():
        return test.unchecked()
    return test
