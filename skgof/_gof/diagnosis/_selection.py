"""The choice of the rows and columns on which candidate models are compared."""

import numpy as np
from scipy import linalg

from skgof._data.screening._tied_column import spread_ties
from skgof._gof.diagnosis._ellipse import TINY
from skgof._gof.diagnosis._sample import GroupedRows, Sample
from skgof._gof.null._observed import ObservedRows
from skgof._numerics._pairwise import squared_radii
from skgof._utils._types import Array
from skgof.families import Kotz
from skgof.families._law import Law, standard_law

_MOST_ROWS = 3000
"""The most rows that the comparison sees, which bounds its time. By judgement."""

_MOST_COLUMNS = 30
"""The most columns that it sees. By judgement."""

_ROWS_PER_COLUMN_FOR_ALL = 3
"""The rows for each column that a table needs to keep all its columns. By judgement."""

_ROWS_PER_CHOSEN_COLUMN = 5
"""The rows for each column that is kept of any other table. By judgement."""

_RADIUS_DECIMALS = 6
"""Logarithms of radii that agree to so many decimals are tied. By judgement."""

_N_TIE_BREAKING_COLUMNS = 3
"""The number of columns whose values put rows with tied radii in order. By judgement."""

_RANK_TOLERANCE = 1e-12
"""A column is determined by the others if they leave less than this of it, in units of its range.
By judgement."""

_SINGULAR_RANK_TOLERANCE = 1e-5
"""That tolerance where the scatter is known to be singular. By judgement."""

_LARGEST_VALUE = 1e140
"""Values are clipped here, so that sums of their squares are finite. By judgement."""


def choose_rows(data: ObservedRows, values: Array) -> Array:
    """Return positions of rows evenly spaced in distance, so that their order is of no account."""
    n_rows = len(values)
    squares = squared_radii((values - data.ellipse.location) @ data.ellipse.whitener)
    rounded_distances = np.log1p(squares).round(_RADIUS_DECIMALS)
    # The last key leads.
    order = np.lexsort([*values.T[:_N_TIE_BREAKING_COLUMNS], rounded_distances])
    ranks = np.linspace(0, n_rows - 1, min(n_rows, _MOST_ROWS))
    return order[ranks.round().astype(np.intp)]


def choose_columns(data: ObservedRows, values: Array, rows: Array, misfits: Array) -> Array:
    """Return the sorted positions of the columns with the largest ``misfits``, but none of 0."""
    misfits = _without_screened_columns(data, misfits, n_columns=values.shape[1])
    n_chosen = min(affordable_columns(*values.shape), np.count_nonzero(misfits))
    worst = np.argsort(-misfits)[:n_chosen]
    # A column that the others determine would leave no likelihood.
    is_singular = bool(data.fit.hypothesis.n_columns)
    tolerance = _SINGULAR_RANK_TOLERANCE if is_singular else _RANK_TOLERANCE
    independent = _independent_columns(values[np.ix_(rows, worst)], tolerance)
    return np.sort(worst[independent])


def affordable_columns(n_rows: int, n_columns: int) -> int:
    if n_columns <= min(_MOST_COLUMNS, n_rows // _ROWS_PER_COLUMN_FOR_ALL):
        return n_columns
    return max(1, min(_MOST_COLUMNS, n_rows // _ROWS_PER_CHOSEN_COLUMN))


def _without_screened_columns(data: ObservedRows, misfits: Array, n_columns: int) -> Array:
    """Zero the misfits of identifiers and of one part of each sum: they have their own advice."""
    misfits = misfits.copy()
    for finding in data.screening.of_columns:
        if finding.kind == "identifier" and len(finding.columns) < n_columns:
            misfits[list(finding.columns)] = 0
        elif finding.kind == "constant sum" and not finding.variant:
            best_fitting = min(finding.columns, key=lambda column: misfits[column])
            misfits[best_fitting] = 0
    return misfits


def _independent_columns(values: Array, tolerance: float) -> Array:
    """Return the positions of as many columns as are linearly independent, by pivoted QR."""
    ranges = np.maximum(np.ptp(values, axis=0), TINY)
    scaled = (values - values.mean(axis=0)) / ranges
    triangle, pivots = linalg.qr(scaled, mode="r", pivoting=True)
    rank = (np.abs(np.diag(triangle)) > tolerance).sum()
    return pivots[:rank]


def has_drawn_values(data: ObservedRows, indices: Array) -> Array:
    """Say whether each column has a drawn value in some of the tested rows."""
    if data.rows.is_drawn is None:
        return np.zeros(data.rows.values.shape[1], bool)
    return np.asarray(data.rows.is_drawn[indices].any(axis=0))


def make_sample(
    data: ObservedRows, values: Array, indices: Array, *, rows: Array, columns: Array
) -> Sample:
    """Make the sample of some ``rows`` and ``columns`` of the ``values``.

    ``indices`` has the position among the tested rows of every row of ``values``.
    """
    chosen = np.clip(values[np.ix_(rows, columns)], -_LARGEST_VALUE, _LARGEST_VALUE)
    steps = data.ellipse.steps
    is_declared_rounded = np.zeros(len(columns), bool) if steps is None else steps[columns] > 0
    _undo_rounding(chosen, is_declared_rounded)

    extremes = data.extremes
    if extremes is None:
        extremes = np.quantile(values, [0, 1], axis=0)
    all_groups = None
    if data.whole is not None:
        all_groups = GroupedRows(values=data.whole[:, columns], groups=data.whole[:, -1])
    return Sample(
        values=chosen,
        indices=indices[rows],
        law=_in_dimension(data.ellipse.law, len(columns)),
        labels=data.rows.column_labels(columns),
        n_whole=len(data.scores),
        extremes=extremes[:, columns],
        all_groups=all_groups,
        are_errors=data.are_residuals,
        drawn_columns=tuple(np.flatnonzero(has_drawn_values(data, indices)[columns]).tolist()),
    )


def _undo_rounding(values: Array, is_declared_rounded: Array) -> None:
    """Spread each column's ties in place, since rounding is no fault of the distribution.

    Having only two values is a fault, unless the user declared the column rounded.
    """
    rng = np.random.default_rng(0)
    for column, is_declared in zip(values.T, is_declared_rounded, strict=True):
        distinct = np.unique(column)
        if len(distinct) <= 2 and not is_declared:
            continue
        order = rng.permutation(len(column))
        column[order] = spread_ties(column[order])
        if distinct[0] > 0:  # a positive column must keep its logarithm
            column[:] = np.maximum(column, distinct[0] / 2)


def _in_dimension(law: Law, n_columns: int) -> Law:
    """Return the distribution of the same family in so many columns."""
    if n_columns == law.n_features:
        return law
    family = law.family
    if isinstance(family, Kotz):  # the same distribution of the radius needs another N
        family = family._with_shape((family.N or 0) + (law.n_features - n_columns) / 2)
    return standard_law(family, n_columns)
