"""The weights of a regression's rows."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator

from skgof._data._rows import Rows, check_targets
from skgof._utils._messages import counted
from skgof._utils._types import Array, TableLike


def check_weights(sample_weight: ArrayLike, n_samples: int) -> Array:
    """Return a valid weight for each of the user's rows. A single number serves them all."""
    try:
        weights = np.array(sample_weight, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise ValueError(f"sample_weight must hold numbers: {error}") from None
    if weights.shape not in [(), (n_samples,)]:
        raise ValueError(
            f"sample_weight has shape {weights.shape}, but y has {counted(n_samples, 'row')}. Give "
            "one weight for each row."
        )
    weights = np.broadcast_to(weights, n_samples)
    is_wrong = ~(np.isfinite(weights) & (weights >= 0))
    if is_wrong.any():
        row = int(np.argmax(is_wrong))
        raise ValueError(
            f"sample_weight is {weights[row]:g} in row {row}. Weights must be finite and not "
            "negative; 0 leaves a row out."
        )
    if not weights.any():
        raise ValueError("Every sample_weight is zero. Give some rows a weight above zero.")
    return weights


def check_weighted_targets(
    y: TableLike, sample_weight: ArrayLike | None, estimator: BaseEstimator, nan_policy: str
) -> Rows:
    """Return the targets with their weights. Rows of weight 0 are left out, whatever they hold."""
    if sample_weight is None or y is None:
        return check_targets(y, estimator, nan_policy)
    if not hasattr(y, "__len__"):
        y = np.asarray(y)
    column = next(iter(y.values())) if isinstance(y, dict) else y
    weights = check_weights(sample_weight, n_samples=len(column))
    rows = check_targets(y, estimator, nan_policy, wanted=weights > 0)
    return replace(rows, weights=weights[rows.positions(slice(None))])
