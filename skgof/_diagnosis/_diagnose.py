"""From a test to its diagnosis: the views, and for a rejection the causes."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.stats import rankdata

from .._null._observed import ObservedRows
from .._null._procedure import Procedure
from .._numerics._multiple import holm
from .._results._diagnosis import ADVICE, COPULA_ADVICE, Component, Diagnosis
from .._results._reference import Simulated
from .._runtime._process import single_threaded
from .._screening._tied_column import coarseness, spread_ties
from .._sources._ranked import Ranked
from .._sources._rounded import Rounded
from .._types import Array
from ..methods._combination import evidence
from ..methods._pair_views import PairViews
from ..methods._ranks import anderson_darling
from ._contest import Contest
from ._dispersion import dispersion_fault, for_predictive_law
from ._errors import BARELY, Detrended, detrend, looked_at
from ._repair import Repair
from ._views import COLUMNS, FARTHEST, PARTS, TAILS, Views, column_misfits, robust_distances
from ._wide import WideViews, wide_distances, wide_repairs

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
    null, components = run.resampled, _components(run)
    labels = rows.column_labels()
    if len(set(labels)) < len(labels):
        labels = list(enumerate(labels))

    explanations = test.explanations(is_rejected)
    with single_threaded():
        if data.setup.is_wide:
            distances = scores = wide_distances(run.batch)[0]
        else:
            distances, scores = (each[0] for each in robust_distances(run.batch))
        misfits = _for_each_column(run, column_misfits(run.batch)[0])
        farthest = np.sort(null[:, FARTHEST])
        outlier_pvalues = 1 - np.searchsorted(farthest, scores) / (len(farthest) + 1)
        is_outlier = outlier_pvalues <= _LEVEL + 1e-12
        trends, columns = detrend(data, misfits), holm(_column_pvalues(run))
        repairs = _repairs(test, run, trends, is_outlier, misfits, columns) if is_rejected else []
    unused = [] if is_rejected else trends.major
    remarks = [f"The errors' law is not rejected, but: {each.advice}" for each in unused]
    outliers = rows.positions(is_outlier)
    details: dict[str, Any] = {}
    for repair in reversed(repairs):
        details |= repair.details
    notes = run.notes(*(each.text for each in explanations), _TOO_FEW if len(null) < 19 else "")
    leads = {each.kind: each.text for each in explanations if is_rejected}
    return Diagnosis(
        cause=repairs[0].cause if repairs else None,
        components=components,
        column_pvalues=dict(zip(labels, columns.tolist(), strict=True)),
        outliers=outliers,
        outlier_labels=None if rows.index is None else rows.index.at(outliers),
        hypothesis=data.describe(),
        notes=(*(note for note in notes if note not in leads.values()), *remarks),
        _findings=leads,
        _details=details,
        distances=rows.in_all(distances),
        outlier_pvalues=rows.in_all(outlier_pvalues),
        _is_copula=isinstance(data.source, Ranked),
        _advice={repair.cause: repair.advice for repair in repairs},
        _floor=1 / (len(null) + 1),
    )


def _components(run: Procedure) -> dict[str, Component]:
    if not isinstance(run.method, Views):
        return {}
    parts = np.maximum(run.observed[PARTS] + run.method.diagonals(run.plan.setup), 0)
    pvalues = _step_down(np.vstack([run.observed[PARTS], run.resampled[:, PARTS]]))
    return {
        name: Component(float(part / parts.sum()), float(pvalue))
        for name, part, pvalue in zip(("radial", "odd", "rest"), parts, pvalues, strict=True)
    }


def _for_each_column(run: Procedure, misfits: Array) -> Array:
    """From the columns that vary to all."""
    filled = np.zeros(run.data.setup.n_columns)
    filled[run.data.fit.scales > 0] = misfits
    return filled


def _viewed(test: Procedure) -> Procedure:
    """The same resampling under the views. A long one gets half of the test's work at most."""
    views = WideViews() if test.data.setup.is_wide else Views(getattr(test.method, "kernel", None))
    test = test.in_full()
    run = replace(test, method=views, null="bootstrap" if test.null == "bootstrap" else "auto")
    costs = test.resample_work, run.resample_work
    count = test.engine.n_resamples
    affordable = int(max(_FREE_WORK, costs[0] * count / 2) / costs[1]) // 100 * 100 - 1
    if test.data.source.prefers_processes:  # each resample refits a model
        affordable = 199
    count = min(count, max(affordable, _FEWEST_RESAMPLES))
    return replace(run, engine=replace(run.engine, n_resamples=count))


def _repairs(
    test: Procedure,
    run: Procedure,
    trends: Detrended,
    is_outlier: Array,
    misfits: Array,
    columns: Array,
) -> list[Repair]:
    """Of a test that rejects: never none. ``columns`` has their adjusted p-values."""
    data = test.data
    if isinstance(data.source, Ranked):
        cause = _by_parts(run)
        if isinstance(test.method, PairViews):
            cause = test.method.cause(np.vstack([test.observed, test.resampled]))
        return [Repair(cause, 0, general_advice(cause, data))]
    bar = Simulated(run.resampled[:, FARTHEST]).critical_value(_LEVEL)
    contest = Contest(data, data.rows.values, np.arange(len(is_outlier)), bar, is_outlier, misfits)
    if trends.errors is not None:
        contest = replace(contest, values=trends.errors, places=looked_at(data), is_outlier=None)
    major = list(trends.major)
    if data.setup.is_wide:
        # Of so many columns, the worst look bad by chance, so only clear ones can compete.
        found = wide_repairs(test, is_outlier, (columns <= _LEVEL)[data.fit.scales > 0])
        if not found and (columns <= _LEVEL).any():
            found = replace(contest, misfits=misfits * (columns <= _LEVEL)).repairs(False)
        unknown = Repair("shape", 0, "No simple repair helps. The test's report names its view.")
        return major + found or [unknown]
    if data.spread is not None and (dispersion := dispersion_fault(run, data.spread)):
        # A wrong dispersion bends the quantile residuals in every other way too.
        is_signal = bool(major and major[0].cause == "missed signal" and major[0].gain > BARELY)
        return [*major[:is_signal], dispersion, *major[is_signal:]]
    found = contest.repairs(is_explained=bool(major))
    if not (found or major) and (repair := contest.plain_repair()):
        found = [repair]
    if not (found or major or trends.minor):
        cause = _by_parts(run)
        found = [Repair(cause, 0, f"No single repair helps clearly. {general_advice(cause, data)}")]
    return (
        major + [for_predictive_law(each) if data.claim else each for each in found] + trends.minor
    )


def general_advice(cause: str, data: ObservedRows) -> str:
    """It must not name the family that was tested."""
    is_copula = isinstance(data.source, Ranked)
    is_free = data.fit.hypothesis.has_free_shape or getattr(data.fit, "is_nu_estimated", False)
    if is_free and cause.endswith("tails"):
        return (
            f"No shape of this family suits the {'joint ' if is_copula else ''}tails. Compare "
            "other families with compare_families, and check the outliers."
        )
    return (COPULA_ADVICE if is_copula else ADVICE)[cause]


def _by_parts(run: Procedure) -> str:
    """The view that stands out most."""
    pvalues = np.array([part.pvalue for part in _components(run).values()])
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
    pooled = np.sort(null.ravel())
    pvalues = 1 - np.searchsorted(pooled, _for_each_column(run, observed)) / (len(pooled) + 1)
    # A column beyond every resample's must be able to stand out after Holm's adjustment.
    pvalues[pvalues < 1.5 / (len(pooled) + 1)] = 1 / (len(pooled) + null.shape[1])
    if len(observed) > null.shape[1]:  # too few were resampled, so a fitted tail goes on
        top = pooled[-max(len(pooled) // 1000, 2) :]
        beyond = np.maximum(_for_each_column(run, observed) - top[-1], 0)
        pvalues *= np.exp(-np.minimum(beyond / (top.mean() - top[0] + 1e-9), 20))
    return list(pvalues.tolist())


def _column_misfits(run: Procedure) -> Array:
    """These see rounding long before the test does, so it is undone wherever it would show."""
    rows = run.data.rows
    columns = [
        spread_ties(column) if len(column) * coarseness(column) > 0.05 else column
        for column in rows.values.T
    ]
    fit = run.data.fit
    varies = fit.scales > 0
    scaled = (np.array(columns)[varies] - fit.location[varies, None]) / fit.scales[varies, None]
    return anderson_darling(fit.law.marginal_logits(np.sort(scaled, axis=1)))


def _step_down(values: Array) -> Array:
    """Westfall and Young's adjusted p-values for the first row, ranked among all the rows."""
    scores = evidence(values)
    order = np.argsort(-scores[0])
    largest = np.maximum.accumulate(scores[:, order[::-1]], axis=1)[:, ::-1]
    adjusted = np.empty(len(order))
    adjusted[order] = np.maximum.accumulate((largest >= scores[0, order]).mean(axis=0))
    return adjusted
