"""The advice to take log-ratios of shares, and the transformer that carries out any advice."""

from dataclasses import replace

import numpy as np

from skgof._data._rows import Rows
from skgof._gof.diagnosis._candidate import CandidateModel
from skgof._gof.diagnosis._sample import Sample, misfit_removed
from skgof._gof.null._observed import ObservedRows
from skgof._gof.results._transformer import AdvisedTransformer
from skgof._utils._messages import listing
from skgof.families._law import standard_law

_MOST_COLUMNS = 30
"""The most columns of a table in which log-ratios are tried. By judgement."""

_FEWEST_ROWS_PER_COLUMN = 3
"""The rows that such a table needs for each column. By judgement."""

_MOST_VARIATION_OF_TOTAL = 0.02
"""The largest standard deviation of the shares' total, over its mean. By judgement."""

_LEAST_REMOVED = 0.3
"""The share of the misfit that log-ratios must remove to be advised. By judgement."""


def advised_transformer(rows: Rows, candidates: list[CandidateModel]) -> AdvisedTransformer | None:
    """Make the transformer of the first candidate that advises powers or log-ratios, if any."""
    labels = rows.column_labels()
    n_features = len(labels)
    for candidate in candidates:
        if candidate.powers:
            powers = {labels.index(label): power for label, power in candidate.powers.items()}
            return AdvisedTransformer(rows.columns, n_features, powers)
        if "log_ratios" in candidate.details:
            shares = tuple(labels.index(label) for label in candidate.details["log_ratios"])
            total = float(np.median(rows.values[:, shares].sum(axis=1)))
            return AdvisedTransformer(rows.columns, n_features, {}, shares=shares, total=total)
    return None


def with_log_ratios(data: ObservedRows, candidates: list[CandidateModel]) -> list[CandidateModel]:
    """Advise log-ratios first, if some columns are positive shares and those fit better.

    They then replace every candidate but outliers.
    """
    if not candidates:
        return candidates
    shares = _positive_shares(data)
    if not shares:
        return candidates
    removed = _misfit_removed_by_log_ratios(data, shares)
    if removed < _LEAST_REMOVED:
        return candidates
    labels = data.rows.column_labels(shares)
    advice = (
        f"Columns {listing(labels)} are shares of a total. Take the logarithm of each over "
        f"{labels[-1]!r}, and drop that one. That removes {removed:.0%} of the misfit."
    )
    log_ratios = CandidateModel("asymmetry", gain=0, advice=advice, details={"log_ratios": labels})
    outliers = [candidate for candidate in candidates if candidate.cause == "outliers"]
    return [log_ratios, *outliers]


def _positive_shares(data: ObservedRows) -> list[int]:
    """List the columns whose log-ratios can be tried, if any.

    The last, which is the divisor, is the one that stays farthest from 0.
    """
    values = data.rows.values
    n_rows, n_columns = values.shape
    can_be_transformed = not data.are_residuals and data.has_own_units and data.fit.tests_margins
    has_usable_shape = n_columns <= _MOST_COLUMNS and n_rows >= _FEWEST_ROWS_PER_COLUMN * n_columns
    sums = [finding for finding in data.screening.of_columns if finding.kind == "constant sum"]
    if not (sums and can_be_transformed and has_usable_shape):
        return []
    shares = sorted(sums[0].columns, key=lambda column: values[:, column].min())
    totals = values[:, shares].sum(axis=1)
    if values[:, shares].min() <= 0 or totals.std() > _MOST_VARIATION_OF_TOTAL * totals.mean():
        return []
    return shares


def _misfit_removed_by_log_ratios(data: ObservedRows, shares: list[int]) -> float:
    """Compare the log-ratios to the last share with merely dropping that share."""
    values = data.rows.values
    n_rows, n_columns = values.shape
    divisor = shares[-1]
    log_ratios = values.copy()
    log_ratios[:, shares] = np.log(values[:, shares] / values[:, [divisor]])
    before = Sample(
        values=np.delete(values, divisor, axis=1),
        indices=np.arange(n_rows),
        law=standard_law(data.fit.law.family, n_columns - 1),
        labels=[],
        n_whole=n_rows,
    )
    after = replace(before, values=np.delete(log_ratios, divisor, axis=1))
    return misfit_removed(before, after)
