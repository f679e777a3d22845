"""The adapter of a model that is known through its draws alone."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from skgof._data._labels import with_groups
from skgof._data._rows import Rows
from skgof._data._wrappers import take
from skgof._gof.null._engine import Engine
from skgof._models._check import ModelCheck
from skgof._models._error_model import ErrorModel
from skgof._models._fitted import FittedModel, Kind, TestedRows
from skgof._models.adapters._base import ModelAdapter
from skgof._models.adapters._named_axes import plain_arrays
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
_NARROW = 0.4
_MOST_OUTSIDE = 0.25
_NARROW_FOR_COUNTS = 0.7
"""Draws look like means if they have under the first share of the errors' spread, and miss more
than the second share of the targets. Fractions that stand for counts do so under the third. By
judgement."""


class DrawsAdapter(ModelAdapter):
    """Each target is ranked among its draws, and so is each draw. So the null is exact."""

    _name = "a simulated model"

    def __init__(self, y: ArrayLike, simulations: ArrayLike, X: TableLike) -> None:
        y, self._simulations = plain_arrays(y, simulations)
        super().__init__(y, X)

    def _check_of_rows(self, options: CheckOptions) -> ModelCheck:
        targets = with_groups(self._targets(nan_policy="omit"), options.groups, "groups", None)
        draws = _checked_draws(self._simulations, np.shape(self.y), targets)
        seed = draw_seed(options.gof.random_state)
        inputs = take(self.X, targets.positions(slice(None)))
        model = _model_of_draws(targets, draws, inputs, generator(seed, Stream.OBSERVED))
        engine = Engine(len(draws), seed)
        errors = ErrorModel.independent_normal(targets.values.shape, ResidualShape(), engine)
        warnings = _about_order(self.y, self._simulations) + _about_means(targets.values, draws)
        return ModelCheck(model, errors, warnings=warnings)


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
    draws = draws.reshape(-1, targets.n_given, targets.values.shape[1])
    if targets.kept is not None:
        draws = draws[:, targets.kept]
    if len(draws) < _FEWEST_DRAWS or not np.isfinite(draws).all():
        raise ValueError(
            f"simulations has {len(draws)} draws, with {(~np.isfinite(draws)).sum():,} values that "
            "are not finite. Give 19 draws or more, of finite numbers."
        )
    affordable = max(int(_MOST_VALUES / targets.values.size), _FEWEST_THINNED)
    count = min(len(draws), _MOST_DRAWS, affordable)
    chosen = np.linspace(0, len(draws) - 1, count).astype(np.intp)
    return np.asarray(draws[chosen], np.float64)


def _about_order(y: TableLike, simulations: TableLike) -> tuple[str, ...]:
    """Warn if a frame of draws has the labels of ``y`` for its columns, but in another order."""
    if not (hasattr(y, "iloc") and hasattr(simulations, "iloc")):
        return ()
    labels = simulations.columns
    if y.index.equals(labels) or set(y.index) != set(labels):
        return ()
    return (
        "y and simulations label their rows alike, but in another order, and they were matched by "
        "position. If they should be matched by label, put y and X in the order of simulations.",
    )


def _about_means(y: Array, draws: Array) -> tuple[str, ...]:
    """Refuse draws that cannot be simulated targets, and warn of those that look like means."""
    remedy = (
        "Draw targets from the model, as from a posterior predictive distribution, or give means "
        "and probabilities to check_predictions."
    )
    if (draws == draws[0]).all():
        raise ValueError(
            f"All the draws in simulations are the same, so they have no spread. {remedy}"
        )
    are_whole = (y == np.round(y)).all()
    are_binary = np.isin(y, (0, 1)).all() and draws.min() >= 0 and draws.max() <= 1
    if are_binary and not (draws == np.round(draws)).all():
        raise ValueError(
            f"y is 0 or 1, but simulations holds values between them, which are probabilities and "
            f"not simulated targets. {remedy}"
        )
    is_outside = (y < draws.min(axis=0)) | (y > draws.max(axis=0))
    ratio = np.sqrt(draws.var(axis=0).mean() / np.square(y - draws.mean(axis=0)).mean())
    is_narrow = ratio < _NARROW and is_outside.mean() > _MOST_OUTSIDE
    are_fractions = (
        are_whole and not (draws == np.round(draws)).all() and ratio < _NARROW_FOR_COUNTS
    )
    if not (is_narrow or are_fractions):
        return ()
    return (
        f"The draws spread only {ratio:.2g} times as far as the errors do, so they look like draws "
        f"of the means, and not like simulated targets. {remedy}",
    )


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
