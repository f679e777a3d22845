"""Any method, with components of a spread that is part of the hypothesis."""

from dataclasses import replace

import numpy as np

from skgof._hypotheses._setup import Batch, SamplingSetup
from skgof._utils._types import Array
from skgof.kernels import _Kernel
from skgof.methods._base import Combined, Cost, Method, Outcome, WithLimit, Words
from skgof.methods._combination import harmonic_evidence

_METHOD_WEIGHT = 3
"""The weight of the wrapped method's statistic. By judgement."""

_SPREAD_WEIGHTS = {"too wide": 3, "too narrow": 3, "a long lower tail": 1}
"""The weights of the `spread_statistics`, in their order. By judgement."""


def spread_statistics(rows: Array) -> Array:
    """Return how much too wide, too narrow and too long below its mean the worst column is.

    ``rows`` is a stack that is symmetric with mean 0 and variance 1 under the null. The result has
    the shape (n_batches, 3), and is scaled to settle as the samples grow.
    """
    squares = np.square(rows)
    root_n = np.sqrt(rows.shape[1])
    excess_variance = root_n * (squares.mean(axis=1) - 1)
    excess_below = root_n * ((squares * (rows < 0)).mean(axis=1) - 0.5)
    return np.column_stack(
        [excess_variance.max(axis=1), -excess_variance.min(axis=1), excess_below.max(axis=1)]
    )


class WithSpread(Combined, WithLimit):
    """Another method, joined by the `spread_statistics`.

    The kernels barely see a variance that is a third too large, and these components do.
    """

    def __init__(self, method: Method) -> None:
        self.method = method

    @property
    def kernel(self) -> _Kernel | None:
        """The kernel that the wrapped method was given, if any. The effect size uses it."""
        return getattr(self.method, "kernel", None)

    def _check(self, setup: SamplingSetup) -> None:
        self.method._check(setup)

    def _statistic(self, batch: Batch) -> Array:
        return np.column_stack([self.method._statistic(batch), spread_statistics(batch.rows)])

    def _combine(self, components: Array) -> Array:
        of_method, of_spread = np.split(components, [-len(_SPREAD_WEIGHTS)], axis=1)
        if isinstance(self.method, Combined):
            statistics = self.method._combine(of_method)
        else:
            statistics = of_method[:, 0]
        weights = [_METHOD_WEIGHT, *_SPREAD_WEIGHTS.values()]
        return harmonic_evidence(np.column_stack([statistics, of_spread]), weights)

    def _cost(self, setup: SamplingSetup) -> Cost:
        return self.method._cost(setup)

    def _words(self, outcome: Outcome) -> Words:
        words = self.method._words(outcome.without_last(len(_SPREAD_WEIGHTS)))
        return replace(words, name=f"{words.name}; with components of the spread")
