"""The hypothesis of an elliptical family: what is estimated, and how."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from skgof._hypotheses._null_model import Hypothesis, Offers, Standardized, Training
from skgof._hypotheses._shape import snap_shapes
from skgof._hypotheses._stack import Estimate, estimate
from skgof._utils._settings import check_choice
from skgof._utils._storage import record
from skgof._utils._types import Array
from skgof.families import Family, Kotz, Normal, StudentT
from skgof.families._law import Law, standard_law

_ESTIMATORS = {"moments": "by moments", "ml": "by maximum likelihood", "robust": "robustly"}


@record("elliptical hypothesis")
@dataclass(frozen=True)
class EllipticalHypothesis(Hypothesis):
    """The family's shape may be free."""

    family: Family
    estimation: str
    fit_location: bool = True
    fit_scatter: bool = True
    n_columns: int = 0

    cheaper = "Use method='exact' or 'adaptive' with null='auto', or fewer resamples."
    on_failure = "kept their last values. More rows or another estimation help"

    @property
    def has_free_shape(self) -> bool:
        return self.family._is_free

    @property
    def is_simple(self) -> bool:
        return not (self.fit_location or self.fit_scatter or self.has_free_shape)

    def offers(self, n_samples: int) -> Offers:
        return Offers(equivariance=True, joint_shape=not self.n_columns > n_samples - 2 > 0)

    def refit(
        self, rows: Array, training: Training, law: Law, rng: np.random.Generator
    ) -> Iterator[Standardized]:
        """Estimate again for each of a stack of samples from near the standard law."""
        others = training(len(rows))
        fitted = rows if others is None else others
        found = self._estimate(fitted, law, rng)
        rows = found.standardize(rows)
        if found.shapes is None:
            yield Standardized(np.arange(len(rows)), rows, found.whitener, law, found.converged)
            return
        shapes = snap_shapes(self.family, found.shapes, *fitted.shape[1:])
        for shape in np.unique(shapes):
            law = standard_law(self.family._with_shape(shape), law.n_features)
            at = np.flatnonzero(shapes == shape)
            yield Standardized(at, rows[at], found.whitener[at], law, found.converged[at])

    def _estimate(self, rows: Array, law: Law, rng: np.random.Generator) -> Estimate:
        return estimate(rows, self)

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
