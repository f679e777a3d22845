"""What a report says of one row that has bent the whole fit."""

from typing import NamedTuple

import numpy as np

from skgof._models.advice._coefficients import Dependence, Estimates
from skgof._models.checks._base import Context
from skgof._models.checks._outcome import Outcome
from skgof._models.checks._outliers import Outliers, target_and_prediction
from skgof._models.checks._predictors import Predictor
from skgof._models.checks._survival import SurvivalOutliers
from skgof._models.checks._terms import has_levels
from skgof._utils._messages import terms
from skgof._utils._types import Array

_FAR_OUT = 5
"""An input is named if it lies so many of the other rows' standard deviations from their mean. By
judgement."""


class RulingRow(NamedTuple):
    text: str
    leads: bool
    """Whether it is to be checked before any fault is fixed."""
    faults_left: list[str]
    """The failed checks whose faults are found without it too."""


def about_ruling_row(
    outcome: Outcome, estimates: Estimates, dependence: Dependence, row: int, flips: Array
) -> RulingRow:
    """Name the row, its odd value and the coefficient that it moves, and say what to do.

    The row leads if the first fault goes with it, or if no change of scale would bring its input
    near the others. Otherwise it may be just the end of a long tail, which a step takes care of.
    ``flips`` says for each coefficient whether its conclusion changes without the row.
    """
    context = outcome.context
    is_row = context.used == row
    odd_input = _odd_input(context, is_row)
    faults_left = _faults_without(outcome, is_row)
    makes_first_fault = not outcome.failed or outcome.failed[0] not in faults_left
    leads = makes_first_fault or (odd_input is not None and _is_odd_on_any_scale(odd_input, is_row))
    # Quantile residuals without the row come from one linear step, which a wild input outruns.
    is_exact = context.observed.targets is None
    if leads and not is_exact:
        faults_left = []

    name = context.model.rows.name_rows(np.array([row]))
    sentences = [
        f"Check {name} for a mistake{_its_value(context, row, odd_input)}.",
        _effect(context, estimates, dependence, row),
    ]
    others = [place for place in np.flatnonzero(flips) if place != estimates.most_moved_by(row)]
    if others:
        names = terms([estimates.names[place] for place in others])
        sentences.append(
            f"Without it, the conclusion about {names} {'changes' if is_exact else 'may change'}."
        )
    if faults_left:
        sentences.append(
            f"The model {'has' if is_exact else 'seems to have'} faults without it too."
        )
    elif outcome.failed:
        sentences.append("That may be all that the checks see.")
    if leads:
        sentences.append(
            "Any step should wait until the row is checked, since it could hide a mistake."
        )
    return RulingRow(" ".join(sentences), leads, faults_left)


def _faults_without(outcome: Outcome, is_row: Array) -> list[str]:
    context = outcome.context
    if not outcome.failed or not is_row.any():  # a row that the checks did not read fails none
        return outcome.failed
    outliers = Outliers(context) if context.model.survival is None else SurvivalOutliers(context)
    return outcome.failing_in(outliers.without_rows(context.observed, is_row))


def _effect(context: Context, estimates: Estimates, dependence: Dependence, row: int) -> str:
    place = estimates.most_moved_by(row)
    others = estimates.without(row)
    is_robust = context.model.learner.cov_type != "nonrobust"
    intervals = others.robust(dependence.without(row)) if is_robust else others.usual()
    conclusion = _change_of_conclusion(estimates.usual()[place], intervals[place])
    return (
        f"Without it, the coefficient of {terms([estimates.names[place]])} goes from "
        f"{estimates.values[place]:.3g} to about {others.values[place]:.3g}{conclusion}."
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


def _its_value(context: Context, row: int, odd_input: Predictor | None) -> str:
    """Return a clause on the row's odd input, or else on its target."""
    if odd_input is None:
        target = target_and_prediction(context, row)
        return f": it has {target}" if target else ""
    value, others = _value_and_others(odd_input, context.used == row)
    return (
        f": its {odd_input.describe()} is {value:.3g}, and the other rows have "
        f"{others.min():.3g} to {others.max():.3g}"
    )


def _odd_input(context: Context, is_row: Array) -> Predictor | None:
    """Return the input in which the row lies farthest out, if any is far."""
    if not is_row.any():
        return None
    numbers = [x for x in context.inputs if not (has_levels(x) or x.is_time)]
    distances = np.array([_distance(*_value_and_others(x, is_row)) for x in numbers])
    return numbers[distances.argmax()] if (distances > _FAR_OUT).any() else None


def _is_odd_on_any_scale(predictor: Predictor, is_row: Array) -> bool:
    """Tell whether the row is far out in the input's logarithm too, if it has one."""
    value, others = _value_and_others(predictor, is_row)
    lowest = min(value, others.min())
    if lowest < 0:
        return True
    offset = 0 if lowest > 0 else others[others > 0].min()
    return _distance(np.log(value + offset), np.log(others + offset)) > _FAR_OUT


def _value_and_others(predictor: Predictor, is_row: Array) -> tuple[float, Array]:
    values = predictor.values
    return float(values[is_row][0]), values[~is_row & np.isfinite(values)]


def _distance(value: float, others: Array) -> float:
    """Return it in the others' standard deviations, or 0 if there is no value or no spread."""
    if np.isnan(value) or not others.std() > 0:
        return 0.0
    return float(abs(value - others.mean()) / others.std())
