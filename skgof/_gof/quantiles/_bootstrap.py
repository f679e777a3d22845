"""Intervals for quantiles by a parametric bootstrap, where no smooth likelihood is at hand."""

import math
from collections.abc import Callable

import numpy as np
from scipy import stats

from skgof._gof.quantiles._points import point_quantiles
from skgof._gof.quantiles._profile import spread_probabilities
from skgof._hypotheses._samplers import Sampler, describe_law
from skgof._utils._types import Array
from skgof._utils._waiting import Wait
from skgof.exceptions import _warn

_LEAST_RESAMPLES = 399
_RESAMPLES_BEYOND = 5
"""There are at least so many resamples, and so many beyond each end. By judgement."""

_MOST_RESAMPLES = 9999
"""A confidence level that needs more resamples than this is refused. By judgement."""

_MOST_FAILED_SHARE = 0.05
"""The user is warned if more of the refits than this fail. By judgement."""

_QUICKER = (
    "The interval refits the distribution in each resample. Ask for every q in one call, or take "
    "the estimate alone from distribution_."
)


def bootstrap_intervals(
    fitted: object,
    refit: Callable[[Array], object],
    n_values: int,
    q: Array,
    confidence_level: float,
    rng: np.random.Generator,
) -> Array:
    """Return the lower and the upper ends, of shape (2, len(q)).

    For a continuous family of SciPy's, errors are measured in each fit's own spread, which is exact
    for a location and a scale. Any other distribution may have no spread, as when most counts are
    0, and gets the percentiles of the resamples' estimates.
    """
    tail = (1 - confidence_level) / 2
    n_resamples = max(_LEAST_RESAMPLES, math.ceil(_RESAMPLES_BEYOND / tail) - 1)
    if n_resamples > _MOST_RESAMPLES:
        highest = 1 - 2 * _RESAMPLES_BEYOND / (_MOST_RESAMPLES + 1)
        raise ValueError(
            f"confidence_level={confidence_level!r} is too high for the bootstrap that "
            f"{describe_law(fitted)} needs. Give at most {highest:g}."
        )
    probabilities = np.array([(p, *spread_probabilities(p)) for p in q]).T.ravel()
    sampler = Sampler(fitted)
    refitted_quantiles = []
    with Wait("refit", n_resamples, _QUICKER) as wait:
        for _ in range(n_resamples):
            rows = sampler(rng, n_values, 1)
            try:
                refitted = refit(rows)
            except (ValueError, RuntimeError):
                continue
            finally:
                wait.advance()
            quantiles = point_quantiles(refitted, probabilities, rng)
            if np.isfinite(quantiles).all():
                refitted_quantiles.append(quantiles.reshape(3, -1))
    _report_failures(n_resamples - len(refitted_quantiles), n_resamples)

    estimates, lowers, uppers = np.stack(refitted_quantiles, axis=1)
    if not isinstance(getattr(fitted, "dist", None), stats.rv_continuous):
        low = np.quantile(estimates, tail, axis=0, method="lower")
        return np.array([low, np.quantile(estimates, 1 - tail, axis=0, method="higher")])
    estimate, lower, upper = point_quantiles(fitted, probabilities, rng).reshape(3, -1)
    errors = (estimates - estimate) / (uppers - lowers)
    extremes = np.quantile(errors, [1 - tail, tail], axis=0, method="weibull")
    return np.asarray(estimate - (upper - lower) * extremes)


def _report_failures(n_failed: int, n_resamples: int) -> None:
    failures = f"The fit failed in {n_failed:,} of {n_resamples:,} resamples"
    remedy = "Use more values, or a family with fewer parameters."
    if n_failed == n_resamples:
        raise ValueError(f"{failures}, so the quantile has no interval. {remedy}")
    if n_failed > _MOST_FAILED_SHARE * n_resamples:
        _warn(f"{failures}, so the quantile's interval may be too narrow. {remedy}")
