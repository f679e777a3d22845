"""The rows to test."""

from dataclasses import dataclass, field
from typing import Any

from .._estimation._elliptical_fit import EllipticalFit
from .._estimation._quantile_fit import Spread
from .._estimation._setup import SamplingSetup
from .._inputs._rows import Rows
from .._runtime._cache import lazy
from .._runtime._process import single_threaded
from .._screening._screen import Screening
from .._sources._base import Source
from .._types import Array


@dataclass(frozen=True)
class Regressed:
    """Where some residuals came from."""

    inputs: Any
    """As the model took them. None if they were not kept."""
    places: Array
    """Of the residuals, among the inputs' rows."""
    predictions: Array
    is_overfit: bool
    """Whether the predictions may hold some of the errors."""


@dataclass(frozen=True)
class ObservedRows:
    """The user's rows, the law that was fitted, and how such rows come about."""

    rows: Rows
    fit: EllipticalFit
    """Or a `SampledFit`, where the hypothesis is not elliptical."""
    source: Source
    n_train: int | None = None
    subject: str = "rows"
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    dependence: str | None = "independent"
    """The user's setting, which says what a rejection is checked for."""
    claim: str = ""
    """The hypothesis, where the fit does not say it."""
    details: dict[str, float] = field(default_factory=dict)
    spread: Spread | None = None
    """Set where the rows' spread is part of the hypothesis."""
    regressed: Regressed | None = None
    unranked: Rows | None = None
    """The user's own rows, where the tested ones are their ranks."""
    extremes: Array | None = None
    """The least and the greatest value of each column, in a whole table that these are part of."""

    @lazy
    def standardized(self) -> Array:
        with single_threaded():
            return self.fit.standardize(self.rows)

    @lazy
    def screening(self) -> Screening:
        return Screening(self.unranked or self.rows)

    @property
    def offers_resolution(self) -> bool:
        return self.fit.hypothesis.is_elliptical and not self.fit.hypothesis.n_columns

    @property
    def setup(self) -> SamplingSetup:
        return SamplingSetup(self.fit.hypothesis, self.fit.law, len(self.rows.values), self.n_train)

    def describe(self) -> str:
        return self.claim or f"the {self.subject} follow {self.fit.describe(self.n_train)}"
