"""Members of one family, one for each sample of a stack."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy import stats
from scipy.special import ndtri

from skgof._hypotheses.column._bounds import Bounds
from skgof._hypotheses.column._family import ColumnFamily
from skgof._utils._types import Array

FARTHEST_SCORE = 8.0
"""The size of the score of a value that the distribution cannot give. By judgement."""

STACKED_COST = 150
"""The cost of drawing, fitting and scoring one value of a stack, in kernel values. By judgement."""


@dataclass(frozen=True, eq=False)
class Members:
    """Distributions of one family. Their samples have the shape (n_members, n_samples)."""

    family: ColumnFamily
    parameters: Array
    """A row for each member, in SciPy's order. It holds NaN if the member could not be fitted."""

    @classmethod
    def fitted(cls, family: ColumnFamily, values: Array) -> "Members":
        """Fit each sample. Those that the stacked fit misses get the search that the data would."""
        parameters = family.fit_stack(values)
        for index in np.flatnonzero(np.isnan(parameters).any(axis=1)):
            with suppress(ValueError, RuntimeError):
                parameters[index] = family.maximize(Bounds.of(values[index])).parameters
        return cls(family, parameters)

    @property
    def is_fitted(self) -> Array:
        return np.asarray(np.isfinite(self.parameters).all(axis=1))

    def take(self, which: Array) -> "Members":
        return Members(self.family, self.parameters[which])

    @property
    def _arguments(self) -> Array:
        """The parameters as SciPy takes them: a column for each, to broadcast over the samples."""
        return self.parameters.T[..., None]

    def draw(self, rng: np.random.Generator, n_samples: int) -> Array:
        """Draw a sample from each member."""
        size = (len(self.parameters), n_samples)
        draws = self.family.family.rvs(*self._arguments, size=size, random_state=rng)
        return np.asarray(draws, dtype=np.float64)

    def normal_scores(self, values: Array, rng: np.random.Generator) -> Array:
        """Score each sample by its member. A count gets a random place in its step."""
        family = self.family.family
        with np.errstate(all="ignore"):
            if family is stats.norm:
                locations, scales = self._arguments
                scores = (values - locations) / scales
            else:
                below = family.cdf(values, *self._arguments)
                if self.family.is_discrete:
                    below -= rng.uniform(size=values.shape) * family.pmf(values, *self._arguments)
                scores = ndtri(below.clip(0, 1))
        return np.asarray(scores.clip(-FARTHEST_SCORE, FARTHEST_SCORE))


def has_stacked_fit(family: object) -> bool:
    """Return whether this is a family that can be fitted to all the resamples at once."""
    return isinstance(family, ColumnFamily) and family.stacked_fit is not None


def standard_pivot(name: str, n_members: int) -> Members:
    """Return copies of the standard member of a family that is a `StackedFit.pivot`."""
    family = ColumnFamily(getattr(stats, name), {"loc": 0.0} if name == "expon" else {})
    return Members(family, np.tile([0.0, 1.0], (n_members, 1)))
