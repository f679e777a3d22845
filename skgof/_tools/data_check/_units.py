"""Columns that may mark units with several rows, such as patients, when no groups were given."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
from scipy import stats

from skgof._data._order import rank_scores
from skgof._data.reading._column import distinct_items
from skgof._data.screening._finding import FALSE_ALARMS
from skgof._tools.data_check._classes import MOST_CLASSES
from skgof._tools.data_check._row_structure import Partition
from skgof._tools.data_check._worktable import WorkTable
from skgof._utils._types import Array

_MOST_ROWS = 20_000
_MOST_COLUMNS = 50
"""So many of the first rows, and of the tested and the other columns, are read. By judgement."""
_LEAST_MEAN_SIZE = 1.5
"""Labels with fewer rows on average name the rows themselves. By judgement."""
_LEAST_CORRELATION = 0.06
"""Traits such as a religion give a weaker likeness, and are no units of sampling. By judgement."""
_FEWEST_IN_CLASS = 6
"""A class is tested with groups only if it has about so many. By judgement."""
_HARMFUL_DESIGN_EFFECT = 1.5
"""A mean's variance that is so many times too small makes a 5% test err 11% of the time."""


class Units(NamedTuple):
    """A column of labels, and the tested column in which the rows of a label are most alike."""

    label: Hashable
    column: Hashable
    correlation: float
    are_few: bool
    """Whether a class has too few of them to be tested with ``groups``."""

    def fact(self) -> str:
        return (
            f"Rows with the same {self.label!r} are alike (a correlation of "
            f"{self.correlation:.2f} in {self.column!r})"
        )

    def warning(self) -> str:
        remedy = f"If such rows belong together, pass groups={self.label!r}."
        if self.are_few:
            remedy = "Put what sets them apart into a model, and use check_model."
        return f"{self.fact()}, but the answers above do not allow for that. {remedy}"


def undeclared_units(table: WorkTable, classes: Array | None = None) -> Units | None:
    """The column whose labels mark the most alike rows, if that likeness is clear and harmful.

    With the codes of the rows' ``classes``, it is the likeness that those leave.
    """
    if table.is_in_time or table.censored is not None:
        return None
    positions = table.rows.positions(slice(None))[:_MOST_ROWS]
    scores = rank_scores(table.rows.values[:_MOST_ROWS, :_MOST_COLUMNS])
    n_classes = 1
    if classes is not None:
        by_class = Partition(classes[:_MOST_ROWS])
        means = by_class.totals(scores) / np.bincount(by_class.codes)[:, None]
        scores = scores - by_class.for_rows(means)
        n_classes = by_class.n_parts
    candidates = _labelling_columns(table)
    level = FALSE_ALARMS / max(len(candidates) * scores.shape[1], 1)
    strongest = None
    for label, cells in candidates.items():
        unit_labels, codes = distinct_items(cells[positions])
        correlations = _harmful_correlations(scores, codes, level)
        are_few = len(unit_labels) < _FEWEST_IN_CLASS * n_classes
        if correlations.max() > (0 if strongest is None else strongest.correlation):
            column = table.labels[correlations.argmax()]
            strongest = Units(label, column, correlations.max(), are_few)
    return strongest


def _labelling_columns(table: WorkTable) -> dict[Hashable, Array]:
    """The columns of text, and the identifiers that were left out."""
    typed = table.typed
    columns = {k: cells for k, cells in typed.others.items() if k not in typed.reasons}
    for label in table.findings.get("identifier", []):
        if label not in table.labels:
            columns[label] = typed.numbers[label]
    return dict(list(columns.items())[:_MOST_COLUMNS])


def _harmful_correlations(scores: Array, codes: Array, level: float) -> Array:
    """Each column's intraclass correlation, or 0 if it could be chance or does little harm."""
    units = Partition(codes)
    n_rows = len(codes)
    if not MOST_CLASSES < units.n_parts <= n_rows / _LEAST_MEAN_SIZE:
        return np.zeros(scores.shape[1])
    sizes = np.bincount(units.codes)
    centred = scores - scores.mean(axis=0)
    between = (np.square(units.totals(centred)) / sizes[:, None]).sum(axis=0)
    within = np.square(centred).sum(axis=0) - between
    degrees = (units.n_parts - 1, n_rows - units.n_parts)
    ratios = between / degrees[0] / np.maximum(within / degrees[1], np.finfo(float).eps)
    usual_size = (n_rows - sizes @ sizes / n_rows) / degrees[0]
    correlations = (ratios - 1) / (ratios + usual_size - 1)
    design_effects = 1 + (sizes @ sizes / n_rows - 1) * correlations
    is_clear = stats.f.sf(ratios, *degrees) < level
    is_harmful = (design_effects > _HARMFUL_DESIGN_EFFECT) & (correlations > _LEAST_CORRELATION)
    return np.where(is_clear & is_harmful, correlations, 0)
