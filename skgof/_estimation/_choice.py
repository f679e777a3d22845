"""Which estimators exist for a family."""

from .._design import Model
from .._utils.parameters import check_choice
from ..families import Family, Kotz, Normal, StudentT
from ..families._law import standard_law


def choose_model(
    family: Family, estimation: str, n_features: int, *, fit_location: bool, fit_scatter: bool
) -> Model:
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
    return Model(family, estimation, fit_location, fit_scatter)
