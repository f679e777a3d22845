"""What the pictures share."""

from textwrap import fill
from typing import Any

from .._runtime._optional import require

# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE, SKY, VERMILION, GREY = "#0072B2", "#9AD0EE", "#D55E00", "#999999"


def require_pyplot() -> Any:
    """matplotlib's ``pyplot``, or an error that says how to install it."""
    return require("matplotlib.pyplot", "plot", "Plotting")


def subplots(*shape: int, figsize: tuple[float, float]) -> Any:
    """A new figure and its axes."""
    return require_pyplot().subplots(*shape, figsize=figsize, layout="constrained")


def verbatim(label: object, width: int = 48) -> dict[str, Any]:
    """The settings of a text that holds the user's words, in which ``$`` starts no formula."""
    return {"text": fill(str(label), width), "parse_math": False, "usetex": False}
