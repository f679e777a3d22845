"""Several statistics under one p-value.

The functions take arrays of shape (1 + n_resamples, n_components), whose first row is the observed
sample. The *evidence* of a value is minus the log of its p-value within its column.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from skgof._utils._types import Array

# Guards that keep sums, differences and ratios finite.
_HUGE = 1e300
_TINY = 1e-300
_MOST_EVIDENCE = 1e100
_SMALLEST_FITTED_SCALE = 1e-100

_ROUNDING_ERROR = 1e-9
"""A tail's scale is at least this share of its start, so noise is no evidence. By judgement."""

_FEWEST_TO_EXTRAPOLATE = 4
"""The samples that `evidence` needs to go beyond the ranks. By judgement."""

_FEWEST_TO_FIT = 10
"""The samples that `fitted_evidence` needs to fit a tail. By judgement."""

_SAMPLES_PER_TAIL_VALUE = 10
"""The upper tail is the largest tenth of the samples. By judgement."""

_STEADY_TAIL_SIZE = 25
"""A fitted tail is lengthened to so many values, up to a third of the samples. By judgement."""


class Component(NamedTuple):
    """What is known of one component of a combined statistic."""

    cause: str
    """The cause of misfit that the diagnosis names if this component stands out."""
    weight: float
    """Its weight in the harmonic mean of the p-values."""


def finite(components: Array) -> Array:
    """Return the components with huge numbers in place of infinite ones."""
    return np.clip(components, -_HUGE, _HUGE)


def evidence(components: Array) -> Array:
    """Return minus the log of each value's p-value within its column.

    The rows are the observed sample and the resamples, ranked together, so whatever is made of
    the result has an exact level. Ranks cannot tell the largest value from a far larger one, so
    an exponential tail carries on from the second largest.
    """
    count = len(components)
    components = finite(components)
    ordered = np.sort(components, axis=0)
    n_below = np.column_stack(list(map(np.searchsorted, ordered.T, components.T)))
    by_rank: Array = np.log(count / (count - n_below))
    if count < _FEWEST_TO_EXTRAPOLATE:
        return by_rank

    # The tail falls from the second largest value, and holds two values at least.
    tail = ordered[::-1][1 : max(3, count // _SAMPLES_PER_TAIL_VALUE)]
    scale = np.maximum(_mean_excess(tail), _TINY)
    with np.errstate(over="ignore"):
        beyond = np.minimum((components - tail[0]) / scale, _MOST_EVIDENCE)
    return np.where(beyond > 0, np.log(count / 2) + beyond, by_rank)


def fitted_evidence(components: Array) -> Array:
    """Like `evidence`, but fit the exponential to the whole upper tail, which is steadier."""
    count = len(components)
    components = finite(components)
    if count < _FEWEST_TO_FIT:
        return evidence(components)

    tail_size = max(min(count // 3, _STEADY_TAIL_SIZE), count // _SAMPLES_PER_TAIL_VALUE)
    # The largest value is left out, so that it cannot inflate its own scale.
    tail = np.sort(components, axis=0)[::-1][1 : tail_size + 1]
    threshold = tail[-1]
    smallest_scale = _ROUNDING_ERROR * np.abs(threshold) + _SMALLEST_FITTED_SCALE
    scale = np.maximum(_mean_excess(tail), smallest_scale)
    beyond = np.minimum((components - threshold) / scale, _MOST_EVIDENCE)
    has_tail = tail[len(tail) // 2] > threshold  # ties leave no tail to fit
    by_fit = np.log(count / (tail_size + 1)) + beyond
    return np.where((beyond > 0) & has_tail, by_fit, evidence(components))


def _mean_excess(tail: Array) -> Array:
    """Estimate an exponential's scale from falling values, by their excess over the last."""
    return (tail[:-1] - tail[-1]).mean(axis=0)


def harmonic_evidence(
    components: Array, weights: ArrayLike, of: Callable[[Array], Array] = evidence
) -> Array:
    """Return minus the log of the weighted harmonic mean of each row's p-values.

    The smallest p-value rules that mean. ``of`` turns the components into their evidence.
    """
    shares = np.asarray(weights) / np.sum(weights)
    return np.logaddexp.reduce(of(components) + np.log(shares), axis=1)


def step_down(scores: Array) -> Array:
    """Return Westfall and Young's adjusted p-values of the first row, ranked among all the rows."""
    order = np.argsort(-scores[0])
    # Each score competes with the largest of those that are no stronger in the observed sample.
    largest_remaining = np.maximum.accumulate(scores[:, order[::-1]], axis=1)[:, ::-1]
    pvalues = (largest_remaining >= scores[0, order]).mean(axis=0)
    adjusted = np.empty(len(order))
    adjusted[order] = np.maximum.accumulate(pvalues)
    return adjusted
