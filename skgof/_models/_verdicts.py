"""The lines of a report: what to fix first, and then one for each check."""

from collections.abc import Hashable
from typing import cast

import numpy as np

from skgof._data._order import sort_keys
from skgof._models._ruling_row import RulingRow
from skgof._models.advice._advisor import Step
from skgof._models.advice._gains import NO_GAIN, gain_phrase
from skgof._models.checks._autocorrelation import is_known_in_time
from skgof._models.checks._base import Assessment
from skgof._models.checks._outcome import LEVEL, Outcome
from skgof._models.checks._predictors import Predictor
from skgof._utils._messages import listing, pvalue_phrase

_CHECKS_OF_STEPS = {
    "curve": ("missed signal", "calibration"),
    "interaction": ("missed signal", "calibration"),
    "missing indicator": ("missed signal", "calibration"),
    "regularisation": ("missed signal", "calibration"),
    "lag": ("autocorrelation", "missed signal"),
    "skew": ("distribution",),
    "intercept": ("bias",),
    "spread": ("uneven spread",),
    "overdispersion": ("dispersion",),
    "zeros": ("zeros",),
    "random slope": ("random slopes",),
}
"""By kind of step, the checks whose fault it fixes. A change of scale or of tails may fix any."""
_BORDERLINE = 0.01
_FAR_CLEARER = 10
"""A fault with a p-value over the first gives way to one whose own is so many times smaller. By
judgement."""


def in_order_of_blame(outcome: Outcome, step: Step | None) -> list[str]:
    """Return the checks that fail, with the one to fix first leading."""
    if _dependence_leads(outcome, step):
        return sorted(outcome.failed, key=lambda name: name != "autocorrelation")
    failed = _led_by_what_is_fixed(outcome, step)
    if step is None:
        failed = _led_by_what_is_clear(outcome, failed)
    model = outcome.context.model
    is_parametric = model.style not in ("flexible", "predictions", "other")
    # On unseen rows, predictions that are too sure make the errors follow the inputs.
    if failed[:1] != ["calibration"] or not is_parametric or model.is_unseen:
        return failed
    # Miscalibration is then a symptom, and a check that names an input has its cause.
    causes = [
        name
        for name in failed
        if name in ("missed signal", "proportional odds")
        and outcome.assessments[name].inputs
        and name not in outcome.unclear
    ]
    return sorted(failed, key=lambda name: name not in causes[:1])


def is_discounted(outcome: Outcome, step: Step | None, name: str) -> bool:
    """Tell whether the report says that a failed check may follow from the first fault."""
    if name == "autocorrelation" and _sort_key(outcome) is not None:
        return True
    return outcome.follows_from(in_order_of_blame(outcome, step)[0], name)


def _sort_key(outcome: Outcome) -> Predictor | None:
    """Return the input by which the rows are sorted, if the model misses a pattern in it."""
    context = outcome.context
    if "missed signal" not in outcome.failed or is_known_in_time(context):
        return None
    if context.model.tested.coordinates is not None or context.model.rows.groups is not None:
        return None
    blamed = outcome.assessments["missed signal"].inputs
    numbers = [x for x in context.inputs if x.label in blamed and np.isfinite(x.values).all()]
    return next((x for x in numbers if sort_keys(x.values[:, None])[0]), None)


def _led_by_what_is_clear(outcome: Outcome, failed: list[str]) -> list[str]:
    """Put a clear fault before a borderline one that does not explain it.

    A shape and outliers stay where they are, since any other fault can make them.
    """
    if not failed or outcome.pvalues[failed[0]] <= _BORDERLINE:
        return failed
    clear = [
        name
        for name in failed
        if _FAR_CLEARER * outcome.pvalues[name] <= outcome.pvalues[failed[0]]
        and name not in ("distribution", "outliers", *outcome.unclear)
        and not outcome.follows_from(failed[0], name)
    ]
    return sorted(failed, key=lambda name: name not in clear[:1])


def _led_by_what_is_fixed(outcome: Outcome, step: Step | None) -> list[str]:
    """Return the checks that fail, led by the one whose fault a tried step fixes."""
    failed = outcome.failed
    if step is not None:
        return sorted(failed, key=lambda name: name not in _CHECKS_OF_STEPS.get(step.kind, ()))
    if outcome.context.model.style == "flexible":  # it claims no shape for its errors
        return sorted(failed, key=lambda name: name == "distribution")
    model = outcome.context.model
    is_smooth = model.may_leave_signal and model.style == "statsmodels"
    if is_smooth and "missed signal" in failed and outcome.follows_from("missed signal", failed[0]):
        # Too stiff a smooth makes neighbours alike, and a filter of those hides other faults too.
        return sorted(failed, key=lambda name: name != "missed signal")
    has_wrong_spread = "dispersion" in failed and not outcome.follows_from_first("dispersion")
    if outcome.context.model.style == "predictions" and has_wrong_spread:
        # Under too narrow a distribution, ordinary rows look like outliers.
        return sorted(failed, key=lambda name: name in ("outliers", "distribution"))
    return failed


def _dependence_leads(outcome: Outcome, step: Step | None) -> bool:
    """Whether dependence may have made the fault that would lead, or outweighs the step's gain.

    Errors that mostly predict each other fail the other checks too, and flatter any step.
    """
    if "autocorrelation" not in outcome.failed:
        return False
    if _led_by_what_is_fixed(outcome, step)[0] in outcome.unclear:
        return True
    predicted_share = outcome.assessments["autocorrelation"].size ** 2
    return step is not None and predicted_share > max(step.gain, 1 / 2)


def tried(step: Step) -> str:
    return f"{step.text} That was tried, and {gain_phrase(step.gain, step.measure)}."


def _about_other_inputs(assessment: Assessment, step: Step) -> list[str]:
    """Return a sentence if a step names none of the inputs that a fault is blamed on."""
    others = cast(list[Hashable], assessment.more.get("other_inputs", []))
    is_shared = any(label in step.inputs for label in [*assessment.inputs, *others])
    if is_shared or not (assessment.inputs and step.inputs):
        return []
    blamed = listing(assessment.inputs)
    return [f"The best change that was found is not about {blamed}, and may leave that pattern."]


def verdict_lines(
    outcome: Outcome,
    step: Step | None = None,
    ruling_row: RulingRow | None = None,
    *,
    has_searched: bool = False,
) -> tuple[tuple[str, str], ...]:
    """Return each line with its label. ``has_searched`` tells whether a step was looked for."""
    failed = in_order_of_blame(outcome, step)
    is_fruitless = has_searched and step is None
    # A search that found nothing may have tried the very change that a remedy names.
    status = "Unconfirmed" if is_fruitless else "Untried"
    lines = []
    leading_row = ruling_row if ruling_row is not None and ruling_row.leads else None
    if failed and leading_row is not None:
        lines.append(("Fix first", leading_row.text))
    elif failed:
        name = failed[0]
        assessment = outcome.assessments[name]
        advice = [] if step is None else [*_about_other_inputs(assessment, step), tried(step)]
        no_step_fixes = name in ("outliers", "proportional odds")
        if step is None or no_step_fixes or _dependence_leads(outcome, step):
            advice.insert(0, _remedy(outcome, name, status))
        if is_fruitless and not no_step_fixes:
            advice.insert(0, f"{NO_GAIN}.")
        lines.append(("Fix first", " ".join([f"{name.capitalize()}.", assessment.fact, *advice])))
        if ruling_row is not None:
            lines.append(("Also", ruling_row.text))
    passed = sorted(set(outcome.names) - set(failed))
    for name in [*failed, *passed]:
        lines.append((name.capitalize(), _verdict(outcome, name, failed, leading_row, status)))
    return tuple(lines)


def _remedy(outcome: Outcome, name: str, status: str) -> str:
    """Return the general advice for a fault, which no held-out rows have confirmed."""
    model = outcome.context.model
    remedy = outcome.assessments[name].remedy
    if name == "distribution" and model.style == "flexible" and not model.gives_intervals:
        return (
            "The learner assumes no distribution, so fix nothing unless you build normal intervals."
        )
    is_credited = model.learner.cov_type != "nonrobust" and name in (
        "uneven spread",
        "autocorrelation",
    )
    if name == "outliers" or is_credited or not remedy:
        return remedy
    return f"{status} advice: {remedy}"


def _verdict(
    outcome: Outcome, name: str, failed: list[str], leading_row: RulingRow | None, status: str
) -> str:
    pvalue = pvalue_phrase(outcome.pvalues[name], outcome.floor, 2)
    fact = outcome.assessments[name].fact
    if name not in failed:
        alone = outcome.unadjusted_pvalue(name)
        if alone <= LEVEL:
            unadjusted = pvalue_phrase(alone, outcome.floor, 2)
            return f"passes ({pvalue}), but would fail alone ({unadjusted}). {fact}"
        # The size of a miscalibration is the answer to whether probabilities can be trusted.
        has_size = name in ("calibration", "coverage")
        return f"passes ({pvalue}). {fact}" if has_size else f"passes ({pvalue})"
    if leading_row is not None and name not in leading_row.faults_left:
        return f"fails ({pvalue}). {fact} That may follow from the row."
    if leading_row is None and name == failed[0]:
        return f"fails ({pvalue})"
    if name in outcome.unclear:
        return (
            f"fails ({pvalue}). {fact} That may follow from the autocorrelation: with that allowed "
            "for, it could be chance."
        )
    if name == "autocorrelation" and (key := _sort_key(outcome)) is not None:
        return (
            f"fails ({pvalue}). {fact} The rows are sorted by {key.describe()}, so that may follow "
            "from the missed signal."
        )
    if leading_row is None and outcome.follows_from(failed[0], name):
        return f"fails ({pvalue}). {fact} That may follow from the first fault."
    return f"fails ({pvalue}). {fact} {_remedy(outcome, name, status)}"
