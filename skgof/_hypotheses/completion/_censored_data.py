"""SciPy's ``CensoredData``, completed under a law of one variable."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import stats

from skgof._data._rows import Rows
from skgof._hypotheses._samplers import Sampler, describe_law, fit_distribution, is_composite
from skgof._hypotheses.completion._completion import N_REDRAWS
from skgof._utils._random import observed_generator
from skgof._utils._types import Array

_ROUNDS = 25


def _bounds(data: Any) -> tuple[Array, Array]:
    """The class has no public way to its values."""
    exact, left, right, (starts, ends) = data._uncensored, data._left, data._right, data._interval.T
    return (
        np.r_[exact, np.full(len(left), -np.inf), right, starts],
        np.r_[exact, left, np.full(len(right), np.inf), ends],
    )


def complete_censored(data: Any, distribution: Any) -> Rows:
    """By stochastic EM. The exact values come first, then those censored left, right and both."""
    low, high = _bounds(data)
    values, is_drawn = np.where(np.isinf(low), high, low), low < high
    values = np.where(np.isinf(high), values, (values + high) / 2)
    rows = Rows(values[:, None].copy())
    if not is_drawn.any():
        return rows
    rng = observed_generator(0, ((values - values.mean()) / (values.std() + 1e-150))[:, None])
    draws, is_fitted = [], is_composite(distribution)
    for _ in range(1 + N_REDRAWS + is_fitted * round(_ROUNDS * (0.3 + is_drawn.mean()))):
        law = fit_distribution(distribution, values[:, None], rng)[0] if is_fitted else distribution
        values[is_drawn] = _draw_between(law, low[is_drawn], high[is_drawn], rng)
        draws.append(values[is_drawn])
    cells, last = is_drawn[:, None], np.array(draws[-1 - N_REDRAWS :])
    return replace(rows, is_drawn=cells, is_censored=cells, draws=last).redrawn(0)


def _draw_between(law: Any, low: Array, high: Array, rng: np.random.Generator) -> Array:
    """A value that the law cannot give stays at its limit."""
    law = Sampler(law).law
    if not isinstance(getattr(law, "dist", None), stats.rv_continuous):
        raise ValueError(
            f"CensoredData needs a continuous SciPy distribution, and {describe_law(law)} is none. "
            "Pass one such as scipy.stats.weibull_min, or use EllipticalGoF with censoring."
        )
    shares = rng.uniform(1e-12, 1, len(low))
    below = law.cdf(low) + shares * (law.cdf(high) - law.cdf(low))
    above = law.sf(low) + shares * (law.sf(high) - law.sf(low))
    found = np.where(below < 0.5, law.ppf(below), law.isf(above))
    return np.where(np.isfinite(found), found.clip(low, high), np.where(np.isinf(low), high, low))
