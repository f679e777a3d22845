"""How a table's ties came about: by rounding, a scale, a limit, a heap or copied rows."""

import numpy as np
from scipy.special import ndtri

from skgof._data._resolution import find_step
from skgof._data.screening._finding import Finding
from skgof._data.screening._tied_column import TiedColumn, coarseness
from skgof._utils._types import Array

# The ties of one column

_N_NORMAL_QUANTILES = 4000
"""So many quantiles stand for a normal column without ties. By judgement."""
_NORMAL = ndtri((np.arange(_N_NORMAL_QUANTILES) + 0.5) / _N_NORMAL_QUANTILES)
_NEGLIGIBLE_TIES = 1e-3
"""Ties are ignored if their coarseness, times the table's rows, is below this. By judgement."""
_FEWEST_VALUES_ON_GRID = 3
"""A grid is sought if this many distinct values are no limits or heaps. By judgement."""
_MOST_COPIES_FOR_STEP = 50
"""The search for a grid's step sees at most so many copies of a value. By judgement."""


def tie_findings(column: Array, j: int, n_whole: int) -> list[Finding]:
    """Find how the ties of column ``j`` came about, from a sample of its ``n_whole`` rows."""
    column = column[~np.isnan(column)]
    if not len(column) or n_whole * coarseness(column) < _NEGLIGIBLE_TIES:
        return []
    column = without_strays(column)
    values, counts = np.unique(column, return_counts=True)
    tied = TiedColumn(column, _NORMAL)
    if len(values) < 2:
        return []
    if _is_rating_scale(values, counts, tied):
        return [Finding("rating scale", (j,), 1.0, float(np.diff(values).min()))]

    findings = []
    is_unexplained = np.ones(len(values), dtype=bool)
    for kind, end in [("floor", 0), ("ceiling", -1)]:
        if _is_limit(counts, tied, end) and values[end] not in tied.fills:
            findings.append(Finding(kind, (j,), counts[end] / len(column), float(values[end])))
            is_unexplained[end] = False
    fill_values, fill_counts = np.unique(tied.fills, return_counts=True)
    for value, count in zip(fill_values, fill_counts, strict=True):
        findings.append(Finding("heap", (j,), count / len(column), float(value)))
        is_unexplained[values == value] = False
    return findings + _rounding_findings(values[is_unexplained], counts[is_unexplained], tied, j)


def _rounding_findings(values: Array, counts: Array, tied: TiedColumn, j: int) -> list[Finding]:
    """Find a grid and favourite digits among the distinct values that are no limits or heaps."""
    if len(values) < _FEWEST_VALUES_ON_GRID or counts.max() < 2:
        return []
    findings = []
    step = find_step(np.repeat(values, np.minimum(counts, _MOST_COPIES_FOR_STEP)))
    if step or tied.is_lattice:
        findings.append(Finding("rounded", (j,), min(tied.coarseness, 1), step))
    share = _digit_preference(values, counts, step) if step else 0.0
    if share:
        findings.append(
            Finding("heap", (j,), share, _favourite_step(values, counts, step), "digits")
        )
    return findings


# Floors and ceilings

_NEIGHBOURS_OF_END = 3
"""An end's count is compared with the largest among so many values beside it. By judgement."""
_PILE_RATIO = 3
"""A pile at an end has over this many times that count. By judgement."""
_NOISY_PILE_RATIO = 2
"""It also has over this many times that count, plus a margin for chance. By judgement."""
_PILE_Z = 3
"""That margin is so many standard errors of the count, less as many for 1 row. By judgement."""
_FEWEST_VALUES_WITH_STRAYS = 8
_MOST_STRAYS = 5
_PILE_OVER_STRAYS = 30
"""Among so many distinct values, so few rows are strays if the next value has so many times as
many. No tail of a smooth distribution falls that fast. By judgement."""
_CLEAR_BOUND = 4
"""A grid is cut off if its `TiedColumn.surprise` is over this many rows. By judgement."""


def without_strays(column: Array) -> Array:
    """Move in a few values that lie one step beyond a pile, as mistakes beyond a scale's end do."""
    values, counts = np.unique(column, return_counts=True)
    if len(values) < _FEWEST_VALUES_WITH_STRAYS:
        return column
    ends = values[[0, -1]]
    for side, (outer, pile, inner) in enumerate([(0, 1, 2), (-1, -2, -3)]):
        is_rare = counts[outer] <= min(_MOST_STRAYS, counts[pile] / _PILE_OVER_STRAYS)
        is_near = abs(values[outer] - values[pile]) < 2 * abs(values[pile] - values[inner])
        if is_rare and is_near:
            ends[side] = values[pile]
    return column.clip(*ends)


def _is_limit(counts: Array, tied: TiedColumn, end: int) -> bool:
    """Whether rows pile up or stop short at an ``end``: 0 for the lowest, -1 for the highest."""
    counts_from_end = counts if end == 0 else counts[::-1]
    n_beside = counts_from_end[1 : 1 + _NEIGHBOURS_OF_END].max()
    most_by_chance = _NOISY_PILE_RATIO * n_beside + _PILE_Z * np.sqrt(n_beside) - _PILE_Z
    is_piled = counts[end] > max(_PILE_RATIO * n_beside, most_by_chance)
    is_cut_off = tied.is_bound[end] and tied.step and tied.surprise > _CLEAR_BOUND
    return bool(is_piled or is_cut_off)


# Rating scales

_MOST_LEVELS = 11
"""A rating scale has at most so many levels, as one from 0 to 10 has. By judgement."""
_FEWEST_RATINGS = 12
"""With fewer rows, only a column of two values is taken for a scale. By judgement."""
_ABRUPT_SHARE = 0.025
"""A column stops short at an end that holds over this share of the rows. By judgement."""
_MOST_STRAY_ROWS = 2
"""That end must also hold more rows than this. By judgement."""
_TOP_OF_SHORT_SCALE = {0: 5, 1: 7}
"""For each usual start, the highest value that makes a scale however it ends. By judgement."""
_TOP_OF_LONG_SCALE = 10
"""From a usual start, values that stop short at no more than this make a scale. By judgement."""


def _is_rating_scale(values: Array, counts: Array, tied: TiedColumn) -> bool:
    """Whether a column has two values, or a few whole numbers that look like ratings.

    Those start where scales do, or they stop short at both ends. Counts that are mostly 0 have as
    few values.
    """
    if len(values) == 2:
        return True
    n_samples = counts.sum()
    are_whole = (values == np.round(values)).all()
    if not are_whole or np.ptp(values) >= _MOST_LEVELS or n_samples < _FEWEST_RATINGS:
        return False
    most_in_a_tail = max(_ABRUPT_SHARE * n_samples, _MOST_STRAY_ROWS)
    starts_abruptly = counts[0] > most_in_a_tail
    ends_abruptly = counts[-1] > most_in_a_tail
    if values[0] in _TOP_OF_SHORT_SCALE:
        are_rare_counts = values[0] == 0 and counts[0] > n_samples / 2
        is_long = ends_abruptly or are_rare_counts
        highest_top = _TOP_OF_LONG_SCALE if is_long else _TOP_OF_SHORT_SCALE[values[0]]
        return bool(values[-1] <= highest_top)
    return bool(starts_abruptly and ends_abruptly and tied.surprise > 0)


# Favourite digits

_FEWEST_STEPS_FOR_DIGITS = 12
"""Favourite digits are sought if the values span at least so many steps. By judgement."""
_MOST_STEPS_FOR_DIGITS = 100_000
"""They are not sought over more steps than this, which bounds the memory. By judgement."""
_ZIGZAG = np.array([1, -4, 6, -4, 1]) / np.sqrt(70)
"""The fourth difference, scaled so that independent counts keep their variance."""
_LEAST_MEAN_COUNT = 2
"""A stretch of the grid is judged if its cells have so many rows on average. By judgement."""
_FEWEST_STRETCHES = 8
"""At least so many stretches must be judged. By judgement."""
_CHANCE_MEDIAN = 0.46
"""The median of a squared zigzag over its variance. By theory: chi-square with 1 degree."""
_LEAST_ZIGZAG_RATIO = 2
"""Favourite digits raise that median by at least this factor. By judgement."""
_ZIGZAG_MARGIN = 25
"""The factor grows by this, over the square root of the number of stretches. By judgement."""
_FAVOURITE_MULTIPLES = (2, 4, 5, 10, 20, 50)
_LEAST_FAVOUR = 0.12
"""People favour the values at these multiples of a grid's step, which then hold this share of the
rows beyond their due. By judgement."""


def _digit_preference(values: Array, counts: Array, step: float) -> float:
    """Return the share of the rows by which a grid's counts zigzag, or 0 if it could be chance."""
    cells = np.round((values - values[0]) / step)
    if not _FEWEST_STEPS_FOR_DIGITS <= cells[-1] <= _MOST_STEPS_FOR_DIGITS:
        return 0.0
    cell_counts = np.bincount(cells.astype(np.intp), counts)
    mean_counts = np.convolve(cell_counts, np.ones(len(_ZIGZAG)) / len(_ZIGZAG), "valid")
    is_judged = mean_counts >= _LEAST_MEAN_COUNT
    zigzags = np.convolve(cell_counts, _ZIGZAG, "valid")[is_judged]
    if len(zigzags) < _FEWEST_STRETCHES:
        return 0.0
    chi_squares = np.square(zigzags) / mean_counts[is_judged]
    least_ratio = _LEAST_ZIGZAG_RATIO + _ZIGZAG_MARGIN / np.sqrt(len(zigzags))
    if np.median(chi_squares) < _CHANCE_MEDIAN * least_ratio:
        return 0.0
    return min(float(np.abs(zigzags).sum() / 2 / cell_counts.sum()), 1.0)


def _favourite_step(values: Array, counts: Array, step: float) -> float:
    """Return the step whose multiples are favoured most, or 0 if none clearly ends the zigzag."""
    cells = np.round(values / step)

    def excess_share(multiple: int) -> float:
        return float(counts[cells % multiple == 0].sum() / counts.sum() - 1 / multiple)

    multiple = max(_FAVOURITE_MULTIPLES, key=excess_share)
    wide_cells = np.floor(cells / multiple + 0.5)
    is_clear = excess_share(multiple) > _LEAST_FAVOUR
    return multiple * step if is_clear and not _digit_preference(wide_cells, counts, 1) else 0.0


# Repeated rows

_FEWEST_REPEATS = 3
"""Fewer repeated rows than this are ignored. By judgement."""
_MOST_ROWS_PER_REPEAT = 100
"""So is less than one repeat in this many rows. By judgement."""
_MOST_COLUMNS_PROBED = 10
"""Chance is judged from at most so many columns, evenly spaced. By judgement."""
_CONTINUOUS_SHARE = 0.9
"""A column is continuous if it tells over this share of the distinct rows apart. By judgement."""
_REPEATS_PER_NEAR_REPEAT = 3
"""Copies repeat over this many times as often as they differ in one column. By judgement."""
_DISTINCT_ROWS_PER_NEAR_REPEAT = 4
"""They also have over this many distinct rows for each such near repeat. By judgement."""
_MOST_RESIDUAL_DIFFERENCE = 0.25
"""The median difference between residuals of copies, in standard deviations. By judgement."""


def first_copies(values: Array) -> Array:
    """Return, for each row, the position of the first that equals it."""
    _, first_positions, inverse = np.unique(values, axis=0, return_index=True, return_inverse=True)
    return first_positions[inverse.ravel()]


def repeated_rows(values: Array, columns: Array, ties: list[Finding]) -> list[Finding]:
    """Find rows that recur more often than the ties of their columns explain.

    ``columns`` holds the positions that the columns of ``values`` have in the table, and ``ties``
    holds what was found in each of them.
    """
    n_samples, n_columns = values.shape
    # A row's terms add up to a key, which unequal rows hardly ever share.
    terms = np.nan_to_num(values) * np.cos(np.arange(n_columns) + 1.0)
    if not n_columns or len(np.unique(values[:, 0])) == n_samples:
        return []
    _, first_positions, counts = np.unique(terms.sum(axis=1), return_index=True, return_counts=True)
    n_all_repeats = (counts - 1).sum()
    # A heap or a limit in every column gives one row many times, so the commonest does not count.
    n_repeats = int(n_all_repeats - (counts.max() - 1))
    if n_repeats < max(_FEWEST_REPEATS, n_samples / _MOST_ROWS_PER_REPEAT):
        return []
    if n_columns == 1:
        # Small counts pile up at their floor, which hides their grid.
        are_counts = not (values % 1).any() and np.ptp(values) < n_samples / 2
        # A few values in other units hide a grid too, but the common values still lie on it.
        common = values[first_positions[counts > _FEWEST_REPEATS], 0]
        has_grid = any(tie.kind == "rounded" for tie in ties) or _lie_on_a_grid(common)
        are_copies = not (are_counts and ties) and not has_grid
    else:
        are_copies = _are_repeats_beyond_chance(terms[first_positions], n_repeats)
    if not are_copies:
        return []
    return [Finding("repeated rows", tuple(columns.tolist()), float(n_all_repeats) / n_samples)]


def _lie_on_a_grid(distinct: Array) -> bool:
    """Whether most of some distinct values are whole numbers, or all share a finer grid."""
    if len(distinct) < _FEWEST_VALUES_ON_GRID:
        return False
    return bool(np.mean(distinct % 1 == 0) > 1 / 2 or find_step(distinct))


def _are_repeats_beyond_chance(distinct_terms: Array, n_repeats: int) -> bool:
    """Whether rows repeat too often for chance, given the terms of the distinct rows' keys.

    By chance, rows agree in all but one column more often than in all, and they never agree in a
    continuous column.
    """
    n_distinct, n_columns = distinct_terms.shape
    probed = range(0, n_columns, 1 + n_columns // _MOST_COLUMNS_PROBED)
    n_near_repeats = 0
    for j in probed:
        keys_without_column = np.delete(distinct_terms, j, axis=1).sum(axis=1)
        n_near_repeats = max(n_near_repeats, n_distinct - len(np.unique(keys_without_column)))
    most_values = max(len(np.unique(distinct_terms[:, j])) for j in probed)
    if most_values > _CONTINUOUS_SHARE * n_distinct:
        return True
    return n_near_repeats < min(
        n_repeats / _REPEATS_PER_NEAR_REPEAT, n_distinct / _DISTINCT_ROWS_PER_NEAR_REPEAT
    )


def share_their_residuals(targets: Array, residuals: Array) -> bool:
    """Whether rows with equal targets have their inputs in common too, as copies do.

    The residuals of copies differ a little if they come from different folds.
    """
    originals = first_copies(targets)
    is_repeat = originals != np.arange(len(originals))
    differences = np.abs(residuals - residuals[originals])[is_repeat]
    tolerances = _MOST_RESIDUAL_DIFFERENCE * residuals.std(axis=0)
    return bool((np.median(differences, axis=0) <= tolerances).all())
