"""Whether targets vary more or less than their predictive laws claim."""

from skgof._gof.diagnosis._candidate import CandidateModel
from skgof._gof.diagnosis._statistics import Statistics
from skgof._gof.null._bootstrap import Bootstrap
from skgof._gof.null._observed import ObservedRows
from skgof._gof.results._reference import Simulated
from skgof._models.regression._quantile_fit import Spread

_PREDICTIVE_ADVICE = {
    "heavy tails": "Some targets lie farther out than their laws allow. Try a heavier law.",
    "light tails": "The targets' laws have longer tails than the data. Try a lighter law.",
    "asymmetry": "The targets lie to one side of their laws, or are skewed. Try another law.",
    "shape": "The targets' laws have another shape than the data. Look for a heap of equal values, "
    "and test several outputs one at a time.",
    "clusters": "The targets fall into groups about their laws. Look for a missed input.",
}
_OTHERS = "compare_families(X, 'all') ranks the other families."
_FAMILY_ADVICE = {
    "heavy tails": f"Rows lie far out more often than this distribution allows. {_OTHERS}",
    "light tails": f"This distribution has longer tails than the data. {_OTHERS}",
    "asymmetry": f"The data leans to one side in a way that this distribution does not. {_OTHERS}",
    "shape": f"The data has another shape than this distribution. {_OTHERS}",
    "clusters": "The rows fall into clusters that this distribution lacks. Find the variable that "
    "separates them and use check_groups, or test a mixture.",
}


def for_predictive_law(candidate: CandidateModel, data: ObservedRows) -> CandidateModel:
    """Normal scores and quantile residuals cannot be transformed or given another family."""
    if candidate.cause not in _PREDICTIVE_ADVICE:
        return candidate
    advice = _PREDICTIVE_ADVICE if data.are_scores else _FAMILY_ADVICE
    return CandidateModel(candidate.cause, candidate.gain, advice[candidate.cause])


def dispersion_fault(run: Bootstrap, spread: Spread) -> CandidateModel | None:
    """For a test that rejects. ``run`` has the diagnosis's components."""
    wide, narrow = (
        Simulated(null).pvalue(value) <= max(0.025, Simulated(null).floor)
        for null, value in zip(
            Statistics.of(run.resampled).spread.T, Statistics.of(run.observed).spread, strict=True
        )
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
    return CandidateModel(
        cause, 0, f"{fact} {remedy}", {"dispersion": float(spread.ratios[output])}
    )
