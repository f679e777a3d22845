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
    return _of_worst_column(skewness, kurtosis, shapiro_francia)


def shape_statistics_at_ranks(values: Array, ranks: Array, shares: Array) -> Array:
    """Return the `shape_statistics` of samples of one column, from their values at a few ranks.

    ``values`` has the shape (n_batches, n_ranks). The ``ranks`` run from 1 to the number of rows,
    evenly about the middle, and each stands for one of the ``shares`` of the rows.
    """
    centred = values - (values @ shares)[:, None]
    standardized = centred / np.sqrt(np.square(centred) @ shares)[:, None]
    squares = np.square(standardized)
    scores = francia_weights(int(ranks[-1]))[ranks - 1]
    shapiro_francia = np.square(standardized @ (scores * shares)) / (np.square(scores) @ shares)
    skewness = (squares * standardized) @ shares
    kurtosis = np.square(squares) @ shares
    return _of_worst_column(skewness[:, None], kurtosis[:, None], shapiro_francia[:, None])


def _of_worst_column(skewness: Array, kurtosis: Array, shapiro_francia: Array) -> Array:
    """Return the four statistics, from arrays of shape (n_batches, n_columns)."""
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
