"""The effect size of rows with more columns than that, where only the columns have one."""

from dataclasses import replace

import numpy as np

from .._estimation._setup import Batch
from .._numerics._roots import whiten
from .._results._result import effect_size
from .._runtime._random import Stream, generator
from ..families._law import standard_law
from ..kernels import Gaussian
from ..methods._exact import exact_statistics
from ..methods._kernel_mean import kernel_mean

_MOST_COLUMNS = 1000


def effect_by_column(batch: Batch) -> tuple[float, float]:
    """The root mean square of the columns' own, and the least that could be told from chance."""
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
