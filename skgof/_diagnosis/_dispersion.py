"""Whether targets vary more or less than their predictive laws claim."""

from .._estimation._quantile_fit import Spread
from .._null._procedure import Procedure
from .._results._reference import Simulated
from ._repair import Repair
from ._views import SPREAD

_PREDICTIVE_ADVICE = {
    "heavy tails": "Some targets lie farther out than their laws allow. Try a heavier law.",
    "light tails": "The targets' laws have longer tails than the data. Try a lighter law.",
    "asymmetry": "The targets lie to one side of their laws, or are skewed. Try another law.",
    "shape": "The targets' laws have another shape than the data. Look for a heap of equal values, "
    "and test several outputs one at a time.",
    "clusters": "The targets fall into groups about their laws. Look for a missed input.",
}


def for_predictive_law(repair: Repair) -> Repair:
    """Quantile residuals cannot be transformed or given another family."""
    if repair.cause not in _PREDICTIVE_ADVICE:
        return repair
    return Repair(repair.cause, repair.gain, _PREDICTIVE_ADVICE[repair.cause])


def dispersion_fault(run: Procedure, spread: Spread) -> Repair | None:
    """For a test that rejects. ``run`` has the diagnosis's views."""
    wide, narrow = (
        Simulated(null).pvalue(value) <= max(0.025, Simulated(null).floor)
        for null, value in zip(run.resampled[:, SPREAD].T, run.observed[SPREAD], strict=True)
    )
    is_wide = wide or bool(spread.zeros)
    if not (is_wide or narrow):
        return None
    output = int(spread.ratios.argmax() if is_wide else spread.ratios.argmin())
    label = run.data.rows.column_labels()[output]
    subject = f"Output {label!r} has" if len(spread.ratios) > 1 else "The targets have"
    fact = f"{subject} {spread.ratios[output]:.3g} times the variance that the model claims."
    if not is_wide:
        remedy = (
            "Its intervals are too wide. For counts, try a law with a ceiling, such as the "
            "binomial, as a callable in predictive. Otherwise check for a leak of the target."
        )
    elif spread.zeros:
        remedy = (
            f"{spread.zeros}, and these excess zeros explain most of it. Try a zero-inflated or "
            "hurdle model."
        )
    else:
        remedy = (
            "Its intervals are too narrow. Look for a missed input. For counts, try the negative "
            "binomial law, as a callable in predictive."
        )
    cause = "overdispersion" if is_wide else "underdispersion"
    return Repair(cause, 0, f"{fact} {remedy}", {"dispersion": float(spread.ratios[output])})
