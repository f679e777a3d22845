"""The statistic of the residuals' distribution, when the user chooses none."""

import numpy as np

from skgof._hypotheses._setup import Batch, SamplingSetup
from skgof._utils._types import Array
from skgof.methods._base import Combined, Cost, Outcome, WithLimit, Words
from skgof.methods._columns import shape_of
from skgof.methods._combination import fitted_evidence, harmonic_evidence
from skgof.methods._shapiro import francia_weights

SHAPE_WEIGHTS = [1.2, 1.0, 0.4, 2.0]
"""The weights of skewness, heavy tails, light tails and the Q-Q plot. By judgement."""

_KURTOSIS_GUARD = 1e-9
"""This keeps the logarithm finite for a constant column."""


def shape_statistics(rows: Array) -> Array:
    """Return the worst column's skewness, heavy and light tails, and misfit in a normal Q-Q plot.

    ``rows`` is a stack of samples, and the result has the shape (n_batches, 4).
    """
    columns = np.sort(rows.mT, axis=2)
    n = columns.shape[2]
    variances, skewness, kurtosis = shape_of(columns)
    shapiro_francia = np.square(columns @ francia_weights(n)) / (n * variances)
    heavy_tails = np.log(kurtosis + _KURTOSIS_GUARD)
    by_column = np.stack([np.abs(skewness), heavy_tails, -kurtosis, -shapiro_francia], axis=2)
    return np.asarray(by_column.max(axis=1))


class ResidualShape(Combined, WithLimit):
    """Skewness, kurtosis and the correlation of the Q-Q plot, in time nearly linear in the rows."""

    def _statistic(self, batch: Batch) -> Array:
        return shape_statistics(batch.rows)

    def _combine(self, components: Array) -> Array:
        return harmonic_evidence(components, SHAPE_WEIGHTS, fitted_evidence)

    def _cost(self, setup: SamplingSetup) -> Cost:
        return Cost(40.0 * setup.n_samples * setup.n_features, sums_pairs=False)

    def _words(self, outcome: Outcome) -> Words:
        return Words("skewness, kurtosis and the Q-Q correlation")
