"""The statistic of the residuals' distribution, when the user chooses none."""

import numpy as np

from skgof._hypotheses._setup import Batch, SamplingSetup
from skgof._utils._types import Array
from skgof.methods._base import Combined, Cost, Outcome, WithLimit, Words
from skgof.methods._columns import shape_of
from skgof.methods._combination import fitted_evidence, harmonic_evidence
from skgof.methods._shapiro import francia_weights

SHAPE_WEIGHTS = [1.2, 1.0, 0.4, 2.0]


def shape_statistics(rows: Array) -> Array:
    """The worst column's skewness, heavy and light tails, and misfit in a normal Q-Q plot."""
    columns = np.sort(rows.mT, axis=2)
    variances, skews, kurtoses = shape_of(columns)
    n = columns.shape[2]
    fits = np.square(columns @ francia_weights(n)) / (n * variances)
    each = np.stack([np.abs(skews), np.log(kurtoses + 1e-9), -kurtoses, -fits], axis=2)
    return np.asarray(each.max(axis=1))


class ResidualShape(Combined, WithLimit):
    """Skewness, kurtosis and the correlation of the Q-Q plot, in time nearly linear in the rows."""

    def _statistic(self, batch: Batch) -> Array:
        return shape_statistics(batch.rows)

    def _combine(self, components: Array) -> Array:
        return harmonic_evidence(components, SHAPE_WEIGHTS, fitted_evidence)

    def _cost(self, setup: SamplingSetup) -> Cost:
        return Cost(40.0 * setup.n_samples * setup.n_features, sums_pairs=False)

    def _words(self, found: Outcome) -> Words:
        return Words("skewness, kurtosis and the Q-Q correlation")
