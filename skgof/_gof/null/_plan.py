"""Which form of the statistic, and which null, a test takes."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from skgof._hypotheses._setup import SamplingSetup
from skgof._hypotheses._shape import snap_shapes
from skgof._hypotheses._stand_in import StandInMoments
from skgof._hypotheses.sources._base import Source
from skgof._numerics._pairwise import pair_work
from skgof._utils._settings import check_choice
from skgof.families._law import standard_law
from skgof.methods._base import Combined, Method, WithLimit
from skgof.methods._exact import KernelDistance
from skgof.methods._kernel_limit import FarRows
from skgof.methods._requirements import is_classical
from skgof.methods._spectrum import highest_degree, linear_work, spectrum

LARGE = 3000
"""The number of rows from which the level study supports the fast approximation."""

_FAR, _SMALLEST_STAND_IN = 10_000, 1000

_LIGHT_TAILS, _MILD_KURTOSIS = 6, 2.1
"""Those of t with 6 degrees of freedom. Beyond them, moment estimates are slow to settle."""
_MILD_ERROR = 0.3
"""Of a variance. Up to it, a statistic's mean moves nearly in proportion to its logarithm."""


@dataclass(frozen=True)
class ReferencePlan:
    """The setup of the observed statistic, and either a limit law or a setup to resample."""

    null: str
    setup: SamplingSetup
    resampled: SamplingSetup | None = None
    limit: Any = None
    far_rows: Any = None
    """A task that stands for resamples of the setup, where that would be slow."""

    @property
    def allows_for_far_rows(self) -> bool:
        hypothesis = self.resampled and self.resampled.hypothesis
        return self.far_rows is not None or isinstance(hypothesis, StandInMoments)

    def describe(self, n_resamples: int, source: Source) -> str:
        if self.resampled is None:
            words = "asymptotic, from the limit law"
        elif self.far_rows is not None:
            words = f"asymptotic, from {n_resamples:,} resamples of the farthest rows"
        elif self.null == "bootstrap":
            words = f"bootstrap, {n_resamples:,} resamples"
            if self.resampled.n_whole:
                words += f" of {self.resampled.n_samples:,} rows, carried to the full size"
        else:
            words = (
                f"asymptotic, from {n_resamples:,} resamples of {self.resampled.n_samples:,} rows"
            )
            words += " and of the farthest rows" * self.allows_for_far_rows
        if source.describe():
            words += f", {source.describe()}"
        return words + ("; linear-time statistic" if self.setup.linear else "")


def choose_plan(method: Method, setup: SamplingSetup, null: str, source: Source) -> ReferencePlan:
    check_choice(null, "null", ["auto", "bootstrap", "asymptotic"])
    method._check(setup)
    is_near = source.enough_rows < min(setup.n_samples, setup.n_fitted) and is_near_limit(setup)
    can_be_linear = null != "bootstrap" and method._cost(setup).has_linear_form
    if can_be_linear and _is_worth_linear(setup, is_near):
        setup = replace(setup, linear=True)
    if null == "asymptotic" or (setup.linear and is_near):
        if not isinstance(method, WithLimit):
            raise ValueError(
                f"{method._label()} has no asymptotic null. Use null='bootstrap', or "
                "method='exact'."
            )
        limit = (
            method._limit(setup)
            if setup.offers.equivariance and not source.depends_on_data
            else None
        )
        _check_limit_exists(setup)
        if limit is not None:
            return ReferencePlan("asymptotic", setup, limit=limit)
        if (reduced := _reduce(setup, source)) != setup:
            return ReferencePlan("asymptotic", setup, resampled_setup(reduced, source))
    elif setup.linear and (plan := _far_rows_plan(method, setup, source)):
        return plan
    elif null == "auto" and (size := _stand_in_size(method, setup, source)):
        return ReferencePlan(
            "bootstrap", setup, replace(setup, n_samples=size, n_whole=setup.n_samples)
        )
    return ReferencePlan("bootstrap", setup, resampled_setup(setup, source))


def _stand_in_size(method: Method, setup: SamplingSetup, source: Source) -> int:
    """Of resamples that can be carried to the full size; 0 if they must have it."""
    is_simple = setup.n_train is None and not setup.hypothesis.has_free_shape and not setup.linear
    if not (is_simple and setup.n_samples >= _FAR and setup.offers.equivariance):
        return 0
    size = method._stand_in_size(setup, not source.depends_on_data and is_near_limit(setup))
    needed = max(size, source.fewest_rows) if size else 0
    return int(needed) if 3 * needed <= setup.n_samples else 0


def quicker_call(method: Method, setup: SamplingSetup, null: str, source: Source) -> str:
    """A change that would spare resamples of every row, if there is one."""
    if setup.n_samples < LARGE or not setup.offers.equivariance or source.makes_ties:
        return ""
    if null == "bootstrap":
        return "null='auto' resamples fewer rows."
    if not method._cost(setup).has_linear_form:
        return "method='omnibus' is far quicker on so many rows."
    if _settles_slowly(setup) and _uses_second_moments(setup):
        return "With such heavy tails, estimation='ml' or 'robust' is far quicker."
    return ""


def _far_rows_plan(method: Method, setup: SamplingSetup, source: Source) -> ReferencePlan | None:
    """Where heavy tails alone keep moment estimates from their limit, and only mildly."""
    law, rows = setup.law, min(setup.n_samples, setup.n_fitted)
    is_plain = not (source.depends_on_data or setup.hypothesis.has_free_shape)
    if not (is_plain and _uses_second_moments(setup) and rows >= max(_FAR, _enough_rows(setup))):
        return None
    # One sample in twenty has a row that adds this share to the variance.
    farthest = float(law.radius_at(np.log([20.0 * setup.n_fitted]))[0]) ** 2
    error = farthest / (setup.n_fitted * law.variance)
    if law.centre_index < 0.96 or error >= 1:
        return None
    if isinstance(method, KernelDistance):
        task = FarRows(spectrum(law, method._profile(setup, law)), setup)
        return ReferencePlan("asymptotic", setup, setup, far_rows=task)
    small = _reduce(setup, source, rows * (error / _MILD_ERROR) ** 2)
    if not (isinstance(method, Combined) and setup.offers.equivariance) or small == setup:
        return None
    hypothesis = StandInMoments(**vars(setup.hypothesis), ratio=setup.n_samples / small.n_samples)
    small = replace(resampled_setup(small, source), hypothesis=hypothesis)
    return ReferencePlan("asymptotic", setup, small)


def is_near_limit(setup: SamplingSetup) -> bool:
    """Whether the level study supports the limit law here."""
    has_rows = min(setup.n_samples, setup.n_fitted) >= _enough_rows(setup)
    return has_rows and not _settles_slowly(setup)


def is_far_from_limit(method: Method, setup: SamplingSetup) -> bool:
    """Whether a kernel statistic's limit law is known to mislead here."""
    too_few = setup.n_fitted < setup.n_features**2
    return isinstance(method, KernelDistance) and (too_few or _settles_slowly(setup))


def _settles_slowly(setup: SamplingSetup) -> bool:
    law = setup.law
    is_heavy = law.tail_index < _LIGHT_TAILS or law.kurtosis > _MILD_KURTOSIS
    # Below an index of 1, the error in the location moves more rows than chance does, at any n.
    is_peaked = setup.hypothesis.fit_location and law.centre_index < 0.96
    return (_uses_second_moments(setup) and is_heavy) or is_peaked


def _uses_second_moments(setup: SamplingSetup) -> bool:
    return setup.hypothesis.estimation == "moments" and setup.hypothesis.fit_scatter


def _enough_rows(setup: SamplingSetup) -> int:
    return max(LARGE, 8 * setup.n_features**2)


def _is_worth_linear(setup: SamplingSetup, is_near: bool) -> bool:
    n, p = setup.n_samples, setup.n_features
    if p > 1 and highest_degree(p) < 3:
        return pair_work(n, p) > 1e9  # it would miss most skewness, so it is the last resort
    return is_near or (n >= LARGE and linear_work(n, p) < pair_work(n, p))


def _check_limit_exists(setup: SamplingSetup) -> None:
    if _uses_second_moments(setup) and setup.law.tail_index <= 4:
        raise ValueError(
            f"With moment estimates the limit law needs a fourth moment, which "
            f"{setup.law.family._describe()} lacks. Use null='auto' or 'bootstrap', or "
            "estimation='robust'."
        )


def _reduce(setup: SamplingSetup, source: Source, fewest: float = 0) -> SamplingSetup:
    """The smallest setup of the same proportions that is near the limit."""
    enough: float = _enough_rows(setup)
    is_quick = setup.law.kurtosis < 1.3 or not _uses_second_moments(setup)
    if is_quick and not source.depends_on_data and min(setup.n_samples, setup.n_fitted) > enough:
        smallest = _SMALLEST_STAND_IN / (2 if is_classical(setup) else 1)
        enough = min(enough, max(smallest, 24 * setup.n_features**2))
    share = max(enough, source.enough_rows, fewest) / min(setup.n_samples, setup.n_fitted)
    if share >= 1:
        return setup
    return replace(
        setup,
        n_samples=round(setup.n_samples * share),
        n_train=setup.n_train and round(setup.n_train * share),
        is_limit=not source.depends_on_data,
    )


def resampled_setup(setup: SamplingSetup, source: Source) -> SamplingSetup:
    """The setup, changed in ways too small to matter so that its null is cheap and shared."""
    p = setup.n_features
    if setup.n_train is not None and not source.depends_on_data:
        # Past this size, the error in the estimates is under 1% of the statistic's variance.
        plenty = max(20_000, 200 * setup.n_samples, 100 * p**2)
        setup = replace(setup, n_train=min(setup.n_train, plenty))
    if setup.hypothesis.has_free_shape:
        family = setup.hypothesis.family
        shape = getattr(setup.law.family, str(family._shape))
        shape = float(snap_shapes(family, shape, setup.n_fitted, p))
        setup = replace(setup, law=standard_law(family._with_shape(shape), p))
    return setup
