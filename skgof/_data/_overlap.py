"""Whether rows given as new are the training rows, or some of them."""

import numpy as np

from skgof._utils._types import Array

_KEY_TOLERANCE = 1e-5
"""The relative and absolute difference of keys that counts as rounding error. By judgement."""
_TOLERATED_SHARE = 0.05
"""This share of the new rows may equal training rows, even if those have no ties. By judgement."""
_CHANCE_MARGIN = 3
"""A further share may, of this many times the share of training rows that recur. By judgement."""


def are_same_rows(first: Array, second: Array) -> bool:
    """Whether two standardised samples differ only in order and by rounding error."""
    if first.shape != second.shape:
        return False
    first_keys = np.sort(_keys(first))
    second_keys = np.sort(_keys(second))
    return bool(np.allclose(first_keys, second_keys, rtol=_KEY_TOLERANCE, atol=_KEY_TOLERANCE))


def overlap_warning(new: Array, training: Array) -> tuple[str, ...]:
    """Return a warning if more new rows are training rows than ties would explain."""
    training_keys = _keys(training)
    _, counts = np.unique(training_keys, return_counts=True)
    recurring_share = counts[counts > 1].sum() / len(training_keys)
    n_shared = int(np.isin(_keys(new), training_keys).sum())
    n_tolerated = max(1, len(new) * (_TOLERATED_SHARE + _CHANCE_MARGIN * recurring_share))
    if n_shared <= n_tolerated:
        return ()
    return (
        f"{n_shared:,} of these {len(new):,} rows were used in fit, but the p-value takes them "
        "for new ones. Test either all the training rows, or only rows that fit did not see.",
    )


def _keys(values: Array) -> Array:
    """Return a number for each row, which does not depend on the row's position."""
    keys = np.zeros(len(values))
    with np.errstate(over="ignore", invalid="ignore"):
        for j, column in enumerate(values.T):
            keys += column * np.cos(j + 1.0)
    return keys
