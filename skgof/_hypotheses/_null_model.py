"""The protocol that every null model fills.

A `NullModel` is a hypothesis with its estimates for the user's rows. Its `Hypothesis` is the part
that the workers get: it estimates again for each of a stack of simulated samples. A stack has the
shape (n_batches, n_samples, n_features).
"""

from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from skgof._data._rows import Rows
from skgof._hypotheses._headlines import UNNAMED, Headlines
from skgof._utils._types import Array
from skgof.families import Family
from skgof.families._law import Law

Training = Callable[[int], Array | None]
"""A function that draws a stack of so many training samples.

It returns None if the estimates come from the tested rows themselves.
"""

NOT_CONVERGED_NOTE = "The estimates for the data did not converge."


@dataclass(frozen=True)
class Offers:
    """The properties of a hypothesis that the rest of the package may count on."""

    spherical_law: bool = True
    """Whether standardised rows follow a known spherical distribution. Most methods, and the
    plots, need that."""
    equivariance: bool = False
    """Whether standardising is linear, and its null does not depend on the estimates. The null can
    then be cached and may have a limiting distribution, and advice can be in the user's units."""
    joint_shape: bool = True
    """Whether standardised rows keep their joint shape, as they do unless there are more columns
    than rows."""
    contours: bool = True
    """Whether the spherical distribution is exact, and does not merely have the right margins and
    correlation."""


class Standardized(NamedTuple):
    """Those samples of a stack whose estimates gave one and the same distribution."""

    indices: Array
    """The positions of these samples in the stack."""
    rows: Array
    """The samples, each standardised by its own estimates."""
    whitener: Array | None
    """The matrices that the centred rows were multiplied by, or None if that was not linear."""
    law: Law
    """The distribution that the standardised rows are compared with."""
    converged: Array
    """Whether each sample's estimates converged."""


class Hypothesis:
    """What is estimated, and how to estimate it again in a resample.

    The defaults suit standardised rows whose location and scale are part of the null.
    """

    family: Family
    """The family of the standardised rows. It is set only if they are spherical."""
    estimation: str = "moments"
    fit_location: bool = False
    fit_scatter: bool = False
    n_columns: int = 0
    """The number of the table's columns if the scatter is singular, and otherwise 0. The dimension
    of the distribution is then the scatter's rank."""
    cheaper = "Use fewer resamples or rows."
    """The advice to give if a test would be slow."""
    on_failure = "count for the hypothesis if the fit failed"
    """The end of a sentence that says what became of resamples that did not converge."""

    @property
    def has_free_shape(self) -> bool:
        """Whether the family's shape parameter is estimated."""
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
        """Whether a fit runs so much Python code that threads would not speed it up."""
        return False

    @property
    def is_stacked(self) -> bool:
        """Whether it is a family of one variable that is fitted to all the resamples at once."""
        return False

    @property
    def null_key(self) -> Hashable:
        """All that the null depends on but the sizes, if it is free of the estimates without being
        equivariant. Otherwise it is None. Hypotheses with equal keys share their resamples."""
        return None

    def offers(self, n_samples: int) -> Offers:
        return Offers()

    def work(self, n_samples: int, n_train: int, n_features: int) -> float:
        """Return the cost of drawing and standardising one resample, in kernel values."""
        cost_per_value = 25 + n_features / 10
        return (n_samples + n_train) * n_features * cost_per_value

    def refit(
        self, rows: Array, training: Training, law: Law, rng: np.random.Generator
    ) -> Iterator[Standardized]:
        """Estimate again for each sample of a stack that a source drew, and standardise it.

        A sample whose fit failed is left out.
        """
        raise NotImplementedError


class NullModel:
    """A hypothesis, with its estimates for the user's rows."""

    hypothesis: Hypothesis
    steps: Array | None = None
    """For each column, the step of the grid that it was rounded to."""
    tests_margins = True
    """Whether the columns' own distributions are part of the hypothesis."""
    tests_radii = True
    """Whether the distribution of the distances from the centre is part of the hypothesis."""

    @property
    def law(self) -> Law:
        """The distribution of the standardised rows.

        Unless the hypothesis offers a `spherical_law`, it has only what `SampledLaw` has.
        """
        raise NotImplementedError

    @property
    def frame(self) -> Array | None:
        """A matrix from the standardised rows to ones that stand for the user's columns."""
        return None

    def standardize(self, rows: Rows) -> Array:
        """Standardise the user's rows. Unlike `to_standard`, it can name a row in an error."""
        return self.to_standard(rows.values)

    def to_standard(self, values: Array) -> Array:
        """Standardise one sample, or a stack, that is in the user's units."""
        raise NotImplementedError

    def restore(self, standardized: Array) -> Array:
        """Undo `to_standard`. Given draws of the `law`, this simulates rows."""
        raise NotImplementedError

    def simulate(self, rng: np.random.Generator, size: int, n_samples: int) -> Array:
        """Draw a stack of ``size`` samples of independent, exact rows, in the user's units."""
        return self.restore(self.law.sample(rng, size, n_samples))

    def for_regions(self) -> "NullModel":
        """Return the same model, in a form whose `to_standard` is a fixed function of a row."""
        return self

    def log_densities(self, values: Array) -> Array:
        """Return the log density of each row, which is in the user's units."""
        raise NotImplementedError

    def with_spherical_law(self, rows: Rows) -> "NullModel":
        """Return the same hypothesis, in a form that the diagnosis and the plots can use."""
        return self

    def is_continuous(self) -> Array | bool:
        """Return whether the hypothesis rules out ties, for each column or for all at once."""
        return True

    def headlines(self, n_columns: int) -> Headlines:
        """Return the words in which a title gives each verdict."""
        return UNNAMED

    def describe(self, n_train: int | None) -> str:
        """Name the distribution and its estimates, which may come from ``n_train`` other rows."""
        raise NotImplementedError

    def notes(self, n_fitted: int) -> list[str]:
        """Return what the user should know about the estimates, from ``n_fitted`` rows."""
        return []
