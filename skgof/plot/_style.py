"""What the pictures share."""

from textwrap import fill
from typing import Any

from .._inputs._messages import label_text, quoted
from .._null._observed import ObservedRows
from .._runtime._optional import require

# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE, SKY, VERMILION, GREY = "#0072B2", "#9AD0EE", "#D55E00", "#999999"


def require_pyplot() -> Any:
    """matplotlib's ``pyplot``, or an error that says how to install it."""
    return require("matplotlib.pyplot", "plot", "Plotting")


def subplots(*shape: int, figsize: tuple[float, float]) -> Any:
    """A new figure and its axes."""
    return require_pyplot().subplots(*shape, figsize=figsize, layout="constrained")


def verbatim(label: object, width: int = 48, lines: int = 2) -> dict[str, Any]:
    """The settings of a text that holds the user's words, in which ``$`` starts no formula.

    A long one loses its middle, since labels often differ only at one end.
    """
    text, most = label_text(label), width * lines
    if len(text) > most:
        text = f"{text[: most // 2]}…{text[1 - most // 2 :]}"
    return {"text": fill(text, width), "parse_math": False, "usetex": False}


def column_name(data: ObservedRows, j: int) -> str:
    label = data.rows.column_labels()[j]
    if data.regressed is None:
        return label if isinstance(label, str) else f"Column {quoted(label)}"
    kind = "Quantile residual" if data.claim else "Residual"
    return f"{kind} of {quoted(label)}" if data.rows.values.shape[1] > 1 else kind


def legend(ax: Any, where: str, **settings: Any) -> None:
    ax.legend(loc=where, fontsize="small", frameon=False, **settings)
