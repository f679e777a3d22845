"""The diagnosis of a table with more columns than rows, where standardising leaves no shape."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from skgof._gof.diagnosis._candidate import CandidateModel
from skgof._gof.diagnosis._ellipse import TINY
from skgof._gof.diagnosis._mixtures import cluster_advice, clusters, grow_mixtures
from skgof._gof.diagnosis._sample import Sample
from skgof._gof.diagnosis._statistics import N_PARTS, Statistics, column_misfits
from skgof._gof.diagnosis._tails import are_few, outlier_candidate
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
"""The most columns that are resampled. All have one null, so these serve for all. By judgement."""

_FEWEST_ROWS_FOR_CLUSTERS = 16
"""The rows without which no clusters are sought. By judgement."""

_CLUSTER_LEVEL = 0.01
"""The level at which the principal components must depart for that search. By judgement."""

_N_LEADING_COMPONENTS = 2
"""The number of principal components that it sees. By judgement."""

_CLEAR_SCORE = 2.5
"""The z-score above which a fault that the columns share is named. By judgement."""

_FEW_COLUMNS = 2
"""Departing columns are few up to this number, and one more for each so many of the next
constant. By judgement."""

_COLUMNS_PER_FURTHER_ONE = 50
"""That number of columns. By judgement."""

_ONE_SIDED_SKEWNESS = 0.5
"""The columns lean one way if their mean skewness is over this share of its standard deviation
among them. By judgement."""


class _SharedFault(NamedTuple):
    cause: str
    advice: str


_SHARED_FAULTS = {
    "skewed columns": _SharedFault(
        "asymmetry",
        "The columns are skewed. Take logarithms of them all, or use PowerTransformer.",
    ),
    "row sizes": _SharedFault(
        "heavy tails",
        "Some rows vary more than others across all the columns. Scale each row, or look for "
        "rows of poor quality.",
    ),
    "heavy-tailed columns": _SharedFault(
        "heavy tails",
        "The columns have heavier tails than normal ones. Use QuantileTransformer, or methods "
        "that are based on ranks.",
    ),
    "light-tailed columns": _SharedFault(
        "light tails",
        "The columns have lighter tails than normal ones. Look for bounds, or for groups of rows.",
    ),
}
"""The faults that all columns can share, by the component of the omnibus test that shows each."""


def wide_distances(batch: Batch) -> Array:
    """Return the length of each scaled row, as a share of their root mean square."""
    variances, axes = principal_components(batch)
    return np.sqrt(row_sizes(batch.rows, variances, axes))


class WideStatistics(Method):
    """The `Statistics` of the farthest row and of the columns, with 0 for all the others."""

    def _statistic(self, batch: Batch) -> Array:
        n_batches = len(batch.rows)
        farthest = wide_distances(batch).max(axis=1)
        frame = np.asarray(batch.frame)
        varies = frame.any(axis=0)
        pooled_columns = replace(batch, frame=frame[:, varies][:, :_MOST_POOLED])
        statistics = Statistics(
            parts=np.zeros((n_batches, N_PARTS)),
            tails=np.zeros(n_batches),
            farthest=farthest,
            columns=column_misfits(pooled_columns),
        )
        return np.column_stack(statistics)

    def _cost(self, setup: SamplingSetup) -> Cost:
        work = column_work(setup.n_samples, setup.n_features, setup.n_columns)
        return Cost(work, sums_pairs=False, sees_columns=True)


def wide_candidates(test: Procedure, is_outlier: Array, departs: Array) -> list[CandidateModel]:
    """List clusters and a few far rows, or else a fault that the columns share.

    ``departs`` says, for each column that varies, whether it is rejected on its own.
    """
    candidates = []
    if clustered := _leading_clusters(test):
        candidates.append(clustered)
    if _are_set_apart(test, is_outlier):
        candidates.append(outlier_candidate(test.data.rows, np.flatnonzero(is_outlier)))
    if candidates:  # either one gives the columns a skew and tails
        return candidates
    scores = _shared_fault_scores(test, departs)
    clearest = max(scores, key=lambda component: scores[component])
    if scores[clearest] > _CLEAR_SCORE:
        fault = _SHARED_FAULTS[clearest]
        return [CandidateModel(fault.cause, gain=0, advice=fault.advice)]
    return []


def _leading_clusters(test: Procedure) -> CandidateModel | None:
    """Look for clusters along the leading principal components, if those depart."""
    leading = test.data.standardized[:, :_N_LEADING_COMPONENTS]
    n_rows, n_components = leading.shape
    pvalues, _ = component_pvalues(test.observed, test.resampled)
    smallest_pvalue = 1 / (len(test.resampled) + 1)
    components_depart = pvalues["principal components"] <= max(_CLUSTER_LEVEL, smallest_pvalue)
    if n_rows < _FEWEST_ROWS_FOR_CLUSTERS or not components_depart:
        return None
    sample = Sample(
        values=leading,
        indices=np.arange(n_rows),
        law=standard_law(test.data.ellipse.family, n_components),
        labels=list(range(n_components)),
        n_whole=n_rows,
    )
    candidate = clusters(sample, grow_mixtures(sample), centre=np.zeros(n_components))
    if candidate is not None and candidate.gain > 0:
        sizes = candidate.details["cluster_sizes"]
        advice = cluster_advice(sizes, where=" along the leading principal components")
        return CandidateModel("clusters", candidate.gain, advice, details={"cluster_sizes": sizes})
    return None


def _are_set_apart(test: Procedure, is_outlier: Array) -> bool:
    """Say whether the outliers are few, and lie a standard deviation beyond every other row."""
    if not is_outlier.any() or not are_few(is_outlier.sum(), len(is_outlier)):
        return False
    distances = wide_distances(test.batch)[0]
    of_bulk = distances[~is_outlier]
    return distances[is_outlier].min() > of_bulk.max() + of_bulk.std()


def _shared_fault_scores(test: Procedure, departs: Array) -> dict[str, float]:
    """Return how far the component of each shared fault is beyond its null, as a z-score.

    A few bad columns are left out, since they have advice of their own.
    """
    columns = test.batch.unit_root[0].T @ test.batch.rows[0].T
    n_columns, n_rows = columns.shape
    if departs.sum() <= _FEW_COLUMNS + n_columns / _COLUMNS_PER_FURTHER_ONE:
        columns = columns[~departs]
    _, skews, kurtoses = shape_of(columns)
    tails = excess_kurtosis(kurtoses, n_rows)

    observed = dict(zip(OMNIBUS_WEIGHTS, test.observed, strict=True))
    observed["heavy-tailed columns"] = tails
    observed["light-tailed columns"] = -tails
    observed["skewed columns"] = n_rows * n_columns * np.square(skews).mean()
    resampled = dict(zip(OMNIBUS_WEIGHTS, test.resampled.T, strict=True))
    scores = {}
    for component in _SHARED_FAULTS:
        null = resampled[component]
        scores[component] = (observed[component] - null.mean()) / (null.std() + TINY)

    # Skewness gives heavy tails too. Heavy tails give each column a skew, but of no one sign.
    is_skewed = scores["skewed columns"] > _CLEAR_SCORE
    if is_skewed and abs(skews.mean()) > _ONE_SIDED_SKEWNESS * skews.std():
        scores["skewed columns"] = np.inf
    return scores
