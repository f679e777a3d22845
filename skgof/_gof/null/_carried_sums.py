"""The null of a linear-time kernel statistic, for rows that are only nearly of the family.

Rounded rows are such. The statistic is a quadratic function of sums over the rows. Rounding gives
the sums a mean that grows with the rows, so no smaller resample has the statistic's null. But a few
resamples of the full size give that mean, and small ones give the deviations from it.
"""

import math
from dataclasses import replace
from typing import cast

import numpy as np

from skgof._gof.null._engine import Engine
from skgof._gof.null._resampler import Resampler
from skgof._hypotheses._setup import Batch, SamplingSetup
from skgof._utils._types import Array
from skgof.methods._base import Cost, Method
from skgof.methods._exact import KernelDistance
from skgof.methods._feature_sums import FeatureSums
from skgof.methods._spectrum import spectrum

_FEWEST_FULL_RESAMPLES = 40
"""The fewest resamples of the full size. The standard error of the null's place is at most the
inverse root of their number, in the null's standard deviations. By judgement."""

_RESAMPLES_PER_FULL_ONE = 25
"""A long run has a full resample for so many small ones, so that this error shrinks too. By
judgement."""

_MOST_FULL_RESAMPLES = 400
"""The most resamples of the full size, which bounds the memory of their sums. By judgement."""


def carrying_sums(task: Resampler, engine: Engine) -> Resampler:
    """Make a task of small resamples give the statistics of ``task.setup.n_whole`` rows."""
    kernel_distance = cast(KernelDistance, task.method)
    full_setup = replace(task.setup, n_samples=task.setup.n_whole, n_whole=0)
    full_task = replace(task, method=_Sums(kernel_distance), setup=full_setup)
    n_full = max(_FEWEST_FULL_RESAMPLES, engine.n_resamples // _RESAMPLES_PER_FULL_ONE)
    n_full = min(n_full, _MOST_FULL_RESAMPLES)
    full_engine = replace(engine, n_resamples=n_full, verbose=False)
    full_sums = full_engine.run(full_task)[:, :-1]
    return replace(task, method=_Carried(kernel_distance, full_sums.mean(axis=0), n_full))


class _Sums(Method):
    """A method whose components are the sums that a kernel statistic is made of."""

    def __init__(self, method: KernelDistance) -> None:
        self.method = method

    def _feature_sums(self, batch: Batch) -> FeatureSums:
        profile = self.method._profile(batch.setup, batch.law)
        return FeatureSums([spectrum(batch.law, profile)], batch.setup.n_features, batch.precision)

    def _statistic(self, batch: Batch) -> Array:
        return self._feature_sums(batch).flat_sums(batch.rows)

    def _cost(self, setup: SamplingSetup) -> Cost:
        return self.method._cost(setup)


class _Carried(_Sums):
    """The statistic of the full size, with the deviations of a small resample's sums."""

    def __init__(self, method: KernelDistance, mean_sums: Array, n_full: int) -> None:
        self.method = method
        self.mean_sums = mean_sums
        self.n_full = n_full

    def _statistic(self, batch: Batch) -> Array:
        feature_sums = self._feature_sums(batch)
        share = batch.setup.n_samples / batch.setup.n_whole
        deviations = feature_sums.flat_sums(batch.rows) - share * self.mean_sums
        # The error in the mean brings some variance of its own, so the deviations give the rest.
        scale = math.sqrt((1 - 1 / self.n_full) / share)
        # Random signs take away the bias and the skewness that only a small sample has.
        signs = batch.rng.choice([-1.0, 1.0], size=(len(deviations), 1))
        sums = self.mean_sums + scale * signs * deviations
        return np.asarray(feature_sums.parts_of_flat(sums, batch.setup.n_whole).sum(axis=2))
