"""The words for a gain, which always name what was measured on the held-out rows."""

from typing import Literal

Measure = Literal["squared error", "deviance", "pinball loss", "log loss", "likelihood", "loss"]
"""The plain "loss" stands for several of the others, or for one that was not stored."""

NO_GAIN = "No change that was tried clearly helps"
"""It names no held-out rows, since a search does not reach them if no change lowers BIC."""

_MOST_LIKE_A_VARIANCE = 0.6
"""A larger gain in likelihood comes from a few rows that the old model all but ruled out, and would
mislead as a share of the variance. By judgement."""


def percent(share: float) -> str:
    if 0.99 < share < 1:
        return "99%"  # and never 100%, which would mean no error at all
    return f"{share:.0%}" if share >= 0.095 else f"{share:.1%}"


def gain_phrase(gain: float, measure: Measure) -> str:
    """Say what a change does, as the predicate of a sentence."""
    if measure == "likelihood" and gain > _MOST_LIKE_A_VARIANCE:
        return "gives held-out rows a far higher likelihood"
    if measure == "likelihood":
        return f"fits held-out rows better, as if the error variance were {percent(gain)} lower"
    return f"lowers the held-out {measure} by about {percent(gain)}"
