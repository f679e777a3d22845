"""Several statistics under one p-value."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from skgof._utils._types import Array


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


def fitted_evidence(components: Array) -> Array:
    """As `evidence`, with the whole upper tail exponential. That is steadier far out."""
    components, count = np.clip(components, -1e300, 1e300), len(components)
    if count < 10:
        return evidence(components)
    size = max(min(count // 3, 25), count // 10)
    top = np.sort(components, axis=0)[::-1][1 : size + 1]
    scale = np.maximum((top[:-1] - top[-1]).mean(axis=0), 1e-9 * np.abs(top[-1]) + 1e-100)
    beyond = np.minimum((components - top[-1]) / scale, 1e100)
    is_fitted = (beyond > 0) & (top[len(top) // 2] > top[-1])  # ties leave no tail to fit
    return np.where(is_fitted, np.log(count / (size + 1)) + beyond, evidence(components))


def harmonic_evidence(components: Array, weights: ArrayLike, of: Any = evidence) -> Array:
    """Minus the log of the weighted harmonic mean of the p-values, which the smallest rules."""
    shares = np.asarray(weights) / np.sum(weights)
    return np.logaddexp.reduce(of(components) + np.log(shares), axis=1)


def step_down(scores: Array) -> Array:
    """Westfall and Young's adjusted p-values for the first row, ranked among all the rows."""
    order = np.argsort(-scores[0])
    largest = np.maximum.accumulate(scores[:, order[::-1]], axis=1)[:, ::-1]
    adjusted = np.empty(len(order))
    adjusted[order] = np.maximum.accumulate((largest >= scores[0, order]).mean(axis=0))
    return adjusted
