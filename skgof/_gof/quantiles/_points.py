"""The quantiles of a fully known distribution of one variable, without intervals."""

import numpy as np
from scipy import optimize, special

from skgof._hypotheses._samplers import NormalMixture, Sampler, as_normal_mixture, describe_law
from skgof._utils._types import Array

_DRAWS_BEYOND = 1000
"""A sampler is drawn from until so many values lie beyond the outermost quantile, whose tail
probability is then right to about 3%. By judgement."""

_LEAST_DRAWS = 50_000
_MOST_DRAWS = 10_000_000
"""The range of the number of those draws. By judgement."""

_RELATIVE_TOLERANCE = 1e-12
"""The precision of a mixture's quantile, as a share of its least standard deviation."""


def point_quantiles(distribution: object, q: Array, rng: np.random.Generator) -> Array:
    """Return the quantiles at a vector of probabilities. Only a bare sampler uses ``rng``."""
    sampler = Sampler(distribution)
    for name in ("ppf", "icdf"):
        if hasattr(sampler.law, name):
            return np.asarray(getattr(sampler.law, name)(q), dtype=float).reshape(q.shape)
    mixture = as_normal_mixture(sampler.law)
    if mixture is not None:
        return np.array([_mixture_quantile(mixture, probability) for probability in q])

    least_tail = np.minimum(q, 1 - q).min()
    n_draws = max(_LEAST_DRAWS, round(_DRAWS_BEYOND / least_tail))
    if n_draws > _MOST_DRAWS:
        raise ValueError(
            f"A tail probability of {least_tail:g} is too small to find from draws of "
            f"{describe_law(sampler.law)}; the least is {_DRAWS_BEYOND / _MOST_DRAWS:g}. "
            "Give the distribution a ppf method."
        )
    return np.quantile(sampler(rng, n_draws, 1)[:, 0], q, method="inverted_cdf")


def _mixture_quantile(mixture: NormalMixture, q: float) -> float:
    means = mixture.means[:, 0]
    deviations = np.sqrt(mixture.covariances[:, 0, 0])

    def excess(value: float) -> float:
        return float(mixture.weights @ special.ndtr((value - means) / deviations) - q)

    # The mixture's quantile lies among those of its components.
    of_components = means + deviations * special.ndtri(q)
    low = (of_components - deviations).min()
    high = (of_components + deviations).max()
    return float(optimize.brentq(excess, low, high, xtol=_RELATIVE_TOLERANCE * deviations.min()))
