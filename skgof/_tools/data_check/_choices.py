"""From the findings about a table to the columns, the estimator and its arguments.

No choice looks at a p-value.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import stats

from skgof._data.screening._cycles import residuals_of, season_terms, trend_terms
from skgof._data.screening._finding import Finding
from skgof._data.screening._series import autocorrelations
from skgof._data.screening._tied_column import coarseness
from skgof._gof.estimators._copula import CopulaGoF
from skgof._gof.estimators._elliptical import EllipticalGoF
from skgof._gof.estimators._skewed import SKEWED_FAMILIES, SkewedGoF
from skgof._hypotheses.completion._completion import MAX_COMPLETED_COLUMNS
from skgof._numerics._roots import correlation_about_zero
from skgof._tools.data_check._worktable import WorkTable
from skgof._utils._messages import listing, named
from skgof._utils._settings import check_choice
from skgof._utils._types import Array
from skgof.families._names import FAMILY_NAMES

_MOST_UNKNOWN = 0.7
"""Of a column's values. With more, the test would be mostly about values that were drawn."""


def choose(table: WorkTable, family: Any, has_groups: bool) -> Any:
    """The estimator, not yet fitted. The table is changed to suit it."""
    if isinstance(family, str):
        names = [*FAMILY_NAMES, *SKEWED_FAMILIES]
        check_choice(family, "family", names, ", or pass a Family object from skgof.families")
    _leave_out_non_measurements(table)
    is_skewed = isinstance(family, str) and family in SKEWED_FAMILIES
    if _wants_a_copula(table, is_skewed):
        estimator: Any = CopulaGoF(family)
    else:
        _heaps_as_gaps(table)
        if not (has_groups or table.n_blocks):
            _remove_cycles(table)
            _heaps_as_gaps(table)  # as the changes of prices have, on holidays
        estimator = (SkewedGoF if is_skewed else EllipticalGoF)(family, method="omnibus")
    settings: dict[str, Any] = {"dependence": "groups" if has_groups else _dependence(table)}
    if isinstance(estimator, EllipticalGoF):
        settings |= _for_ties(table, settings["dependence"])
    settings |= _for_gaps(table)
    rows = table.rows
    table.rows = rows.only(rows.positions(~np.isnan(rows.values).all(axis=1)))
    return estimator.set_params(**settings)


def _is_wide(table: WorkTable) -> bool:
    n, p = table.rows.values.shape
    return n < p + 3 or p > MAX_COMPLETED_COLUMNS


def _leave_out_non_measurements(table: WorkTable) -> None:
    found = table.screen().of_columns
    constant, identifiers = (table.columns_with(found, x) for x in ("constant", "identifier"))
    table.leave_out(constant, "the values do not vary.")
    table.leave_out(
        identifiers, "the values look like identifiers or times, not like measurements."
    )
    shares = np.isnan(table.rows.values).mean(axis=0)
    table.note("missing", table.rows.column_labels(shares > 0))
    is_bare = shares > (0 if _is_wide(table) else _MOST_UNKNOWN)
    if not is_bare.all():
        table.leave_out(table.rows.column_labels(is_bare), "too many values are missing.")
    while not _is_wide(table):
        summed = table.columns_with(table.screen().of_columns, "constant sum")
        if not (redundant := summed[-1:] or _linear_combinations(table)):
            break
        table.note("constant sum", redundant)
        others = listing(summed[:-1]) if summed else "the columns before"
        shares = " If they are shares of a total, their log-ratios may fit better." * (
            len(summed) > 2
        )
        table.leave_out(redundant, f"the values follow from {others}.{shares}")


def _complete_rows(table: WorkTable) -> Array:
    some = table.rows.values[:: 1 + len(table.rows.values) // 20_000]
    some = some[~np.isnan(some).any(axis=1)]
    return some - some[:1] - (some - some[:1]).sum(axis=0) / max(len(some), 1)


def _linear_combinations(table: WorkTable) -> list[Any]:
    centred = _complete_rows(table)
    if len(centred) < centred.shape[1] + 3:
        return []
    lengths = np.linalg.norm(centred, axis=0)
    left = np.abs(np.diag(np.linalg.qr(centred, mode="r")))
    return table.rows.column_labels(left < 1e-5 * lengths)[:1]


def _wants_a_copula(table: WorkTable, is_skewed: bool) -> bool:
    scales = table.columns_with(table.screen().of_ties, "rating scale")
    n_graded = sum(np.unique(table.column(label), equal_nan=True).size > 3 for label in scales)
    n_others = len(table.labels) - len(scales)
    if len(scales) > 1 and n_graded >= n_others and not is_skewed and not _is_wide(table):
        table.choices.append(
            f"Tested the copula, with any margins: no continuous law gives the few values of "
            f"{named('column', scales)}, but a latent one may lie behind them."
        )
        return True
    other = " CopulaGoF would test the dependence of all." if len(table.labels) > 1 else ""
    table.leave_out(scales, f"so few values look like codes or ratings.{other}")
    return False


def _heaps_as_gaps(table: WorkTable) -> None:
    ties = table.screen().of_ties
    heaps = [each for each in ties if each.kind == "heap"]
    grids = {each.columns for each in ties if each.kind == "rounded"}
    table.columns_with(heaps, "heap")
    found: dict[Any, list[float]] = {}
    for each in (each for each in heaps if not each.variant and each.strength < 0.5):
        column = table.rows.values[:, each.columns[0]]
        # Within a grid a heap may well be real, as twelve years of school are.
        low, high = np.nanquantile(column[column != each.value], [0, 1])
        is_inside = 2 * low - high < each.value < 2 * high - low
        if not (each.columns in grids and is_inside and each.value):
            found.setdefault(table.labels[each.columns[0]], []).append(each.value)
    if not found or _is_wide(table):
        return
    for label, values in found.items():
        table.column(label)[np.isin(table.column(label), values)] = np.nan
        table.code.append(f"X[{label!r}] = X[{label!r}].mask(X[{label!r}].isin({values!r}))")
    label, (value, *_) = next(iter(found.items()))
    table.choices.append(
        f"Took the heaps in {named('column', list(found))}, such as {value:g} in {label!r}, for "
        "missing values. If they are real values, no continuous law fits."
    )


def _remove_cycles(table: WorkTable) -> None:
    screening = table.screen()
    found = [each for each in screening.of_order if each.moves_the_mean(len(table.rows.values))]
    piles = [each for each in screening.of_ties if each.kind in ("floor", "ceiling")]
    moving, fixed = (
        table.columns_with(found, "trend", "season"),
        [x for x in found if not x.variant],
    )
    wandering = table.columns_with([each for each in found if each.variant], "trend")
    if wandering or any(map(_wanders, map(table.column, table.columns_with(fixed, "trend")))):
        wandering = [x for x in table.labels if x in wandering or _wanders(table.column(x))]
    steady = [x for x in table.columns_with(fixed, "trend", "season") if x not in wandering]
    # A value that stands for a run of rows, such as that of a batch, has no changes to test.
    wandering = [x for x in wandering if np.mean(np.diff(table.column(x)) == 0) < 0.5]
    piled = table.columns_with([each for each in piles if each.strength > 0.04], "floor", "ceiling")
    if not moving or _is_wide(table):
        return
    if len(both := [label for label in moving if label in piled]) < len(table.labels):
        table.leave_out(
            both, "a moving mean cannot be removed from values that pile up at a limit."
        )
    doubt = " If the order of the rows means nothing, shuffle them." * (not table.is_in_time)
    if wandering := [label for label in wandering if label in table.labels]:
        _difference(table, wandering)
        table.choices[-1] += doubt
        doubt = ""
    if steady := [label for label in steady if label in table.labels]:
        _subtract(table, steady, fixed)
        table.choices[-1] += doubt


def _wanders(column: Array) -> bool:
    """Whether what a trend leaves may have a unit root, by Dickey and Fuller's 5% point."""
    x = column[~np.isnan(column)]
    rest = residuals_of(x[:, None], trend_terms(np.arange(len(x))))
    return bool(autocorrelations(rest, 1)[0, 0] > max(1 - 28 / len(x), 0.75))


def _difference(table: WorkTable, labels: list[Any]) -> None:
    logged = [label for label in labels if _moves_in_proportion(table.column(label))]
    for label in labels:
        column = table.column(label)
        column[1:] = np.diff(np.log(column) if label in logged else column)
        own = f"np.log(X[{label!r}])" if label in logged else f"X[{label!r}]"
        table.code.append(f"X[{label!r}] = {own}.diff()")
    rows = table.rows
    table.rows = replace(rows.take(slice(1, None)), n_unweighted=rows.n_unweighted + 1)
    table.code.append("X = X.iloc[1:].copy()")
    logs = f", on the log scale for {listing(logged)}" if logged else ""
    table.choices.append(
        f"Tested the changes from row to row of {named('column', labels)}{logs}: the levels "
        "wander, so they have no one distribution."
    )


def _moves_in_proportion(column: Array) -> bool:
    """As prices do."""
    x = column[~np.isnan(column)]
    sizes = np.abs(np.diff(x))
    if x.min() <= 0 or np.ptp(sizes) == 0:
        return False
    return bool(stats.spearmanr(x[:-1], sizes, alternative="greater").pvalue < 0.01)


def _subtract(table: WorkTable, labels: list[Any], found: list[Finding]) -> None:
    times, period = np.arange(len(table.rows.values)), max(each.value for each in found)
    terms, code = [np.ones((len(times), 1))], ["t**0"]
    if has_trend := any(each.kind == "trend" for each in found):
        terms.append(trend_terms(times))
        code.append("t / len(t), (t / len(t)) ** 2")
    if period:
        terms.append(season_terms(times, period))
        waves = f"for k in range(1, {(terms[-1].shape[1] + 1) // 2 + 1}) for f in (np.cos, np.sin)"
        code.append(f"*(f(2 * np.pi * k * t / {period!r}) {waves})")
    design = np.hstack(terms)
    for column in map(table.column, labels):
        is_known = ~np.isnan(column)
        column -= design @ np.linalg.lstsq(design[is_known], column[is_known])[0]
    table.code += [
        "t = np.arange(len(X))",
        f"T = np.column_stack([{', '.join(code)}])",
        f"for c in {labels!r}:",
        "    X[c] = X[c] - T @ np.linalg.lstsq(T[X[c].notna()], X[c].dropna(), 1e-9)[0]",
    ]
    what = ["a trend"] * has_trend + [f"a season of {period:.4g} rows"] * bool(period)
    table.choices.append(
        f"Removed {' and '.join(what)} from {named('column', labels)} by least squares, and tested "
        "what is left: with a moving mean, the rows have no one distribution."
    )


def _dependence(table: WorkTable) -> str | None:
    repeats = (np.diff(table.rows.values[:5000], axis=0) == 0).all(axis=1).sum()
    is_sorted = 0 < table.n_blocks < 10 or repeats > min(len(table.rows.values), 5000) / 2
    if is_sorted and not table.is_in_time:  # by a few groups, or by the pattern of the answers
        return "independent"
    found, (n, p) = table.screen().of_order, table.rows.values.shape
    serial = table.columns_with(found, "serial", "trend", "season")
    clustering = table.columns_with(found, "volatility")
    known = [x[~np.isnan(x)] for x in table.rows.values.T[:200]]
    is_returns = all(len(x) >= 100 and np.diff(x).var() > x.var() for x in known)
    doubt = " If their order means nothing, use 'independent'." * (not table.is_in_time)
    has_limits = any(each.kind in ("floor", "ceiling") for each in table.screen().of_ties)
    if _is_wide(table) or n < 2 * p:
        return None
    if clustering and is_returns and not has_limits and not _has_few_values(table):
        table.choices.append(
            f"Tested the innovations of a GARCH filter, with dependence='volatility': in "
            f"{named('column', clustering)}, far rows follow far rows.{doubt}"
        )
        return "volatility"
    if serial:
        table.choices.append(
            f"Took the rows for a series, with dependence='serial': in {named('column', serial)}, "
            f"each is like the ones before.{doubt}"
        )
        return "serial"
    return None


def _has_few_values(table: WorkTable) -> bool:
    return max(coarseness(x[~np.isnan(x)]) for x in table.rows.values.T) > 0.005


def _for_ties(table: WorkTable, dependence: str | None) -> dict[str, Any]:
    found, settings = table.screen().of_ties, dict[str, Any]()
    piles = [each for each in found if each.kind in ("floor", "ceiling")]
    rounded, piled = (
        table.columns_with(found, "rounded"),
        table.columns_with(piles, "floor", "ceiling"),
    )
    if dependence == "volatility" or _is_wide(table):
        return {}
    shares = {
        label: sum(x.strength for x in piles if table.labels[x.columns[0]] == label)
        for label in piled
    }
    sparse = [
        label
        for label in piled
        if shares[label] > _MOST_UNKNOWN or len(np.unique(table.column(label))) < 6
    ]
    table.leave_out(sparse, "too few values lie clear of a floor or a ceiling.")
    if piled := [label for label in piled if label not in sparse]:
        settings["censoring"] = "auto"
        table.choices.append(
            f"Took the values that pile up at an end of {named('column', piled)} for censored, "
            "with censoring='auto'. If nothing can lie beyond that end, no continuous law fits."
        )
    if (rounded := [label for label in rounded if label not in sparse]) and _is_coarse(table):
        settings["resolution"] = "auto"
        table.choices.append(
            f"Allowed for the rounding of {named('column', rounded)}, with resolution='auto'."
        )
    return settings


def _is_coarse(table: WorkTable) -> bool:
    """Whether the ties could move a test, given how closely the columns follow each other."""
    harm = np.array([coarseness(x[~np.isnan(x)]) for x in table.rows.values.T])
    centred = _complete_rows(table)
    if len(centred) > len(harm) + 2 and centred.any(axis=0).all():
        harm *= np.diag(np.linalg.pinv(correlation_about_zero(centred), hermitian=True))
    return bool(len(table.rows.values) * harm.sum() > 0.1)


def _for_gaps(table: WorkTable) -> dict[str, Any]:
    is_missing = np.isnan(table.rows.values)
    if not (is_missing.any() or table.rows.n_dropped):
        return {}
    if _is_wide(table):
        raise ValueError(
            f"The table has gaps in every column, and its shape {is_missing.shape} leaves too few "
            "rows to draw them. Give fewer columns."
        )
    if len(table.labels) > 1 and is_missing.any():
        table.choices.append(
            "Kept the incomplete rows, with nan_policy='impute': dropping them can bias a test."
        )
    return {"nan_policy": "impute"}
