"""Whether a working model's estimates are finite.

They are not if classes are separated, or if a level has only zeros. The fit then drives some rows
to certainty, where they carry no information, and the other rows leave a coefficient free. This
quick sign serves the search, and `skgof._models._separation` has the proof that a report needs.
"""

import numpy as np

from skgof._models.advice._working import WorkingModel
from skgof._utils._types import Array

_FLAT_SLOPE = 0.01
"""A row whose log-likelihood has less slope is all but certain. The solvers leave a separated row
with about a tenth of this or less. By judgement."""
_RANK_TOLERANCE = 1e-6
"""Rows leave a direction free if they hold less than this share of its length. By judgement."""


def can_be_infinite(model: WorkingModel) -> bool:
    """Tell whether any target is at a bound, as a class or a count of zero is."""
    slopes = model.whole_fit.slopes_at_bound
    return slopes is not None and bool(np.isfinite(slopes).any())


def n_infinite_estimates(model: WorkingModel) -> int:
    """Count the directions of the coefficients that only rows of a certain target determine."""
    slopes = model.whole_fit.slopes_at_bound
    if slopes is None or (slopes > _FLAT_SLOPE).all():
        return 0
    columns = np.c_[np.ones(len(model.y)), model.columns]  # thresholds stand for a constant
    columns /= np.sqrt(len(columns))
    full_rank = _rank(columns)
    return sum(full_rank - _rank(columns[of_rows > _FLAT_SLOPE]) for of_rows in slopes)


def _rank(columns: Array) -> int:
    return int((np.linalg.eigvalsh(columns.T @ columns) > _RANK_TOLERANCE**2).sum())
