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

_HOW_ESTIMATED = {"moments": "by moments", "ml": "by maximum likelihood", "robust": "robustly"}


@record("elliptical hypothesis")
@dataclass(frozen=True)
class EllipticalHypothesis(Hypothesis):
    """An elliptical family, whose location, scatter and shape are each known or estimated."""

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
        # Whitening turns n rows that span n - 1 dimensions into a regular simplex, whatever their
        # shape was.
        is_wide = n_samples > 2 and self.n_columns > n_samples - 2
        return Offers(equivariance=True, joint_shape=not is_wide)

    def refit(
        self, rows: Array, training: Training, law: Law, rng: np.random.Generator
    ) -> Iterator[Standardized]:
        """Estimate again for each of a stack of samples from near the standard distribution."""
        training_rows = training(len(rows))
        fitted_rows = rows if training_rows is None else training_rows
        estimates = self._estimate(fitted_rows, law, rng)
        rows = estimates.standardize(rows)
        if estimates.shapes is None:
            yield Standardized(
                indices=np.arange(len(rows)),
                rows=rows,
                whitener=estimates.whitener,
                law=law,
                converged=estimates.converged,
            )
            return

        _, n_fitted, n_features = fitted_rows.shape
        shapes = snap_shapes(self.family, estimates.shapes, n_fitted, n_features)
        for shape in np.unique(shapes):
            indices = np.flatnonzero(shapes == shape)
            yield Standardized(
                indices=indices,
                rows=rows[indices],
                whitener=estimates.whitener[indices],
                law=standard_law(self.family._with_shape(shape), law.n_features),
                converged=estimates.converged[indices],
            )

    def _estimate(self, rows: Array, law: Law, rng: np.random.Generator) -> Estimate:
        """Estimate from a stack of resamples. A subclass may need their ``law`` and ``rng``."""
        return estimate(rows, self)

    def describe(self, n_train: int | None) -> str:
        """Say which parameters are known, and how the others were estimated."""
        is_estimated = {"location": self.fit_location, "scatter": self.fit_scatter}
        if self.has_free_shape:
            is_estimated[str(self.family._shape)] = True
        known = [name for name in is_estimated if not is_estimated[name]]
        estimated = [name for name in is_estimated if is_estimated[name]]

        clauses = []
        if known:
            clauses.append(f"known {_joined(known)}")
        if estimated:
            how = _HOW_ESTIMATED[self.estimation]
            origin = f" from {n_train:,} other rows" if n_train else ""
            clauses.append(f"{_joined(estimated)} estimated {how}{origin}")
        return ", and ".join(clauses)


def _joined(names: list[str]) -> str:
    """Join names as in "location, scatter and nu"."""
    *leading, last = names
    return f"{', '.join(leading)} and {last}" if leading else last


def choose_hypothesis(
    family: Family, estimation: str, n_features: int, *, fit_location: bool, fit_scatter: bool
) -> EllipticalHypothesis:
    """Resolve ``estimation="auto"``, and refuse an estimator that the family does not have."""
    check_choice(estimation, "estimation", ["auto", "moments", "ml", "robust"])
    family._validate(n_features)
    can_estimate_shape = family._is_a(StudentT) or family._is_a(Kotz)
    if family._is_free and not can_estimate_shape:
        raise ValueError(
            f"{type(family).__name__} has a radial distribution of its own, so "
            f"{family._shape}=None cannot be estimated. Give {family._shape} a value."
        )

    available = _available_estimations(family, n_features)
    if estimation == "auto":
        estimation = available[0]
    if estimation not in available:
        raise _unavailable_error(family, estimation, available)
    if estimation == "ml" and family._is_a(Normal):
        estimation = "moments"  # the same estimator
    return EllipticalHypothesis(
        family, estimation, fit_location=fit_location, fit_scatter=fit_scatter
    )


def _available_estimations(family: Family, n_features: int) -> list[str]:
    """Return the estimators that a family has, with its default first."""
    if family._is_free:
        return ["ml"] if family._is_a(StudentT) else ["moments"]

    available = []
    has_covariance = standard_law(family, n_features).tail_index > 2
    if has_covariance:
        available.append("moments")
    if family._is_a(Normal) or family._is_a(StudentT):
        available.append("ml")
    available.append("robust")
    return available


def _unavailable_error(family: Family, estimation: str, available: list[str]) -> ValueError:
    """Build the error that says why a family lacks an estimator, and which ones it has."""
    remedy = f"Use estimation={' or '.join(map(repr, available))}"
    if family._is_free:
        reason = f"it cannot estimate {family._shape}"
        remedy += f", or give {family._shape}"
    elif estimation == "ml":
        reason = "only the normal and t families have it"
    else:
        reason = "the family has no covariance"
    return ValueError(
        f"estimation={estimation!r} does not exist for the {family._describe()} family: "
        f"{reason}. {remedy}."
    )
