"""From the argument ``censoring`` to each column's limits."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np

from skgof._data._rows import Rows
from skgof._data.screening._screen import Screening
from skgof._utils._messages import listing, named
from skgof._utils._settings import check_choice
from skgof._utils._types import Array


def check_censoring(censoring: Any, rows: Rows) -> Array:
    """Of shape (2, n_features): the lower and the upper limits, infinite where there are none."""
    labels = rows.column_labels()
    limits = np.outer([-np.inf, np.inf], np.ones(len(labels)))
    if censoring is None:
        return limits
    if not isinstance(censoring, Mapping):
        check_choice(censoring, "censoring", ["auto"], ", or give {column: (low, high)}")
        for found in Screening(rows).of_ties:
            if found.kind in ("floor", "ceiling"):
                (j,), sign = found.columns, 1 if found.kind == "floor" else -1
                limits[int(sign < 0), j] = sign * _floor(sign * rows.values[:, j])
        return limits
    if unknown := [name for name in censoring if name not in labels]:
        raise ValueError(
            f"censoring names {named('column', unknown)}, but the columns are {listing(labels)}. "
            "Use those labels; a column that is left out has no limits."
        )
    for label, pair in censoring.items():
        ends = list(pair) if isinstance(pair, tuple | list | np.ndarray) else []
        is_pair = len(ends) == 2 and all(end is None or isinstance(end, Real) for end in ends)
        j = labels.index(label)
        for side, end in enumerate(ends if is_pair else []):
            limits[side, j] = limits[side, j] if end is None else end
        if not (is_pair and limits[0, j] < limits[1, j]):
            raise ValueError(
                f"censoring gives column {label!r} the limits {pair!r}. Give a pair (low, high) "
                "with low below high, and None for a side with no limit."
            )
    return limits


def as_mapping(limits: Array, rows: Rows) -> dict[Any, tuple[float | None, ...]]:
    """In the form of the argument."""
    return {
        label: tuple(float(end) if np.isfinite(end) else None for end in ends)
        for label, ends in zip(rows.column_labels(), limits.T, strict=True)
        if np.isfinite(ends).any()
    }


def _floor(column: Array) -> float:
    """The lowest value; or, if that is a substitute that stands apart, the edge of the others."""
    lowest, *others = np.unique(column[~np.isnan(column)])[:12]
    gap = (others[-1] - others[0]) / max(len(others) - 1, 1)
    return float(lowest if others[0] - lowest <= 3 * gap else others[0] - gap / 2)
