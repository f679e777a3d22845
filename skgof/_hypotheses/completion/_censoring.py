"""From the argument ``censoring`` to each column's limits."""

from collections.abc import Hashable, Mapping
from numbers import Real

import numpy as np

from skgof._data._rows import Rows
from skgof._data.screening._screen import Screening
from skgof._data.screening._ties import without_strays
from skgof._utils._messages import listing, named
from skgof._utils._settings import check_choice
from skgof._utils._types import Array

_LOWEST_VALUES = 12
"""The number of a column's lowest distinct values that show how they are spaced. By judgement."""

_SUBSTITUTE_GAPS = 3
"""A lowest value that lies over so many usual gaps below the next is a substitute, such as half of
a detection limit. By judgement."""


def check_censoring(censoring: object, rows: Rows) -> Array:
    """Validate ``censoring``, and return the limits of the columns, of shape (2, n_features).

    The lower limits come before the upper ones, and both are infinite where there are none.
    """
    if censoring is None:
        return _no_limits(rows)
    if isinstance(censoring, Mapping):
        return _given_limits(censoring, rows)
    check_choice(censoring, "censoring", ["auto"], ", or give {column: (low, high)}")
    return _detected_limits(rows)


def as_mapping(limits: Array, rows: Rows) -> dict[Hashable, tuple[float | None, ...]]:
    """The limits in the form of the argument ``censoring``."""
    return {
        label: tuple(float(end) if np.isfinite(end) else None for end in ends)
        for label, ends in zip(rows.column_labels(), limits.T, strict=True)
        if np.isfinite(ends).any()
    }


def _no_limits(rows: Rows) -> Array:
    return np.outer([-np.inf, np.inf], np.ones(rows.values.shape[1]))


def _given_limits(censoring: Mapping[Hashable, object], rows: Rows) -> Array:
    """The limits that the user gave by the columns' labels."""
    labels = rows.column_labels()
    unknown = [label for label in censoring if label not in labels]
    if unknown:
        raise ValueError(
            f"censoring names {named('column', unknown)}, but the columns are {listing(labels)}. "
            "Use those labels; a column that is left out has no limits."
        )
    limits = _no_limits(rows)
    for label, pair in censoring.items():
        j = labels.index(label)
        ends = list(pair) if isinstance(pair, tuple | list | np.ndarray) else []
        is_pair = len(ends) == 2 and all(end is None or isinstance(end, Real) for end in ends)
        if is_pair:
            low, high = ends
            limits[0, j] = -np.inf if low is None else low
            limits[1, j] = np.inf if high is None else high
        if not (is_pair and limits[0, j] < limits[1, j]):
            raise ValueError(
                f"censoring gives column {label!r} the limits {pair!r}. Give a pair (low, high) "
                "with low below high, and None for a side with no limit."
            )
    return limits


def _detected_limits(rows: Rows) -> Array:
    """The limits of the columns in which the screening finds a floor or a ceiling."""
    limits = _no_limits(rows)
    for finding in Screening(rows).of_ties:
        if finding.kind == "floor":
            (j,) = finding.columns
            limits[0, j] = _lower_limit(rows.values[:, j])
        elif finding.kind == "ceiling":
            (j,) = finding.columns
            limits[1, j] = -_lower_limit(-rows.values[:, j])
    return limits


def _lower_limit(column: Array) -> float:
    """The lowest value; or, if that is a substitute that stands apart, the edge of the others."""
    lowest, *higher = np.unique(without_strays(column[~np.isnan(column)]))[:_LOWEST_VALUES]
    usual_gap = (higher[-1] - higher[0]) / max(len(higher) - 1, 1)
    if higher[0] - lowest <= _SUBSTITUTE_GAPS * usual_gap:
        return float(lowest)
    return float(higher[0] - usual_gap / 2)
