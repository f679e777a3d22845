"""Statistics of probabilities that are uniform under the null, given as logits."""

import numpy as np
from scipy.special import expit, ndtri

from skgof._utils._types import Array


def exponential_scores(logits: Array) -> Array:
    """Return minus the log of the upper tail probabilities: standard exponential under the null."""
    return np.log1p(np.exp(logits))


def normal_scores(logits: Array) -> Array:
    """Return the probabilities' normal quantiles, which are standard normal under the null."""
    return ndtri(expit(logits))


def anderson_darling(ordered: Array) -> Array:
    """Return Anderson and Darling's statistic of logits that are sorted along the last axis."""
    n = ordered.shape[-1]
    values: Array = 2 * exponential_scores(ordered).sum(axis=-1) - n
    values -= np.einsum("...i,i", ordered, np.arange(1, 2 * n, 2) / n)
    return values
