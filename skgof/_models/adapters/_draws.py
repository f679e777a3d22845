"""A model that is known through its draws alone."""

from typing import Any

import numpy as np
from scipy.special import ndtri

from skgof._data._rows import Rows
from skgof._models.adapters._base import ModelAdapter, ResidualStack
from skgof._models.adapters._fitted import FittedModel, Kind
from skgof._utils._types import Array

_MOST_DRAWS, _MOST_VALUES = 999, 3e7


def check_draws(simulations: Any, y: Any, rows: Rows) -> Array:
    """As a stack, thinned evenly if there are more than are needed."""
    draws, shape = np.asarray(simulations), np.shape(y)
    if (
        draws.ndim <= len(shape)
        or draws.shape[-len(shape) :] != shape
        or draws.dtype.kind not in "biuf"
    ):
        raise ValueError(
            f"simulations has shape {draws.shape}, but y has shape {shape}. Give numbers, with the "
            f"draws on the leading axes, as in shape {(1000, *shape)}."
        )
    draws = draws.reshape(-1, *rows.values.shape)
    if len(draws) < 19 or not np.isfinite(draws).all():
        raise ValueError(
            f"simulations has {len(draws)} draws, with {(~np.isfinite(draws)).sum():,} values that "
            "are not finite. Give 19 draws or more, of finite numbers."
        )
    count = min(len(draws), _MOST_DRAWS, max(int(_MOST_VALUES / rows.values.size), 39))
    return np.asarray(draws[np.linspace(0, len(draws) - 1, count).astype(np.intp)], np.float64)


def from_draws(
    rows: Rows, draws: Array, inputs: Any, rng: np.random.Generator
) -> tuple[FittedModel, ResidualStack]:
    """Each target is ranked among its draws, and so is each draw. So the null is exact."""
    every = np.concatenate([rows.values[None], draws])
    ranks = np.argsort(np.lexsort([rng.random(every.shape), every], axis=0), axis=0)
    scores = ndtri((ranks + rng.random(every.shape)) / len(every))
    means, spreads = every.mean(axis=0), every.std(axis=0)
    spreads = np.maximum(spreads, 1e-9 * max(spreads.max(), 1e-100))
    kind: Kind = "counts" if (every == np.round(every)).all() and every.min() >= 0 else "continuous"
    kind = "probabilities" if kind == "counts" and every.max() == 1 else kind
    chances, zeros = (every == 0).mean(axis=0), None
    if kind != "probabilities" and chances.any():
        zeros = ((every == 0) - chances).sum(axis=1) / np.sqrt(
            (chances * (1 - chances)).sum(axis=0) + 0.5
        )
    stack = ResidualStack(scores, (every - means) / spreads, zeros, every)
    sensitivity = {"probabilities": spreads, "counts": means / spreads, "continuous": 1 / spreads}[
        kind
    ]
    model = FittedModel(
        ModelAdapter(),
        stack.take(slice(1)),
        rows,
        means,
        spreads,
        inputs,
        sensitivity=np.minimum(sensitivity, np.quantile(sensitivity, 0.95)),
        kind=kind,
        description="the targets are one more draw from the model",
        states_spread=True,
        is_unseen=True,
        expected_zeros=float(chances.sum()),
        notes=(
            "Nothing is refitted, so the p-values are too large if the model was fitted to "
            "these rows.",
        ),
    )
    return model, stack.take(slice(1, None))
