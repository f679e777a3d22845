"""Rows that were rounded to a grid."""

from copy import copy
from dataclasses import replace
from typing import Self

import numpy as np

from skgof._data._resolution import grid_origins
from skgof._data._rows import Rows
from skgof._hypotheses._elliptical_fit import EllipticalFit
from skgof._hypotheses._hypothesis import EllipticalHypothesis
from skgof._hypotheses._setup import SamplingSetup
from skgof._hypotheses._stack import estimate
from skgof._hypotheses.sources._base import Source
from skgof._numerics._roots import matrix_power
from skgof._utils._messages import named
from skgof._utils._types import Array

_COARSEST = 2.5
"""In standard deviations. A coarser step leaves two or three values, which say little of a law."""


class Rounded(Source):
    """The rows of an inner source, rounded in the user's units to the data's own grid.

    The statistic of rounded rows turns on how the law lies across the grid. So each resample is
    placed such that its estimates, after rounding, are nearly the data's.
    """

    description = "rounded like the data"
    makes_ties = True

    def __init__(self, inner: Source, rows: Rows, fit: EllipticalFit, steps: Array) -> None:
        self.inner: Source = inner
        self.steps, self._fit = steps, fit
        recorded = rows.values if rows.recorded is None else rows.recorded
        self._origins = grid_origins(recorded, steps, rows.column_labels())
        # A grid that was converted and rounded again has each point a little out of place.
        self._misplaced = {}
        for j in np.flatnonzero(steps):
            cells = (np.unique(recorded[:, j]) - self._origins[j]) / steps[j]
            if np.abs(cells - cells.round()).max() > 0.01 and np.diff(cells.round()).all():
                self._misplaced[j] = cells.round(), cells - cells.round()
        self._predicted = 0.0 if rows.recorded is None else recorded - rows.values
        # Sheppard's correction: rounding has added a twelfth of the squared step to each variance.
        variance = min(fit.law.variance, 3 * fit.law.median / len(steps))  # or a finite stand-in
        noise = fit.whitener.T * (np.square(steps) / 12) @ fit.whitener / variance
        noise *= fit.hypothesis.fit_scatter
        self._shrink = matrix_power(np.eye(len(steps)) - noise, 0.5, floor=0.02)
        if (is_coarse := steps > _COARSEST * np.sqrt(variance * np.diag(fit.scatter))).any():
            self.warning = (
                f"The step of {named('column', rows.column_labels(is_coarse))} is over {_COARSEST} "
                "standard deviations, which leaves too few values for a trustworthy null. "
                "CopulaGoF tests the dependence of such columns."
            )

    def about(self, predicted: Array) -> Self:
        other = copy(self)
        other._predicted = predicted
        return other

    def work(self, setup: SamplingSetup) -> float:
        return self.inner.work(setup) + 60.0 * setup.n_samples * setup.n_features

    def draw(self, setup: SamplingSetup, rng: np.random.Generator, size: int) -> Array:
        rows = self.inner.draw(setup, rng, size)
        if setup.n_train is not None:
            return self._round(rows @ self._shrink)
        hypothesis = replace(self._fit.hypothesis, family=setup.law.family)
        rows = _standardize_by(rows, rows, hypothesis) @ self._shrink
        return self._round(_standardize_by(rows, self._round(rows), hypothesis))

    def _round(self, rows: Array) -> Array:
        fit, on_grid = self._fit, self.steps > 0
        offsets = fit.location + self._predicted - self._origins
        values = rows @ fit.root
        errors = (values + offsets) / np.where(on_grid, self.steps, 1)
        cells = np.round(errors)
        for j, table in self._misplaced.items():
            cells[..., j] += np.interp(cells[..., j], *table)
        errors = (cells - errors) * self.steps
        return np.asarray(rows + errors @ fit.whitener)


def _standardize_by(rows: Array, fitted: Array, hypothesis: EllipticalHypothesis) -> Array:
    """By the estimates from ``fitted``, without turning the columns."""
    found = estimate(fitted, hypothesis)
    turn = found.whitener.mT @ matrix_power(found.whitener @ found.whitener.mT, -0.5)
    return np.asarray(found.standardize(rows) @ turn)
