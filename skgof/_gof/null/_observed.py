"""The rows to test."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any, NamedTuple, cast

import numpy as np

from skgof._data._rows import Rows
from skgof._data.screening._screen import Screening
from skgof._hypotheses._elliptical_fit import EllipticalFit
from skgof._hypotheses._headlines import Headlines
from skgof._hypotheses._hypothesis import EllipticalHypothesis
from skgof._hypotheses._null_model import NullModel
from skgof._hypotheses._setup import SamplingSetup
from skgof._hypotheses.sources._base import Source
from skgof._utils._cache import lazy
from skgof._utils._process import single_threaded
from skgof._utils._types import Array


class Completions(NamedTuple):
    """The ways in which a table's missing or censored values were drawn."""

    test_of: Callable[[int], Any]
    """The same test, of the completion with this number."""
    n_draws: int
    all_decide: bool
    """False for an estimator that an earlier release fitted, whose verdict is the first draw's."""


class Recorded(NamedTuple):
    """A table as the user gave it, before any value was drawn."""

    values: Array
    """NaN stands for a missing value."""
    limits: Array
    """The lower and the upper censoring limits, of shape (2, n_features). They may be infinite."""


@dataclass(frozen=True)
class ObservedRows:
    """The user's rows, the distribution that was fitted, and how such rows come about."""

    rows: Rows
    fit: NullModel
    source: Source
    n_train: int | None = None
    """The number of rows behind the fit, if those were other rows."""
    subject: str = "rows"
    """What the hypothesis calls the rows."""
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    dependence: str | None = "independent"
    """The user's setting, which says what a rejection is checked for."""
    takes_dependence: bool = True
    """Whether the estimator has that setting, so that advice may name it."""
    claim: str = ""
    """The hypothesis, where the fit does not say it."""
    are_residuals: bool = False
    """Whether the rows are a model's residuals, of any kind."""
    are_scores: bool = False
    """Whether the rows are quantile residuals, which the user cannot transform."""
    are_innovations: bool = False
    """Whether the rows are what a filter of the volatility left."""
    token: Hashable = None
    """Stands for a fitted model, so that its refits can be kept from one call to the next."""
    details: dict[str, float] = field(default_factory=dict)
    unranked: Rows | None = None
    """The user's own rows, where the tested ones are their ranks."""
    completion: Completions | None = None
    """Where values were drawn, and no one draw has been chosen yet."""
    recorded: Recorded | None = None
    """Where values were drawn in the user's own units."""
    whole: Array | None = None
    """If these rows are one group of a table: some rows of all its groups, with the group last."""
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
        return self.setup.offers.equivariance and not self.fit.hypothesis.n_columns

    @lazy
    def ellipse(self) -> EllipticalFit:
        """The distribution of the `scores`."""
        if self.setup.offers.equivariance:
            return cast(EllipticalFit, self.fit)
        root = np.asarray(self.fit.frame)
        family = self.fit.law.family
        hypothesis = EllipticalHypothesis(family, "moments", fit_location=False, fit_scatter=False)
        zeros = 0 * root[0]
        return EllipticalFit(
            hypothesis, family, zeros, root @ root, np.linalg.inv(root), root, True
        )

    @lazy
    def scores(self) -> Array:
        """The rows on a scale where the hypothesis is elliptical: the user's own, if it is."""
        is_own = self.setup.offers.equivariance
        return self.rows.values if is_own else self.ellipse.restore(self.standardized)

    @property
    def has_own_units(self) -> bool:
        """Whether the `scores` are what the user gave, or a model's plain errors."""
        return self.setup.offers.equivariance and not (self.are_scores or self.are_innovations)

    @property
    def setup(self) -> SamplingSetup:
        return SamplingSetup(self.fit.hypothesis, self.fit.law, len(self.rows.values), self.n_train)

    def headlines(self) -> Headlines:
        """The words for each verdict, which name what was tested unless that is the user's rows."""
        if self.claim:
            whose = "the fitted" if self.subject == "rows" else "the model's"
            return Headlines.of_noun(f"{whose} distribution")
        headlines = self.fit.headlines(self.rows.values.shape[1])
        if self.n_train:
            headlines = Headlines.of_noun("the distribution fitted to the training rows")
        if self.subject == "rows":
            return headlines
        return Headlines(*(f"{self.subject}: {words}" for words in headlines))

    def describe(self) -> str:
        return self.claim or f"the {self.subject} follow {self.fit.describe(self.n_train)}"
