"""Whether targets vary more or less than their predictive laws claim."""

from .._estimation._quantile_fit import Spread
from .._null._procedure import Procedure
from .._results._reference import Simulated
from ._views import SPREAD

_SHAPE = "Check the mean for a missed curve or input first, and then try "
PREDICTIVE_ADVICE = {
    "heavy tails": f"Some targets lie farther out than their laws allow. {_SHAPE}a heavier law.",
    "light tails": f"The targets' laws have longer tails than the data. {_SHAPE}a lighter law.",
    "asymmetry": f"The targets lie to one side of their laws, or are skewed. {_SHAPE}another law.",
    "shape": "The outputs depend on each other in a way that no correlation describes. Test them "
    "one at a time.",
}


def dispersion_fault(run: Procedure, spread: Spread, cause: str | None) -> tuple[str, str] | None:
    """The cause and its advice. ``cause`` is what the other views found."""
    wide, narrow = (
        Simulated(null).pvalue(value) <= 0.025
        for null, value in zip(run.resampled[:, SPREAD].T, run.observed[SPREAD], strict=True)
    )
    is_wide = wide or bool(cause and spread.zeros)
    if not (is_wide or narrow):
        return None
    output = int(spread.ratios.argmax() if is_wide else spread.ratios.argmin())
    label = run.data.rows.column_labels()[output]
    subject = f"Output {label!r} has" if len(spread.ratios) > 1 else "The targets have"
    fact = f"{subject} {spread.ratios[output]:.3g} times the variance that the model claims."
    if not is_wide:
        return "underdispersion", (
            f"{fact} Its intervals are too wide. For counts, try a law with a ceiling, such as the "
            "binomial, as a callable in predictive. Otherwise check for a leak of the target."
        )
    if spread.zeros:
        return "overdispersion", (
            f"{fact} {spread.zeros}, and these excess zeros explain most of it. Try a "
            "zero-inflated or hurdle model."
        )
    return "overdispersion", (
        f"{fact} Its intervals are too narrow. Look for a missed input or curve. For counts, try "
        "the negative binomial law, as a callable in predictive."
    )
