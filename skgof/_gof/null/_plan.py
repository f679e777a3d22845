"""Which form of the statistic, and which null, a test takes.

``docs/large-data.md`` has the table of the choices.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from skgof._hypotheses._setup import SamplingSetup
from skgof._hypotheses._shape import snap_shapes
from skgof._hypotheses._stand_in import StandInMoments
from skgof._hypotheses.sources._base import Source
from skgof._hypotheses.sources._rounded import Rounded
from skgof._numerics._pairwise import pair_work
from skgof._utils._settings import check_choice
from skgof.families._law import standard_law
from skgof.methods._base import Combined, Method, WithLimit
from skgof.methods._exact import KernelDistance
from skgof.methods._kernel_limit import FarRows
from skgof.methods._requirements import is_classical
from skgof.methods._spectrum import highest_degree, linear_work, spectrum

# When a sample is near its limit.

_LARGE = 3000
"""The rows from which the fast approximation holds its level. Measured by benchmarks/level.py."""
_LIMIT_ROWS_PER_ENTRY = 8
"""The limit also needs this many rows for each entry of the scatter matrix. By judgement."""
_LIGHT_TAIL_INDEX = 6
"""With a lower tail index than that of t6, moment estimates are slow to settle. By judgement."""
_MILD_KURTOSIS = 2.1
"""With a higher kurtosis, moment estimates are slow to settle. It is relative to the normal's, and
just above that of t6. By judgement."""
_PEAKED_INDEX = 0.96
"""Below a centre index of 1, the error in the location moves more rows than chance does, at any
size. The index is found numerically, so this leaves a margin. By judgement."""
_LIMIT_MOMENT = 4
"""Moment estimates have a limit distribution only if the tail index is above this. By theory: the
variance of a sample covariance is a fourth moment."""

# When the statistic takes its linear-time form.

_SKEWNESS_DEGREE = 3
"""A linear-time form of a lower degree misses most skewness. By theory: that is a third moment."""
_MOST_PAIR_WORK = 1e9
"""With more kernel values in one statistic, even a form of too low a degree is used. By
judgement."""

# When smaller resamples stand in for those of the full size.

_VERY_LARGE = 10_000
"""The rows from which resamples of the farthest rows, or smaller ones that are carried to the full
size, hold their level. Measured by benchmarks/large.py."""
_LEAST_SHRINKAGE = 3
"""Resamples are carried to the full size only if that is so many times theirs. By judgement."""
_COARSEST_CARRIED_STEP = 1.5
"""With a step of more standard deviations, small rounded resamples vary too much: a step of 2 had a
level of 2.7%. Measured by benchmarks/large.py."""
_SMALLEST_STAND_IN = 1000
"""The fewest rows that stand for the limit. The classical normal test needs half. By judgement."""
_STAND_IN_ROWS_PER_ENTRY = 24
"""So small a stand-in also needs this many rows for each entry of the scatter. By judgement."""
_NEARLY_NORMAL_KURTOSIS = 1.3
"""Below this kurtosis, relative to the normal's, moment estimates settle quickly. By judgement."""
_SAMPLES_PER_FAR_ROW = 20.0
"""A row counts as the farthest if one sample in so many has one as far. By judgement."""
_MILD_ERROR = 0.3
"""Up to this relative error in a variance, a statistic's mean moves nearly in proportion to its
logarithm. By judgement."""

# When more training rows no longer matter. Past all three of these sizes, the error in the
# estimates is under 1% of the statistic's variance.

_PLENTY_OF_TRAINING_ROWS = 20_000
"""No simulated training sample is cut to fewer rows than this. By judgement."""
_PLENTY_PER_TESTED_ROW = 200
"""It keeps this many rows for each tested one. By judgement."""
_PLENTY_PER_ENTRY = 100
"""It keeps this many rows for each entry of the scatter matrix. By judgement."""


@dataclass(frozen=True)
class ReferencePlan:
    """The setup of the observed statistic, and either a limit distribution or one to resample."""

    null: str
    """The name that the result gives it: "bootstrap" or "asymptotic"."""
    setup: SamplingSetup
    resampled: SamplingSetup | None = None
    """The setup of the resamples, which may have fewer rows. It is None if there is a `limit`."""
    limit: Any = None
    """The limit distribution, with SciPy's ``sf``, ``isf`` and ``mean``."""
    far_rows: FarRows | None = None
    """A task that stands for resamples of the setup, where that would be slow."""
    carries_sums: bool = False
    """Whether the sums within each statistic are carried to the full size, not the statistics."""

    @property
    def allows_for_far_rows(self) -> bool:
        """Whether the null allows for the few far rows that rule a heavy-tailed covariance."""
        if self.far_rows is not None:
            return True
        return self.resampled is not None and isinstance(self.resampled.hypothesis, StandInMoments)

    def describe(self, n_resamples: int, source: Source) -> str:
        """The report's words for how the null was found."""
        words = self._describe_reference(n_resamples)
        if source.describe():
            words += f", {source.describe()}"
        if self.setup.linear:
            words += "; linear-time statistic"
        return words

    def _describe_reference(self, n_resamples: int) -> str:
        if self.resampled is None:
            return "asymptotic, from the limit distribution"
        resamples = f"{n_resamples:,} resamples"
        rows = f"{self.resampled.n_samples:,} rows"
        if self.far_rows is not None:
            return f"asymptotic, from {resamples} of the farthest rows"
        if self.null == "bootstrap":
            if self.resampled.n_whole:
                return f"bootstrap, {resamples} of {rows}, carried to the full size"
            return f"bootstrap, {resamples}"
        if self.allows_for_far_rows:
            return f"asymptotic, from {resamples} of {rows} and of the farthest rows"
        return f"asymptotic, from {resamples} of {rows}"


def choose_plan(method: Method, setup: SamplingSetup, null: str, source: Source) -> ReferencePlan:
    """The quickest plan that the user's ``null`` allows. The last resort is the full bootstrap."""
    check_choice(null, "null", ["auto", "bootstrap", "asymptotic"])
    method._check(setup)
    is_near = source.enough_rows < _smaller_size(setup) and is_near_limit(setup)
    can_be_linear = null != "bootstrap" and method._cost(setup).has_linear_form
    if can_be_linear and _is_worth_linear(setup, is_near):
        setup = replace(setup, linear=True)

    shortcut = None
    if null == "asymptotic" or (setup.linear and is_near):
        shortcut = _limit_plan(method, setup, source)
    elif setup.linear and isinstance(source, Rounded):
        shortcut = _rounded_plan(method, setup, source)
    elif setup.linear:
        shortcut = _far_rows_plan(method, setup, source)
    elif null == "auto":
        shortcut = _carried_plan(method, setup, source)
    if shortcut is not None:
        return shortcut
    return ReferencePlan("bootstrap", setup, resampled=_resampled_setup(setup, source))


def _limit_plan(method: Method, setup: SamplingSetup, source: Source) -> ReferencePlan | None:
    """The limit distribution, or else smaller resamples that are near it, or else None."""
    if not isinstance(method, WithLimit):
        raise ValueError(
            f"{method._label()} has no asymptotic null. Use null='bootstrap', or method='exact'."
        )
    may_have_formula = setup.offers.equivariance and not source.depends_on_data
    limit = method._limit(setup) if may_have_formula else None
    _check_limit_exists(setup)
    if limit is not None:
        return ReferencePlan("asymptotic", setup, limit=limit)
    reduced = _reduce(setup, source)
    if reduced == setup:
        return None
    return ReferencePlan("asymptotic", setup, resampled=_resampled_setup(reduced, source))


def _rounded_plan(method: Method, setup: SamplingSetup, source: Rounded) -> ReferencePlan | None:
    """Smaller rounded resamples, whose sums are carried to the full size, or None."""
    is_simple = setup.n_train is None and not setup.hypothesis.has_free_shape
    can_carry = isinstance(method, KernelDistance) and source.is_of_plain_rows
    if not (is_simple and can_carry and setup.offers.equivariance and is_near_limit(setup)):
        return None
    if source.coarsest_step > _COARSEST_CARRIED_STEP:
        return None
    n_rows = _reduce(setup, source.inner).n_samples
    if _LEAST_SHRINKAGE * n_rows > setup.n_samples:
        return None
    resampled = replace(setup, n_samples=n_rows, n_whole=setup.n_samples)
    return ReferencePlan("bootstrap", setup, resampled=resampled, carries_sums=True)


def _far_rows_plan(method: Method, setup: SamplingSetup, source: Source) -> ReferencePlan | None:
    """A plan for moment estimates that only mildly heavy tails keep from their limit, or None."""
    law = setup.law
    n_rows = _smaller_size(setup)
    is_plain = not (source.depends_on_data or setup.hypothesis.has_free_shape)
    has_enough_rows = n_rows >= max(_VERY_LARGE, _enough_rows(setup))
    if not (is_plain and _uses_second_moments(setup) and has_enough_rows):
        return None

    # The farthest row adds this share to the variance.
    farthest_radius = float(law.radius_at(np.log([_SAMPLES_PER_FAR_ROW * setup.n_fitted]))[0])
    variance_error = farthest_radius**2 / (setup.n_fitted * law.variance)
    if law.centre_index < _PEAKED_INDEX or variance_error >= 1:
        return None
    if isinstance(method, KernelDistance):
        task = FarRows(spectrum(law, method._profile(setup, law)), setup)
        return ReferencePlan("asymptotic", setup, resampled=setup, far_rows=task)

    fewest_rows = n_rows * (variance_error / _MILD_ERROR) ** 2
    is_mild = fewest_rows <= _SMALLEST_STAND_IN
    reduced = _reduce(setup, source, fewest_rows, has_mild_far_rows=is_mild)
    can_stand_in = isinstance(method, Combined) and setup.offers.equivariance
    if not can_stand_in or reduced == setup:
        return None
    hypothesis = StandInMoments(**vars(setup.hypothesis), ratio=setup.n_samples / reduced.n_samples)
    resampled = replace(_resampled_setup(reduced, source), hypothesis=hypothesis)
    return ReferencePlan("asymptotic", setup, resampled=resampled)


def _carried_plan(method: Method, setup: SamplingSetup, source: Source) -> ReferencePlan | None:
    """Smaller resamples, whose statistics the method carries to the full size, or None."""
    is_simple = setup.n_train is None and not setup.hypothesis.has_free_shape
    if not (is_simple and setup.n_samples >= _VERY_LARGE and setup.offers.equivariance):
        return None
    is_near = not source.depends_on_data and is_near_limit(setup)
    rows_for_method = method._stand_in_size(setup, is_near)
    if not rows_for_method:
        return None
    n_rows = max(rows_for_method, source.fewest_rows)
    if _LEAST_SHRINKAGE * n_rows > setup.n_samples:
        return None
    resampled = replace(setup, n_samples=int(n_rows), n_whole=setup.n_samples)
    return ReferencePlan("bootstrap", setup, resampled=resampled)


def quicker_call(method: Method, setup: SamplingSetup, null: str, source: Source) -> str:
    """A sentence on a change that would spare resamples of every row, or "" if there is none."""
    if setup.n_samples < _LARGE or not setup.offers.equivariance or source.makes_ties:
        return ""
    if null == "bootstrap":
        return "null='auto' resamples fewer rows."
    if not method._cost(setup).has_linear_form:
        return "method='omnibus' is far quicker on so many rows."
    if _settles_slowly(setup) and _uses_second_moments(setup):
        return "With such heavy tails, estimation='ml' or 'robust' is far quicker."
    return ""


def is_near_limit(setup: SamplingSetup) -> bool:
    """Whether the level study supports the limit distribution here."""
    return _smaller_size(setup) >= _enough_rows(setup) and not _settles_slowly(setup)


def is_far_from_limit(method: Method, setup: SamplingSetup) -> bool:
    """Whether a kernel statistic's limit distribution is known to mislead here."""
    has_too_few_rows = setup.n_fitted < setup.n_features**2
    return isinstance(method, KernelDistance) and (has_too_few_rows or _settles_slowly(setup))


def _settles_slowly(setup: SamplingSetup) -> bool:
    """Whether heavy tails or a sharp peak keep the estimates from their limit."""
    law = setup.law
    is_heavy = law.tail_index < _LIGHT_TAIL_INDEX or law.kurtosis > _MILD_KURTOSIS
    is_peaked = setup.hypothesis.fit_location and law.centre_index < _PEAKED_INDEX
    return (_uses_second_moments(setup) and is_heavy) or is_peaked


def _uses_second_moments(setup: SamplingSetup) -> bool:
    return setup.hypothesis.estimation == "moments" and setup.hypothesis.fit_scatter


def _smaller_size(setup: SamplingSetup) -> int:
    """The number of tested rows, or of those that gave the estimates if they are fewer."""
    return min(setup.n_samples, setup.n_fitted)


def _enough_rows(setup: SamplingSetup) -> int:
    """The number of rows from which a sample of this dimension may be near the limit."""
    return max(_LARGE, _LIMIT_ROWS_PER_ENTRY * setup.n_features**2)


def _is_worth_linear(setup: SamplingSetup, is_near: bool) -> bool:
    """Whether the statistic should take its linear-time form rather than sum over pairs."""
    n_samples = setup.n_samples
    n_features = setup.n_features
    exact_work = pair_work(n_samples, n_features)
    misses_skewness = n_features > 1 and highest_degree(n_features) < _SKEWNESS_DEGREE
    if misses_skewness:
        return exact_work > _MOST_PAIR_WORK
    if is_near:
        return True
    return n_samples >= _LARGE and linear_work(n_samples, n_features) < exact_work


def _check_limit_exists(setup: SamplingSetup) -> None:
    if _uses_second_moments(setup) and setup.law.tail_index <= _LIMIT_MOMENT:
        raise ValueError(
            f"With moment estimates the limit distribution needs a fourth moment, which "
            f"{setup.law.family._describe()} lacks. Use null='auto' or 'bootstrap', or "
            "estimation='robust'."
        )


def _reduce(
    setup: SamplingSetup, source: Source, fewest_rows: float = 0, *, has_mild_far_rows: bool = False
) -> SamplingSetup:
    """The smallest setup of the same proportions that is near the limit.

    ``has_mild_far_rows`` says that the far rows are drawn apart, and move the estimates little.
    """
    n_rows = _smaller_size(setup)
    enough_rows: float = _enough_rows(setup)
    is_nearly_normal = setup.law.kurtosis < _NEARLY_NORMAL_KURTOSIS
    settles_quickly = is_nearly_normal or has_mild_far_rows or not _uses_second_moments(setup)
    if settles_quickly and not source.depends_on_data and n_rows > enough_rows:
        smallest = _SMALLEST_STAND_IN / 2 if is_classical(setup) else _SMALLEST_STAND_IN
        rows_for_dimension = _STAND_IN_ROWS_PER_ENTRY * setup.n_features**2
        enough_rows = min(enough_rows, max(smallest, rows_for_dimension))

    share = max(enough_rows, source.enough_rows, fewest_rows) / n_rows
    if share >= 1:
        return setup
    return replace(
        setup,
        n_samples=round(setup.n_samples * share),
        n_train=None if setup.n_train is None else round(setup.n_train * share),
        is_limit=not source.depends_on_data,
    )


def _resampled_setup(setup: SamplingSetup, source: Source) -> SamplingSetup:
    """The setup, changed in ways too small to matter so that its null is cheap and shared."""
    n_features = setup.n_features
    if setup.n_train is not None and not source.depends_on_data:
        plenty = max(
            _PLENTY_OF_TRAINING_ROWS,
            _PLENTY_PER_TESTED_ROW * setup.n_samples,
            _PLENTY_PER_ENTRY * n_features**2,
        )
        setup = replace(setup, n_train=min(setup.n_train, plenty))
    if setup.hypothesis.has_free_shape:
        family = setup.hypothesis.family
        estimated_shape = getattr(setup.law.family, str(family._shape))
        snapped_shape = float(snap_shapes(family, estimated_shape, setup.n_fitted, n_features))
        setup = replace(setup, law=standard_law(family._with_shape(snapped_shape), n_features))
    return setup
