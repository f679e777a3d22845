"""Whether rows given as new are the training rows, or some of them."""

import numpy as np

from skgof._utils._types import Array


def are_same_rows(first: Array, second: Array) -> bool:
    """Whether two standardised samples differ only in order and by rounding error."""
    if first.shape != second.shape:
        return False
    return bool(np.allclose(np.sort(_keys(first)), np.sort(_keys(second)), rtol=1e-5, atol=1e-5))


def overlap_warning(new: Array, training: Array) -> tuple[str, ...]:
    """A warning if more new rows are training rows than ties would explain."""
    keys = _keys(training)
    _, counts = np.unique(keys, return_counts=True)
    by_chance = counts[counts > 1].sum() / len(keys)
    n_shared = int(np.isin(_keys(new), keys).sum())
    if n_shared <= max(1, len(new) * (0.05 + 3 * by_chance)):
        return ()
    return (
        f"{n_shared:,} of these {len(new):,} rows were used in fit, but the p-value takes them "
        "for new ones. Test either all the training rows, or only rows that fit did not see.",
    )


def _keys(values: Array) -> Array:
    """A number for each row, which does not depend on the row's position."""
    keys = np.zeros(len(values))
    with np.errstate(over="ignore", invalid="ignore"):
        for j, column in enumerate(values.T):
            keys += column * np.cos(j + 1.0)
    return keys
