"""From a test to its diagnosis: the components, and for a rejection the causes."""

from collections.abc import Hashable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from skgof._data._rows import Rows
from skgof._gof.diagnosis._against_draws import DrawComparison
from skgof._gof.diagnosis._candidate import CandidateModel, merged_details
from skgof._gof.diagnosis._causes import CauseSearch, causes_by_draws
from skgof._gof.diagnosis._components import column_pvalues, components_of, for_each_column
from skgof._gof.diagnosis._statistics import (
    AllStatistics,
    DrawnValues,
    Statistics,
    column_misfits,
    robust_distances,
)
from skgof._gof.diagnosis._transformer import advised_transformer, with_log_ratios
from skgof._gof.diagnosis._wide import WideStatistics, wide_distances
from skgof._gof.null._bootstrap import LEVEL, Bootstrap
from skgof._gof.null._model_checks import ModelFindings
from skgof._gof.null._notes import explanations, notes
from skgof._gof.null._procedure import Procedure
from skgof._gof.results._diagnosis import Diagnosis
from skgof._gof.results._multiple import holm
from skgof._utils._process import single_threaded
from skgof._utils._types import Array
from skgof._utils._waiting import as_one_wait

_FEWEST_RESAMPLES = 99
_SLOW_RESAMPLES = 199
"""The diagnosis has at least the first number, and the second if each refits. By judgement."""
_FREE_WORK = 4e8
"""The work, in kernel values, that it may add even to a short test. By judgement."""
_FEWEST_TO_REJECT = 19
"""By theory: with fewer resamples, no p-value reaches 5%."""
_SELECTED = (
    "Values are not missing completely at random, so these causes and transforms describe the "
    "complete rows alone, and may come from dropping the others."
)
_TOO_FEW = "With fewer than 19 resamples nothing can stand out at the 5% level. Use 199 or more."


class _Outliers(NamedTuple):
    distances: Array
    pvalues: Array
    """For each row, the chance that a true null has any row so far out."""

    @property
    def is_outlier(self) -> Array:
        return self.pvalues <= LEVEL + 1e-12


@as_one_wait
def diagnose(test: Procedure, is_rejected: bool | None = None) -> Diagnosis:
    """Diagnose a test. The verdict is its own, unless a table has adjusted it."""
    is_earlier_fit = test.data.completion is not None and not test.data.completion.all_decide
    test = test.representative
    if is_rejected is None:
        is_rejected = test.is_rejected()
    if test.checks is not None and (diagnosis := test.checks.diagnosis_alone(is_rejected)):
        return diagnosis
    test = test.with_spherical_law()
    data = test.data
    rows = data.rows
    run = _with_statistics(test)
    components = components_of(run)
    oddities = [] if test.deciding_checks else explanations(test, is_rejected)

    with single_threaded():
        # An estimator that an earlier release fitted keeps the distances that it gave then.
        outliers = _outliers(run, is_drawn=None if is_earlier_fit else rows.is_drawn)
        of_model = ModelFindings() if test.checks is None else test.checks.findings(is_rejected)
        draws = DrawComparison.of(test)
        candidates = causes_by_draws(draws, data) if is_rejected and draws is not None else []
        if draws is not None and (candidates or not draws.is_fitted_to_rows):
            pvalues = draws.column_pvalues
        else:
            pvalues = holm(column_pvalues(run))
        if is_rejected and not candidates:
            search = CauseSearch(
                test=test,
                run=run,
                of_model=of_model,
                is_outlier=outliers.is_outlier,
                misfits=for_each_column(run, column_misfits(run.batch)[0]),
                column_pvalues=pvalues,
            )
            candidates = search.causes()
        candidates = with_log_ratios(data, candidates)
    if candidates and of_model.tried:
        first = candidates[0]
        candidates[0] = replace(first, advice=f"{of_model.tried} {first.advice}")
    details = merged_details(candidates)

    # What may alone explain a rejection leads the advice. Otherwise it is a note.
    too_few = _TOO_FEW if len(run.resampled) < _FEWEST_TO_REJECT else ""
    remarks = notes(run, *(oddity.text for oddity in oddities), too_few)
    findings = {oddity.kind: oddity.text for oddity in oddities if is_rejected}
    remarks = tuple(remark for remark in remarks if remark not in findings.values())
    if "log_ratios" in details:  # they take the place of dropping a share
        findings.pop("constant sum", None)
    if "selective gaps" in findings:
        remarks += (_SELECTED,)
    remarks += _remarks_on_model(of_model, is_rejected)

    positions = rows.positions(outliers.is_outlier)
    return Diagnosis(
        cause=candidates[0].cause if candidates else None,
        components=components,
        column_pvalues=dict(zip(_distinct_labels(rows), pvalues.tolist(), strict=True)),
        outliers=positions,
        outlier_labels=None if rows.index is None else rows.index.at(positions),
        hypothesis=data.describe(),
        notes=remarks,
        transformer=advised_transformer(rows, candidates),
        distances=rows.in_all(outliers.distances),
        outlier_pvalues=rows.in_all(outliers.pvalues),
        _findings=findings,
        _details=details,
        _is_copula=not data.fit.tests_margins,
        _advice={candidate.cause: candidate.advice for candidate in candidates},
        _floor=1 / (len(run.resampled) + 1),
    )


def _with_statistics(test: Procedure) -> Bootstrap:
    """The same resampling, with the diagnosis's statistics. It adds half of a long test at most."""
    data = test.data
    null = "auto" if test.null == "asymptotic" else test.null
    kernel = getattr(test.method, "kernel", None)
    method = AllStatistics(kernel) if data.setup.offers.joint_shape else WideStatistics()
    test = test.in_full()
    n_resamples = test.engine.n_resamples
    budget = max(_FREE_WORK, test.resample_work * n_resamples / 2)
    cost = replace(test, method=method, null=null).resample_work
    affordable = int(budget / cost) // 100 * 100 - 1
    if data.source.prefers_processes or data.fit.hypothesis.prefers_processes:
        affordable = _SLOW_RESAMPLES
    return test.measuring(method, min(n_resamples, max(affordable, _FEWEST_RESAMPLES)), null)


def _outliers(run: Bootstrap, is_drawn: Array | None) -> _Outliers:
    """Measure how far out each row lies. Its drawn values add nothing."""
    if run.data.setup.offers.joint_shape:
        drawn = None if is_drawn is None else DrawnValues(is_drawn, run.data.ellipse.whitener)
        robust = robust_distances(run.batch, drawn)
        distances = robust.distances[0]
        scores = robust.scores[0]
    else:
        distances = scores = wide_distances(run.batch)[0]
        if is_drawn is not None:
            scores = np.where(is_drawn.any(axis=1), -np.inf, scores)
    if is_drawn is not None:
        distances = np.where(is_drawn.all(axis=1), np.nan, distances)
    farthest = np.sort(Statistics.of(run.resampled).farthest)
    return _Outliers(distances, 1 - np.searchsorted(farthest, scores) / (len(farthest) + 1))


def _remarks_on_model(of_model: ModelFindings, is_rejected: bool) -> tuple[str, ...]:
    """Return the faults of a model that are not among the causes."""
    unused: tuple[CandidateModel, ...] = () if is_rejected else of_model.major + of_model.minor
    sentences = (
        f"The errors' distribution is not rejected, but: {fault.advice}" for fault in unused
    )
    return (*sentences, *of_model.remarks)


def _distinct_labels(rows: Rows) -> list[Hashable]:
    """Return the columns' labels, each with its position if any is repeated."""
    labels = rows.column_labels()
    return labels if len(set(labels)) == len(labels) else list(enumerate(labels))
