"""From a test to its diagnosis: the views, and for a rejection the causes."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.stats import rankdata

from .._inputs._tied_column import coarseness, spread_ties
from .._null._procedure import Procedure
from .._null._resampler import Resampler
from .._numerics._multiple import holm
from .._results._diagnosis import ADVICE, COPULA_ADVICE, Component, Diagnosis
from .._results._reference import Simulated
from .._runtime._process import single_threaded
from .._sources._ranked import Ranked
from .._sources._rounded import Rounded
from .._types import Array
from ..methods._combination import evidence
from ..methods._pair_views import PairViews
from ._contest import Contest
from ._dispersion import dispersion_fault, for_predictive_law
from ._errors import BARELY, Detrended, detrend, looked_at
from ._repair import Repair
from ._views import COLUMNS, FARTHEST, PARTS, TAILS, Views, column_misfits, robust_distances

_LEVEL = 0.05
_FEWEST_RESAMPLES, _FREE_WORK = 99, 4e8
_TOO_FEW = "With fewer than 19 resamples nothing can stand out at the 5% level. Use 199 or more."


def diagnose(test: Procedure, is_rejected: bool | None = None) -> Diagnosis:
    """The verdict is the test's own, unless a table has adjusted it."""
    if not test.data.fit.hypothesis.is_elliptical:
        raise TypeError(
            "DistributionGoF has no diagnosis. Test an elliptical family with EllipticalGoF, or "
            "plot the rows beside a sample of the law."
        )
    if is_rejected is None:
        is_rejected = test.pvalue(test.observed) <= _LEVEL
    run, data, rows = _viewed(test), test.data, test.data.rows
    assert isinstance(run.method, Views)
    observed, null = run.observed, run.resampled
    parts = np.maximum(observed[PARTS] + run.method.diagonals(run.plan.setup), 0)
    pvalues = _step_down(np.vstack([observed[PARTS], null[:, PARTS]]))
    components = {
        name: Component(float(part / parts.sum()), float(pvalue))
        for name, part, pvalue in zip(("radial", "odd", "rest"), parts, pvalues, strict=True)
    }
    labels = rows.column_labels()
    if len(set(labels)) < len(labels):
        labels = list(enumerate(labels))

    ties = (test if data.source.describe() else test.by_default(199)).ties(1 / 200)
    dependence = test.dependence(is_rejected)
    with single_threaded():
        distances, scores = (each[0] for each in robust_distances(run.batch))
        farthest = np.sort(null[:, FARTHEST])
        outlier_pvalues = 1 - np.searchsorted(farthest, scores) / (len(farthest) + 1)
        is_outlier = outlier_pvalues <= _LEVEL + 1e-12
        trends = detrend(data, observed[COLUMNS])
        repairs = _repairs(test, run, trends, is_outlier, pvalues) if is_rejected else []
    unused = [] if is_rejected else trends.major
    remarks = [f"The errors' law is not rejected, but: {each.advice}" for each in unused]
    outliers = rows.positions(is_outlier)
    details: dict[str, Any] = {}
    for repair in reversed(repairs):
        details |= repair.details
    return Diagnosis(
        cause=repairs[0].cause if repairs else None,
        components=components,
        column_pvalues=dict(zip(labels, holm(_column_pvalues(run)).tolist(), strict=True)),
        outliers=outliers,
        outlier_labels=None if rows.index is None else rows.index[outliers].tolist(),
        hypothesis=data.describe(),
        notes=(*run.notes(ties, dependence, _TOO_FEW * (len(null) < 19)), *remarks),
        _details=details,
        distances=rows.in_all(distances),
        outlier_pvalues=rows.in_all(outlier_pvalues),
        _is_copula=isinstance(data.source, Ranked),
        _advice={repair.cause: repair.advice for repair in repairs},
        _floor=1 / (len(null) + 1),
    )


def _viewed(test: Procedure) -> Procedure:
    """The same resampling under the views. A long one gets half of the test's work at most."""
    views, test = Views(getattr(test.method, "kernel", None)), test.in_full()
    run = replace(test, method=views, null="bootstrap" if test.null == "bootstrap" else "auto")
    costs = [
        Resampler(each.method, each.plan.resampled, each.data.source).work
        if each.plan.resampled
        else 0
        for each in (test, run)
    ]
    count = test.engine.n_resamples
    affordable = int(max(_FREE_WORK, costs[0] * count / 2) / costs[1]) // 100 * 100 - 1
    if test.data.source.prefers_processes:  # each resample refits a model
        affordable = 199
    count = min(count, max(affordable, _FEWEST_RESAMPLES))
    return replace(run, engine=replace(run.engine, n_resamples=count))


def _repairs(
    test: Procedure, run: Procedure, trends: Detrended, is_outlier: Array, pvalues: Array
) -> list[Repair]:
    """Of a test that rejects: never none."""
    data = test.data
    if isinstance(data.source, Ranked):
        cause = _by_parts(run, pvalues)
        if isinstance(test.method, PairViews):
            cause = test.method.cause(np.vstack([test.observed, test.resampled]))
        return [Repair(cause, 0, COPULA_ADVICE[cause])]
    bar = Simulated(run.resampled[:, FARTHEST]).critical_value(_LEVEL)
    contest = Contest(
        data, data.rows.values, np.arange(len(is_outlier)), bar, is_outlier, run.observed[COLUMNS]
    )
    if trends.errors is not None:
        contest = replace(contest, values=trends.errors, places=looked_at(data), is_outlier=None)
    major = list(trends.major)
    if data.spread is not None and (dispersion := dispersion_fault(run, data.spread)):
        # A wrong dispersion bends the quantile residuals in every other way too.
        is_signal = bool(major) and major[0].cause == "missed signal" and major[0].gain > BARELY
        return [*major[:is_signal], dispersion, *major[is_signal:]]
    found = contest.repairs(is_explained=bool(major))
    if not (found or major or trends.minor):
        cause = _by_parts(run, pvalues)
        found = [Repair(cause, 0, f"No single repair helps clearly. {ADVICE[cause]}")]
    return (
        major + [for_predictive_law(each) if data.claim else each for each in found] + trends.minor
    )


def _by_parts(run: Procedure, pvalues: Array) -> str:
    """The view that stands out most."""
    tails = np.r_[run.observed[TAILS], run.resampled[:, TAILS]]
    rank = (rankdata(tails)[0] - 0.5) / len(tails)
    if min(pvalues[0], 6 * min(rank, 1 - rank)) <= pvalues[1:].min():
        return "heavy tails" if rank > 0.5 else "light tails"
    return "asymmetry" if pvalues[1] <= pvalues[2] else "shape"


def _column_pvalues(run: Procedure) -> list[float]:
    """By affine equivariance all columns have one null law, or nearly so but for its scale."""
    null, source = run.resampled[:, COLUMNS], run.data.source
    if isinstance(source, Ranked):
        return [1.0] * null.shape[1]  # a copula's resamples have the data's own columns
    is_rounded = any(isinstance(layer, Rounded) for layer in source.layers())
    observed = run.observed[COLUMNS] if is_rounded else _column_misfits(run)
    if source.describe():
        both = np.vstack([observed, null])
        both = (both - both.mean(axis=0)) / np.maximum(both.std(axis=0), 1e-300)
        observed, null = both[0], both[1:]
    pooled = Simulated(null.ravel())
    return [pooled.pvalue(value) for value in observed]


def _column_misfits(run: Procedure) -> Array:
    """These see rounding long before the test does, so it is undone wherever it would show."""
    rows = run.data.rows
    columns = [
        spread_ties(column) if len(column) * coarseness(column) > 0.05 else column
        for column in rows.values.T
    ]
    with single_threaded():
        spread = run.data.fit.standardize(replace(rows, values=np.transpose(columns)))
        misfits: Array = column_misfits(replace(run.batch, rows=spread[None]))[0]
    return misfits


def _step_down(values: Array) -> Array:
    """Westfall and Young's adjusted p-values for the first row, ranked among all the rows."""
    scores = evidence(values)
    order = np.argsort(-scores[0])
    largest = np.maximum.accumulate(scores[:, order[::-1]], axis=1)[:, ::-1]
    adjusted = np.empty(len(order))
    adjusted[order] = np.maximum.accumulate((largest >= scores[0, order]).mean(axis=0))
    return adjusted
