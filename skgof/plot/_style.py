"""What the pictures share."""

from functools import partial
from textwrap import fill
from typing import Any

from skgof._gof.null._observed import ObservedRows
from skgof._utils._messages import label_text, quoted
from skgof._utils._optional import require

# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE, SKY, VERMILION, GREY = "#0072B2", "#9AD0EE", "#D55E00", "#999999"
AS_SCORES = ", as a normal score"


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


def set_text_ticks(axis: Any, labels: list[Any], width: int, lines: int = 2) -> None:
    """Ticks at 0, 1, ... with the user's words."""
    texts = [verbatim(label, width, lines)["text"] for label in labels]
    axis.set_ticks(range(len(texts)))
    axis.set_major_formatter(partial(_tick_text, axis, texts))


def _tick_text(axis: Any, texts: list[str], value: float, _: Any) -> str:
    # matplotlib makes ticks afresh when an axis is restyled, and then forgets their settings.
    axes, name = axis.axes, axis.axis_name
    for sibling in getattr(axes, f"get_shared_{name}_axes")().get_siblings(axes):
        for tick in getattr(sibling, f"{name}axis").get_major_ticks(len(texts)):
            for label in (tick.label1, tick.label2):
                label.set_parse_math(False)
                label.set_usetex(False)
    return texts[round(value)] if 0 <= round(value) < len(texts) else ""


def column_name(data: ObservedRows, j: int) -> str:
    label = data.rows.column_labels()[j]
    if data.regressed is None:
        name = label if isinstance(label, str) else f"Column {quoted(label)}"
        name += ", innovation" if data.are_innovations else ""
        is_score = data.are_scores or not data.setup.offers.equivariance
        return name + AS_SCORES if is_score else name
    kind = "Residual" if data.has_own_units else "Quantile residual"
    return f"{kind} of {quoted(label)}" if data.scores.shape[1] > 1 else kind


def legend(ax: Any, where: str, **settings: Any) -> None:
    ax.legend(loc=where, fontsize="small", frameon=False, **settings)
