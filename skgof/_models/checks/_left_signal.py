"""Signal that a fit has left in its own inputs, as too strong a penalty does.

Resamples cannot show it, since their refits shrink the simulated signal alike. So it is compared
with what a fit without a penalty would lose. By Stein's unbiased estimate of risk, least squares on
p inputs predicts new rows better once the residuals' projection on those inputs exceeds 2 p
variances. Half of the projection is therefore referred to the F distribution.
"""

from typing import NamedTuple

import numpy as np
from scipy import stats

from skgof._models._designs import Basis
from skgof._models.checks._arrays import TINY
from skgof._models.checks._base import Context
from skgof._utils._types import Array

_OPTIMISM = 2
"""The variances that each coefficient of least squares gains in-sample. By theory."""
_MOST_EVIDENCE = 50.0
"""Far beyond any resample's, and finite."""
_ORTHOGONAL = 1e-3
"""A fit is orthogonal to its design if the projection is under this many variances for each
column. By judgement: solvers' tolerances leave less."""


class LeftSignal(NamedTuple):
    output: int
    evidence: float
    """About minus the log of a p-value."""
    share: float
    """Of that output's residual variance, beyond chance."""
    fitted: Array
    """The projections of all the outputs' residuals."""
    is_orthogonal: bool


def left_signal(context: Context, pearson: Array) -> LeftSignal:
    """Measure it in residuals of shape (n_rows, n_outputs), and return the worst output's."""
    n_rows, n_outputs = pearson.shape
    fitted = np.zeros_like(pearson)
    ratios = np.zeros(n_outputs)
    shares = np.zeros(n_outputs)
    for output, column in enumerate(pearson.T):
        design = context.weigh(context.design, output)
        constant = design[:, :1] / np.linalg.norm(design[:, 0])
        centred = column - constant @ (constant.T @ column)
        basis = Basis.of(design).columns(design)
        n_slopes = max(basis.shape[1] - 1, 1)
        degrees = max(n_rows - n_slopes - 1, 1)
        fitted[:, output] = basis @ (basis.T @ centred) / n_rows
        variance = np.square(centred - fitted[:, output]).sum() / degrees + TINY
        ratios[output] = np.square(fitted[:, output]).sum() / n_slopes / variance
        shares[output] = max(1 - variance * (n_rows - 1) / (centred @ centred + TINY), 0)
    worst = int(ratios.argmax())
    evidence = -stats.f.logsf(ratios[worst] / _OPTIMISM, n_slopes, degrees) - np.log(n_outputs)
    return LeftSignal(
        output=worst,
        evidence=float(min(evidence, _MOST_EVIDENCE)),
        share=float(shares[worst]),
        fitted=fitted,
        is_orthogonal=bool(ratios[worst] < _ORTHOGONAL),
    )
