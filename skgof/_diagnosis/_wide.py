"""The diagnosis of rows with more columns than that, where standardising leaves nothing to see."""

from dataclasses import replace

import numpy as np

from .._estimation._setup import Batch, SamplingSetup
from .._null._procedure import Procedure
from .._types import Array
from ..families._law import standard_law
from ..methods._base import Cost, WithCost
from ..methods._columns import column_work
from ..methods._omnibus import OMNIBUS_WEIGHTS, principal_components, row_sizes, view_pvalues
from ._mixtures import cluster_advice, clusters, grown_mixtures
from ._repair import Repair, Sample
from ._tails import are_few, outlier_advice
from ._views import FIRST_COLUMN, column_misfits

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


class WideViews(WithCost):
    """The farthest row, and the columns, in the places that they have among the usual views."""

    def _statistic(self, batch: Batch) -> Array:
        farthest = np.tile(wide_distances(batch).max(axis=1, keepdims=True), FIRST_COLUMN)
        # Every column has the same null, so some of them serve for all.
        frame = np.asarray(batch.frame)
        some = replace(batch, frame=frame[:, frame.any(axis=0)][:, :_MOST_POOLED])
        return np.column_stack([farthest, column_misfits(some)])

    def _cost(self, setup: SamplingSetup) -> Cost:
        work = column_work(setup.n_samples, setup.n_features, setup.n_columns)
        return Cost(work, sums_pairs=False, sees_columns=True)


def wide_repairs(test: Procedure, is_outlier: Array, n_departing: int) -> list[Repair]:
    """Groups along the leading components, a few far rows, and faults that the columns share."""
    data, n = test.data, len(is_outlier)
    pvalues, order = view_pvalues(test.observed, test.resampled)
    clear, found = max(0.01, 1 / (len(test.resampled) + 1)), list[Repair]()
    count = min(2, data.standardized.shape[1])
    law, leading = standard_law(data.fit.family, count), data.standardized[:, :count]
    sample = Sample(leading, np.arange(n), law, list(range(count)), n)
    if n >= 16 and pvalues["principal components"] <= clear:
        groups = clusters(sample, grown_mixtures(sample), np.zeros(count))
        if groups is not None and groups.gain > 0:
            sizes = groups.details["cluster_sizes"]
            advice = cluster_advice(sizes, " along the leading principal components")
            found.append(Repair("clusters", groups.gain, advice, {"cluster_sizes": sizes}))
    distances = wide_distances(test.batch)[0]
    rest = distances[~is_outlier]
    if (
        is_outlier.any()
        and are_few(is_outlier.sum(), n)
        and (distances[is_outlier].min() > rest.max() + rest.std())
    ):
        places = np.flatnonzero(is_outlier)
        details = {"rows": data.rows.positions(places)}
        found.append(Repair("outliers", 0, outlier_advice(data.rows, places), details))
    # Either one gives the columns a skew and tails, and so does one very bad column.
    is_local = order[0] == "worst column" and 0 < n_departing <= 2 + data.setup.n_columns / 50
    if found or is_local:
        return found
    scores = _shared_sizes(test)
    views = sorted((v for v in _GENERAL if pvalues.get(v, 1) <= clear), key=lambda v: -scores[v])
    return [Repair(_GENERAL[view][0], 0, _GENERAL[view][1]) for view in views[:1]]


def _shared_sizes(test: Procedure) -> dict[str, float]:
    """How far each view is beyond its null, in the null's standard deviations."""
    null = test.resampled
    scores = (test.observed - null.mean(axis=0)) / np.maximum(null.std(axis=0), 1e-300)
    sizes = dict(zip(OMNIBUS_WEIGHTS, scores.tolist(), strict=True))
    # Skewness gives heavy tails too, and heavy tails give each column a chance skew, but of no
    # one sign.
    columns = test.batch.unit_root[0].T @ test.batch.rows[0].T
    skews = (columns**3).mean(axis=1)
    is_one_sided = abs(skews.mean()) > 0.5 * skews.std()
    sizes["skewed columns"] *= 100 if is_one_sided else 1
    return sizes
