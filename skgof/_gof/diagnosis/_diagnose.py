"""From a test to its diagnosis: the components, and for a rejection the causes."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.stats import rankdata

from skgof._data.screening._tied_column import coarseness, spread_ties
from skgof._gof.diagnosis._candidate import CandidateModel
from skgof._gof.diagnosis._comparison import ModelComparison
from skgof._gof.diagnosis._pairs import located
from skgof._gof.diagnosis._statistics import (
    AllStatistics,
    Statistics,
    column_misfits,
    robust_distances,
)
from skgof._gof.diagnosis._transformer import advised_transformer, with_log_ratios
from skgof._gof.diagnosis._wide import WideStatistics, wide_candidates, wide_distances
from skgof._gof.null._bootstrap import Bootstrap
from skgof._gof.null._notes import explanations, notes
from skgof._gof.null._observed import ObservedRows
from skgof._gof.null._procedure import Procedure
from skgof._gof.results._diagnosis import ADVICE, COPULA_ADVICE, Component, Diagnosis
from skgof._gof.results._multiple import holm
from skgof._gof.results._reference import Simulated
from skgof._models._dispersion import dispersion_fault, for_predictive_law
from skgof._models._error_diagnosis import Detrended, candidate_of, detrend
from skgof._models.checks._procedure import CheckedProcedure
from skgof._utils._process import single_threaded
from skgof._utils._types import Array
from skgof.methods._combination import evidence, step_down
from skgof.methods._ellipticity import Harmonics
from skgof.methods._pairs import PairStatistics
from skgof.methods._ranks import anderson_darling

_LEVEL = 0.05
_FEWEST_RESAMPLES, _FREE_WORK = 99, 4e8
_CENSORED = (
    "Censored values were drawn from a symmetric family, which can hide skewness. Try logarithms, "
    "or SkewedGoF('box-cox') with the same censoring."
)
_TOO_FEW = "With fewer than 19 resamples nothing can stand out at the 5% level. Use 199 or more."


def diagnose(test: Procedure, is_rejected: bool | None = None) -> Diagnosis:
    """The verdict is the test's own, unless a table has adjusted it."""
    if is_rejected is None:
        is_rejected = test.is_rejected()
    if isinstance(test, CheckedProcedure) and "distribution" not in test.outcome.pvalues:
        return _of_checks_alone(test, is_rejected)
    test = test.with_spherical_law()
    run, data, rows = _with_statistics(test), test.data, test.data.rows
    null, components = run.resampled, _components(run)
    labels = rows.column_labels()
    if len(set(labels)) < len(labels):
        labels = list(enumerate(labels))

    found = [] if isinstance(test, CheckedProcedure) else explanations(test, is_rejected)
    with single_threaded():
        if not data.setup.offers.joint_shape:
            distances = scores = wide_distances(run.batch)[0]
        else:
            distances, scores = (each[0] for each in robust_distances(run.batch))
        misfits = _for_each_column(run, column_misfits(run.batch)[0])
        farthest = np.sort(Statistics.of(null).farthest)
        outlier_pvalues = 1 - np.searchsorted(farthest, scores) / (len(farthest) + 1)
        is_outlier = outlier_pvalues <= _LEVEL + 1e-12
        trends, columns = detrend(test, is_rejected), holm(_column_pvalues(run))
        candidates = _causes(test, run, trends, is_outlier, misfits, columns) if is_rejected else []
        candidates = with_log_ratios(data, candidates)
    unused = [] if is_rejected else trends.major + trends.minor
    remarks = [f"The errors' law is not rejected, but: {each.advice}" for each in unused]
    remarks += trends.others
    if is_rejected and data.has_own_units and np.any(rows.is_censored):
        remarks.append(_CENSORED)
    outliers = rows.positions(is_outlier)
    details: dict[str, Any] = {}
    for candidate in reversed(candidates):
        details |= candidate.details
    said = notes(run, *(each.text for each in found), _TOO_FEW if len(null) < 19 else "")
    leads = {each.kind: each.text for each in found if is_rejected}
    if "log_ratios" in details:  # they take the place of dropping a share
        said = tuple(note for note in said if note != leads.get("constant sum"))
        leads.pop("constant sum", None)
    return Diagnosis(
        cause=candidates[0].cause if candidates else None,
        components=components,
        column_pvalues=dict(zip(labels, columns.tolist(), strict=True)),
        outliers=outliers,
        outlier_labels=None if rows.index is None else rows.index.at(outliers),
        hypothesis=data.describe(),
        notes=(*(note for note in said if note not in leads.values()), *remarks),
        _findings=leads,
        transformer=advised_transformer(rows, candidates),
        _details=details,
        distances=rows.in_all(distances),
        outlier_pvalues=rows.in_all(outlier_pvalues),
        _is_copula=not data.fit.tests_margins,
        _advice={candidate.cause: candidate.advice for candidate in candidates},
        _floor=1 / (len(null) + 1),
    )


def _of_checks_alone(test: CheckedProcedure, is_rejected: bool) -> Diagnosis:
    """Classes, and the sides of a quantile, have no distribution to look into."""
    outcome = test.outcome
    causes = [candidate_of(outcome, name) for name in outcome.failed if is_rejected]
    return Diagnosis(
        cause=causes[0].cause if causes else None,
        components={},
        column_pvalues={},
        outliers=np.empty(0, dtype=np.intp),
        outlier_labels=None,
        hypothesis=outcome.context.model.description,
        notes=test.remarks(),
        _details={key: value for each in reversed(causes) for key, value in each.details.items()},
        _advice={each.cause: each.advice for each in causes},
        _floor=1 / (len(outcome.resampled) + 1),
    )


def _components(run: Bootstrap) -> dict[str, Component]:
    if not isinstance(run.method, AllStatistics):
        return {}
    parts = np.maximum(Statistics.of(run.observed).parts + run.method.diagonals(run.plan.setup), 0)
    pvalues = step_down(
        evidence(np.vstack([Statistics.of(run.observed).parts, Statistics.of(run.resampled).parts]))
    )
    return {
        name: Component(float(part / parts.sum()), float(pvalue))
        for name, part, pvalue in zip(("radial", "odd", "rest"), parts, pvalues, strict=True)
    }


def _for_each_column(run: Bootstrap, misfits: Array) -> Array:
    """From the columns that vary to all."""
    filled = np.zeros(run.data.setup.n_columns)
    filled[run.data.ellipse.scales > 0] = misfits
    return filled


def _with_statistics(test: Procedure) -> Bootstrap:
    """The same resampling, with the diagnosis's statistics. It adds half of a long test at most."""
    kernel, null = getattr(test.method, "kernel", None), test.null.replace("asymptotic", "auto")
    method = AllStatistics(kernel) if test.data.setup.offers.joint_shape else WideStatistics()
    test = test.in_full()
    count, cost = test.engine.n_resamples, replace(test, method=method, null=null).resample_work
    affordable = int(max(_FREE_WORK, test.resample_work * count / 2) / cost) // 100 * 100 - 1
    if (
        test.data.source.prefers_processes or test.data.fit.hypothesis.prefers_processes
    ):  # each resample refits a model
        affordable = 199
    return test.measuring(method, min(count, max(affordable, _FEWEST_RESAMPLES)), null)


def _causes(
    test: Procedure,
    run: Bootstrap,
    trends: Detrended,
    is_outlier: Array,
    misfits: Array,
    columns: Array,
) -> list[CandidateModel]:
    """Of a test that rejects: never none. ``columns`` has their adjusted p-values."""
    data = test.data
    if not (data.fit.tests_margins and data.fit.tests_radii):
        cause = _by_parts(run)
        if isinstance(test.method, PairStatistics | Harmonics):
            cause = test.method.cause(np.vstack([test.observed, test.resampled]))
        return [located(test, cause, "" if data.fit.tests_margins else general_advice(cause, data))]
    if not data.setup.offers.contours:
        return [for_predictive_law(CandidateModel(_by_parts(run), 0, ""), data)]
    bar = Simulated(Statistics.of(run.resampled).farthest).critical_value(_LEVEL)
    comparison = ModelComparison(
        data, data.scores, np.arange(len(is_outlier)), bar, is_outlier, misfits
    )
    if trends.errors is not None:
        comparison = replace(
            comparison, values=trends.errors, indices=np.asarray(trends.indices), is_outlier=None
        )
    elif (drawn := data.rows.is_drawn) is not None and data.rows.is_censored is not None:
        # Drawn values follow the hypothesis, and may be negative where no real one is.
        whole = np.flatnonzero(~(drawn & ~data.rows.is_censored).any(axis=1))
        if len(whole) > max(len(drawn) / 3, 5 * drawn.shape[1]):
            comparison = replace(
                comparison, values=data.scores[whole], indices=whole, is_outlier=None
            )
    major = list(trends.major)
    if not data.setup.offers.joint_shape:
        # Of so many columns, the worst look bad by chance, so only clear ones can compete.
        found = wide_candidates(test, is_outlier, (columns <= _LEVEL)[data.ellipse.scales > 0])
        if not found and (columns <= _LEVEL).any():
            found = replace(comparison, misfits=misfits * (columns <= _LEVEL)).candidates(False)
        unknown = CandidateModel(
            "shape", 0, "No simple change helps. The test's report names its component."
        )
        return major + found or [unknown]
    if data.spread is not None and (dispersion := dispersion_fault(run, data.spread)):
        # A wrong dispersion bends the quantile residuals in every other way too.
        is_signal = bool(major and major[0].cause == "missed signal")
        return [*major[:is_signal], dispersion, *major[is_signal:]]
    if isinstance(test, CheckedProcedure) and major and test.outcome.failed[0] == major[0].cause:
        shape = {"distribution", "outliers"} & set(test.outcome.failed)
        if all(map(test.outcome.follows_from_first, shape)):
            return major
    found = comparison.candidates(is_explained=bool(major))
    if not (found or major) and (candidate := comparison.plain_candidate()):
        found = [candidate]
    if not (found or major or trends.minor):
        cause = _by_parts(run)
        found = [
            CandidateModel(
                cause, 0, f"No single change helps clearly. {general_advice(cause, data)}"
            )
        ]
    return (
        major
        + [each if data.has_own_units else for_predictive_law(each, data) for each in found]
        + trends.minor
    )


def general_advice(cause: str, data: ObservedRows) -> str:
    """It must not name the family that was tested."""
    is_copula = not data.fit.tests_margins
    is_free = data.fit.hypothesis.has_free_shape or getattr(data.fit, "is_nu_estimated", False)
    if is_free and cause.endswith("tails"):
        return (
            f"No shape of this family suits the {'joint ' if is_copula else ''}tails. Compare "
            "other families with compare_families, and check the outliers."
        )
    return (COPULA_ADVICE if is_copula else ADVICE)[cause]


def _by_parts(run: Bootstrap) -> str:
    """The component that stands out most."""
    pvalues = np.array([part.pvalue for part in _components(run).values()])
    tails = np.r_[Statistics.of(run.observed).tails, Statistics.of(run.resampled).tails]
    rank = (rankdata(tails)[0] - 0.5) / len(tails)
    if min(pvalues[0], 6 * min(rank, 1 - rank)) <= pvalues[1:].min():
        return "heavy tails" if rank > 0.5 else "light tails"
    return "asymmetry" if pvalues[1] <= pvalues[2] else "shape"


def _column_pvalues(run: Bootstrap) -> list[float]:
    """By affine equivariance all columns have one null law, or nearly so but for its scale."""
    null, data = Statistics.of(run.resampled).columns, run.data
    if not data.fit.tests_margins:
        return [1.0] * null.shape[1]  # a copula's resamples have the data's own columns
    is_rounded = data.fit.steps is not None and data.fit.steps.any()
    observed = (
        Statistics.of(run.observed).columns
        if is_rounded or not data.setup.offers.equivariance
        else _column_misfits(run)
    )
    if data.source.altering() or not data.setup.offers.equivariance:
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


def _column_misfits(run: Bootstrap) -> Array:
    """These see rounding long before the test does, so it is undone wherever it would show."""
    rows = run.data.rows
    columns = [
        spread_ties(column) if len(column) * coarseness(column) > 0.05 else column
        for column in rows.values.T
    ]
    fit = run.data.ellipse
    varies = fit.scales > 0
    scaled = (np.array(columns)[varies] - fit.location[varies, None]) / fit.scales[varies, None]
    return anderson_darling(fit.law.marginal_logits(np.sort(scaled, axis=1)))
