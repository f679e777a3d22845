"""The sample that candidate models are fitted to, and the measures of what they gain on it."""

import math
from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from skgof._gof.diagnosis._ellipse import Ellipse, fit_ellipse, fit_moments
from skgof._hypotheses._hypothesis import EllipticalHypothesis
from skgof._hypotheses._setup import Batch, SamplingSetup
from skgof._utils._cache import lazy
from skgof._utils._types import Array
from skgof.families._law import Law
from skgof.kernels import Gaussian
from skgof.methods._exact import exact_statistics

_MOST_MISFIT_ROWS = 1000
"""The most rows whose pairs are summed to measure a sample's misfit. By judgement."""

_N_NULL_SAMPLES = 8
"""The number of simulated samples that show what misfit chance gives. By judgement."""

_MOST_NULL_ROWS = 200
"""The most rows in each of those samples. By judgement."""

_LEAST_EXCESS = 1e-9
"""The floor of the misfit beyond chance, which is a divisor. By judgement."""

MOST_BLAMED_COLUMNS = 3
"""The most columns that advice names for a fault along some direction. By judgement."""

_NEARLY_AS_CORRELATED = 0.7
"""The share of the largest correlation with that direction that gets a column named. By
judgement."""


class GroupedRows(NamedTuple):
    """Some rows from all the groups of a table."""

    values: Array
    groups: Array
    """A number for the group of each row."""


@dataclass(frozen=True)
class Sample:
    """Some rows, as the fixes so far have left them, and the distribution they should follow."""

    values: Array
    """The rows, of shape (n_rows, n_columns). They start in the user's units."""
    indices: Array
    """The position of each row among all the tested ones."""
    law: Law
    labels: list[Hashable]
    """The label of each column."""
    n_whole: int
    """The number of rows that these stand for."""
    extremes: Array | None = None
    """The least and the greatest values for which a transform of each column must be defined."""
    all_groups: GroupedRows | None = None
    """Where the sample is one group of a table: the whole table, which one transform must serve."""
    has_units: bool = True
    """False once a column is transformed."""
    are_errors: bool = False
    """Whether the rows are a model's errors, which the user cannot transform."""
    drawn_columns: tuple[int, ...] = ()
    """The columns that hold drawn values, for which no formula may be chosen."""

    @property
    def column_noun(self) -> str:
        """What advice calls one of the columns."""
        return "output" if self.are_errors else "column"

    @lazy
    def ellipse(self) -> Ellipse:
        return fit_ellipse(self.values, self.law)

    @lazy
    def log_likelihood(self) -> float:
        return float(self.ellipse.log_densities(self.values, self.law).sum())

    @lazy
    def whitened(self) -> Array:
        """The rows with mean 0 and identity covariance. Each coordinate stays near its column."""
        return fit_moments(self.values).standardize(self.values)

    @lazy
    def misfit(self) -> float:
        """The exact statistic of evenly spaced rows, less its diagonal terms."""
        stride = math.ceil(len(self.values) / _MOST_MISFIT_ROWS)
        batch = self.as_batch(self.ellipse.standardize(self.values[::stride]), whitener=None)
        profile = Gaussian()._profile(self.law.bandwidth)
        return float(exact_statistics(batch, profile)[0, 0])

    def as_batch(self, standardized: Array, whitener: Array | None) -> Batch:
        """Make a stack of one sample from standardised rows, since statistics take stacks."""
        hypothesis = EllipticalHypothesis(self.law.family, "moments")
        setup = SamplingSetup(hypothesis, self.law, len(standardized))
        whiteners = None if whitener is None else whitener[None]
        return Batch(standardized[None], whiteners, setup, self.law, np.random.default_rng(0))

    def penalty(self, n_parameters: float) -> float:
        """Return the Bayesian information criterion's penalty, in units of log-likelihood."""
        return n_parameters * math.log(len(self.values)) / 2

    def gain(self, log_likelihood: float, n_parameters: float) -> float:
        """Return what a model with so many more parameters gains, after their penalty."""
        return log_likelihood - self.log_likelihood - self.penalty(n_parameters)

    def columns_along(self, scores: Array) -> list[Hashable]:
        """Name the few columns that are most correlated with a score of each row."""
        correlations = np.abs(np.corrcoef(scores, self.values.T)[0, 1:])
        leading = np.argsort(-correlations)[:MOST_BLAMED_COLUMNS]
        least = _NEARLY_AS_CORRELATED * correlations.max()
        return [self.labels[column] for column in leading if correlations[column] >= least]


def misfit_removed(before: Sample, after: Sample) -> float:
    """Return the share, from 0 to 1, that a fix removes of the misfit beyond a true null's."""
    n_rows = min(len(before.values), _MOST_NULL_ROWS)
    null_samples = before.law.sample(np.random.default_rng(0), _N_NULL_SAMPLES, n_rows)
    chance_misfit = np.mean([replace(before, values=values).misfit for values in null_samples])
    excess = max(before.misfit - chance_misfit, _LEAST_EXCESS)
    return float(np.clip((before.misfit - after.misfit) / excess, 0, 1))
