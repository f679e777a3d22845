"""From the argument ``dependence`` to a source."""

from typing import cast

import numpy as np

from skgof._data._rows import Rows
from skgof._hypotheses._elliptical_fit import EllipticalFit
from skgof._hypotheses._null_model import NullModel
from skgof._hypotheses.sources._base import Source
from skgof._hypotheses.sources._groups import Grouped, Unlabelled
from skgof._hypotheses.sources._law import FromLaw
from skgof._hypotheses.sources._serial import Serial
from skgof._numerics._roots import matrix_power
from skgof._utils._process import single_threaded
from skgof._utils._types import Array


def choose_source(
    dependence: str | None, rows: Rows, fit: NullModel, noise: Array | None = None
) -> Source:
    """The source of rows that depend on each other as the user says that these do.

    ``noise`` is the variance, by column, of what rounding or ties have added to the rows. Only an
    elliptical fit may come with it.
    """
    if dependence is None or dependence in ("independent", "volatility"):
        return FromLaw()
    if dependence == "groups" and rows.groups is None:
        return Unlabelled()
    with single_threaded():
        standardized = fit.standardize(rows)
        noise_covariance = None
        if noise is not None and noise.any():
            noise_covariance = _whitened_noise(noise, standardized, cast(EllipticalFit, fit))
        if rows.groups is None or dependence == "serial":
            return Serial(standardized, fit.law, noise_covariance)
        return Grouped(standardized, fit.law, rows.groups, noise_covariance)


def _whitened_noise(variances: Array, standardized: Array, fit: EllipticalFit) -> Array:
    """The covariance of the columns' noise, in the units in which the rows' is the identity."""
    covariance = np.atleast_2d(np.cov(standardized.T, ddof=0))
    whitener = fit.whitener @ matrix_power(covariance, -0.5)
    return whitener.T * variances @ whitener
