"""Which columns of a survival model's table its residuals are checked against."""

import re
from collections.abc import Collection, Hashable
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.stats import rankdata

from skgof._data.screening._columns import identifiers
from skgof._models.adapters.statsmodels._data import columns_named_in
from skgof._models.checks._predictors import Predictor, read_predictors
from skgof._models.survival._base import Lifetimes
from skgof._utils._messages import listing
from skgof._utils._types import Array, TableLike

_SAME_ORDER = 0.97
"""A column with a larger rank correlation is the time in other units. By judgement."""
_SAME_EVENTS = 0.1
"""A column restates the event if it leaves less than this share of its variance. By judgement."""
_ROWS_PER_VALUE = 10
"""That is judged by each of its values, if they have so many rows on average. By judgement."""
_DISTINCT_SHARE = 0.9
"""A sorted column with a larger share of distinct values numbers the rows. By judgement."""


@dataclass(frozen=True)
class Inputs:
    table: TableLike
    """A frame of pandas."""
    unused: tuple[Hashable, ...] = ()
    """Its columns that the model does not use."""
    notes: tuple[str, ...] = ()

    @classmethod
    def of(cls, table: TableLike, used: Collection[Hashable], lifetimes: Lifetimes) -> Self:
        """Keep the ``used`` columns, and any others that could be covariates."""
        others = read_predictors(table[[label for label in table if label not in used]])
        left_out = [x.label for x in others if _is_counter(x) or _restates(x.values, lifetimes)]
        unused = [x.label for x in others if x.label not in left_out]
        notes = []
        if unused:
            notes.append(
                f"Missed signal was also sought in {listing(unused, 6)}, which the model does not "
                "use."
            )
        if left_out:
            notes.append(
                "These columns look like identifiers, or restate the time or the event, and were "
                f"not used: {listing(left_out, 6)}."
            )
        kept = [label for label in table if label in used or label in unused]
        return cls(table[kept], tuple(unused), tuple(notes))

    def behind(self, term: Hashable) -> list[Hashable]:
        """Return the inputs that a column of the design is made of."""
        used = [label for label in self.table if label not in self.unused]
        return inputs_behind(term, used) or [term]


def inputs_behind(term: Hashable, labels: Collection[Hashable]) -> list[Hashable]:
    """Return those of a table's columns that a term names. A level in brackets names none."""
    if term in labels:
        return [term]
    factors = re.sub(r"\[[^\]]*\]", "", str(term))
    plain = [label for label in labels if label in factors.split(":")]
    return list(dict.fromkeys([*plain, *columns_named_in(factors, labels)]))


def _is_counter(predictor: Predictor) -> bool:
    """Tables are often sorted by time or by outcome, and then numbered."""
    values = predictor.values
    if predictor.levels or predictor.is_time or not np.isfinite(values).all():
        return False
    steps = np.diff(values)
    is_sorted = (steps >= 0).all() or (steps <= 0).all()
    is_whole = (values == np.round(values)).all()
    is_distinct = len(np.unique(values)) > _DISTINCT_SHARE * len(values)
    is_dense = np.ptp(values) < 2 * len(values)
    is_numbering = is_whole and is_distinct and (is_sorted or is_dense)
    return bool(is_numbering or identifiers(values[:, None], [predictor.label]))


def _restates(values: Array, lifetimes: Lifetimes) -> bool:
    """Tell whether a column is the time or the event in another form, such as a cause of death."""
    times, events = lifetimes
    is_known = np.isfinite(values)
    for rows in (is_known, is_known & events):
        if rows.sum() >= _ROWS_PER_VALUE and np.ptp(values[rows]) and np.ptp(times[rows]):
            correlation = np.corrcoef(rankdata(values[rows]), rankdata(times[rows]))[0, 1]
            if abs(correlation) > _SAME_ORDER:
                return True
    _, codes = np.unique(values, return_inverse=True)
    if _ROWS_PER_VALUE * codes.max() > len(values):
        codes = is_known.astype(np.intp)
    shares = np.bincount(codes, events) / np.maximum(np.bincount(codes), 1)
    return bool((events - shares[codes]).var() < _SAME_EVENTS * events.var())
