"""Pictures of a test, of its diagnosis and of a table of tests. Drawing needs matplotlib."""

from skgof.plot._display import GoFDisplay
from skgof.plot._table import plot_table

__all__ = ["GoFDisplay", "plot_table"]

plot_table.__module__ = __name__  # a pickle of a function names this
