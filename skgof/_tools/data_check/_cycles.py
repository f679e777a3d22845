"""A mean that moves with the order of the rows: it is removed from a series, and else reported."""

from collections.abc import Hashable, Sequence

import numpy as np
from scipy import stats

from skgof._data.screening._cycles import (
    detrended,
    residuals_of,
    season_terms,
    trend_terms,
    wanders_about_its_trend,
)
from skgof._data.screening._finding import Finding, columns_where
from skgof._data.screening._series import autocorrelations
from skgof._tools.data_check._units import undeclared_units
from skgof._tools.data_check._worktable import MOST_NAMED, WorkTable
from skgof._utils._messages import listing, named
from skgof._utils._types import Array

_FEWEST_WALK_ROWS = 100
_LEAST_WALK_MEMORY = 0.9
_LEAST_STEP_MEMORY = -0.25
_LEAST_STEPS_EACH_WAY = 0.1
"""An unmistakable random walk has so many rows, so high an autocorrelation, steps with at least
this one, and this share of its steps in each direction. By judgement: the steps of a sorted
cross-section all go one way, or have the autocorrelation -0.5 of differenced noise."""

_CALENDAR_PERIODS = (365.25, 52.18, 24, 12)
"""The rows in a year of days or weeks, a day of hours, and a year of months."""
_FEWEST_CALENDAR_CYCLES = 1.8
_CYCLES_FOR_SCREENING = 3
_CLEAR_CYCLE = 0.7
_LEAST_CYCLE = 0.2
"""A calendar's season is taken if one wave explains the first share of some column, and is then
removed from those of which it explains the second. By judgement."""

_MOST_REPEATED_SHARE = 0.5
"""A column in which more rows repeat the one before, as a batch's value does, has no changes to
test. By judgement."""
_LEAST_PILE = 0.04
"""A floor or a ceiling with more of the rows would be smeared by removing a mean. By judgement."""
_PROPORTION_LEVEL = 0.01
"""The level at which steps are found to grow with the values. By judgement."""


def moving_means(table: WorkTable) -> list[Finding]:
    """The trends and seasons that are strong enough to change a column's distribution."""
    n_rows = len(table.rows.values)
    findings = [finding for finding in table.screen().of_order if finding.moves_the_mean(n_rows)]
    if table.is_in_time and not any(finding.kind == "season" for finding in findings):
        return _with_calendar_season(table, findings)
    return findings


def _with_calendar_season(table: WorkTable, findings: list[Finding]) -> list[Finding]:
    """Add a yearly or daily cycle that a dated series repeats too seldom for the screening.

    The screening searches all periods, and so needs three cycles. The calendar's need only two.
    """
    values = table.rows.values
    for period in _CALENDAR_PERIODS:
        if not _FEWEST_CALENDAR_CYCLES <= len(values) / period < _CYCLES_FOR_SCREENING:
            continue
        angles = 2 * np.pi * np.arange(len(values)) / period
        wave = np.column_stack([np.cos(angles), np.sin(angles)])
        centred = np.nan_to_num(values - np.nanmean(values, axis=0))
        shares = 1 - residuals_of(centred, wave).var(axis=0) / np.maximum(
            centred.var(axis=0), 1e-300
        )
        if shares.max() > _CLEAR_CYCLE:
            columns = columns_where(shares > _LEAST_CYCLE)
            season = Finding("season", columns, float(shares.max()), value=period)
            others = [finding for finding in findings if not set(finding.columns) <= set(columns)]
            return [season, *others]
    return findings


def are_random_walks(table: WorkTable) -> bool:
    """Whether most columns are plainly random walks, which no cross-section's order can give."""
    are_walks = [_is_random_walk(table.known_values(label)) for label in table.labels]
    return sum(are_walks) > len(are_walks) / 2 and undeclared_units(table) is None


def _is_random_walk(values: Array) -> bool:
    steps = np.diff(values)
    if len(values) < _FEWEST_WALK_ROWS:
        return False
    if min((steps > 0).mean(), (steps < 0).mean()) < _LEAST_STEPS_EACH_WAY:
        return False
    is_persistent = _memory(values) > _LEAST_WALK_MEMORY
    return is_persistent and _memory(stats.rankdata(steps)) > _LEAST_STEP_MEMORY


def _memory(values: Array) -> float:
    return float(autocorrelations((values - values.mean())[:, None], lags=1)[0, 0])


def report_moving_means(table: WorkTable) -> None:
    """Say that a mean moves with the order of rows that are not known to be a series."""
    moving = table.columns_with(moving_means(table), "trend", "season")
    remedy = "If the rows are in time order, pass dependence='serial'"
    table.doubt_about_order = f"the mean of {listing(moving, MOST_NAMED)} moves down the rows"
    table.choose(
        brief=f"Kept the drift of {listing(moving, MOST_NAMED)}.",
        note=f"The mean of {named('column', moving)} moves with the order of the rows, but no "
        "index or column says that they are a series, so they were tested as they are. "
        f"{remedy}, which removes the trend or the season.",
    )


def remove_moving_means(table: WorkTable) -> None:
    """Difference the columns of a series that wander, and subtract any fixed trend or season."""
    findings = moving_means(table)
    moving = table.columns_with(findings, "trend", "season")
    if not moving or table.is_wide:
        return
    fixed = [finding for finding in findings if finding.variant != "wandering"]
    wandering = _wandering_columns(table, findings)
    steady = table.columns_with(fixed, "trend", "season")
    steady = [label for label in steady if label not in wandering]
    wandering = [label for label in wandering if _has_changes(table.column(label))]

    piles = [finding for finding in table.screen().of_ties if finding.strength > _LEAST_PILE]
    piled = table.columns_with(piles, "floor", "ceiling")
    smeared = [label for label in moving if label in piled]
    if len(smeared) < len(table.labels):
        reason = "a moving mean cannot be removed from values that pile up at a limit."
        table.leave_out(smeared, "a trend and a limit", reason)

    if wandering := [label for label in wandering if label in table.labels]:
        _difference(table, wandering)
        table.tested_as = "the changes"
    if steady := [label for label in steady if label in table.labels]:
        _subtract(table, steady, fixed)
        table.tested_as = "the residuals"


def _wandering_columns(table: WorkTable, findings: Sequence[Finding]) -> list[Hashable]:
    """If one column wanders, so do all that may, since columns of one table belong together."""
    walks = [finding for finding in findings if finding.variant == "wandering"]
    clear = table.columns_with(walks, "trend")
    possible = [label for label in table.labels if wanders_about_its_trend(table.column(label))]
    trending = table.columns_with(findings, "trend")
    if not clear and not set(possible) & set(trending):
        return []
    persistent = [
        x for x in trending if _memory_about_trend(table.known_values(x)) > _LEAST_WALK_MEMORY
    ]
    return [label for label in table.labels if label in {*clear, *possible, *persistent}]


def _memory_about_trend(values: Array) -> float:
    return _memory(detrended(values[:, None])[:, 0])


def _has_changes(column: Array) -> bool:
    return bool(np.mean(np.diff(column) == 0) < _MOST_REPEATED_SHARE)


def _difference(table: WorkTable, labels: list[Hashable]) -> None:
    positive = [label for label in labels if table.known_values(label).min() > 0]
    columns = [table.known_values(label) for label in positive]
    logged = positive if _move_in_proportion(columns) else []
    plain = [label for label in labels if label not in logged]
    for label in labels:
        column = table.column(label)
        levels = np.log(column) if label in logged else column
        table.set_column(label, np.diff(levels, prepend=np.nan))
    table.keep_rows(slice(1, None))

    if logged:
        table.code.append(f"X[{logged!r}] = np.log(X[{logged!r}]).diff()")
    if plain:
        table.code.append(f"X[{plain!r}] = X[{plain!r}].diff()")
    table.code.append("X = X.iloc[1:].copy()")
    scale = f", on the log scale for {listing(logged)}" if logged else ""
    changes = "changes" if plain else "log changes"
    table.choose(
        brief=f"Tested the {changes} of {listing(labels, MOST_NAMED)}, whose levels wander.",
        note=f"Tested the changes from row to row of {named('column', labels)}{scale}: the levels "
        "wander, so they have no one distribution. To test the levels, pass "
        "dependence='independent'.",
        for_paper=f"We took first differences of {listing(labels, len(labels))}{scale}.",
    )


def _move_in_proportion(columns: Sequence[Array]) -> bool:
    """Whether the steps grow with the levels, as those of prices do, in the columns as a whole."""
    scores = []
    for values in columns:
        sizes = np.abs(np.diff(values))
        if np.ptp(sizes) > 0 and np.ptp(values[:-1]) > 0:
            correlation = stats.spearmanr(values[:-1], sizes).statistic
            scores.append(correlation * np.sqrt(len(sizes)))
    if not scores:
        return False
    return bool(np.sum(scores) / np.sqrt(len(scores)) > stats.norm.isf(_PROPORTION_LEVEL))


def _subtract(table: WorkTable, labels: list[Hashable], findings: Sequence[Finding]) -> None:
    times = np.arange(len(table.rows.values))
    period = max(finding.value for finding in findings)
    terms = [np.ones((len(times), 1))]
    terms_code = ["t**0"]
    removed = []
    if any(finding.kind == "trend" for finding in findings):
        terms.append(trend_terms(times))
        terms_code.append("t / len(t), (t / len(t)) ** 2")
        removed.append("a quadratic trend")
    if period:
        terms.append(season_terms(times, period))
        n_harmonics = (terms[-1].shape[1] + 1) // 2
        waves = f"for k in range(1, {n_harmonics + 1}) for f in (np.cos, np.sin)"
        terms_code.append(f"*(f(2 * np.pi * k * t / {period!r}) {waves})")
        removed.append(f"a season of {period:.4g} rows")

    design = np.hstack(terms)
    for label in labels:
        column = table.column(label)
        is_known = ~np.isnan(column)
        coefficients = np.linalg.lstsq(design[is_known], column[is_known])[0]
        table.set_column(label, column - design @ coefficients)

    table.code += [
        "t = np.arange(len(X))",
        f"T = np.column_stack([{', '.join(terms_code)}])",
        f"for c in {labels!r}:",
        "    X[c] = X[c] - T @ np.linalg.lstsq(T[X[c].notna()], X[c].dropna(), 1e-9)[0]",
    ]
    what = " and ".join(removed)
    table.choose(
        brief=f"Removed {what} from {listing(labels, MOST_NAMED)}.",
        note=f"Removed {what} from {named('column', labels)} by least squares, and tested what is "
        "left: with a moving mean, the rows have no one distribution. To test them as they are, "
        "pass dependence='independent'.",
        for_paper=f"We removed {what} from {listing(labels, len(labels))} by least squares.",
    )
