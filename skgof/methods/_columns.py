"""The user's columns in a stack of standardised samples."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from skgof._hypotheses._setup import Batch
from skgof._utils._types import Array

_BLOCK_VALUES = 2**16
"""The values in a block of columns, which bounds memory. By judgement."""

_FEWEST_BLOCK_COLUMNS = 8
"""The columns in a block, however long they are. By judgement."""

_SMALLEST_VARIANCE = 1e-150
"""A guard for a constant column. Its square is still a normal number."""


class Shape(NamedTuple):
    """The moments of some columns."""

    variance: Array
    skewness: Array
    kurtosis: Array
    """It is 3 for a normal distribution."""


def by_column(batch: Batch, measure: Callable[[Array], Array], root: Array | None = None) -> Array:
    """Apply ``measure`` to every column, and return its results along the second axis.

    ``measure`` takes sorted columns of unit scale, in blocks of (n_batches, n_columns, n_rows).
    ``root`` maps the standardised rows to the columns, which by default are the user's.
    """
    if root is None:
        root = batch.unit_root
    values_per_column = batch.rows[..., 0].size
    width = max(_FEWEST_BLOCK_COLUMNS, _BLOCK_VALUES // values_per_column)
    measured = []
    for start in range(0, root.shape[2], width):
        columns = root[..., start : start + width].mT @ batch.rows.mT
        columns.sort(axis=2)
        measured.append(measure(columns))
    return np.concatenate(measured, axis=1)


def shape_of(columns: Array) -> Shape:
    """Return the moments along the last axis. This centres ``columns`` in place."""
    n = columns.shape[-1]
    columns -= columns.mean(axis=-1, keepdims=True)
    squares = np.square(columns)
    variances = np.maximum(squares.mean(axis=-1), _SMALLEST_VARIANCE)
    third_moments = np.einsum("...i,...i", squares, columns) / n
    fourth_moments = np.einsum("...i,...i", squares, squares) / n
    return Shape(
        variance=variances,
        skewness=third_moments / variances**1.5,
        kurtosis=fourth_moments / variances**2,
    )


def column_work(n_samples: int, n_features: int, n_columns: int) -> float:
    """Return the cost of forming, sorting and measuring a sample's columns, in kernel values."""
    return n_samples * n_columns * (25 + n_features / 10)
