"""The effect size of a test."""

import math
from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np

from skgof._gof.null._bootstrap import LEVEL, Bootstrap
from skgof._gof.results._result import effect_size
from skgof._hypotheses._sampled import SampledLaw
from skgof._hypotheses._setup import Batch
from skgof._numerics._roots import whiten
from skgof._utils._process import single_threaded
from skgof._utils._random import Stream, generator
from skgof.families._law import standard_law
from skgof.kernels import Gaussian, _resolve_kernel
from skgof.methods import Exact
from skgof.methods._exact import exact_statistics
from skgof.methods._kernel_mean import kernel_mean

_MOST_COLUMNS = 1000
"""At most this many columns of a wide table are measured, against as many simulated ones. By
judgement."""
_RESAMPLES = 49
"""The resamples of the default test that gives another method its effect size. By judgement."""
_SLOW_RESAMPLES = 3
"""It has only so many if the test itself avoided resamples of the full size. By judgement."""
_DETECTABLE_ERRORS = 2
"""A mean over columns can be told from chance at this many standard errors. By judgement."""


class EffectSizes(NamedTuple):
    """The effect size of the data, and the least one that could be told from chance."""

    observed: float
    detectable: float


def effect_sizes(test: Bootstrap) -> EffectSizes:
    """How far the rows are from the hypothesis, on a scale that compares across methods."""
    setup = test.plan.setup
    law = test.data.fit.law
    if not setup.offers.joint_shape:
        with single_threaded():
            return _by_column(test.batch)
    if setup.offers.spherical_law and not isinstance(test.method, Exact):
        return effect_sizes(_default_test(test))

    value, reference = test.compare(test.observed)
    kernel = _resolve_kernel(getattr(test.method, "kernel", None))
    profile = kernel._profile(law.bandwidth)
    if setup.offers.spherical_law:
        scale = kernel_mean(law, profile).expected
    else:
        scale = cast(SampledLaw, law).kernel_mean(profile)
    critical_value = reference.critical_value(max(LEVEL, reference.floor)) - reference.offset
    null_mean = reference.mean()
    return EffectSizes(
        observed=effect_size(value - null_mean, setup.n_samples, scale),
        detectable=effect_size(critical_value - null_mean, setup.n_samples, scale),
    )


def _default_test(test: Bootstrap) -> Bootstrap:
    """A short run of the default method, whose statistic is the one that effect sizes measure."""
    altering_sources = test.data.source.altering()
    if not altering_sources:
        return test.by_default(_RESAMPLES)
    resampled = test.plan.resampled
    is_slow = resampled is not None and resampled.n_whole > 0
    default_test = test.by_default(_SLOW_RESAMPLES if is_slow else _RESAMPLES)
    # What rounding or dependence alone gives is no effect, so the resamples have those too.
    return default_test.about(test.data.subject, source=altering_sources[-1])


def _by_column(batch: Batch) -> EffectSizes:
    """The root mean square of the columns' own sizes, for a table with more columns than rows."""
    law = standard_law(batch.law.family, 1)
    n_samples = batch.setup.n_samples
    root = batch.unit_root[0]
    stride = math.ceil(root.shape[1] / _MOST_COLUMNS)
    # Each column is a sample of its own, so these stacks have shape (n_columns, n_samples, 1).
    columns = (root[:, ::stride].T @ batch.rows[0].T)[..., None]
    simulated_columns = whiten(law.sample(generator(0, Stream.PILOT), _MOST_COLUMNS, n_samples))

    profile = Gaussian()._profile(1)
    observed = exact_statistics(replace(batch, law=law, rows=columns), profile)
    simulated = exact_statistics(replace(batch, law=law, rows=simulated_columns), profile)

    scale = kernel_mean(law, profile).expected
    standard_error = simulated.std() * np.sqrt(2 / len(observed))  # of a difference of two means
    return EffectSizes(
        observed=effect_size(observed.mean() - simulated.mean(), n_samples, scale),
        detectable=effect_size(_DETECTABLE_ERRORS * standard_error, n_samples, scale),
    )
