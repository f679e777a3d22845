"""The grid that each column was rounded to."""

from collections.abc import Hashable, Mapping
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from skgof._data._rows import Rows
from skgof._utils._messages import listing, named
from skgof._utils._settings import check_choice
from skgof._utils._types import Array

_Resolution: TypeAlias = str | ArrayLike | Mapping[Hashable, float]
"""The setting: "auto", one step for all columns, or a step for each, in order or by label."""

_SLACK = 0.06
"""The share of a step by which a value may miss its grid. By judgement.

Values that were converted and rounded again, such as inches in cm, lie this near.
"""
_SINGLE_ERROR = 2.0**-23
"""The relative error of a number in single precision, which is that format's epsilon."""
_DOUBLE_ERROR = 2.0**-50
"""The relative error of a number in double precision. That it is 4 epsilons is by judgement."""


# The steps that the user gives

_STEP_TOLERANCE = 0.01
"""A given step agrees with the one found if they differ by at most this share. By judgement."""


def check_resolution(resolution: _Resolution | None, rows: Rows) -> Array:
    """Return the step of each column, which is 0 where the column is exact."""
    labels = rows.column_labels()
    if isinstance(resolution, str):
        check_choice(resolution, "resolution", ["auto"], ", or give a step, or one for each column")
        recorded = rows.values if rows.recorded is None else rows.recorded
        return np.array([find_step(column) for column in recorded.T])
    if isinstance(resolution, Mapping) or hasattr(resolution, "iloc"):
        steps = _steps_in_order(dict(resolution), labels)  # type: ignore[arg-type]
    else:
        steps = np.asarray(resolution)
    is_valid = steps.dtype.kind in "iuf" and (np.isfinite(steps) & (steps >= 0)).all()
    if not is_valid or steps.shape not in [(), (len(labels),)]:
        raise ValueError(
            f"resolution={resolution!r} is not valid. Give 'auto', one step for all, or one for "
            f"each of the {len(labels)} columns. A step is a finite number, and 0 means exact."
        )
    return np.broadcast_to(steps, len(labels)).astype(np.float64)


def _steps_in_order(step_by_label: Mapping[Hashable, float], labels: list[Hashable]) -> Array:
    """Return the steps in the order of the columns, with 0 for a column that has none."""
    unknown = [label for label in step_by_label if label not in labels]
    if unknown:
        raise ValueError(
            f"resolution names {named('column', unknown)}, but the columns are "
            f"{listing(labels)}. Use those labels; a column that is left out is exact."
        )
    return np.asarray([step_by_label.get(label, 0) for label in labels])


def grid_origins(values: Array, steps: Array, labels: list[Hashable]) -> Array:
    """Return a point of each column's grid. Values off the grid are refused."""
    origins = np.zeros(len(steps))
    for j in np.flatnonzero(steps):
        column = values[~np.isnan(values[:, j]), j]
        step = steps[j]
        anchor = np.quantile(column, 0.5, method="lower")
        # Offsets from a grid wrap round at each step, so they are averaged as angles.
        mean_direction = np.exp(2j * np.pi * ((column - anchor) / step % 1)).mean()
        origins[j] = anchor + step * np.angle(mean_direction) / (2 * np.pi)
        misses = np.abs(((column - origins[j]) / step + 0.5) % 1 - 0.5)
        is_off = misses > 2 * _SLACK + _SINGLE_ERROR * np.abs(column) / step
        if is_off.any() and abs(find_step(column) / step - 1) > _STEP_TOLERANCE:
            raise ValueError(
                f"resolution gives column {labels[j]!r} a step of {step:g}, but "
                f"{is_off.sum():,} of its values, such as {column[np.argmax(misses)]:.8g}, lie off "
                "that grid. Give the step in the units that reach the test, 0 for an exact "
                "column, or resolution='auto'."
            )
    return origins


# The step that the values show


def find_step(column: Array) -> float:
    """Return the step of the coarsest grid that holds the values, or 0 if it could be chance."""
    column = column[~np.isnan(column)]
    stored_step = _stored_step(column)
    if not stored_step:
        return 0.0
    return _converted_step(column, stored_step) or stored_step


# The grid that the values are stored on

_NOISE_MARGIN = 4
"""A difference of up to this many times the error of the values counts as none. By judgement."""
_MOST_STEPS_IN_SMALLEST_GAP = 30
"""The smallest gap between values is tried as up to this many steps. By judgement."""
_FIRST_GAP_COUNTS = (4, 16)
"""A step is refined on so many of the smallest gaps, then on half, then on all. By judgement."""
_CHANCE_OF_GRID = 1e-7
"""A grid is believed if exact values would lie so near it with a lower chance. By judgement."""
_SMALLEST_MISS = 1e-16
"""A guard against the logarithm of zero."""
_LEAST_STEP_TO_NOISE = 20
"""A step is over this many times the error of the values. By judgement."""
_STEP_DIGITS = 6
"""A step is rounded to so many significant digits, if it then fits as well. By judgement."""
_MOST_DECIMALS = 8
"""The values are tried as numbers with up to this many decimals. By judgement."""
_MOST_NOISE_IN_LAST_DECIMAL = 0.01
"""A decimal place is tried if the values' error is below this share of it. By judgement."""
_EXACT_FRACTION = 0.25
"""Multiples of this fit in single precision without having been stored in it. By judgement."""


def _stored_step(column: Array) -> float:
    """Return the step of a grid that every value lies on or very near, or 0 if there is none."""
    values = np.unique(column)
    noise = _storage_error(values)
    values = values[np.r_[True, np.diff(values) > _NOISE_MARGIN * noise]]
    if len(values) <= 2:  # any two values lie on a grid, so only ties speak for one
        has_ties = len(values) < len(column)
        return float(np.ptp(values)) if has_ties else 0.0
    return _fitted_step(values, noise) or _decimal_step(values, noise)


def _fitted_step(values: Array, noise: float) -> float:
    """Return a step of any size that fits sorted, distinct values beyond chance, or 0."""
    gaps = np.diff(values)
    offsets = values - values[0]
    sorted_gaps = np.sort(gaps)
    # The step divides the smallest gap. Each larger gap that it divides too makes it more precise.
    for step in sorted_gaps[0] / np.arange(1, _MOST_STEPS_IN_SMALLEST_GAP + 1):
        for n_gaps in (*_FIRST_GAP_COUNTS, len(gaps) // 2 + 1, len(gaps)):
            smallest_gaps = sorted_gaps[:n_gaps]
            step = smallest_gaps.sum() / np.round(smallest_gaps / step).sum()
        indices = np.r_[0, np.cumsum(np.round(gaps / step))]
        step, origin = np.polyfit(indices, offsets, 1)
        miss = np.abs(offsets - origin - step * indices).max() / step
        # Two values fix a grid. Each other one lies within twice the miss with this chance.
        chance_per_value = 4 * max(miss, _SMALLEST_MISS)
        is_beyond_chance = (len(values) - 2) * np.log(chance_per_value) < np.log(_CHANCE_OF_GRID)
        if miss < _SLACK and is_beyond_chance and step > _LEAST_STEP_TO_NOISE * noise:
            short_step = float(f"{step:.{_STEP_DIGITS}g}")
            drift = abs(short_step - step) * indices[-1]
            fits_as_well = drift <= _NOISE_MARGIN * (noise + miss * step)
            return short_step if fits_as_well else float(step)
    return 0.0


def _decimal_step(values: Array, noise: float) -> float:
    """Return the largest step that divides all gaps, if the values have few decimals, or 0."""
    for n_decimals in range(_MOST_DECIMALS + 1):
        scaled = values * 10.0**n_decimals
        scaled_noise = noise * 10.0**n_decimals
        is_resolved = scaled_noise < _MOST_NOISE_IN_LAST_DECIMAL
        if is_resolved and np.abs(scaled - scaled.round()).max() <= scaled_noise:
            whole_gaps = np.diff(scaled.round()).astype(np.int64)
            return float(np.gcd.reduce(whole_gaps) / 10**n_decimals)
    return 0.0


def _storage_error(values: Array) -> float:
    """Return the largest error of the values, in the precision that they seem to have had."""
    with np.errstate(over="ignore"):
        fits_single = (values.astype(np.float32) == values).all()
        was_single = fits_single and (values % _EXACT_FRACTION != 0).any()
    relative_error = _SINGLE_ERROR if was_single else _DOUBLE_ERROR
    return float(np.abs(values).max() * relative_error)


# A coarser grid, from before a conversion. A cell is one step of the stored grid.

_FEWEST_VALUES_TO_CONVERT = 6
"""With fewer distinct values than this, no coarser grid is sought. By judgement."""
_MOST_EVIDENCE_PER_HOLE = 8
"""The repeats beside one hole count as evidence up to this number. By judgement."""
_LEAST_EVIDENCE = 20
"""A coarser grid is sought if all the holes have this much evidence. By judgement."""
_SPARSE_COUNT = 2
"""The first guess leaves out gaps beside values with so few rows, if it can. By judgement."""
_TRIAL_FACTORS = np.linspace(0.9, 1.1, 81)[np.argsort(np.abs(np.arange(81) - 40))]
"""The multiples of the first guess that are tried, those nearest to 1 first. By judgement."""
_FIRST_REACHES = (4, 16)
"""A grid is fitted to so many values on each side of the mode, then to all. By judgement."""
_LEAST_CONVERTED_STEP = 1.05
"""The step of a coarser grid is over this many cells. By judgement."""
_WIDEST_MISSES = 1.15
"""The misses of a coarser grid have a range below this many cells.

Rounding again gives a range of 1. The margin is by judgement.
"""


def _converted_step(column: Array, stored_step: float) -> float:
    """Return the step of a coarser grid that was converted and rounded again, or 0.

    Whole inches that are stored as whole centimetres are such a grid. They leave holes, which are
    cells that no row lies in.
    """
    values, counts = np.unique(column, return_counts=True)
    cells = np.round((values - values[0]) / stored_step)
    gaps = np.diff(cells)
    rows_beside = np.minimum(counts[1:], counts[:-1])
    # A hole is no chance if the values on both sides of it are repeated.
    evidence = (gaps > 1) * np.minimum(rows_beside - 1, _MOST_EVIDENCE_PER_HOLE)
    if len(values) < _FEWEST_VALUES_TO_CONVERT or evidence.sum() < _LEAST_EVIDENCE:
        return 0.0

    is_crowded = rows_beside > min(_SPARSE_COUNT, rows_beside.max() - 1)
    first_guess = float(np.average(gaps, weights=rows_beside * is_crowded))
    mode = int(counts.argmax())
    for step in first_guess * _TRIAL_FACTORS:
        for reach in (*_FIRST_REACHES, len(cells)):
            offsets = cells[max(mode - reach, 0) : mode + reach + 1] - cells[mode]
            indices = np.round(offsets / step)
            if np.ptp(indices) == 0:  # so coarse a grid has them all at one point
                return 0.0
            step, origin = np.polyfit(indices, offsets, 1)
        indices = np.round((offsets - origin) / step)
        is_coarser = step > _LEAST_CONVERTED_STEP
        is_close = np.ptp(offsets - step * indices) < _WIDEST_MISSES
        keeps_values_apart = np.diff(indices).all()
        if is_coarser and is_close and keeps_values_apart:
            # Favourite values, such as prices that end in 9, leave holes that no grid explains.
            explained = evidence[np.diff(indices) == 1].sum()
            return float(step * stored_step) if explained > evidence.sum() / 2 else 0.0
    return 0.0
