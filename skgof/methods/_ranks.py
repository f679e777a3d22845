"""Statistics of probabilities that are uniform under the null, given as logits."""

import numpy as np
from scipy.special import expit, ndtri

from skgof._utils._types import Array


def exponential_scores(logits: Array) -> Array:
    """Minus the log of the upper tail probability: standard exponential under the null."""
    scores: Array = np.log1p(np.exp(logits))
    return scores


def normal_scores(logits: Array) -> Array:
    """Standard normal under the null."""
    scores: Array = ndtri(expit(logits))
    return scores


def anderson_darling(ordered: Array) -> Array:
    """Along the last axis of sorted logits."""
    n = ordered.shape[-1]
    values: Array = 2 * exponential_scores(ordered).sum(axis=-1) - n
    values -= np.einsum("...i,i", ordered, np.arange(1, 2 * n, 2) / n)
    return values
