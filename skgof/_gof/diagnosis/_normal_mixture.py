"""Mixtures of normal laws for whitened rows.

A diagnosis fits dozens, each from a given split, and scikit-learn's takes ten times as long.
"""

import math
from dataclasses import dataclass

import numpy as np

from skgof._utils._types import Array

_RIDGE = 2e-3
"""Of the whole variance. It keeps a component from collapsing onto tied values."""


@dataclass(frozen=True)
class Mixture:
    means: Array
    covariances: Array
    labels: Array
    log_likelihood: float
    n_parameters: int
    """Beyond those of one normal law."""


def fit_mixture(rows: Array, labels: Array, *, tied: bool) -> Mixture:
    """By the EM algorithm, from a component for each distinct label."""
    (n, p), last = rows.shape, -math.inf
    shares = (labels == np.unique(labels)[:, None]).astype(float)
    for _ in range(40):
        sizes = shares.sum(axis=1) + 1e-9
        means = shares @ rows / sizes[:, None]
        centred = rows.T - means[:, :, None]
        sums = centred * shares[:, None] @ centred.mT
        pooled = sums.sum(axis=0) / n
        # A small component borrows from the others, as if it had a few of their rows.
        own = (sums + (p + 2) * pooled) / (sizes + p + 2)[:, None, None]
        covariances = (np.broadcast_to(pooled, sums.shape) if tied else own) + _RIDGE * np.eye(p)
        roots = np.linalg.cholesky(covariances)
        logs = -np.square(np.linalg.inv(roots) @ centred).sum(axis=1) / 2
        logs += (np.log(sizes / n) - np.log(np.diagonal(roots, 0, 1, 2)).sum(axis=1))[:, None]
        top = logs.max(axis=0)
        shares = np.exp(logs - top)
        totals = shares.sum(axis=0)
        shares /= totals
        total = float((top + np.log(totals)).sum()) - n * p * math.log(2 * math.pi) / 2
        if total - last < 3e-4 * n:
            break
        last = total
    count = (len(means) - 1) * (1 + p + (0 if tied else p * (p + 1) // 2))
    return Mixture(means, covariances, logs.argmax(axis=0), total, count)


def best_cuts(scores: Array) -> tuple[Array, Array]:
    """For each column, the gain in log-likelihood a row of its best cut in two, and its place."""
    n = len(scores)
    ordered = np.sort(scores, axis=0)
    centred = (ordered - ordered.mean(axis=0)) / np.maximum(ordered.std(axis=0), 1e-150)
    share = np.arange(1, n)[:, None] / n
    between = np.square(np.cumsum(centred, axis=0)[:-1] / n) / (share * (1 - share))
    gains = share * np.log(share) + (1 - share) * np.log1p(-share)
    gains = gains - np.log(np.maximum(1 - between, 1e-9)) / 2
    gains[np.abs(share[:, 0] - 0.5) > 0.42] = -np.inf
    indices, columns = gains.argmax(axis=0), np.arange(scores.shape[1])
    return gains[indices, columns], ordered[indices, columns]
