"""SciPy's ``CensoredData``, completed under a distribution of one variable."""

from dataclasses import replace

import numpy as np
from scipy import stats

from skgof._data._rows import Rows
from skgof._hypotheses._samplers import Sampler, describe_law, fit_distribution, is_composite
from skgof._hypotheses.completion._completion import N_SLOW_DRAWS
from skgof._utils._random import observed_generator
from skgof._utils._types import Array

_BURN_IN_ROUNDS = 25
"""The rounds of stochastic EM that are discarded are this many times the share of censored values,
to which `_BURN_IN_MARGIN` is added. By judgement."""

_BURN_IN_MARGIN = 0.3
"""It gives a sample with few censored values some rounds too. By judgement."""

_LEAST_UNIFORM = 1e-12
"""A guard that keeps a draw away from an infinite lower bound."""

_TINY = 1e-150
"""A guard against division by zero, whose square is still a normal number."""


def complete_censored(data: stats.CensoredData, distribution: object) -> Rows:
    """Draw the censored values, by stochastic EM if the distribution has parameters to fit.

    The exact values come first, then those censored on the left, on the right and on both sides.
    """
    low, high = _bounds(data)
    is_drawn = low < high
    # A value starts in the middle of its interval, or at its one finite bound.
    values = _finite_bound(low, high)
    values = np.where(np.isinf(high), values, (values + high) / 2)
    rows = Rows(values[:, None].copy())
    if not is_drawn.any():
        return rows

    standardized = (values - values.mean()) / (values.std() + _TINY)
    rng = observed_generator(0, standardized[:, None])
    is_fitted = is_composite(distribution)
    n_burn_in = round(_BURN_IN_ROUNDS * (_BURN_IN_MARGIN + is_drawn.mean())) if is_fitted else 0
    frozen = distribution
    draws = []
    for _ in range(n_burn_in + N_SLOW_DRAWS):
        if is_fitted:
            frozen = fit_distribution(distribution, values[:, None], rng)[0]
        values[is_drawn] = _draw_between(frozen, low[is_drawn], high[is_drawn], rng)
        draws.append(values[is_drawn])

    cells = is_drawn[:, None]
    rows = replace(rows, is_drawn=cells, is_censored=cells, draws=np.array(draws[n_burn_in:]))
    return rows.redrawn(0)


def _bounds(data: stats.CensoredData) -> tuple[Array, Array]:
    """The lower and the upper bound of each value, which are equal for an exact one."""
    # The class has no public way to its values.
    exact = data._uncensored
    left = data._left
    right = data._right
    starts, ends = data._interval.T
    low = np.r_[exact, np.full(len(left), -np.inf), right, starts]
    high = np.r_[exact, left, np.full(len(right), np.inf), ends]
    return low, high


def _finite_bound(low: Array, high: Array) -> Array:
    """Each lower bound, or the upper one where the lower is infinite."""
    return np.where(np.isinf(low), high, low)


def _draw_between(distribution: object, low: Array, high: Array, rng: np.random.Generator) -> Array:
    """Draw a value between each pair of bounds.

    A value that the distribution cannot give stays at its limit.
    """
    frozen = Sampler(distribution).law
    if not isinstance(getattr(frozen, "dist", None), stats.rv_continuous):
        raise ValueError(
            f"CensoredData needs a continuous SciPy distribution, and {describe_law(frozen)} is "
            "none. Pass one such as scipy.stats.weibull_min, or use EllipticalGoF with censoring."
        )
    uniforms = rng.uniform(_LEAST_UNIFORM, 1, len(low))
    below = frozen.cdf(low) + uniforms * (frozen.cdf(high) - frozen.cdf(low))
    above = frozen.sf(low) + uniforms * (frozen.sf(high) - frozen.sf(low))
    # The smaller of the two probabilities has kept its digits.
    draws = np.where(below < 1 / 2, frozen.ppf(below), frozen.isf(above))
    return np.where(np.isfinite(draws), draws.clip(low, high), _finite_bound(low, high))
