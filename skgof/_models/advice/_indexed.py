"""The working model of any `IndexedLikelihood`."""

from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple, Self

import numpy as np

from skgof._models.advice._working import Fit, WorkingModel
from skgof._models.distributions._indexed import LINEAR, IndexedLikelihood, Solver
from skgof._utils._cache import lazy
from skgof._utils._types import Array


class Extension(NamedTuple):
    """The same model with one more index."""

    kind: str
    """As a step of an `Improvement` calls it."""
    likelihood: IndexedLikelihood
    place: int
    """That of the new index among the others."""
    start: float


@dataclass(frozen=True, kw_only=True)
class IndexedModel(WorkingModel):
    """The user's own likelihood. A new term enters each of its linear predictors."""

    likelihood: IndexedLikelihood
    start: Array
    """The values of the indices in the user's fit, with the offset."""
    extension: Extension | None = None

    @property
    def n_parameters(self) -> int:
        return sum(design.shape[1] for design in self.likelihood.designs(self.columns))

    def extended(self) -> Self:
        assert self.extension is not None
        start = np.insert(self.start, self.extension.place, self.extension.start, axis=0)
        return replace(self, likelihood=self.extension.likelihood, start=start, extension=None)

    @lazy
    def _solver(self) -> Solver:
        return Solver(self.likelihood, self.columns, self.start)

    def estimates(self, design: Array) -> Array:
        """Return the fit's parameters, for any design with the same span."""
        values = self._solver.maximum(self.y).values
        return self.likelihood.parameters_at(values, design, self.offset)

    def fit(self, is_training: Array) -> Fit:
        values = self._solver.maximum(self.y, is_training).values
        log_likelihoods, slopes = self.likelihood.scores(values, self.y)
        is_linear = [index is LINEAR for index in self.likelihood.indices]
        # A score test is the regression of a constant on the rows' scores.
        weigh = partial(np.multiply, slopes[is_linear].sum(axis=0)[:, None])
        linear = values[is_linear][-1] - self.offset
        residuals = np.ones(len(self.y))
        return Fit(
            log_likelihoods, residuals, weigh, linear, slopes_at_bound=np.abs(slopes[is_linear])
        )
