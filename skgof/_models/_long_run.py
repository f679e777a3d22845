"""The standard error of a sum over a series, whose terms may be dependent."""

import numpy as np
from scipy import fft

from skgof._utils._types import Array

_MOST_PERSISTENCE = 0.97
"""The bound on the autocorrelation that is filtered out of the scores. After Andrews and
Monahan."""
_COSINES = 0.4
"""Times n^(2/3), the cosines that estimate a long-run variance. After Lazarus, Lewis, Stock and
Watson (2018)."""


def long_run_errors(scores: Array) -> tuple[Array, int]:
    """Return the standard error of each column's sum, and their degrees of freedom.

    It filters out the first lag, averages the slowest cosines, and puts the filter's effect back.
    """
    n_rows = len(scores)
    n_cosines = max(int(_COSINES * n_rows ** (2 / 3)), 2)
    persistence = (scores[1:] * scores[:-1]).sum(axis=0) / (np.square(scores).sum(axis=0) + 1e-300)
    persistence = np.clip(persistence + (1 + 3 * persistence) / n_rows, 0, _MOST_PERSISTENCE)
    filtered = scores[1:] - persistence * scores[:-1]
    cosines = fft.dct(filtered, axis=0, norm="ortho")[1 : n_cosines + 1]
    return np.sqrt(n_rows * np.square(cosines).mean(axis=0)) / (1 - persistence), n_cosines
