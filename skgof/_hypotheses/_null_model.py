"""The protocol that every null model fills.

A `NullModel` is a hypothesis with its estimates for the user's rows. Its `Hypothesis` is the part
that the workers get: it estimates again for each of a stack of simulated samples.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from skgof._data._rows import Rows
from skgof._utils._types import Array

Training = Callable[[int], Array | None]
"""Draws so many training samples, or gives None if the tested rows give the estimates."""


@dataclass(frozen=True)
class Offers:
    """What the rest of the package may count on."""

    spherical_law: bool = True
    """Standardised rows follow a known spherical law. Most methods, and the plots, need it."""
    equivariance: bool = False
    """Standardising is linear, and its null does not depend on the estimates. So the null can be
    cached and may have a limit law, and advice can be in the user's units."""
    joint_shape: bool = True
    """Standardised rows keep their joint shape, as they do unless there are more columns."""
    contours: bool = True
    """The spherical law is exact, and does not merely have the right margins and correlation."""


class Standardized(NamedTuple):
    """Those samples of a stack whose estimates gave one law."""

    indices: Array
    rows: Array
    whitener: Array | None
    law: Any
    converged: Array


class Hypothesis:
    """The defaults are those of standardised rows whose location and scale are part of the null."""

    family: Any
    """Of the standardised rows."""
    estimation: str = "moments"
    fit_location: bool = False
    fit_scatter: bool = False
    n_columns: int = 0
    """Set if the scatter is singular. The law's dimension is then its rank."""
    cheaper = "Use fewer resamples or rows."
    on_failure = "count for the hypothesis if the fit failed"

    @property
    def has_free_shape(self) -> bool:
        return False

    @property
    def is_simple(self) -> bool:
        """Whether nothing is estimated."""
        return False

    @property
    def is_classical(self) -> bool:
        """Whether rows are standardised by their mean and covariance."""
        return self.fit_location and self.fit_scatter and self.estimation == "moments"

    @property
    def prefers_processes(self) -> bool:
        return False

    def offers(self, n_samples: int) -> Offers:
        return Offers()

    def work(self, n_samples: int, n_train: int, n_features: int) -> float:
        """The cost of drawing and standardising one resample, in kernel values."""
        return (n_samples + n_train) * n_features * (25 + n_features / 10)

    def refit(
        self, rows: Array, training: Training, law: Any, rng: np.random.Generator
    ) -> Iterator[Standardized]:
        """Estimate again for each of a stack that a source drew. A failed fit gives nothing."""
        raise NotImplementedError


class NullModel:
    hypothesis: Hypothesis
    steps: Array | None = None
    """Of the grid that each column was rounded to."""
    tests_margins = True
    """Whether the columns' own distributions are part of the hypothesis."""
    tests_radii = True
    """Whether the distribution of the distances from the centre is."""

    @property
    def law(self) -> Any:
        """Of the standardised rows."""
        raise NotImplementedError

    @property
    def frame(self) -> Array | None:
        """A matrix from the standardised rows to ones that stand for the user's columns."""
        return None

    def standardize(self, rows: Rows) -> Array:
        return self.to_standard(rows.values)

    def to_standard(self, values: Array) -> Array:
        """From the user's units, for one sample or a stack."""
        raise NotImplementedError

    def restore(self, standardized: Array) -> Array:
        """The inverse of `to_standard`. It simulates, when it is given draws of the `law`."""
        raise NotImplementedError

    def simulate(self, rng: np.random.Generator, size: int, n_samples: int) -> Array:
        """A stack of independent, exact rows in the user's units."""
        return self.restore(self.law.sample(rng, size, n_samples))

    def for_regions(self) -> "NullModel":
        """The same law, in a form whose `to_standard` is a fixed function of a row."""
        return self

    def log_densities(self, values: Array) -> Array:
        """Of rows in the user's units."""
        raise NotImplementedError

    def with_spherical_law(self, rows: Rows) -> "NullModel":
        """The same hypothesis, in a form that the diagnosis and the plots can use."""
        return self

    def is_continuous(self) -> Array | bool:
        """For each column, whether the hypothesis gives it no ties."""
        return True

    def describe(self, n_train: int | None) -> str:
        raise NotImplementedError

    def notes(self, n_fitted: int) -> list[str]:
        return []
