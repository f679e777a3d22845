"""A method is a statistic, with defaults for its cost and for its part of the report."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

from skgof._hypotheses._setup import Batch, SamplingSetup
from skgof._numerics._pairwise import pair_work
from skgof._utils._settings import Parameters
from skgof._utils._types import Array


class Method(Parameters):
    """A statistic, large where the fit is bad. Reports call it by its class and settings."""

    _takes_singular: ClassVar[bool] = False

    def _statistic(self, batch: Batch) -> Array:
        """Of shape (n_batches, n_components), less the `_offset`."""
        raise NotImplementedError

    def _offset(self, setup: SamplingSetup) -> float:
        """A constant term, kept out of comparisons lest rounding swallow the rest."""
        return 0.0

    def _check(self, setup: SamplingSetup) -> None:
        """Raise if a setting is out of range, or the method does not suit the setup."""

    def _cost(self, setup: SamplingSetup) -> "Cost":
        return Cost(pair_work(setup.n_samples, setup.n_features))

    def _stand_in_size(self, setup: SamplingSetup, is_near_limit: bool) -> int:
        """Of resamples that `_at_full_size` can carry to any size; 0 if it cannot."""
        return 0

    def _at_full_size(
        self, components: Array, small: SamplingSetup, whole: Callable[[int], Array]
    ) -> Array:
        """``whole`` gives the components of so many resamples of the full size."""
        return components

    def _words(self, found: "Outcome") -> "Words":
        return Words(self._label())


class Combined(Method):
    """Its statistic is made of several components, by their ranks among the resamples'."""

    def _combine(self, components: Array) -> Array:
        """One number for each sample. It must treat the observed sample like the resamples."""
        raise NotImplementedError


class WithLimit(Method):
    """Its null settles as the rows grow."""

    def _limit(self, setup: SamplingSetup) -> Any:
        """The limit law, with SciPy's ``sf``, ``isf`` and ``mean``; None to simulate it."""
        return None

    def _limit_given(self, components: Array) -> Any:
        """The limit law, if it depends on the data."""
        return None

    def _limit_statistic(self, components: Array, setup: SamplingSetup) -> float:
        """The number that follows the limit law."""
        return float(components[0])


@dataclass(frozen=True)
class Cost:
    """What one statistic takes, and what would make it faster."""

    work: float
    """In kernel values."""
    sums_pairs: bool = True
    """Whether single precision would help."""
    has_linear_form: bool = False
    prefers_processes: bool = False
    sees_columns: bool = False
    """Whether it is not affine invariant, so that its null depends on the data's correlation."""


@dataclass(frozen=True)
class Words:
    """A method's part of the report."""

    name: str
    details: dict[str, float] = field(default_factory=dict)
    note: str = ""
    lines: tuple[tuple[str, str], ...] = ()
    """Labelled lines, which lead the statistic and stand for the details."""


@dataclass(frozen=True)
class Outcome:
    """What a method's words are made from."""

    setup: SamplingSetup
    batch: Batch
    observed: Array
    resampled: Array | None
    """The components of each resample, or None under a limit law."""
    is_plain: bool
    """Whether the rows were taken for independent, exact ones."""
    labels: list[Any]
    """Of the columns."""

    def first(self, count: int) -> "Outcome":
        """With only some of the components."""
        resampled = None if self.resampled is None else self.resampled[:, :count]
        return replace(self, observed=self.observed[:count], resampled=resampled)
