"""The base class of methods."""

from typing import Any, ClassVar

from .._design import Batch, Design
from .._pairwise import pair_work
from .._utils.parameters import Parameters
from .._utils.types import Array
from ..families import Family, Normal


class Method(Parameters):
    """A statistic, large where the fit is bad. A subclass defines `_statistic` at least."""

    _sums_pairs: ClassVar[bool] = True
    """Whether single precision would make it faster."""
    _has_linear_form: ClassVar[bool] = False
    _n_components: ClassVar[int] = 1
    _prefer: ClassVar[str] = "threads"

    def _check(self, design: Design) -> None:
        """Raise if a setting is out of range, or the method does not suit the design."""

    def _statistic(self, batch: Batch) -> Array:
        """Of shape (n_batches, n_components), less the `_offset`."""
        raise NotImplementedError

    def _offset(self, design: Design) -> float:
        """A constant term, kept out of comparisons lest rounding swallow the rest."""
        return 0.0

    def _combine(self, components: Array) -> Array:
        """One number for each sample. It must treat the observed sample like the resamples."""
        return components[:, 0]

    def _limit(self, design: Design) -> Any:
        """The limit law, with SciPy's ``sf``, ``isf`` and ``mean``; None to simulate it."""
        raise ValueError(
            f"{self._label()} has no asymptotic null. Use null='bootstrap', or method='exact'."
        )

    def _limit_statistic(self, components: Array, design: Design) -> float:
        """The number that follows the limit law."""
        return float(components[0])

    def _work(self, design: Design) -> float:
        """The cost of one statistic, in kernel values."""
        return pair_work(design.n_samples, design.n_features)

    def _describe(self, design: Design) -> str:
        return self._label()

    def _details(self, components: Array, design: Design, by_limit: bool) -> dict[str, float]:
        """Further numbers for the result."""
        return {}

    def _note(self, design: Design) -> str:
        """What the reader of this method's p-value should know, if anything."""
        return ""

    def _require_family(self, design: Design, family: type[Family]) -> None:
        if type(design.model.family) is not family:
            raise ValueError(
                f"{self._label()} tests the {family._name} family only, not "
                f"{design.model.family._describe()}. Use method='exact' or 'adaptive'."
            )

    def _require_moment(self, design: Design, order: int) -> None:
        if design.law.tail_index <= order:
            raise ValueError(
                f"{self._label()} needs a finite moment of order {order}, which "
                f"{design.law.family._describe()} lacks. Use method='exact' or 'adaptive'."
            )

    def _require_classical(self, design: Design) -> None:
        is_normal = type(design.model.family) is Normal
        if not (is_normal and design.model.is_classical and design.n_train is None):
            raise ValueError(
                f"The asymptotic null of {self._label()} holds only for the normal family, with "
                "location and scatter estimated by moments from the tested rows. Use "
                "null='bootstrap'."
            )
