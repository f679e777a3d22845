"""The diagnosis of rows with more columns than that, where standardising leaves nothing to see."""

from dataclasses import replace

import numpy as np

from skgof._gof.diagnosis._candidate import CandidateModel, Sample
from skgof._gof.diagnosis._mixtures import cluster_advice, clusters, grown_mixtures
from skgof._gof.diagnosis._statistics import Statistics, column_misfits
from skgof._gof.diagnosis._tails import are_few, outlier_advice
from skgof._gof.null._procedure import Procedure
from skgof._hypotheses._setup import Batch, SamplingSetup
from skgof._utils._types import Array
from skgof.families._law import standard_law
from skgof.methods._base import Cost, Method
from skgof.methods._columns import column_work, shape_of
from skgof.methods._omnibus import (
    OMNIBUS_WEIGHTS,
    component_pvalues,
    excess_kurtosis,
    principal_components,
    row_sizes,
)

_MOST_POOLED = 2000
_GENERAL = {
    "skewed columns": (
        "asymmetry",
        "The columns are skewed. Take logarithms of them all, or use PowerTransformer.",
    ),
    "row sizes": (
        "heavy tails",
        "Some rows vary more than others across all the columns. Scale each row, or look for "
        "rows of poor quality.",
    ),
    "heavy-tailed columns": (
        "heavy tails",
        "The columns have heavier tails than normal ones. Use QuantileTransformer, or methods "
        "that are based on ranks.",
    ),
    "light-tailed columns": (
        "light tails",
        "The columns have lighter tails than normal ones. Look for bounds, or for groups of rows.",
    ),
}


def wide_distances(batch: Batch) -> Array:
    """The length of each scaled row, as a share of their root mean square."""
    return np.sqrt(row_sizes(batch.rows, *principal_components(batch)))


class WideStatistics(Method):
    """Of the usual statistics, those of the farthest row and of the columns."""

    def _statistic(self, batch: Batch) -> Array:
        farthest, unused = wide_distances(batch).max(axis=1), np.zeros((len(batch.rows), 3))
        # Every column has the same null, so some of them serve for all.
        frame = np.asarray(batch.frame)
        some = replace(batch, frame=frame[:, frame.any(axis=0)][:, :_MOST_POOLED])
        return np.column_stack(
            Statistics(unused, unused[:, 0], farthest, unused[:, :2], column_misfits(some))
        )

    def _cost(self, setup: SamplingSetup) -> Cost:
        work = column_work(setup.n_samples, setup.n_features, setup.n_columns)
        return Cost(work, sums_pairs=False, sees_columns=True)


def wide_candidates(test: Procedure, is_outlier: Array, departs: Array) -> list[CandidateModel]:
    """Groups along the leading components, a few far rows, and faults that the columns share."""
    data, n = test.data, len(is_outlier)
    pvalues, _ = component_pvalues(test.observed, test.resampled)
    clear, found = max(0.01, 1 / (len(test.resampled) + 1)), list[CandidateModel]()
    count = min(2, data.standardized.shape[1])
    law, leading = standard_law(data.ellipse.family, count), data.standardized[:, :count]
    sample = Sample(leading, np.arange(n), law, list(range(count)), n)
    if n >= 16 and pvalues["principal components"] <= clear:
        groups = clusters(sample, grown_mixtures(sample), np.zeros(count))
        if groups is not None and groups.gain > 0:
            sizes = groups.details["cluster_sizes"]
            advice = cluster_advice(sizes, " along the leading principal components")
            found.append(CandidateModel("clusters", groups.gain, advice, {"cluster_sizes": sizes}))
    distances = wide_distances(test.batch)[0]
    rest = distances[~is_outlier]
    if (
        is_outlier.any()
        and are_few(is_outlier.sum(), n)
        and (distances[is_outlier].min() > rest.max() + rest.std())
    ):
        indices = np.flatnonzero(is_outlier)
        details = {"rows": data.rows.positions(indices)}
        found.append(CandidateModel("outliers", 0, outlier_advice(data.rows, indices), details))
    if found:  # either one gives the columns a skew and tails
        return found
    scores = _shared_faults(test, departs)
    statistic = max(scores, key=lambda statistic: scores[statistic])
    return (
        [CandidateModel(_GENERAL[statistic][0], 0, _GENERAL[statistic][1])]
        if scores[statistic] > 2.5
        else []
    )


def _shared_faults(test: Procedure, departs: Array) -> dict[str, float]:
    """How far some components are beyond their nulls, in standard deviations.

    A few bad columns are left out, since they have advice of their own.
    """
    columns = test.batch.unit_root[0].T @ test.batch.rows[0].T
    p, n = columns.shape
    _, skews, kurtoses = shape_of(columns[~departs] if departs.sum() <= 2 + p / 50 else columns)
    observed = dict(zip(OMNIBUS_WEIGHTS, test.observed, strict=True))
    tails = excess_kurtosis(kurtoses, n)
    observed |= {"heavy-tailed columns": tails, "light-tailed columns": -tails}
    observed["skewed columns"] = n * p * np.square(skews).mean()
    nulls = dict(zip(OMNIBUS_WEIGHTS, test.resampled.T, strict=True))
    scores = {v: (observed[v] - nulls[v].mean()) / (nulls[v].std() + 1e-300) for v in _GENERAL}
    # Skewness gives heavy tails too. Heavy tails give each column a skew, but of no one sign.
    if scores["skewed columns"] > 2.5 and abs(skews.mean()) > 0.5 * skews.std():
        scores["skewed columns"] = np.inf
    return scores
