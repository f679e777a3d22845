"""The effect size of a test."""

from dataclasses import replace

import numpy as np

from skgof._gof.null._bootstrap import Bootstrap
from skgof._gof.results._result import effect_size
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


def effect_sizes(test: Bootstrap) -> tuple[float, float]:
    """That of the data, and the least that could be told from chance."""
    setup, law = test.plan.setup, test.data.fit.law
    if not setup.offers.joint_shape:
        with single_threaded():
            return _by_column(test.batch)
    if setup.offers.spherical_law and not isinstance(test.method, Exact):
        # Sizes compare across methods. What rounding or dependence alone gives is no effect.
        altering, resampled = test.data.source.altering(), test.plan.resampled
        exact = test.by_default(3 if altering and resampled and resampled.n_whole else 49)
        return effect_sizes(
            exact.about(test.data.subject, source=altering[-1]) if altering else exact
        )
    value, reference = test.compare(test.observed)
    profile = _resolve_kernel(getattr(test.method, "kernel", None))._profile(law.bandwidth)
    is_tabled = setup.offers.spherical_law
    scale = kernel_mean(law, profile).expected if is_tabled else law.kernel_mean(profile)
    edge = reference.critical_value(max(0.05, reference.floor)) - reference.offset
    size, least = (effect_size(x - reference.mean(), setup.n_samples, scale) for x in (value, edge))
    return size, least


def _by_column(batch: Batch) -> tuple[float, float]:
    """With more columns than rows: the root mean square of the columns' own."""
    law, root, n = standard_law(batch.law.family, 1), batch.unit_root[0], batch.setup.n_samples
    columns = root[:, :: -(-root.shape[1] // _MOST_COLUMNS)].T @ batch.rows[0].T
    others = whiten(law.sample(generator(0, Stream.PILOT), _MOST_COLUMNS, n))
    profile, single = Gaussian()._profile(1), replace(batch, law=law)
    observed, null = (
        exact_statistics(replace(single, rows=rows), profile)
        for rows in (columns[..., None], others)
    )
    scale, error = kernel_mean(law, profile).expected, null.std() * np.sqrt(2 / len(observed))
    return effect_size(observed.mean() - null.mean(), n, scale), effect_size(2 * error, n, scale)
