"""What a report says of one row that has bent the whole fit."""

import numpy as np

from skgof._models.advice._coefficients import Dependence, Estimates
from skgof._models.checks._base import Context
from skgof._models.checks._terms import has_levels
from skgof._utils._types import Array

_FAR_OUT = 5
"""An input is named if it lies so many of the other rows' standard deviations from their mean. By
judgement."""


def about_ruling_row(
    context: Context, estimates: Estimates, dependence: Dependence, row: int
) -> str:
    """Name the row, its odd input and the coefficient that it moves, and say what to do."""
    name = context.model.rows.name_rows(np.array([row]))
    place = estimates.most_moved_by(row)
    others = estimates.without(row)
    is_robust = context.model.learner.cov_type != "nonrobust"
    intervals = others.robust(dependence.without(row)) if is_robust else others.usual()
    conclusion = _change_of_conclusion(estimates.usual()[place], intervals[place])
    return (
        f"Check {name} for a mistake{_odd_input(context, row)}. Without it, the coefficient of "
        f"{estimates.names[place]!r} goes from {estimates.values[place]:.3g} to about "
        f"{others.values[place]:.3g}{conclusion}. That may be all that the checks see. Any step "
        "should wait until the row is checked, since it could hide a mistake."
    )


def _change_of_conclusion(before: Array, after: Array) -> str:
    """Compare the sides of 0 on which two intervals lie."""
    if not np.isfinite([before, after]).all():
        return ""
    old, new = (int(low > 0) - int(high < 0) for low, high in (before, after))
    if old == new:
        return ", and its conclusion stays"
    if old and new:
        return ", and its conclusion reverses"
    return f", and its conclusion changes: it {'becomes' if new else 'is no longer'} significant"


def _odd_input(context: Context, row: int) -> str:
    """Return a clause on the input in which the row lies farthest out, if any is far."""
    is_row = context.used == row
    farthest = _FAR_OUT
    clause = ""
    if not is_row.any():
        return clause
    for predictor in context.inputs:
        value = predictor.values[is_row][0]
        others = predictor.values[~is_row & np.isfinite(predictor.values)]
        if has_levels(predictor) or predictor.is_time or not others.std() > 0:
            continue
        distance = abs(value - others.mean()) / others.std()
        if distance > farthest:
            farthest = distance
            clause = (
                f": its {predictor.describe()} is {value:.3g}, and the other rows have "
                f"{others.min():.3g} to {others.max():.3g}"
            )
    return clause
