"""The picture of a table of tests."""

from typing import TYPE_CHECKING

from skgof._gof.results._table import GoFTable
from skgof._utils._messages import pvalue_phrase
from skgof.plot._one_column import draw_families
from skgof.plot._style import LEVEL, SKY, VERMILION, set_text_ticks, subplots

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_table(table: GoFTable, *, ax: "Axes | None" = None) -> "Axes":
    """Draw a bar for each row of a table: its effect size, with its p-value and verdict.

    The ranked families of one column are drawn as the first three distributions over the values.

    Parameters
    ----------
    table : GoFTable
        The p-values shown are the adjusted ones, where it has them.
    ax : matplotlib.axes.Axes, default=None
        None makes a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from skgof import NormalGoF, check_groups
    >>> from skgof.plot import plot_table
    >>> table = check_groups(NormalGoF(random_state=0), *load_iris(return_X_y=True))
    >>> plot_table(table).get_xlabel()
    'Effect size'
    """
    if not isinstance(table, GoFTable):
        raise TypeError(
            f"table is a {type(table).__name__}, but must be the GoFTable from cross_val_test, "
            "compare_families or check_groups. For one test, use GoFDisplay."
        )
    if table._column is not None:
        ax = subplots(figsize=(7, 4.5))[1] if ax is None else ax
        draw_families(ax, table._column.bounds, table._column.leaders)
        return ax
    labels = [*table, *table.failures]
    if ax is None:
        _, ax = subplots(figsize=(7, 1.4 + 0.45 * len(labels)))
    _draw_bars(ax, table)
    for place in range(len(table), len(labels)):
        ax.annotate("not tested", (0, place), (4, 0), textcoords="offset points", va="center")
    set_text_ticks(ax.yaxis, labels, width=30)

    largest = max(result.effect_size for result in table.values())
    right = 1.6 * largest if largest else 0.1  # the texts need room beside the bars
    ax.set(xlim=(0, right), ylim=(len(labels) - 0.5, -0.5))
    ax.set(xlabel="Effect size", ylabel=table._label.capitalize())
    ax.set_title(table._title().replace(" (", "\n("))
    return ax


def _draw_bars(ax: "Axes", table: GoFTable) -> None:
    """Draw the effect size of each row that was tested, with its p-value and verdict beside it."""
    pvalues = table.adjusted_pvalues or {label: result.pvalue for label, result in table.items()}
    floor = table._floor()
    colours = []
    texts = []
    for pvalue in pvalues.values():
        is_rejected = pvalue <= LEVEL
        phrase = pvalue_phrase(pvalue, floor)
        colours.append(VERMILION if is_rejected else SKY)
        texts.append(f"{phrase}, rejected" if is_rejected else phrase)
    sizes = [result.effect_size for result in table.values()]
    bars = ax.barh(range(len(table)), sizes, height=0.6, color=colours)
    ax.bar_label(bars, texts, padding=4)
