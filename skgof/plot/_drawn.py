"""What the pictures say of the values that they leave out, since those were drawn and not seen."""

import numpy as np

from skgof._data._rows import Rows
from skgof._utils._messages import counted
from skgof._utils._types import Array

_UNROUNDED = "rounding undone by adding noise"


def drawn_cells(rows: Rows) -> Array:
    """Whether each value was drawn for a missing or censored one."""
    return np.zeros(rows.values.shape, bool) if rows.is_drawn is None else rows.is_drawn


def caption(rows: Rows, column: int | None = None) -> str:
    """Lines for the end of a title, about the values of one column or else about whole rows."""
    if rows.values.shape[1] == 1:
        column = 0
    which = slice(None) if column is None else slice(column, column + 1)
    is_drawn = drawn_cells(rows)[:, which]
    lines = [_UNROUNDED] if rows.is_unrounded else []
    if rows.is_censored is not None and is_drawn.any():
        is_censored = rows.is_censored[:, which]
        masks = {"missing": is_drawn & ~is_censored, "censored": is_censored}
        kinds = " or ".join(kind for kind, cells in masks.items() if cells.any())
        count = int(is_drawn.any(axis=1).sum())
        if column is None:
            lines.append(f"not shown: {counted(count, 'row')} with {kinds} values")
        else:
            lines.append(f"not shown: {count:,} {kinds}")
    return "".join(f"\n{line}" for line in lines)
