"""Rows that were rounded to a grid."""

import math
from copy import copy
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from skgof._data._resolution import grid_origins
from skgof._data._rows import Rows
from skgof._hypotheses._elliptical_fit import EllipticalFit
from skgof._hypotheses._hypothesis import EllipticalHypothesis
from skgof._hypotheses._setup import SamplingSetup
from skgof._hypotheses._stack import estimate
from skgof._hypotheses.sources._base import LEAST_DENOISED_SHARE, Source
from skgof._hypotheses.sources._law import FromLaw
from skgof._numerics._roots import matrix_power
from skgof._utils._messages import named
from skgof._utils._types import Array

_COARSEST_STEP = 2.5
"""A step of more standard deviations than this gets a warning. It leaves two or three values,
which say little of a distribution. By judgement."""

_GRID_TOLERANCE = 0.01
"""A value within this share of a step from its grid point is in place. By judgement."""

_MOST_VARIANCE_OVER_MEDIAN = 3
"""A heavy tail's variance, which may be infinite, counts as at most so many times the median
squared radius for each column. By judgement."""

_WORK_PER_VALUE = 60.0
"""The cost of rounding one value, in kernel values. By judgement."""


class _Displacements(NamedTuple):
    """How far a column's values lie from their grid points. Both fields count steps."""

    cells: Array
    shifts: Array


class Rounded(Source):
    """The rows of an inner source, rounded in the user's units to the data's own grid.

    The statistic of rounded rows turns on how the distribution lies across the grid. So each
    resample is placed such that its estimates, after rounding, are nearly the data's.
    """

    description = "rounded like the data"
    makes_ties = True
    coarsest_step = math.inf
    """The largest step, in standard deviations of its column."""

    def __init__(self, inner: Source, rows: Rows, fit: EllipticalFit, steps: Array) -> None:
        self.inner: Source = inner
        self.steps = steps
        self._fit = fit
        recorded = rows.values if rows.recorded is None else rows.recorded
        self._origins = grid_origins(recorded, steps, rows.column_labels())
        self._displacements = _displacements(recorded, self._origins, steps)
        self._predicted = 0.0 if rows.recorded is None else recorded - rows.values

        # Sheppard's correction: rounding has added a twelfth of the squared step to each variance.
        variance = min(fit.law.variance, _MOST_VARIANCE_OVER_MEDIAN * fit.law.median / len(steps))
        noise = fit.whitener.T * (np.square(steps) / 12) @ fit.whitener / variance
        noise *= fit.hypothesis.fit_scatter  # a known scatter needs no correction
        self._shrink = matrix_power(np.eye(len(steps)) - noise, 0.5, floor=LEAST_DENOISED_SHARE)

        relative_steps = steps / np.sqrt(variance * np.diag(fit.scatter))
        self.coarsest_step = float(relative_steps.max())
        is_coarse = relative_steps > _COARSEST_STEP
        if is_coarse.any():
            self.warning = (
                f"The step of {named('column', rows.column_labels(is_coarse))} is over "
                f"{_COARSEST_STEP} standard deviations, which leaves too few values for a "
                "trustworthy null. CopulaGoF tests the dependence of such columns."
            )

    @property
    def is_of_plain_rows(self) -> bool:
        """Whether it rounds independent rows of one distribution, and so can draw any number."""
        return isinstance(self.inner, FromLaw) and np.ndim(self._predicted) == 0

    def about(self, predicted: Array) -> Self:
        source = copy(self)
        source._predicted = predicted
        return source

    def work(self, setup: SamplingSetup) -> float:
        return self.inner.work(setup) + _WORK_PER_VALUE * setup.n_samples * setup.n_features

    def draw(self, setup: SamplingSetup, rng: np.random.Generator, size: int) -> Array:
        rows = self.inner.draw(setup, rng, size)
        if setup.n_train is not None:
            return self._round(rows @ self._shrink)
        hypothesis = replace(self._fit.hypothesis, family=setup.law.family)
        rows = _standardize(rows, hypothesis, by=rows) @ self._shrink
        # A trial rounding shows how the estimates will move, and that is taken off beforehand.
        rows = _standardize(rows, hypothesis, by=self._round(rows))
        return self._round(rows)

    def _round(self, rows: Array) -> Array:
        """Move a stack of standardised rows to where their values in the user's units round."""
        offsets = self._fit.location + self._predicted - self._origins
        centred = rows @ self._fit.root
        positions = (centred + offsets) / np.where(self.steps > 0, self.steps, 1)
        cells = np.round(positions)
        for j, displaced in self._displacements.items():
            cells[..., j] += np.interp(cells[..., j], displaced.cells, displaced.shifts)
        errors = (cells - positions) * self.steps
        del positions  # it is as large as the stack
        return np.asarray(rows + errors @ self._fit.whitener)


def _displacements(recorded: Array, origins: Array, steps: Array) -> dict[int, _Displacements]:
    """Find the columns whose grid points are a little out of place, by their positions.

    That happens to a grid that was converted to other units and rounded again.
    """
    by_column = {}
    for j in np.flatnonzero(steps).tolist():
        positions = (np.unique(recorded[:, j]) - origins[j]) / steps[j]
        cells = positions.round()
        shifts = positions - cells
        has_one_value_per_cell = np.diff(cells).all()
        if np.abs(shifts).max() > _GRID_TOLERANCE and has_one_value_per_cell:
            by_column[j] = _Displacements(cells, shifts)
    return by_column


def _standardize(rows: Array, hypothesis: EllipticalHypothesis, *, by: Array) -> Array:
    """Standardise a stack by the estimates from the stack ``by``, without turning the columns."""
    estimates = estimate(by, hypothesis)
    whitener = estimates.whitener
    turn_back = whitener.mT @ matrix_power(whitener @ whitener.mT, -0.5)
    return np.asarray(estimates.standardize(rows) @ turn_back)
