"""Any method, with components of a spread that is part of the hypothesis."""

from dataclasses import replace
from typing import Any

import numpy as np

from skgof._hypotheses._setup import Batch, SamplingSetup
from skgof._utils._types import Array
from skgof.methods._base import (
    Combined,
    Cost,
    Method,
    Outcome,
    WithLimit,
    Words,
)
from skgof.methods._combination import harmonic_evidence

_WEIGHTS = {"the method": 3, "too wide": 3, "too narrow": 3, "a long lower tail": 1}


def spread_statistics(rows: Array) -> Array:
    """For a stack of rows whose law has mean 0 and variance 1, scaled to settle as n grows."""
    squares, root = np.square(rows), np.sqrt(rows.shape[1])
    variances = root * (squares.mean(axis=1) - 1)
    lower = root * ((squares * (rows < 0)).mean(axis=1) - 0.5)
    return np.column_stack([variances.max(axis=1), -variances.min(axis=1), lower.max(axis=1)])


class WithSpread(Combined, WithLimit):
    """The kernels barely see a variance that is a third too large, and its own components do."""

    def __init__(self, method: Method) -> None:
        self.method = method

    @property
    def kernel(self) -> Any:
        return getattr(self.method, "kernel", None)

    def _check(self, setup: SamplingSetup) -> None:
        self.method._check(setup)

    def _statistic(self, batch: Batch) -> Array:
        return np.column_stack([self.method._statistic(batch), spread_statistics(batch.rows)])

    def _combine(self, components: Array) -> Array:
        own, statistics = components[:, :-3], components[:, -3:]
        own = self.method._combine(own) if isinstance(self.method, Combined) else own[:, 0]
        return harmonic_evidence(np.column_stack([own, statistics]), list(_WEIGHTS.values()))

    def _cost(self, setup: SamplingSetup) -> Cost:
        return self.method._cost(setup)

    def _words(self, found: Outcome) -> Words:
        words = self.method._words(found.first(-3))
        return replace(words, name=f"{words.name}; with components of the spread")
