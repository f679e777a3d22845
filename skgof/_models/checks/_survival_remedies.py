"""What to try for a survival model's faults, in its library's terms. Each can be checked again."""

import re
from collections.abc import Hashable, Sequence

from skgof._models.checks._base import Context
from skgof._models.checks._predictors import Predictor
from skgof._models.checks._terms import has_levels
from skgof._models.survival._cox import CoxRegression
from skgof._models.survival._fit import SurvivalFit


def _in_formula(label: Hashable, library: str) -> str:
    if isinstance(label, str) and label.isidentifier():
        return label
    return f"`{label}`" if library == "lifelines" else f"Q({label!r})"


def _own_term(label: Hashable, fit: SurvivalFit) -> str | None:
    """Return an input's main effect as the user coded it, such as ``C(stage)``, if it has one."""
    for term, inputs in zip(fit.terms, fit.term_inputs, strict=True):
        if term == label:
            return _in_formula(label, fit.library)
        if list(inputs) == [label] and isinstance(term, str):
            coding = re.sub(r"\[[^\[\]]*\]$", "", term)  # a level, or a spline's column
            if coding == label:
                return _in_formula(label, fit.library)
            if coding.endswith(")") and ":" not in coding:
                return coding
    return None


def _interaction(culprits: Sequence[Predictor], fit: SurvivalFit) -> str:
    """Write a product in the user's coding, since a second coding makes the design singular."""
    terms = [_own_term(x.label, fit) for x in culprits]
    names = [
        term or _in_formula(x.label, fit.library) for term, x in zip(terms, culprits, strict=True)
    ]
    return (":" if all(terms) else " * ").join(names)


def for_changing_effect(context: Context, labels: Sequence[Hashable]) -> str:
    """Say how to free the hazards of some inputs from being proportional."""
    fit = context.survival
    label = labels[0]
    if not isinstance(fit.regression, CoxRegression):
        return (
            f"Let the shape depend on it, with ancillary={_in_formula(label, fit.library)!r} in "
            "fit, or use LogLogisticAFTFitter, whose hazard ratios fade with time."
        )
    is_listed = fit.library == "lifelines"
    if any(x.label == label and has_levels(x) for x in context.inputs):
        strata = [label] if is_listed else label
        return (
            f"Take it out of the terms and stratify by it, with strata={strata!r}. It then has no "
            "hazard ratio."
        )
    strata = ["band"] if is_listed else "band"
    return (
        f"Stratify by bands of it, with df['band'] = pd.qcut(df[{label!r}], 4, labels=False, "
        f"duplicates='drop') and strata={strata!r}."
    )


def for_missed_signal(context: Context, culprits: Sequence[Predictor]) -> str:
    """Say how to give the model the pattern that is made of these predictors."""
    fit = context.survival
    first = culprits[0]
    names = [_in_formula(x.label, fit.library) for x in culprits]
    unused = [x.label for x in culprits if x.label in fit.unused_inputs and not x.is_prediction]
    if first.is_gap:
        advice = "Add an indicator of those gaps."
    elif first.is_prediction:
        advice = "Add splines or interactions to the formula."
    elif len(culprits) > 1:
        advice = f"Add {_interaction(culprits, fit)} to the formula."
    elif has_levels(first):
        place = "for its term in" if _own_term(first.label, fit) else "in"
        advice = f"Give each of its values a term, with C({names[0]}) {place} the formula."
    elif unused:
        advice = f"Add {names[0]} to the formula."
    else:
        advice = f"Let the model bend in it, with bs({names[0]}, df=4) for its term in the formula."
    if unused:
        return (
            f"{advice} Do so only if {unused[0]!r} was known when follow-up began, and otherwise "
            "drop it from the table."
        )
    if context.model.is_unseen:
        return f"Weaken any penalty, or fit the model to rows like these. Or else: {advice}"
    return advice
