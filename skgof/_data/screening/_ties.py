"""How a table's ties came about: by rounding, a scale, a limit, a heap or copied rows."""

import numpy as np
from scipy.special import ndtri

from skgof._data._resolution import find_step
from skgof._data.screening._finding import Finding
from skgof._data.screening._tied_column import TiedColumn, coarseness
from skgof._utils._types import Array

_NORMAL = ndtri((np.arange(4000) + 0.5) / 4000)
_MOST_LEVELS = 11
_CLEAR_BOUND = 4
"""Rows missing beyond a column's end, past the few that chance explains."""


def tie_findings(column: Array, j: int, n_whole: int) -> list[Finding]:
    """Of column ``j``, which is a sample of ``n_whole`` rows."""
    column = column[~np.isnan(column)]
    if not len(column) or n_whole * coarseness(column) < 1e-3:
        return []
    (values, counts), tied = np.unique(column, return_counts=True), TiedColumn(column, _NORMAL)
    if len(values) < 2:
        return []
    if _is_rating_scale(values, counts, tied):
        return [Finding("rating scale", (j,), 1.0, float(np.diff(values).min()))]
    found, is_plain = [], np.ones(len(values), dtype=bool)
    for kind, end, inner in [("floor", 0, slice(1, 4)), ("ceiling", -1, slice(-4, -1))]:
        beside = counts[inner].max()
        is_piled = counts[end] > max(3 * beside, 2 * beside + 3 * np.sqrt(beside) - 3)
        is_bound = tied.is_bound[end] and tied.step and tied.surprise > _CLEAR_BOUND
        if (is_piled or is_bound) and values[end] not in tied.fills:
            found.append(Finding(kind, (j,), counts[end] / len(column), float(values[end])))
            is_plain[end] = False
    for value, count in zip(*np.unique(tied.fills, return_counts=True), strict=True):
        found.append(Finding("heap", (j,), count / len(column), float(value)))
        is_plain[values == value] = False
    if is_plain.sum() < 3 or counts[is_plain].max() < 2:
        return found
    step = find_step(np.repeat(values[is_plain], np.minimum(counts[is_plain], 50)))
    if step or tied.is_lattice:
        found.append(Finding("rounded", (j,), min(tied.coarseness, 1), step))
    if step and (share := _digit_preference(values[is_plain], counts[is_plain], step)):
        found.append(Finding("heap", (j,), share, variant="digits"))
    return found


def _is_rating_scale(values: Array, counts: Array, tied: TiedColumn) -> bool:
    """A few whole numbers that start where scales do, or that stop short at both ends."""
    if len(values) == 2:
        return True
    if (values != np.round(values)).any() or np.ptp(values) >= _MOST_LEVELS or counts.sum() < 12:
        return False
    is_abrupt = counts[[0, -1]] > max(0.025 * counts.sum(), 2)
    if values[0] in (0, 1):
        return bool(
            values[-1] <= 5 or (is_abrupt[1] and values[-1] <= 10) or values[-1] <= 7 * values[0]
        )
    return bool(is_abrupt.all() and tied.surprise > 0)


def _digit_preference(values: Array, counts: Array, step: float) -> float:
    """The share of the rows by which a grid's counts zigzag, if that is far beyond chance."""
    cells = np.round((values - values[0]) / step)
    if not 12 <= cells[-1] <= 100_000:
        return 0.0
    counts = np.bincount(cells.astype(np.intp), counts)
    smooth = np.convolve(counts, np.ones(5) / 5, "valid")
    is_full = smooth >= 2
    zigzag = np.convolve(counts, np.array([1, -4, 6, -4, 1]) / np.sqrt(70), "valid")[is_full]
    excess = np.square(zigzag) / smooth[is_full]
    if len(excess) < 8 or np.median(excess) < 0.46 * (2 + 25 / np.sqrt(len(excess))):
        return 0.0
    return min(float(np.abs(zigzag).sum() / 2 / counts.sum()), 1.0)


def first_copies(values: Array) -> Array:
    """For each row, the position of the first that equals it."""
    _, first, inverse = np.unique(values, axis=0, return_index=True, return_inverse=True)
    return first[inverse.ravel()]


def repeated_rows(values: Array, columns: Array, ties: list[Finding]) -> list[Finding]:
    """Rows that recur more often than the ties of their columns explain."""
    (n, p), keys = values.shape, np.nan_to_num(values) * np.cos(np.arange(values.shape[1]) + 1.0)
    if not p or len(np.unique(values[:, 0])) == n:
        return []
    _, first, counts = np.unique(keys.sum(axis=1), return_index=True, return_counts=True)
    # A heap or a limit in every column gives one row many times.
    n_repeats = int((counts - 1).sum() - (counts.max() - 1))
    if n_repeats < max(3, n / 100):
        return []
    if p == 1:
        is_copied = not any(finding.kind == "rounded" for finding in ties)
    else:  # by chance, rows agree in all but one column more often than in all
        distinct, some = keys[first], range(0, p, 1 + p // 10)
        n_near = max(len(first) - len(np.unique(np.delete(distinct, j, 1).sum(1))) for j in some)
        is_continuous = max(len(np.unique(distinct[:, j])) for j in some) > 0.9 * len(first)
        is_copied = is_continuous or n_near < min(n_repeats / 3, len(first) / 4)
    strength = float((counts - 1).sum()) / n
    return [Finding("repeated rows", tuple(columns.tolist()), strength)] if is_copied else []


def share_their_residuals(targets: Array, residuals: Array) -> bool:
    """Whether rows with equal targets have their inputs in common too, as copies do.

    The residuals of copies differ a little if they come from different folds.
    """
    firsts = first_copies(targets)
    differences = np.abs(residuals - residuals[firsts])[firsts != np.arange(len(firsts))]
    return bool((np.median(differences, axis=0) <= residuals.std(axis=0) / 4).all())
