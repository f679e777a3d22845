"""What to try for each fault, in the terms of the user's kind of model.

None of this is known to help the user's model, and a report says so. `skgof._models.advice` tries.
"""

from collections.abc import Hashable
from typing import get_args

import numpy as np

from skgof._models._designs import Basis
from skgof._models._fitted import CountStyle, Feature, FittedModel
from skgof._models.checks._predictors import Predictor, read_predictors
from skgof._utils._types import Array

_MORE_FLEXIBLE = "Give the learner more capacity, or more rows, or that pattern as an input."
_OF_A_HURDLE = "Add the curves or inputs that the zeros follow, or change zerodist."
_IF_SEPARATED = (
    "Choose a penalty by cross-validation, and look for an input that gives the class away: the "
    "model's terms separate the classes completely."
)

REMEDIES: dict[str, dict[str, str]] = {
    "curve": {
        "": "Let the model bend in it.",
        "statsmodels": "Let the model bend in it, with its square or a spline.",
        "linear": "Let the model bend in it, with a square or a SplineTransformer.",
        "flexible": _MORE_FLEXIBLE,
    },
    "levels": {
        "": "Give each of its values a term.",
        "statsmodels": "Give each of its values a term, as C() does in a formula.",
        "linear": "Give each of its values a term, with OneHotEncoder.",
        "flexible": _MORE_FLEXIBLE,
    },
    "gaps": {
        "": "Give the model an indicator of those gaps.",
        "linear": "Give the model an indicator of those gaps, as SimpleImputer(add_indicator=True) "
        "does.",
    },
    "interaction": {
        "": "Add that interaction, or if the model has it, let it bend.",
        "flexible": _MORE_FLEXIBLE,
    },
    "prediction": {
        "": "Change the link or transform the target, or add splines or interactions.",
        **dict.fromkeys(get_args(CountStyle), "Add splines or interactions."),
        "flexible": "Its predictions are too cautious or bent. Regularise it less, or recalibrate "
        "it.",
    },
    "overfit": {"": "Its predictions are too extreme, so it overfits. Regularise it."},
    "penalty": {"": "Weaken the penalty or scale the inputs, and see that the solver converges."},
    "calibration": {
        "": "Recalibrate the probabilities on held-out rows.",
        "ordered": "Change distr, or add curves and interactions.",
        "statsmodels": "Change the link, or add curves and interactions.",
        "linear": "Add curves and interactions, or wrap it in CalibratedClassifierCV.",
        "flexible": "Regularise it, or wrap it in CalibratedClassifierCV.",
    },
    "proportional odds": {
        "": "Use sm.MNLogit, which gives each class its own slopes, or fit sm.Logit at each "
        "threshold."
    },
    "class weights": {
        "": "class_weight distorts the probabilities. Leave it out, and move the threshold instead."
    },
    "skewed": {"": "Model the target on another scale, such as its logarithm."},
    "heavy tails": {
        "": "Use a model with heavier tails.",
        "least squares": "Use a robust loss, as in sm.RLM, or check t errors with "
        "gof=StudentTGoF().",
        "linear": "Use a robust loss, as in HuberRegressor, or check t errors with "
        "gof=StudentTGoF().",
        "mixed": "Look for odd rows, or model the target on another scale.",
    },
    "light tails": {"": "Look for a bound on the target, or for a missed input with few values."},
    "uneven spread": {
        "": "Give the model a spread that varies, or model the logarithm of a positive target.",
        "least squares": "Use sm.WLS with weights of 1 / variance, or model the logarithm of a "
        "positive target.",
        "linear": "Pass sample_weight in proportion to 1 / variance, or model the logarithm of a "
        "positive target.",
        "flexible": "For intervals, fit quantiles, since one width will not serve all rows.",
        "mixed": "Model the target on another scale, such as its logarithm.",
        "series": "Model the volatility, or a transform of the series, such as its logarithm.",
    },
    "overdispersed counts": {
        "": "Look for a missed input, or for counts with no ceiling try a negative binomial model.",
        "truncated": "Look for a missed input, or use sm.TruncatedLFNegativeBinomialP.",
        "hurdle": "Look for a missed input, or fit it with dist='negbin'.",
        "inflated": "Look for a missed input, or use sm.ZeroInflatedNegativeBinomialP.",
        "linear": "scikit-learn has no negative binomial model, so for intervals use statsmodels' "
        "NegativeBinomial.",
    },
    "underdispersed counts": {
        "": "Its intervals are too wide. Check for a leak of the target.",
        "statsmodels": "Its intervals are too wide. Check for a leak of the target, or for counts "
        "with no ceiling try sm.GeneralizedPoisson.",
    },
    "many zeros": {
        "": "Try a zero-inflated or a hurdle model.",
        "generalised Poisson": "Try sm.ZeroInflatedGeneralizedPoisson or sm.HurdleCountModel.",
        "inflated": "Give the zeros inputs of their own in exog_infl, or try sm.HurdleCountModel.",
        "hurdle": _OF_A_HURDLE,
    },
    "few zeros": {
        "": "If zeros cannot be recorded, try a zero-truncated or a hurdle model.",
        "hurdle": _OF_A_HURDLE,
    },
    "groups": {
        "": "Give the groups random effects, or use standard errors that are clustered by them.",
        "flexible": "Keep each group within one fold when you validate it.",
    },
    "coordinates": {
        "": "Add a smooth function of the coordinates, or a missed input that varies with them.",
        "statsmodels": "Add a missed input that varies with the coordinates, or a spline of them, "
        "as "
        "te(cr(x, df=5), cr(y, df=5), constraints='center') or bs(t, df=10) does in a formula.",
        "flexible": "Give it the coordinates as inputs, and validate it on whole blocks of them.",
    },
    "serial": {
        "": "Add earlier values to the model, or use standard errors that allow for a series.",
        "flexible": "Add earlier values to its inputs, and validate it on later rows only.",
        "mixed": "Add a random slope on time, or a curve in it.",
        "series": "Add lags to the model.",
    },
}
"""By fault, and then by the `style` of the model. The key "" serves every other style."""

_BEND_MORE = (
    "The model has a curve in it, so try a more flexible one, such as a spline with more knots."
)
_MISSED_INPUT = "Look for a missed input."
_OTHER_WEIGHTS = "Change the weights, which should be in proportion to 1 / variance"
_SERIAL_ERRORS = "correlated errors, as sm.GEE does with an Autoregressive cov_struct."

INSTEAD: dict[tuple[Feature, ...], dict[str, dict[str, str]]] = {
    ("sigmoid calibration",): {
        "calibration": dict.fromkeys(
            ("", "linear", "flexible"), "Its calibration is a sigmoid, so try method='isotonic'."
        ),
    },
    ("calibration",): {
        "calibration": dict.fromkeys(
            ("", "linear", "flexible"),
            "Fit its calibration to more rows like these, or by another method.",
        ),
        "prediction": {
            "flexible": "Its predictions are too cautious or bent. Regularise it less, or change "
            "the method of its calibration."
        },
    },
    ("weights", "transformed target"): {
        "uneven spread": dict.fromkeys(
            ("least squares", "linear"),
            f"{_OTHER_WEIGHTS}, or try another transform of the target.",
        ),
    },
    ("weights",): {
        "uneven spread": dict.fromkeys(
            ("least squares", "linear"),
            f"{_OTHER_WEIGHTS}, or model the logarithm of a positive target.",
        ),
    },
    ("transformed target",): {
        "prediction": {"": "Try another transform of the target, or add splines or interactions."},
        "skewed": {"": "Try another transform of the target, or none."},
        "uneven spread": {
            "": "Give the model a spread that varies, or try another transform of the target.",
            "least squares": "Use sm.WLS with weights of 1 / variance, or try another transform of "
            "the target.",
            "linear": "Pass sample_weight in proportion to 1 / variance, or try another transform "
            "of the target.",
            "mixed": "Try another transform of the target, or none.",
        },
    },
    ("robust loss",): {
        "heavy tails": {
            "linear": "Its loss is robust already, so check t errors with gof=StudentTGoF()."
        },
    },
    ("negative binomial",): {
        "overdispersed counts": {
            "": "Look for a missed input, and if alpha is fixed, estimate it.",
            **dict.fromkeys(("truncated", "hurdle", "inflated"), _MISSED_INPUT),
        },
    },
    ("generalised Poisson",): {
        "underdispersed counts": {"statsmodels": REMEDIES["underdispersed counts"][""]},
    },
    ("random slope", "curve"): {"serial": {"mixed": f"Allow for {_SERIAL_ERRORS}"}},
    ("random slope",): {"serial": {"mixed": f"Add a curve in time, or allow for {_SERIAL_ERRORS}"}},
    ("curve",): {
        "curve": dict.fromkeys(("", "statsmodels", "linear"), _BEND_MORE),
        "serial": {"mixed": f"Add a random slope on time, or allow for {_SERIAL_ERRORS}"},
    },
}
"""By what a model has already, what replaces the entries of `REMEDIES` that would name it. The
first that applies is taken."""

_BEND_IN_DESIGN = 0.95
"""A model has a curve in an input if its design explains this share of what the input's square adds
to a line. A spline does, and other inputs seldom do. By judgement."""

_CORRECT = "Fit a correction to the errors on other held-out rows, or tell the model's maker."
_RECALIBRATE = "Recalibrate the predictions on other held-out rows, as isotonic regression does."
_FOR_PREDICTIONS = {
    **dict.fromkeys(("curve", "levels", "gaps", "interaction"), _CORRECT),
    **dict.fromkeys(("prediction", "calibration"), _RECALIBRATE),
    "bias": "Correct that on other held-out rows, and find how these rows differ from the model's.",
    "uneven spread": "Rescale the predicted spread on other held-out rows, by where it is wrong.",
    "groups": "Correct each group by its earlier errors. Alike rows can fail the other checks too.",
    "serial": "Correct each prediction by its neighbours' known errors. Alike rows can fail the "
    "other checks too.",
}
"""By fault, for someone who has the predictions and cannot fit the model again."""

_CREDITS = {
    "uneven spread": ("HC0", "HC1", "HC2", "HC3", "cluster", "HAC", "hac-panel", "hac-groupsum"),
    "groups": ("cluster", "hac-panel"),
    "serial": ("HAC", "hac-panel", "hac-groupsum"),
}
"""By fault, the values of statsmodels' ``cov_type`` that allow for it."""
_GENERAL_STYLES = {"least squares": "statsmodels", "mixed": "statsmodels"}
_GENERAL_STYLES |= dict.fromkeys(["ordered", *get_args(CountStyle)], "statsmodels")


def remedy(model: FittedModel, fault: str, label: Hashable = None) -> str:
    """Say what to try for a fault, for which the input of this ``label`` may be to blame."""
    if model.style == "predictions" and fault in _FOR_PREDICTIONS:
        return _FOR_PREDICTIONS[fault]
    if fault in ("penalty", "calibration") and model.separates_classes:
        return _IF_SEPARATED
    cov_type = model.learner.cov_type
    if cov_type in _CREDITS.get(fault, ()):
        return f"Your standard errors, with cov_type={cov_type!r}, allow for it."
    if own := model.remedies.get((fault, label)) or model.remedies.get(fault):
        return own
    styles = (model.style, _GENERAL_STYLES.get(model.style, ""), "")
    style = next(style for style in styles if style in REMEDIES[fault])
    for features, by_fault in INSTEAD.items():
        text = by_fault.get(fault, {}).get(style)
        if text and all(_has(model, feature, label) for feature in features):
            return text
    return REMEDIES[fault][style]


def _has(model: FittedModel, feature: Feature, label: Hashable) -> bool:
    """Tell whether a model has a feature. A curve is one in the input of this label, or in any."""
    if feature == "curve":
        inputs = [] if model.inputs is None else read_predictors(model.inputs)
        return any(_has_curve(model, x) for x in inputs if label is None or x.label == label)
    if feature == "random slope":
        return model.random_design is not None and bool(np.ptp(model.random_design, axis=0).any())
    if feature == "weights" and model.rows.weights is not None:
        return bool(np.ptp(model.rows.weights) > 0)
    return feature in model.learner.features


def _has_curve(model: FittedModel, predictor: Predictor) -> bool:
    values = predictor.values
    if model.design is None or predictor.levels or not np.isfinite(values).all():
        return False
    explains_anything = 2 * model.design.shape[1] > len(values)
    if explains_anything or len(np.unique(values)) <= 2:
        return False
    scores = (values - values.mean()) / values.std()
    line = np.c_[np.ones(len(scores)), scores]
    beyond_line = _unexplained(scores**2, line)
    beyond_design = _unexplained(scores**2, np.c_[line, model.design])
    return beyond_design < (1 - _BEND_IN_DESIGN) * beyond_line


def _unexplained(values: Array, design: Array) -> float:
    """Return the sum of squares that least squares leaves."""
    columns = Basis.of(design).columns(design)
    return float(np.square(values - columns @ (columns.T @ values) / len(values)).sum())
