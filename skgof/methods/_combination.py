"""Several statistics under one p-value."""

import numpy as np
from numpy.typing import ArrayLike

from .._types import Array


def evidence(components: Array) -> Array:
    """Minus the log of each value's p-value within its column.

    The rows are the observed sample and the resamples, ranked together, so whatever is made of
    the result has an exact level. Ranks cannot tell the largest value from a far larger one, so
    an exponential tail carries on from the second largest.
    """
    count = len(components)
    components = np.clip(components, -1e300, 1e300)
    ordered = np.sort(components, axis=0)
    below = np.column_stack(list(map(np.searchsorted, ordered.T, components.T)))
    scores: Array = np.log(count / (count - below))
    if count > 3:
        top = ordered[::-1][1 : max(3, count // 10)]
        scale = np.maximum((top[:-1] - top[-1]).mean(axis=0), 1e-300)
        with np.errstate(over="ignore"):
            beyond = np.minimum((components - top[0]) / scale, 1e100)
        scores = np.where(beyond > 0, np.log(count / 2) + beyond, scores)
    return scores


def harmonic_evidence(components: Array, weights: ArrayLike) -> Array:
    """Minus the log of the weighted harmonic mean of the p-values, which the smallest rules."""
    shares = np.asarray(weights) / np.sum(weights)
    combined: Array = np.logaddexp.reduce(evidence(components) + np.log(shares), axis=1)
    return combined
