"""From the argument ``dependence`` to a source."""

from typing import Any

import numpy as np

from skgof._data._rows import Rows
from skgof._hypotheses.sources._base import Source
from skgof._hypotheses.sources._groups import Grouped, Unlabelled
from skgof._hypotheses.sources._law import FromLaw
from skgof._hypotheses.sources._serial import Serial
from skgof._numerics._roots import matrix_power
from skgof._utils._process import single_threaded
from skgof._utils._types import Array


def choose_source(
    dependence: str | None, rows: Rows, fit: Any, noise: Array | None = None
) -> Source:
    """``noise`` is the variance, by column, of what rounding or ties have added to the rows."""
    if dependence is None or dependence in ("independent", "volatility"):
        return FromLaw()
    if dependence == "groups" and rows.groups is None:
        return Unlabelled()
    with single_threaded():
        return _dependent(dependence, rows, fit, noise)


def _dependent(dependence: str, rows: Rows, fit: Any, noise: Array | None) -> Source:
    standardized = fit.standardize(rows)
    if noise is not None and noise.any():
        spread = np.atleast_2d(np.cov(standardized.T, ddof=0))
        frame = fit.whitener @ matrix_power(spread, -0.5)
        noise = frame.T * noise @ frame
    else:
        noise = None
    if rows.groups is None or dependence == "serial":
        return Serial(standardized, fit.law, noise)
    return Grouped(standardized, fit.law, rows.groups, noise)
