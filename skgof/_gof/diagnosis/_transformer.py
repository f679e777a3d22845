"""From the advice to a transformer, and the advice for shares."""

from dataclasses import replace

import numpy as np

from skgof._data._rows import Rows
from skgof._gof.diagnosis._candidate import CandidateModel, Sample, misfit_removed
from skgof._gof.null._observed import ObservedRows
from skgof._gof.results._transformer import AdvisedTransformer
from skgof._utils._messages import listing
from skgof.families._law import standard_law


def advised_transformer(rows: Rows, candidates: list[CandidateModel]) -> AdvisedTransformer | None:
    found = next((each for each in candidates if each.powers or "log_ratios" in each.details), None)
    if found is None:
        return None
    labels, p = rows.column_labels(), rows.values.shape[1]
    if found.powers:
        return AdvisedTransformer(
            rows.columns, p, {labels.index(k): x for k, x in found.powers.items()}
        )
    shares = tuple(map(labels.index, found.details["log_ratios"]))
    return AdvisedTransformer(
        rows.columns, p, {}, shares, float(np.median(rows.values[:, shares].sum(axis=1)))
    )


def with_log_ratios(data: ObservedRows, candidates: list[CandidateModel]) -> list[CandidateModel]:
    """They come first, if some columns are positive shares and their log-ratios fit better."""
    sums = (
        [each for each in data.screening.of_columns if each.kind == "constant sum"]
        if candidates
        else []
    )
    values = data.rows.values
    if (
        not sums
        or data.regressed
        or not data.has_own_units
        or not data.fit.tests_margins
        or values.shape[1] > 30
    ):
        return candidates
    columns = sorted(sums[0].columns, key=lambda j: values[:, j].min())
    totals, labels = values[:, columns].sum(axis=1), data.rows.column_labels(columns)
    if (
        values[:, columns].min() <= 0
        or totals.std() > 0.02 * totals.mean()
        or len(values) < 3 * values.shape[1]
    ):
        return candidates
    ratios = values.copy()
    ratios[:, columns] = np.log(values[:, columns] / values[:, columns[-1:]])
    law = standard_law(data.fit.law.family, values.shape[1] - 1)
    before = Sample(
        np.delete(values, columns[-1], axis=1), np.arange(len(values)), law, [], len(values)
    )
    removed = misfit_removed(before, replace(before, values=np.delete(ratios, columns[-1], axis=1)))
    if removed < 0.3:
        return candidates
    advice = (
        f"Columns {listing(labels)} are shares of a total. Take the logarithm of each over "
        f"{labels[-1]!r}, and drop that one. That removes {removed:.0%} of the misfit."
    )
    others = [each for each in candidates if each.cause == "outliers"]
    return [CandidateModel("asymmetry", 0, advice, {"log_ratios": labels}), *others]
