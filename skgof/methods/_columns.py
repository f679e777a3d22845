"""The user's columns in a stack of standardised samples."""

from collections.abc import Callable

import numpy as np

from skgof._hypotheses._setup import Batch
from skgof._utils._types import Array

_BLOCK_VALUES = 2**16


def by_column(batch: Batch, measure: Callable[[Array], Array], root: Array | None = None) -> Array:
    """``measure`` takes sorted columns of unit scale, in blocks of (n_batches, n_columns, n_rows).

    The result has the columns along its second axis.
    """
    root = batch.unit_root if root is None else root
    width, found = max(8, _BLOCK_VALUES // batch.rows[..., 0].size), []
    for start in range(0, root.shape[2], width):
        columns = root[..., start : start + width].mT @ batch.rows.mT
        columns.sort(axis=2)
        found.append(measure(columns))
    return np.concatenate(found, axis=1)


def shape_of(columns: Array) -> tuple[Array, Array, Array]:
    """The variance, skewness and kurtosis along the last axis. It centres ``columns`` in place."""
    n = columns.shape[-1]
    columns -= columns.mean(axis=-1, keepdims=True)
    squares = np.square(columns)
    variances = np.maximum(squares.mean(axis=-1), 1e-150)
    third, fourth = (np.einsum("...i,...i", squares, each) / n for each in (columns, squares))
    return variances, third / variances**1.5, fourth / variances**2


def column_work(n_samples: int, n_features: int, n_columns: int) -> float:
    return n_samples * n_columns * (25 + n_features / 10)
