"""The hypothesis of an elliptical family: what is estimated, and how."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._inputs._settings import check_choice
from .._storage import record
from .._types import Array
from ..families import Family, Kotz, Normal, StudentT
from ..families._law import Law, standard_law
from ._shape import snap_shapes
from ._stack import estimate

_ESTIMATORS = {"moments": "by moments", "ml": "by maximum likelihood", "robust": "robustly"}

Training = Callable[[int], Array | None]
"""Draws so many training samples, or gives None if the tested rows give the estimates."""


class Standardized(NamedTuple):
    """Those samples of a stack whose estimates gave one law."""

    places: Array
    rows: Array
    whitener: Array
    law: Law
    converged: Array


@record("elliptical hypothesis")
@dataclass(frozen=True)
class EllipticalHypothesis:
    """The family's shape may be free. `SampledHypothesis` has the members that the road uses."""

    family: Family
    estimation: str
    fit_location: bool = True
    fit_scatter: bool = True
    n_columns: int = 0
    """Set if the scatter is singular. The law's dimension is then its rank."""

    is_elliptical = True
    cheaper = "Use method='exact' or 'adaptive' with null='auto', or fewer resamples."
    on_failure = "kept their last values. More rows or another estimation help"

    @property
    def has_free_shape(self) -> bool:
        return self.family._is_free

    @property
    def is_simple(self) -> bool:
        return not (self.fit_location or self.fit_scatter or self.has_free_shape)

    @property
    def is_classical(self) -> bool:
        """Whether rows are standardised by their mean and covariance."""
        return self.fit_location and self.fit_scatter and self.estimation == "moments"

    def work(self, n_samples: int, n_train: int, n_features: int) -> float:
        """The cost of drawing and standardising one resample, in kernel values."""
        return (n_samples + n_train) * n_features * (25 + n_features / 10)

    def standardize(
        self, rows: Array, training: Training, law: Law, rng: np.random.Generator
    ) -> Iterator[Standardized]:
        """Estimate again for each of a stack of samples from near the standard law."""
        others = training(len(rows))
        fitted = rows if others is None else others
        found = estimate(fitted, self)
        rows = found.standardize(rows)
        if found.shapes is None:
            yield Standardized(np.arange(len(rows)), rows, found.whitener, law, found.converged)
            return
        shapes = snap_shapes(self.family, found.shapes, *fitted.shape[1:])
        for shape in np.unique(shapes):
            law = standard_law(self.family._with_shape(shape), law.n_features)
            at = np.flatnonzero(shapes == shape)
            yield Standardized(at, rows[at], found.whitener[at], law, found.converged[at])

    def describe(self, n_train: int | None) -> str:
        is_estimated = {"location": self.fit_location, "scatter": self.fit_scatter}
        if self.has_free_shape:
            is_estimated[str(self.family._shape)] = True
        known = [name for name, estimated in is_estimated.items() if not estimated]
        *others, last = [name for name in is_estimated if name not in known] or [""]
        clauses = [f"known {' and '.join(known)}"] if known else []
        if last:
            names = " and ".join(filter(None, [", ".join(others), last]))
            origin = f" from {n_train:,} other rows" if n_train else ""
            clauses.append(f"{names} estimated {_ESTIMATORS[self.estimation]}{origin}")
        return ", and ".join(clauses)


def choose_hypothesis(
    family: Family, estimation: str, n_features: int, *, fit_location: bool, fit_scatter: bool
) -> EllipticalHypothesis:
    """Resolve ``estimation="auto"``, and refuse an estimator that the family does not have."""
    check_choice(estimation, "estimation", ["auto", "moments", "ml", "robust"])
    family._validate(n_features)
    if family._is_free and not (family._is_a(StudentT) or family._is_a(Kotz)):
        raise ValueError(
            f"{type(family).__name__} has a radial law of its own, so {family._shape}=None cannot "
            f"be estimated. Give {family._shape} a value."
        )
    if family._is_free:
        available = ["ml" if family._is_a(StudentT) else "moments"]
        reason = f"it cannot estimate {family._shape}"
    else:
        has_covariance = standard_law(family, n_features).tail_index > 2
        has_likelihood = family._is_a(Normal) or family._is_a(StudentT)
        available = ["moments"] * has_covariance + ["ml"] * has_likelihood + ["robust"]
        reason = "the family has no covariance"
        if estimation == "ml":
            reason = "only the normal and t families have it"
    if estimation == "auto":
        estimation = available[0]
    if estimation not in available:
        raise ValueError(
            f"estimation={estimation!r} does not exist for the {family._describe()} family: "
            f"{reason}. Use estimation={' or '.join(map(repr, available))}"
            + (f", or give {family._shape}." if family._is_free else ".")
        )
    if estimation == "ml" and family._is_a(Normal):
        estimation = "moments"  # the same estimator
    return EllipticalHypothesis(family, estimation, fit_location, fit_scatter)
