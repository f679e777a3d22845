"""What the reader of a p-value should know."""

from sklearn.exceptions import ConvergenceWarning

from skgof._gof.null._bootstrap import Bootstrap
from skgof._gof.null._completions import about_drawn_values
from skgof._gof.null._explanations import Explanation, explain_table
from skgof._gof.null._plan import is_far_from_limit
from skgof._gof.null._tie_explanation import explain_ties
from skgof._gof.null._ties import harmful_ties
from skgof.exceptions import _warn


def explanations(test: Bootstrap, is_rejected: bool) -> list[Explanation]:
    """The findings of the screening that bear on the p-value."""
    explained = explain_table(test.data, is_rejected)
    if any(explanation.kind == "constant sum" for explanation in explained):
        return explained  # its rounding is what would look like harmful ties
    ties = harmful_ties(test, is_rejected)
    if ties is None:
        return explained
    return [*explained, explain_ties(test.data, ties)]


def notes(test: Bootstrap, *warnings: str) -> tuple[str, ...]:
    """All the notes of a result, ``warnings`` among them. The graver ones are also warned of."""
    data = test.data
    setup = test.plan.setup
    alarms = alarms_of(test, warnings)
    for message in alarms:
        _warn(message)
    if test.n_failed:
        message = (
            f"The estimates did not converge in {test.n_failed:,} of {len(test.resampled):,} "
            f"resamples, which {setup.hypothesis.on_failure}."
        )
        alarms.append(message)
        _warn(message, ConvergenceWarning)
    fit_notes = [note for note in data.fit.notes(setup.n_fitted) if note]
    return (*data.rows.notes, *data.notes, *about_drawn_values(data.rows), *alarms, *fit_notes)


def alarms_of(test: Bootstrap, warnings: tuple[str, ...]) -> list[str]:
    """The reasons why the p-value may mislead."""
    data = test.data
    plan = test.plan
    source_warnings = [layer.warning for layer in data.source.layers()]
    alarms = [*data.rows.warnings, *data.warnings, *source_warnings, *warnings]
    relies_on_limit = plan.null == "asymptotic" and not plan.allows_for_far_rows
    if relies_on_limit and is_far_from_limit(test.method, plan.setup):
        alarms.append(
            "The limit distribution is a poor guide with so few rows for the dimension, or with "
            "such heavy tails or so sharp a peak. Use null='auto' or 'bootstrap'."
        )
    return [alarm for alarm in alarms if alarm]
