"""The picture of a table of tests."""

from typing import Any

from skgof._gof.results._table import GoFTable
from skgof._utils._messages import pvalue_phrase
from skgof.plot._style import SKY, VERMILION, set_text_ticks, subplots


def plot_table(table: GoFTable, *, ax: Any = None) -> Any:
    """Draw a bar for each row of a table: its effect size, with its p-value and verdict.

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
    keys = [*table, *table.failures]
    if ax is None:
        ax = subplots(figsize=(7, 1.4 + 0.45 * len(keys)))[1]
    pvalues = table.adjusted_pvalues or {key: result.pvalue for key, result in table.items()}
    sizes = [result.effect_size for result in table.values()]
    colours = [VERMILION if pvalue <= 0.05 else SKY for pvalue in pvalues.values()]
    texts = [
        pvalue_phrase(p, table._floor()) + (", rejected" if p <= 0.05 else "")
        for p in pvalues.values()
    ]
    ax.bar_label(ax.barh(range(len(table)), sizes, 0.6, color=colours), texts, padding=4)
    for place in range(len(table), len(keys)):
        ax.annotate("not tested", (0, place), (4, 0), textcoords="offset points", va="center")
    set_text_ticks(ax.yaxis, keys, 30)
    ax.set(xlim=(0, 1.6 * max(sizes) or 0.1), ylim=(len(keys) - 0.5, -0.5))
    ax.set(xlabel="Effect size", ylabel=table._label.capitalize())
    ax.set_title(table._title().replace(" (", "\n("))
    return ax
