"""What the order of the rows, and their time index, say about them."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from skgof._data._order import (
    is_sorted_by_class,
    is_sorted_by_total,
    share_out_of_order,
    sort_keys,
)
from skgof._data._ranks import rank_scores
from skgof._data.screening._cycles import (
    detrended,
    residuals_of,
    season_terms,
    seasons,
    trend_terms,
    trends,
)
from skgof._data.screening._finding import Finding
from skgof._data.screening._series import has_serial_noise, serial_dependence, volatility
from skgof._utils._types import Array

_FEWEST_TIMES = 3
"""A shorter time index is not screened. By judgement."""
_HOLE_STEPS = 5.5
"""A hole is over this many usual steps, so weekends and public holidays are none. By judgement."""
_FEWEST_ROWS = 20
"""The order of fewer rows is not screened. By judgement."""
_TREND_THINNING = 4
"""A long table's trend is sought in this many times fewer rows than the limit. By judgement."""
_LARGEST_VALUE = 1e100
"""A guard against overflow in sums of squares."""


def time_findings(times: Array | None, columns: Array) -> list[Finding]:
    """Return the faults of a time index: disorder, repeats and holes. It may run backwards."""
    if times is None or len(times) < _FEWEST_TIMES:
        return []
    shares = {"unsorted": share_out_of_order(times)}
    steps = np.diff(np.sort(times)) if shares["unsorted"] else np.abs(np.diff(times))
    shares["repeated times"] = (steps == 0).mean()
    if steps.any():
        usual_step = np.median(steps[steps > 0])
        shares["holes"] = (steps > _HOLE_STEPS * usual_step).mean()
    all_columns = tuple(columns.tolist())
    return [Finding(kind, all_columns, float(share)) for kind, share in shares.items() if share]


def order_findings(
    values: Array, columns: Array, *, times: Array | None, targets: Array | None, most_rows: int
) -> list[Finding]:
    """Return the trends, seasons and dependence in some ``columns``, unless sorting explains them.

    The rows are taken in the order of their ``times``, if there are any. With over ``most_rows``
    rows, a trend is sought in rows from all over the table, and all else in its first rows.
    Residuals come with their ``targets``, by which they may have been sorted.
    """
    n_samples = len(values)
    if n_samples < _FEWEST_ROWS or not len(columns):
        return []
    order = np.arange(n_samples) if times is None else np.argsort(times, kind="stable")
    is_long = n_samples > most_rows
    spaced_rows = first_rows = order
    if is_long:
        spaced_rows = order[:: math.ceil(_TREND_THINNING * n_samples / most_rows)]
        first_rows = order[: most_rows // 2]
    spaced_values = _filled(values[np.ix_(spaced_rows, columns)])

    may_be_sorted = times is None
    if may_be_sorted:
        if targets is not None and sort_keys(targets[spaced_rows]).any():
            return []
        is_key = sort_keys(spaced_values)
        if is_key.any():
            columns = columns[~is_key]
            spaced_values = spaced_values[:, ~is_key]
            # The other columns follow a key smoothly, so only their noise can show a series.
            if not has_serial_noise(rank_scores(values[:most_rows, columns])):
                return []

    first_values = values[np.ix_(first_rows, columns)]
    scores = rank_scores(first_values)
    season = _fit_season(scores)
    whole_scores = rank_scores(spaced_values) if is_long else scores
    trend_scores = whole_scores if is_long else scores - season.pattern
    findings = trends(trend_scores) + season.findings
    findings += _dependence_beyond(findings, first_values, scores)

    if findings and may_be_sorted:
        smooth_squares = season.squares_left
        if is_long:
            smooth_squares = np.square(detrended(whole_scores)).sum()
        only_volatility = all(finding.kind == "volatility" for finding in findings)
        if is_sorted_by_class(whole_scores, smooth_squares, only_volatility=only_volatility):
            return []
        if is_sorted_by_total(spaced_values):
            return []
    return [_in_whole_table(finding, columns) for finding in findings]


class _SeasonFit(NamedTuple):
    """The season of some scores, if they have one."""

    findings: list[Finding]
    pattern: Array | float
    """The part of the scores that the season explains, or 0 if there is none."""
    squares_left: float
    """The sum of squares that a trend and the season leave."""


def _fit_season(scores: Array) -> _SeasonFit:
    without_trend = detrended(scores)
    findings = seasons(without_trend)
    pattern: Array | float = 0
    if findings:
        terms = season_terms(np.arange(len(scores)), period=findings[0].value)
        pattern = scores - residuals_of(scores, terms)
    squares_left = float(np.square(without_trend - pattern).sum())
    return _SeasonFit(findings, pattern, squares_left)


def _dependence_beyond(cycles: list[Finding], values: Array, scores: Array) -> list[Finding]:
    """Return the serial dependence and the volatility that fixed trends and seasons leave."""
    fixed_cycles = [cycle for cycle in cycles if cycle.variant != "wandering"]
    times = np.arange(len(scores))
    residual_scores = scores.copy()
    for j in {j for cycle in fixed_cycles for j in cycle.columns}:
        terms = [_terms_of(cycle, times) for cycle in fixed_cycles if j in cycle.columns]
        # They are removed on the values' own scale, where a trend and a season add up.
        column = _filled(values[:, j, None])
        residual_scores[:, [j]] = rank_scores(residuals_of(column, np.hstack(terms)))

    # A run of gaps, which have scores of zero, would look like a calm spell.
    is_gap = np.isnan(values)
    noise = np.random.default_rng(0).standard_normal(scores.shape) if is_gap.any() else 0
    scores_without_gaps = np.where(is_gap, noise, residual_scores)
    return serial_dependence(residual_scores) + volatility(scores_without_gaps)


def _terms_of(cycle: Finding, times: Array) -> Array:
    """Return the regressors of a trend or a season."""
    if cycle.kind == "season":
        return season_terms(times, period=cycle.value)
    return trend_terms(times)


def _in_whole_table(finding: Finding, columns: Array) -> Finding:
    """Return a finding about some ``columns``, with its positions counted in the whole table."""
    return replace(finding, columns=tuple(columns[list(finding.columns)].tolist()))


def _filled(values: Array) -> Array:
    """Return the values with each gap at its column's mean, and nothing that would overflow."""
    is_gap = np.isnan(values)
    values = np.nan_to_num(values.clip(-_LARGEST_VALUE, _LARGEST_VALUE))
    means = values.sum(axis=0) / np.maximum((~is_gap).sum(axis=0), 1)
    return np.asarray(np.where(is_gap, means, values))
