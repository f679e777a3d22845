"""The adapter of a model that is known through its draws alone."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from skgof._data._rows import Rows
from skgof._gof.null._engine import Engine
from skgof._models._check import ModelCheck
from skgof._models._error_model import ErrorModel
from skgof._models._fitted import FittedModel, Kind, TestedRows
from skgof._models.adapters._base import ModelAdapter
from skgof._models.adapters._options import CheckOptions
from skgof._models.simulators._base import ResidualStack
from skgof._models.simulators._draws import GivenDraws
from skgof._utils._random import Stream, draw_seed, generator
from skgof._utils._types import Array, TableLike
from skgof.methods._residual_shape import ResidualShape

_FEWEST_DRAWS = 19
"""By theory: with fewer, no p-value reaches 5%."""
_MOST_DRAWS = 999
"""As many as the other tests' resamples. By judgement."""
_MOST_VALUES = 3e7
_FEWEST_THINNED = 39
"""Draws are thinned to so many values in all, but to no fewer draws than this. By judgement."""
_LARGEST_SENSITIVITY = 0.95
"""The quantile at which it is capped, since a row whose draws barely vary would rule every
pattern. By judgement."""


class DrawsAdapter(ModelAdapter):
    """Each target is ranked among its draws, and so is each draw. So the null is exact."""

    _name = "a simulated model"

    def __init__(self, y: ArrayLike, simulations: ArrayLike, X: TableLike) -> None:
        super().__init__(y, X)
        self._simulations = simulations

    def _model_check(self, options: CheckOptions) -> ModelCheck:
        targets = self._targets()
        draws = _checked_draws(self._simulations, np.shape(self.y), targets)
        seed = draw_seed(options.gof.random_state)
        model = _model_of_draws(targets, draws, self.X, generator(seed, Stream.OBSERVED))
        engine = Engine(len(draws), seed)
        errors = ErrorModel.independent_normal(targets.values.shape, ResidualShape(), engine)
        return ModelCheck(model, errors)


def _checked_draws(simulations: ArrayLike, shape: tuple[int, ...], targets: Rows) -> Array:
    """Return the draws as a stack, thinned evenly if there are more than are needed.

    ``shape`` is that of the user's ``y``.
    """
    draws = np.asarray(simulations)
    ends_as_y = draws.ndim > len(shape) and draws.shape[-len(shape) :] == shape
    if not ends_as_y or draws.dtype.kind not in "biuf":
        raise ValueError(
            f"simulations has shape {draws.shape}, but y has shape {shape}. Give numbers, with the "
            f"draws on the leading axes, as in shape {(1000, *shape)}."
        )
    draws = draws.reshape(-1, *targets.values.shape)
    if len(draws) < _FEWEST_DRAWS or not np.isfinite(draws).all():
        raise ValueError(
            f"simulations has {len(draws)} draws, with {(~np.isfinite(draws)).sum():,} values that "
            "are not finite. Give 19 draws or more, of finite numbers."
        )
    affordable = max(int(_MOST_VALUES / targets.values.size), _FEWEST_THINNED)
    count = min(len(draws), _MOST_DRAWS, affordable)
    chosen = np.linspace(0, len(draws) - 1, count).astype(np.intp)
    return np.asarray(draws[chosen], np.float64)


def _model_of_draws(
    targets: Rows, draws: Array, inputs: TableLike, rng: np.random.Generator
) -> FittedModel:
    samples = np.concatenate([targets.values[None], draws])  # the real targets come first
    tie_breaks = rng.random(samples.shape)
    ranks = np.argsort(np.lexsort([tie_breaks, samples], axis=0), axis=0)
    scores = ndtri((ranks + rng.random(samples.shape)) / len(samples))
    means = samples.mean(axis=0)
    spreads = samples.std(axis=0)
    spreads = np.maximum(spreads, 1e-9 * max(spreads.max(), 1e-100))
    kind = _kind_of(samples)
    zero_chances = (samples == 0).mean(axis=0)
    zeros = None
    if kind != "probabilities" and zero_chances.any():
        variance = (zero_chances * (1 - zero_chances)).sum(axis=0)
        zeros = ((samples == 0) - zero_chances).sum(axis=1) / np.sqrt(variance + 0.5)
    residuals = ResidualStack(scores, (samples - means) / spreads, zeros, samples)
    by_kind = {"probabilities": spreads, "counts": means / spreads, "continuous": 1 / spreads}
    sensitivity = by_kind[kind]
    return FittedModel(
        simulator=GivenDraws(residuals.take(slice(1, None))),
        observed=residuals.take(slice(1)),
        tested=TestedRows(targets, inputs, is_unseen=True),
        predictions=means,
        spreads=spreads,
        description="the targets are one more draw from the model",
        sensitivity=np.minimum(sensitivity, np.quantile(sensitivity, _LARGEST_SENSITIVITY)),
        kind=kind,
        states_spread=True,
        expected_zeros=float(zero_chances.sum()),
        notes=(
            "Nothing is refitted, so the p-values are too large if the model was fitted to "
            "these rows.",
        ),
    )


def _kind_of(samples: Array) -> Kind:
    are_counts = (samples == np.round(samples)).all() and samples.min() >= 0
    if not are_counts:
        return "continuous"
    return "probabilities" if samples.max() == 1 else "counts"
