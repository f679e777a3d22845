"""The weights of a regression's rows."""

from dataclasses import replace
from typing import Any

import numpy as np

from skgof._data._rows import Rows, check_targets
from skgof._utils._messages import counted
from skgof._utils._types import Array


def check_weights(sample_weight: Any, n_samples: int) -> Array:
    """A weight for each of the user's rows."""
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
    if (is_wrong := ~(np.isfinite(weights) & (weights >= 0))).any():
        row = int(np.argmax(is_wrong))
        raise ValueError(
            f"sample_weight is {weights[row]:g} in row {row}. Weights must be finite and not "
            "negative; 0 leaves a row out."
        )
    if not weights.any():
        raise ValueError("Every sample_weight is zero. Give some rows a weight above zero.")
    return weights


def check_weighted_targets(y: Any, sample_weight: Any, estimator: Any, nan_policy: str) -> Rows:
    """The targets with their weights. Rows of weight 0 are left out, whatever they hold."""
    if sample_weight is None or y is None:
        return check_targets(y, estimator, nan_policy)
    y = y if hasattr(y, "__len__") else np.asarray(y)
    n_samples = len(next(iter(y.values()))) if isinstance(y, dict) else len(y)
    weights = check_weights(sample_weight, n_samples)
    rows = check_targets(y, estimator, nan_policy, wanted=weights > 0)
    return replace(rows, weights=weights[rows.positions(slice(None))])
