"""A method is a statistic, with defaults for its cost and for its part of the report."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from typing import ClassVar, Protocol

from skgof._hypotheses._setup import Batch, SamplingSetup
from skgof._numerics._pairwise import pair_work
from skgof._utils._settings import Parameters
from skgof._utils._types import Array

_FEWEST_STAND_IN_ROWS = 2000
"""The smallest resample that may stand in for a larger one, for most statistics. By judgement."""

_STAND_IN_ROWS_PER_ENTRY = 8
"""The rows that such a resample needs for each entry of the scatter matrix. By judgement."""


@dataclass(frozen=True)
class Cost:
    """What one statistic takes, and what would make it faster."""

    work: float
    """The time, in units of one kernel value. It sets the batch size, and so seeded results."""
    sums_pairs: bool = True
    """Whether it sums a kernel over pairs of rows, so that single precision would help."""
    has_linear_form: bool = False
    """Whether it can be computed in time that is linear in the rows."""
    prefers_processes: bool = False
    """Whether its resamples run better in processes than in threads."""
    sees_columns: bool = False
    """Whether it is not affine invariant, so that its null depends on the data's correlation."""


@dataclass(frozen=True)
class Words:
    """A method's part of the report."""

    name: str
    details: dict[str, float] = field(default_factory=dict)
    note: str = ""
    lines: tuple[tuple[str, str], ...] = ()
    """Labelled lines, which are printed before the statistic and in place of the details."""


@dataclass(frozen=True)
class Outcome:
    """What a test computed, from which a method writes its `Words`."""

    setup: SamplingSetup
    batch: Batch
    observed: Array
    """The components of the user's sample, of shape (n_components,)."""
    resampled: Array | None
    """The components of each resample, or None if a limit distribution gave the p-value."""
    is_plain: bool
    """Whether the rows were taken for independent, exact ones."""
    labels: list[Hashable]
    """The labels of the user's columns."""

    def without_last(self, n_components: int) -> "Outcome":
        """Return this outcome without its last components."""
        observed = self.observed[:-n_components]
        resampled = None if self.resampled is None else self.resampled[:, :-n_components]
        return replace(self, observed=observed, resampled=resampled)


class LimitDistribution(Protocol):
    """The distribution that a statistic tends to, such as a frozen SciPy distribution."""

    def sf(self, value: float, /) -> float:
        """Return the probability of exceeding a value."""

    def isf(self, probability: float, /) -> float:
        """Return the value that is exceeded with this probability."""


class LimitWithMean(LimitDistribution, Protocol):
    """The limit of a kernel statistic, whose mean the effect size needs."""

    def mean(self) -> float: ...


class Method(Parameters):
    """A statistic, large where the fit is bad. Reports call it by its class and settings."""

    _takes_singular: ClassVar[bool] = False
    """Whether it can test rows whose scatter matrix is singular."""

    def _statistic(self, batch: Batch) -> Array:
        """Return the statistics less the `_offset`, of shape (n_batches, n_components)."""
        raise NotImplementedError

    def _offset(self, setup: SamplingSetup) -> float:
        """Return a constant term, kept out of comparisons lest rounding swallow the rest."""
        return 0.0

    def _check(self, setup: SamplingSetup) -> None:
        """Raise if a setting is out of range, or the method does not suit the setup."""

    def _cost(self, setup: SamplingSetup) -> Cost:
        """Return the cost of the statistic of one sample."""
        return Cost(pair_work(setup.n_samples, setup.n_features))

    def _stand_in_size(self, setup: SamplingSetup, is_near_limit: bool) -> int:
        """Return the rows of a resample that `_at_full_size` can carry to any size, or else 0."""
        return 0

    def _at_full_size(
        self, components: Array, small: SamplingSetup, whole: Callable[[int], Array]
    ) -> Array:
        """Carry the components of resamples of the ``small`` setup to the size of the data.

        ``whole(count)`` gives the components of ``count`` resamples of the full size.
        """
        return components

    def _words(self, outcome: Outcome) -> Words:
        """Return the method's part of the report."""
        return Words(self._label())


class Combined(Method):
    """A method that joins several components, by their ranks among those of the resamples."""

    def _combine(self, components: Array) -> Array:
        """Return one number for each row of an array of shape (1 + n_resamples, n_components).

        It must treat the observed sample, which is the first row, like the resamples.
        """
        raise NotImplementedError


class WithLimit(Method):
    """A method whose null distribution settles as the number of rows grows."""

    def _limit(self, setup: SamplingSetup) -> LimitDistribution | None:
        """Return the limit distribution, or None if it must be simulated."""
        return None

    def _limit_given(self, components: Array) -> LimitDistribution | None:
        """Return the limit distribution if it depends on the observed components, or else None."""
        return None

    def _limit_statistic(self, components: Array, setup: SamplingSetup) -> float:
        """Return the number that follows the limit distribution."""
        return float(components[0])


def rows_to_settle(setup: SamplingSetup, fewest: int = _FEWEST_STAND_IN_ROWS) -> int:
    """Return the number of rows from which a statistic's null hardly changes with more."""
    return max(fewest, _STAND_IN_ROWS_PER_ENTRY * setup.n_features**2)
