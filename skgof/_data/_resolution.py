"""The grid that each column was rounded to."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from skgof._data._rows import Rows
from skgof._utils._messages import listing, named
from skgof._utils._settings import check_choice
from skgof._utils._types import Array

_SLACK = 0.06
"""Of a step. Values that were converted and rounded again, such as inches in cm, lie this near."""


def check_resolution(resolution: Any, rows: Rows) -> Array:
    """The step of each column, 0 where it is exact."""
    labels = rows.column_labels()
    if isinstance(resolution, str):
        check_choice(resolution, "resolution", ["auto"], ", or give a step, or one for each column")
        recorded = rows.values if rows.recorded is None else rows.recorded
        return np.array([find_step(column) for column in recorded.T])
    given = resolution
    if isinstance(resolution, Mapping) or hasattr(resolution, "iloc"):
        if unknown := [name for name in dict(resolution) if name not in labels]:
            raise ValueError(
                f"resolution names {named('column', unknown)}, but the columns are "
                f"{listing(labels)}. Use those labels; a column that is left out is exact."
            )
        given = [dict(resolution).get(label, 0) for label in labels]
    steps = np.asarray(given)
    is_valid = steps.dtype.kind in "iuf" and (np.isfinite(steps) & (steps >= 0)).all()
    if not is_valid or steps.shape not in [(), (len(labels),)]:
        raise ValueError(
            f"resolution={resolution!r} is not valid. Give 'auto', one step for all, or one for "
            f"each of the {len(labels)} columns. A step is a finite number, and 0 means exact."
        )
    return np.broadcast_to(steps, len(labels)).astype(np.float64)


def grid_origins(values: Array, steps: Array, labels: list[Any]) -> Array:
    """A point of each column's grid. Values off the grid are refused."""
    origins = np.zeros(len(steps))
    for j in np.flatnonzero(steps):
        column, step = values[~np.isnan(values[:, j]), j], steps[j]
        anchor = np.quantile(column, 0.5, method="lower")
        turn = np.exp(2j * np.pi * ((column - anchor) / step % 1)).mean()
        origins[j] = anchor + step * np.angle(turn) / (2 * np.pi)
        misses = np.abs(((column - origins[j]) / step + 0.5) % 1 - 0.5)
        is_off = misses > 2 * _SLACK + 2.0**-23 * np.abs(column) / step
        if is_off.any() and abs(find_step(column) / step - 1) > 0.01:
            raise ValueError(
                f"resolution gives column {labels[j]!r} a step of {step:g}, but "
                f"{is_off.sum():,} of its values, such as {column[np.argmax(misses)]:.8g}, lie off "
                "that grid. Give the step in the units that reach the test, 0 for an exact "
                "column, or resolution='auto'."
            )
    return origins


def find_step(column: Array) -> float:
    """The coarsest grid that holds the values, where that cannot be chance; otherwise 0."""
    column = column[~np.isnan(column)]
    step = _stored_step(column)
    return step and (_converted_step(column, step) or step)


def _converted_step(column: Array, stored: float) -> float:
    """Of a coarser grid that was converted and rounded again, as whole inches to centimetres."""
    values, counts = np.unique(column, return_counts=True)
    cells = np.round((values - values[0]) / stored)
    gaps, crowding = np.diff(cells), np.minimum(counts[1:], counts[:-1])
    evidence = (gaps > 1) * np.minimum(crowding - 1, 8)  # that each hole is no chance
    if len(values) < 6 or evidence.sum() < 20:
        return 0.0
    step = float(np.average(gaps, weights=crowding * (crowding > min(2, crowding.max() - 1))))
    for trial in step * np.linspace(0.9, 1.1, 81)[np.argsort(np.abs(np.arange(81) - 40))]:
        middle = int(counts.argmax())
        for reach in (4, 16, len(cells)):
            near = cells[max(middle - reach, 0) : middle + reach + 1] - cells[middle]
            if (
                np.ptp(indices := np.round(near / trial)) == 0
            ):  # all in one cell of so coarse a grid
                return 0.0
            trial, origin = np.polyfit(indices, near, 1)
        indices = np.round((near - origin) / trial)
        if trial > 1.05 and np.ptp(near - trial * indices) < 1.15 and np.diff(indices).all():
            # Favourite values, such as prices that end in 9, leave holes that no grid explains.
            explained = evidence[np.diff(indices) == 1].sum()
            return float(trial * stored) if explained > evidence.sum() / 2 else 0.0
    return 0.0


def _stored_step(column: Array) -> float:
    values = np.unique(column)
    noise = _storage_error(values)
    values = values[np.r_[True, np.diff(values) > 4 * noise]]
    if len(values) < 3:
        return float(np.ptp(values)) if len(values) < len(column) else 0.0
    gaps, span = np.diff(values), values - values[0]
    # The step divides the smallest gap. Each larger gap that it divides too makes it more precise.
    ordered = np.sort(gaps)
    for step in ordered[0] / np.arange(1, 31):
        for some in (ordered[:4], ordered[:16], ordered[: len(gaps) // 2 + 1], ordered):
            step = some.sum() / np.round(some / step).sum()
        indices = np.r_[0, np.cumsum(np.round(gaps / step))]
        step, origin = np.polyfit(indices, span, 1)
        miss = np.abs(span - origin - step * indices).max() / step
        is_sure = (len(values) - 2) * np.log(4 * max(miss, 1e-16)) < np.log(1e-7)
        if miss < _SLACK and is_sure and step > 20 * noise:
            short = float(f"{step:.6g}")
            return (
                short
                if abs(short - step) * indices[-1] <= 4 * (noise + miss * step)
                else float(step)
            )
    for digits in range(9):
        scaled = values * 10.0**digits
        if (
            noise * 10.0**digits < 0.01
            and np.abs(scaled - scaled.round()).max() <= noise * 10.0**digits
        ):
            return float(np.gcd.reduce(np.diff(scaled.round()).astype(np.int64)) / 10**digits)
    return 0.0


def _storage_error(values: Array) -> float:
    with np.errstate(over="ignore"):
        was_single = (values.astype(np.float32) == values).all() and (values % 0.25 != 0).any()
    return float(np.abs(values).max() * (2.0**-23 if was_single else 2.0**-50))
