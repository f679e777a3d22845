"""What the pictures share."""

from collections.abc import Iterable
from functools import partial
from textwrap import fill
from types import ModuleType
from typing import TYPE_CHECKING, Any

from skgof._gof.null._observed import ObservedRows
from skgof._utils._messages import label_text, quoted
from skgof._utils._optional import require

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import XAxis, YAxis
    from matplotlib.figure import Figure

# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE = "#0072B2"
SKY = "#9AD0EE"
VERMILION = "#D55E00"
GREY = "#999999"

LEVEL = 0.05
"""The level of the verdicts that the pictures show. By judgement."""

LABEL_WIDTH = 40
"""The characters of the user's words that fit along an axis. By judgement."""


def require_pyplot() -> ModuleType:
    """matplotlib's ``pyplot``, or an error that says how to install it."""
    return require("matplotlib.pyplot", "plot", "Plotting")


def subplots(*shape: int, figsize: tuple[float, float]) -> tuple["Figure", Any]:
    """A new figure, with its one pair of axes or an array of them."""
    return require_pyplot().subplots(*shape, figsize=figsize, layout="constrained")


def fitted_text(label: object, width: int, lines: int) -> str:
    """A label, wrapped to about so many lines.

    A long one loses its middle, since labels often differ only at one end.
    """
    text = label_text(label)
    most_characters = width * lines
    if len(text) > most_characters:
        half = most_characters // 2
        text = f"{text[:half]}…{text[1 - half :]}"
    return fill(text, width)


def literal(text: str) -> dict[str, Any]:
    """The settings of a matplotlib text in which ``$`` starts no formula."""
    return {"text": text, "parse_math": False, "usetex": False}


def verbatim(label: object, width: int = 48, lines: int = 2) -> dict[str, Any]:
    """The settings of a matplotlib text that holds the user's words, cut and wrapped to fit."""
    return literal(fitted_text(label, width, lines))


def set_text_ticks(
    axis: "XAxis | YAxis", labels: Iterable[object], width: int, lines: int = 2
) -> None:
    """Put ticks with the user's words at 0, 1, and so on."""
    texts = [fitted_text(label, width, lines) for label in labels]
    axis.set_ticks(range(len(texts)))
    axis.set_major_formatter(partial(_tick_text, axis, texts))


def _tick_text(axis: "XAxis | YAxis", texts: list[str], value: float, _: object) -> str:
    """Format one tick, and turn formulas off in all the ticks of the axes that share this axis.

    matplotlib makes ticks afresh when an axis is restyled, and then forgets their settings.
    """
    shared = getattr(axis.axes, f"get_shared_{axis.axis_name}_axes")()
    for sibling in shared.get_siblings(axis.axes):
        sibling_axis = getattr(sibling, f"{axis.axis_name}axis")
        for tick in sibling_axis.get_major_ticks(len(texts)):
            for label in (tick.label1, tick.label2):
                label.set_parse_math(False)
                label.set_usetex(False)
    place = round(value)
    return texts[place] if 0 <= place < len(texts) else ""


def column_name(data: ObservedRows, j: int, *, as_score: bool = True) -> str:
    """What an axis calls column ``j`` of the data's scores, or without ``as_score`` of its rows."""
    label = data.rows.column_labels()[j]
    if data.are_residuals:
        kind = "Residual" if data.has_own_units else "Quantile residual"
        has_several_targets = data.scores.shape[1] > 1
        return f"{kind} of {quoted(label)}" if has_several_targets else kind
    name = label if isinstance(label, str) else f"Column {quoted(label)}"
    if data.are_innovations:
        name += ", innovation"
    if as_score and (data.are_scores or not data.setup.offers.equivariance):
        name += ", as a normal score"
    return name


def legend(ax: "Axes", where: str, **settings: Any) -> None:
    """Add a small legend with no frame."""
    style: dict[str, Any] = {"loc": where, "fontsize": "small", "frameon": False}
    ax.legend(**style, **settings)
