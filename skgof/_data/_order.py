"""Whether rows are sorted, and by what. Each distinct question about that has one function here.

Sorting makes neighbouring rows alike, as dependence does, but it makes no true null fail.
Unless a function says otherwise, ``values`` has the shape (n_samples, n_columns).

============================  ==================================================================
`is_in_order`                 Does the order tell anything about the values, for whatever reason?
`blocks_differ`               Do some given blocks of rows differ?
`sorted_columns`              Which columns rise or fall, as a sort key or a trending series does?
`sort_keys`                   Which columns were the rows sorted by? A series does not count.
`is_sorted_by_total`          Were they sorted by a combination of columns?
`is_sorted_by_class`          Were they sorted by a few classes that the table does not show?
`is_sorted_by_label`          Were they sorted by a given column of labels?
`is_sorted_by_pattern`        Were equal rows put together?
`are_targets_sorted`          Were they sorted by a model's targets?
`is_trend`                    Do targets that look sorted merely drift, as a series does?
`is_sorted_by_uneven_inputs`  Were they sorted by a model's inputs, of which none is a time?
`is_clock`                    Does a column move in even steps, as a time does?
`goes_back_in_time`           Is any time earlier than the one before it?
`share_out_of_order`          How many times are out of order, if running backwards is allowed?
============================  ==================================================================
"""

from typing import NamedTuple

import numpy as np
from scipy import stats

from skgof._data._ranks import pseudo_observations as pseudo_observations
from skgof._data._ranks import rank_scores as rank_scores
from skgof._data._ranks import unit_ranks
from skgof._data.screening._finding import FALSE_ALARMS
from skgof._data.screening._series import (
    autocorrelations,
    has_serial_noise,
    serial_dependence,
    volatility,
)
from skgof._numerics._pairwise import squared_radii
from skgof._numerics._roots import whiten
from skgof._utils._types import Array

_TINY_SPREAD = 1e-150
"""A guard against division by zero."""


# Any order at all

_ORDER_LEVEL = 1e-4
"""The level of each test for any order, which the columns share. By judgement."""
_DEFAULT_BLOCKS = 5
"""The number of consecutive blocks that are compared if none are given. By judgement."""


def is_in_order(values: Array, blocks: list[Array] | None = None) -> bool:
    """Whether neighbouring rows, or those of a block, are more alike than a shuffle leaves them."""
    n_samples, n_columns = values.shape
    ranks = unit_ranks(values)
    neighbour_z_scores = (ranks[1:] * ranks[:-1]).sum(axis=0) * np.sqrt(n_samples)
    if neighbour_z_scores.max() > stats.norm.isf(_ORDER_LEVEL / n_columns):
        return True
    if not blocks:
        blocks = np.array_split(np.arange(n_samples), _DEFAULT_BLOCKS)
    return blocks_differ(values, blocks)


def blocks_differ(values: Array, blocks: list[Array]) -> bool:
    """Whether the blocks' mean ranks clearly differ in some column, as in Kruskal and Wallis.

    Each block holds the positions of its rows.
    """
    n_samples, n_columns = values.shape
    ranks = unit_ranks(values)
    squares_between = sum(
        np.square(ranks[block].sum(axis=0)) / max(len(block), 1) for block in blocks
    )
    statistics = (n_samples - 1) * squares_between
    critical_value = stats.chi2.isf(_ORDER_LEVEL / n_columns, len(blocks))
    return bool(np.max(statistics) > critical_value)


# Sorted by a column

_FEWEST_OFF_MEDIAN = 6
"""A column with fewer values than this off its median may be monotone by chance. By judgement."""
_MOST_CONTRARY_SHARE = 0.1
"""A column that is sorted within runs has at most this share of steps back. By judgement."""
_FEWEST_MOVES_IN_RUNS = 20
"""A column needs this many steps other than 0 to count as sorted within runs. By judgement."""
_RESTART_RATIO = 5
"""The step back that starts a new run is over this many steps forward. By judgement."""
_UNTIED_SHARE = 0.7
"""A key's gaps are judged only if it changes in this share of the rows. By judgement."""
_FEWEST_GAPS = 10
"""A key's gaps are judged only if it has this many. By judgement."""
_IRREGULAR_GAPS = 0.55
"""The median change in the logarithm of neighbouring gaps, above which they are irregular.

In a sorted sample it is 1.1. That half of this is enough is by judgement.
"""
_FEWEST_MOVES_OF_SECOND_KEY = 10
"""A second key moves this often, all one way, where the first is tied. By judgement."""
_FEWEST_ROWS_PER_CUT = 20
"""A column that was sorted in a coarser form has over this many rows per cut. By judgement."""
_END_PARTS = 5
"""Cuts in the first and the last of this many parts of a column are ignored. By judgement."""


def sorted_columns(values: Array) -> Array:
    """Whether each column rises or falls throughout, or within a few runs, and not by chance."""
    steps = np.diff(values, axis=0)
    is_monotone = (steps >= 0).all(axis=0) | (steps <= 0).all(axis=0)
    n_off_median = (values != np.median(values, axis=0)).sum(axis=0)
    is_sorted_throughout = is_monotone & (n_off_median >= _FEWEST_OFF_MEDIAN)

    n_rises = (steps > 0).sum(axis=0)
    n_falls = (steps < 0).sum(axis=0)
    n_moves = n_rises + n_falls
    is_mostly_one_way = np.minimum(n_rises, n_falls) <= _MOST_CONTRARY_SHARE * n_moves
    is_sorted_in_runs = is_mostly_one_way & (n_moves >= _FEWEST_MOVES_IN_RUNS)
    return np.asarray(is_sorted_throughout | is_sorted_in_runs)


def sort_keys(values: Array) -> Array:
    """Whether the rows were sorted by each column, wholly or within a few runs.

    Unlike `sorted_columns`, this leaves out a series that rises by itself. It adds second keys,
    and columns whose coarser form was the key.
    """
    is_key = sorted_columns(values)
    is_only_column = values.shape[1] == 1
    for j in np.flatnonzero(is_key):
        is_key[j] = _moves_like_a_key(values[:, j], is_only_column=is_only_column)
    if is_key.any():
        is_key |= _second_keys(values, is_key)
    return np.asarray(is_key | _rises_in_blocks(values) | _rises_in_blocks(-values))


def _moves_like_a_key(column: Array, *, is_only_column: bool) -> bool:
    """Whether a column that mostly moves one way was sorted, rather than being a series.

    A new run starts with a long step back, and the gaps of a sorted sample are irregular. A series
    has neither mark.
    """
    steps = np.diff(column)
    moves = steps[np.abs(steps) > 0]
    moves *= np.sign(np.median(moves))
    forward = moves[moves > 0]
    back = -moves[moves < 0]
    restarts_sharply = not len(back) or np.median(back) > _RESTART_RATIO * np.median(forward)
    if not restarts_sharply:
        return False
    has_many_ties = len(moves) < _UNTIED_SHARE * len(column)
    if has_many_ties or len(forward) < _FEWEST_GAPS or is_only_column:
        return True
    irregularity = np.median(np.abs(np.diff(np.log(forward))))
    return bool(irregularity > _IRREGULAR_GAPS)


def _second_keys(values: Array, is_first_key: Array) -> Array:
    """Whether each column orders the rows that the first keys leave tied."""
    steps = np.diff(values, axis=0)
    is_tied = ~steps[:, is_first_key].any(axis=1)
    steps = steps[is_tied]
    n_rises = (steps > 0).sum(axis=0)
    n_falls = (steps < 0).sum(axis=0)
    is_one_way = (n_rises == 0) | (n_falls == 0)
    return is_one_way & (n_rises + n_falls >= _FEWEST_MOVES_OF_SECOND_KEY)


def _rises_in_blocks(values: Array) -> Array:
    """Whether the rows were sorted by a coarser form of each column, such as its decade.

    That leaves a few cuts, which are points where all later values exceed all earlier ones.
    """
    n_samples = len(values)
    highest_so_far = np.maximum.accumulate(values)
    lowest_to_come = np.minimum.accumulate(values[::-1])[::-1]
    is_cut = highest_so_far[:-1] < lowest_to_come[1:]
    middle = slice(n_samples // _END_PARTS, -n_samples // _END_PARTS)
    n_cuts = is_cut[middle].sum(axis=0)
    is_in_blocks = (n_cuts > 0) & (n_cuts < n_samples / _FEWEST_ROWS_PER_CUT)
    for j in np.flatnonzero(is_in_blocks):  # a series that drifts has cuts too
        is_in_blocks[j] = not has_serial_noise(rank_scores(values[:, [j]]))
    return np.asarray(is_in_blocks)


# Sorted by something that is no column of numbers

_FEWEST_ROWS_PER_COLUMN = 5
"""With fewer rows for each column, no combination of columns is sought. By judgement."""
_FOLLOWS_THE_ORDER = 0.97
"""A total gives the order if its normal scores correlate so well with it. By judgement."""
_MAX_CLASSES = 5
"""The most hidden classes that are sought. By judgement."""
_MOST_AUTOCORRELATION_LEFT = 0.55
"""Classes explain an autocorrelation if they leave less than this share of it. By judgement."""
_MOST_CHANGES_PER_LABEL = 1.5
"""A sorted column of labels changes less often than this for each label. By judgement."""
_MOST_ROWS_FOR_PATTERNS = 5000
"""Only so many of the first rows are compared with their neighbours. By judgement."""


def is_sorted_by_total(values: Array) -> bool:
    """Whether the distance from the centre, or one combination of columns, gives the order."""
    n_samples, n_columns = values.shape
    if n_samples < _FEWEST_ROWS_PER_COLUMN * n_columns:
        return False
    spreads = np.maximum(values.std(axis=0), _TINY_SPREAD)
    white = whiten((values - values.mean(axis=0)) / spreads)
    if sort_keys(np.c_[squared_radii(white), values.sum(axis=1)]).any():
        return True

    # Rotate the columns, so that the first is the combination that follows the order best.
    positions = np.arange(n_samples)
    position_scores = rank_scores(positions)
    rotation = np.linalg.svd(position_scores[None] @ white).Vh.T
    first_column, other_columns = np.hsplit(white @ rotation, [1])
    total = first_column[:, 0]
    # A sorted normal total is linear in the positions' scores, and a trend in the positions.
    fit_as_sorted, fit_as_trend = np.abs(np.corrcoef([total, position_scores, positions])[0, 1:])
    if n_columns == 1:
        return False
    rank_correlation = np.corrcoef(rank_scores(total), position_scores)[0, 1]
    looks_sorted = abs(rank_correlation) > _FOLLOWS_THE_ORDER and fit_as_sorted > fit_as_trend
    return bool(looks_sorted and not serial_dependence(rank_scores(other_columns)))


def is_sorted_by_class(scores: Array, smooth_squares: float, *, only_volatility: bool) -> bool:
    """Whether a few steps in the mean explain the order. That is a mixture, and rightly rejected.

    ``smooth_squares`` is the sum of squares that a trend and a season would leave instead.
    ``only_volatility`` says that volatility is all there is to explain, so the classes' spreads
    must explain it.
    """
    n_samples, n_columns = scores.shape
    classes = _split_at_steps(scores)
    if not classes:
        return False
    residuals = np.concatenate(classes)
    # Each step costs its means and its place, and the trend that it competes with has two terms.
    penalty = (len(classes) - 1) * (n_columns + 2 * np.log(n_samples))
    inflation = 1 + (penalty - 2 * n_columns) / residuals.size
    if np.square(residuals).sum() * inflation > smooth_squares:
        return False
    if only_volatility:
        scores_within_classes = np.concatenate([rank_scores(rows) for rows in classes])
        if volatility(scores_within_classes):
            return False

    before = autocorrelations(scores, lags=1)[0]
    after = autocorrelations(residuals, lags=1)[0]
    is_high = before >= min(before.max() / 2, before.max())  # the highest counts, even if negative
    is_explained = after[is_high].mean() < _MOST_AUTOCORRELATION_LEFT * before[is_high].mean()
    return bool(is_explained) and not serial_dependence(residuals)


class _Step(NamedTuple):
    """A step in the mean of a run of rows."""

    gain: float
    """What it takes off the run's sum of squares."""
    position: int
    """The first row after it."""


def _split_at_steps(scores: Array) -> list[Array]:
    """Return the centred runs between clear steps in the mean, or no run if there is no step."""
    n_samples, n_columns = scores.shape
    critical_value = stats.chi2.isf(FALSE_ALARMS / n_samples, n_columns)
    runs = [scores - scores.mean(axis=0)]
    classes = []
    for _ in range(_MAX_CLASSES - 1):
        steps = [_best_step(run) for run in runs]
        best = int(np.argmax([step.gain for step in steps]))
        variance = sum(np.square(run).sum() for run in runs) / (n_samples * n_columns)
        halves = np.split(runs[best], [steps[best].position])
        runs[best : best + 1] = [half - half.mean(axis=0) for half in halves]
        # A faint step does not end the search: a class in the middle of the table has two steps,
        # of which the first may be faint.
        if steps[best].gain >= variance * critical_value:
            classes = list(runs)
    return classes


def _best_step(run: Array) -> _Step:
    """Return the step that takes most off the sum of squares of a centred run."""
    n_before = np.arange(1, len(run))
    n_after = n_before[::-1]
    gains = squared_radii(np.cumsum(run, axis=0)[:-1]) * len(run) / (n_before * n_after)
    if not len(gains):
        return _Step(gain=0.0, position=0)
    return _Step(gain=float(gains.max()), position=int(gains.argmax()) + 1)


def is_sorted_by_label(labels: Array, n_distinct: int) -> bool:
    """Whether a 1D array of labels changes hardly more often than it has distinct labels."""
    n_changes = (labels[1:] != labels[:-1]).sum()
    return bool(n_changes < _MOST_CHANGES_PER_LABEL * n_distinct)


def is_sorted_by_pattern(values: Array) -> bool:
    """Whether most rows equal the one before, as in a survey that is sorted by its answers."""
    first_rows = values[:_MOST_ROWS_FOR_PATTERNS]
    n_repeats = (np.diff(first_rows, axis=0) == 0).all(axis=1).sum()
    return bool(n_repeats > len(first_rows) / 2)


# The targets and the inputs of a model

_MOST_CLASS_CHANGES = 0.1
"""Sorted classes change less than this times as often as shuffled ones. By judgement."""
_LEAST_IMBALANCE_SHARE = 0.4
"""In short sorted runs, rises and falls differ by over this share of both. By judgement."""
_LEAST_IMBALANCE_Z = 2.5
"""They also differ by over this many square roots of the number of rows. By judgement."""
_LEAST_TREND = 0.8
_FEWEST_STEPS_BACK = 3
"""A trend has this correlation with the row number, and so many steps back. By judgement."""
_CLOCK_TOLERANCE = 0.2
"""The steps of a clock have a range below this share of their mean. By judgement."""


def are_targets_sorted(targets: Array, *, is_binary: bool) -> bool:
    """Whether the rows were sorted by a model's targets, of shape (n_samples, n_outputs).

    Such rows have residuals that are alike, in any model. ``is_binary`` says that the targets
    indicate classes.
    """
    if sort_keys(targets).any():
        return True
    steps = np.diff(targets[:, 0])
    if is_binary:
        share_of_changes = steps.astype(bool).mean()
        share_if_shuffled = max((targets != targets[::-1]).mean(), targets.std())
        if share_of_changes < _MOST_CLASS_CHANGES * share_if_shuffled:
            return True
    # Targets that are sorted within many short runs go one way far more often than the other.
    directions = np.sign(steps)
    least_imbalance = max(
        _LEAST_IMBALANCE_SHARE * np.abs(directions).sum(), _LEAST_IMBALANCE_Z * len(targets) ** 0.5
    )
    return bool(abs(directions.sum()) > least_imbalance)


def is_trend(values: Array) -> bool:
    """Whether a 1D array drifts one way throughout, with small steps back that no sort leaves."""
    direction = np.corrcoef(values, np.arange(len(values)))[0, 1]
    steps = np.diff(values) * np.sign(direction)
    steps_back = -steps[steps < 0]
    if abs(direction) < _LEAST_TREND or len(steps_back) < _FEWEST_STEPS_BACK:
        return False
    return bool(np.median(steps_back) < _RESTART_RATIO * np.median(steps[steps > 0]))


def is_sorted_by_uneven_inputs(inputs: Array) -> bool:
    """Whether some columns are sorted, and none of those is evenly spaced, as a time would be."""
    steps = np.diff(inputs[:, sorted_columns(inputs)], axis=0)
    if not steps.size:
        return False
    is_uneven = np.ptp(steps, axis=0) > _CLOCK_TOLERANCE * np.abs(steps.mean(axis=0))
    return bool(is_uneven.all())


# Times


def is_clock(column: Array) -> bool:
    """Whether a 1D array rises or falls in nearly even steps, as a time does."""
    steps = np.diff(column)
    return bool(np.ptp(steps) < _CLOCK_TOLERANCE * abs(steps.mean()))


def goes_back_in_time(times: Array) -> bool:
    """Whether any of a 1D array of times is earlier than the one before it."""
    return bool((np.diff(times) < 0).any())


def share_out_of_order(times: Array) -> float:
    """Return the share of the steps between times that go against their main direction."""
    steps = np.diff(times)
    return float(min((steps < 0).mean(), (steps > 0).mean()))
