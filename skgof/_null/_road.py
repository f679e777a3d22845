"""Which form of the statistic, and which null, a test takes."""

from dataclasses import dataclass, replace
from typing import Any

from .._design import Design
from .._estimation import snap_shapes
from .._pairwise import pair_work
from .._spectrum import highest_degree, linear_work
from .._utils.parameters import check_choice
from ..families._law import standard_law
from ..methods._base import Method
from ..methods._exact import KernelDistance

LARGE = 3000
"""The number of rows from which the level study supports the fast roads."""

_LIGHT_TAILS, _MILD_KURTOSIS = 6, 2.1
"""Those of t with 6 degrees of freedom. Beyond them, moment estimates are slow to settle."""


@dataclass(frozen=True)
class Road:
    """The design of the observed statistic, and either a limit law or a design to resample."""

    null: str
    design: Design
    resampled: Design | None = None
    limit: Any = None

    def describe(self, n_resamples: int) -> str:
        if self.resampled is None:
            words = "asymptotic, from the limit law"
        elif self.null == "bootstrap":
            words = f"bootstrap, {n_resamples:,} resamples"
        else:
            words = (
                f"asymptotic, from {n_resamples:,} resamples of {self.resampled.n_samples:,} rows"
            )
        return words + "; linear-time statistic" * self.design.linear


def choose_road(method: Method, design: Design, null: str, *, refits: bool = False) -> Road:
    """``refits`` says that each resample must be as large as the data."""
    check_choice(null, "null", ["auto", "bootstrap", "asymptotic"])
    method._check(design)
    is_near = is_near_limit(design) and not refits
    if null != "bootstrap" and method._has_linear_form and _is_worth_linear(design, is_near):
        design = replace(design, linear=True)
    if null == "asymptotic" or (design.linear and is_near):
        limit = method._limit(design)
        _check_limit_exists(design)
        if limit is not None:
            return Road("asymptotic", design, limit=limit)
        if (reduced := _reduce(design)) != design:
            return Road("asymptotic", design, resampled_design(reduced))
    return Road("bootstrap", design, resampled_design(design))


def is_near_limit(design: Design) -> bool:
    """Whether the level study supports the limit law here."""
    has_rows = min(design.n_samples, design.n_fitted) >= _enough_rows(design)
    return has_rows and not _settles_slowly(design)


def is_far_from_limit(method: Method, design: Design) -> bool:
    """Whether a kernel statistic's limit law is known to mislead here."""
    too_few = design.n_fitted < design.n_features**2
    return isinstance(method, KernelDistance) and (too_few or _settles_slowly(design))


def _settles_slowly(design: Design) -> bool:
    law = design.law
    is_heavy = law.tail_index < _LIGHT_TAILS or law.kurtosis > _MILD_KURTOSIS
    # Below an index of 1, the error in the location moves more rows than chance does, at any n.
    is_peaked = design.model.fit_location and law.centre_index < 0.96
    return (_uses_second_moments(design) and is_heavy) or is_peaked


def _uses_second_moments(design: Design) -> bool:
    return design.model.estimation == "moments" and design.model.fit_scatter


def _enough_rows(design: Design) -> int:
    return max(LARGE, 8 * design.n_features**2)


def _is_worth_linear(design: Design, is_near: bool) -> bool:
    n, p = design.n_samples, design.n_features
    if p > 1 and highest_degree(p) < 3:
        return pair_work(n, p) > 1e9  # it would miss most skewness, so it is the last resort
    return is_near or (n >= LARGE and linear_work(n, p) < pair_work(n, p))


def _check_limit_exists(design: Design) -> None:
    if _uses_second_moments(design) and design.law.tail_index <= 4:
        raise ValueError(
            f"With moment estimates the limit law needs a fourth moment, which "
            f"{design.law.family._describe()} lacks. Use null='auto' or 'bootstrap', or "
            "estimation='robust'."
        )


def _reduce(design: Design) -> Design:
    """The smallest design of the same proportions that is near the limit."""
    share = min(1.0, _enough_rows(design) / min(design.n_samples, design.n_fitted))
    n_train = design.n_train and round(design.n_train * share)
    return replace(design, n_samples=round(design.n_samples * share), n_train=n_train)


def resampled_design(design: Design) -> Design:
    """The design, changed in ways too small to matter so that its null is cheap and shared."""
    family, p = design.model.family, design.n_features
    if design.n_train is not None:
        # Past this size, the error in the estimates is under 1% of the statistic's variance.
        plenty = max(20_000, 200 * design.n_samples, 100 * p**2)
        design = replace(design, n_train=min(design.n_train, plenty))
    if family._is_free:
        shape = getattr(design.law.family, str(family._shape))
        shape = float(snap_shapes(family, shape, design.n_fitted, p))
        design = replace(design, law=standard_law(family._with_shape(shape), p))
    return design
