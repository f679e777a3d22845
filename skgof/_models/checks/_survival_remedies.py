"""What to try for a survival model's faults, in its library's terms. Each can be checked again."""

import re
from collections.abc import Hashable, Sequence

import numpy as np

from skgof._models._designs import Basis
from skgof._models.checks._arrays import fitted_values
from skgof._models.checks._base import Context
from skgof._models.checks._predictors import Predictor
from skgof._models.checks._terms import has_levels
from skgof._models.survival._cox import CoxRegression
from skgof._models.survival._fit import SurvivalFit
from skgof._utils._types import Array

_ABOUT_AS_HIGH = 0.8
"""A logarithm is advised if its score is this share of a spline's. By judgement."""
_SPLINE_HANDICAP = 4
"""What AIC charges for the two columns that the spline has more. By theory."""
_LEAST_SCORE = 4
"""A logarithm with a lower score is not significant at 5%. By theory."""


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
            f"Let the shape depend on {label!r}, with "
            f"ancillary={_in_formula(label, fit.library)!r} in fit, "
            "or use LogLogisticAFTFitter, whose hazard ratios fade with time."
        )
    is_listed = fit.library == "lifelines"
    if any(x.label == label and has_levels(x) for x in context.inputs):
        strata = [label] if is_listed else label
        return (
            f"Take {label!r} out of the terms and stratify by it, with strata={strata!r}. It then "
            "has no hazard ratio."
        )
    strata = ["band"] if is_listed else "band"
    return (
        f"Stratify by bands of {label!r}, with df['band'] = pd.qcut(df[{label!r}], 4, "
        f"labels=False, duplicates='drop') and strata={strata!r}."
    )


def _logarithm_for(context: Context, predictor: Predictor) -> str:
    """Return the code of a logarithm that does about as well as a spline, or else ""."""
    values = predictor.values
    if predictor.is_time or not (values >= 0).all():
        return ""
    code, logs = ("np.log", np.log(values)) if values.min() > 0 else ("np.log1p", np.log1p(values))
    centred = (values - np.median(values)) / values.std()
    spline = np.c_[centred**2, centred**3, centred.clip(0) ** 3]
    of_line = _score(context, centred)
    of_logarithm = _score(context, np.c_[centred, logs]) - of_line
    of_spline = _score(context, np.c_[centred, spline]) - of_line - _SPLINE_HANDICAP
    return code if of_logarithm >= max(_ABOUT_AS_HIGH * of_spline, _LEAST_SCORE) else ""


def _score(context: Context, columns: Array) -> float:
    """Return the sum of squares of the scaled residuals that the design and some columns fit."""
    terms = context.weigh(np.c_[context.design, columns], 0)
    residuals = context.observed.pearson[0]
    fitted = fitted_values(Basis.of(terms).columns(terms), residuals / residuals.std())
    return float(np.square(fitted).sum())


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
    elif logarithm := _logarithm_for(context, first):
        advice = f"Let the model bend in it, by adding {logarithm}({names[0]}) to the formula."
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
