"""From the views to a cause."""

from dataclasses import replace

import numpy as np
from scipy.stats import rankdata

from .._estimation._stack import estimate
from .._inputs._tied_column import coarseness, spread_ties
from .._null._procedure import Procedure
from .._null._resampler import Resampler
from .._numerics._multiple import holm
from .._numerics._pairwise import squared_radii
from .._results._diagnosis import Component, Diagnosis
from .._results._reference import Simulated
from .._runtime._process import single_threaded
from .._sources._new_rows import plain
from .._sources._ranked import Ranked
from .._sources._rounded import Rounded
from .._sources._same_radii import SameRadii
from .._types import Array
from ..methods._combination import evidence
from ..methods._pair_views import PairViews
from ._dispersion import PREDICTIVE_ADVICE, dispersion_fault
from ._views import COLUMNS, FARTHEST, PARTS, TAILS, Parts, Views, column_misfits, outlyingness

_LEVEL = 0.05
_CLEAR = 0.01
"""The level at which a departure from elliptical symmetry outranks the tails."""
_TOO_FEW = "With fewer than 19 resamples nothing can stand out at the 5% level. Use 199 or more."


def diagnose(test: Procedure) -> Diagnosis:
    """Look at the sample of a test from several sides, with the same resampling."""
    views = Views(getattr(test.method, "kernel", None))
    run = replace(
        test.in_full(), method=views, null="bootstrap" if test.null == "bootstrap" else "auto"
    )
    observed, null, rows = run.observed, run.resampled, run.data.rows

    parts = np.maximum(observed[PARTS] + views.diagonals(run.plan.setup), 0)
    pvalues = _step_down(np.vstack([observed[PARTS], null[:, PARTS]]))
    components = {
        name: Component(float(part / parts.sum()), float(pvalue))
        for name, part, pvalue in zip(("radial", "odd", "rest"), parts, pvalues, strict=True)
    }

    adjusted = holm(_column_pvalues(run)).tolist()
    labels = rows.column_labels()
    if len(set(labels)) < len(labels):
        labels = list(enumerate(labels))

    with single_threaded():
        scores = outlyingness(run.batch)[0]
    outliers = rows.positions(scores > Simulated(null[:, FARTHEST]).critical_value(_LEVEL))
    is_copula = isinstance(test.data.source, Ranked)
    cause = _copula_cause(test) if isinstance(test.method, PairViews) else _cause(run, pvalues)
    advice = ""
    if test.data.spread is not None and (found := dispersion_fault(run, test.data.spread, cause)):
        cause, advice = found
    elif test.data.claim and cause is not None:
        advice = PREDICTIVE_ADVICE[cause]
    ties = (test if test.data.source.describe() else test.by_default(199)).ties(1 / 200)
    too_few = _TOO_FEW * (len(null) < 19)
    return Diagnosis(
        cause=cause,
        components=components,
        column_pvalues=dict(zip(labels, adjusted, strict=True)),
        outliers=outliers,
        outlier_labels=None if rows.index is None else rows.index[outliers].tolist(),
        hypothesis=run.data.describe(),
        notes=run.notes(ties, run.dependence(cause is not None), too_few),
        _is_copula=is_copula,
        _advice=advice,
        _floor=1 / (len(null) + 1),
    )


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


def _copula_cause(test: Procedure) -> str | None:
    assert isinstance(test.method, PairViews)
    if test.pvalue(test.observed) > _LEVEL:
        return None
    return test.method.cause(np.vstack([test.observed, test.resampled]))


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


def _cause(run: Procedure, pvalues: Array) -> str | None:
    tails = np.r_[run.observed[TAILS], run.resampled[:, TAILS]]
    rank = (rankdata(tails)[0] - 0.5) / len(tails)
    departs = pvalues <= _LEVEL
    if Simulated(run.resampled[:, PARTS].sum(axis=1)).pvalue(run.observed[PARTS].sum()) <= _CLEAR:
        departs |= pvalues == pvalues.min()  # the whole is clear, although no part may be
    tails_depart = departs[0] or 2 * min(rank, 1 - rank) <= _CLEAR
    if not (departs.any() or tails_depart):
        return None
    if not tails_depart:
        excess = run.observed[PARTS] - np.median(run.resampled[:, PARTS], axis=0)
        return _symmetry_fault(departs[1:], excess[1:])

    # Wrong tails alone would swell the other parts, so judge those given the data's own radii.
    setup = run.plan.resampled
    assert setup is not None and isinstance(run.method, Parts)
    source = run.data.source
    same = SameRadii(_robust_radii(run), source if source.describe() else None)
    task = Resampler(Parts(run.method.kernel), setup, plain(same, setup))
    given = replace(run.engine, n_resamples=399).run(task.at_lowest_precision())[:, :-1]
    values = np.vstack([run.observed[PARTS], given])[:, 1:]
    is_clear = _step_down(values) <= _CLEAR
    if is_clear.any():
        return _symmetry_fault(is_clear, values[0] - np.median(values, axis=0))
    return "heavy tails" if rank > 0.5 else "light tails"


def _symmetry_fault(departs: Array, excess: Array) -> str:
    return ("asymmetry", "shape")[int(np.argmax(np.where(departs, excess, -np.inf)))]


def _robust_radii(run: Procedure) -> Array:
    rows, hypothesis = run.batch.rows, run.data.fit.hypothesis
    if run.data.n_train is None:
        robust = replace(hypothesis, family=run.data.fit.family, estimation="robust")
        try:
            with single_threaded(), np.errstate(divide="raise", invalid="raise", over="raise"):
                rows = estimate(rows, robust).standardize(rows)
        except (FloatingPointError, np.linalg.LinAlgError):
            pass  # heavy ties leave no robust estimate; the fitted radii serve
    radii: Array = np.sqrt(squared_radii(rows[0]))
    return radii
