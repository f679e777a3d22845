"""What the reader of a p-value should know."""

from sklearn.exceptions import ConvergenceWarning

from skgof._gof.null._bootstrap import Bootstrap
from skgof._gof.null._completions import about_drawn_values
from skgof._gof.null._explanations import Explanation, explain_table, explain_ties
from skgof._gof.null._plan import is_far_from_limit
from skgof._gof.null._ties import harmful_ties
from skgof.exceptions import _warn


def explanations(test: Bootstrap, is_rejected: bool) -> list[Explanation]:
    """The findings of the screening that bear on the p-value."""
    found = explain_table(test.data, is_rejected)
    if any(each.kind == "constant sum" for each in found):
        return found  # its rounding is what would look like harmful ties
    columns, rate = harmful_ties(test, is_rejected)
    return [*found, explain_ties(test.data, columns, rate)] if columns.any() else found


def notes(test: Bootstrap, *warnings: str) -> tuple[str, ...]:
    """The graver ones are also warnings."""
    data, plan, setup = test.data, test.plan, test.plan.setup
    alarms = [*data.rows.warnings, *data.warnings, *(each.warning for each in data.source.layers())]
    alarms += warnings
    if (
        plan.null == "asymptotic"
        and not plan.allows_for_far_rows
        and is_far_from_limit(test.method, setup)
    ):
        alarms.append(
            "The limit law is a poor guide with so few rows for the dimension, or with such "
            "heavy tails or so sharp a peak. Use null='auto' or 'bootstrap'."
        )
    for message in filter(None, alarms):
        _warn(message)
    if test.n_failed:
        alarms.append(
            f"The estimates did not converge in {test.n_failed:,} of {len(test.resampled):,} "
            f"resamples, which {setup.hypothesis.on_failure}."
        )
        _warn(alarms[-1], ConvergenceWarning)
    return (
        *data.rows.notes,
        *data.notes,
        *about_drawn_values(data.rows),
        *filter(None, [*alarms, *data.fit.notes(setup.n_fitted)]),
    )
