"""A pattern that a check blames, and whether it still stands out if the errors are dependent.

The resamples have independent errors. If the real ones are alike within groups or along a series,
they follow slow or group-level patterns by chance far more than the resamples do.
"""

from typing import NamedTuple

import numpy as np
from scipy import stats

from skgof._models._long_run import long_run_errors
from skgof._models.checks._arrays import TINY, TINY_SCALE
from skgof._utils._types import Array

_FEWEST_CLUSTERS = 4
"""Fewer clusters cannot confirm even a strong pattern, so they cast no doubt on one. By
judgement."""


class RelatedRows(NamedTuple):
    """Which rows have errors that are alike. One of the two is set."""

    clusters: Array | None = None
    """A number from 0 for each row's group, or for its block of the coordinates."""
    order: Array | None = None
    """The positions that put the rows in the order of a series."""

    @property
    def can_judge(self) -> bool:
        return self.clusters is None or self.clusters.max() + 1 >= _FEWEST_CLUSTERS


class BlamedPattern(NamedTuple):
    column: Array
    """A value for each row, orthogonal to the design."""
    values: Array
    """What follows it: the residuals, or their sizes."""
    n_rivals: float
    """The number of patterns that it was chosen from."""

    def pvalue(self, related: RelatedRows) -> float:
        """Test its slope by a robust standard error, with Bonferroni's bound for the choice."""
        column = self.column / (np.linalg.norm(self.column) + TINY)
        slope = column @ self.values
        scores = column * (self.values - slope * column)
        if related.clusters is None:
            (error,), degrees = long_run_errors(scores[related.order, None])
        else:  # the jackknife
            leverages = np.bincount(related.clusters, np.square(column))
            shifts = np.bincount(related.clusters, scores) / np.maximum(1 - leverages, TINY_SCALE)
            error = np.linalg.norm(shifts)
            degrees = len(shifts) - 1
        return float(2 * self.n_rivals * stats.t.sf(abs(slope) / (error + TINY_SCALE), degrees))
