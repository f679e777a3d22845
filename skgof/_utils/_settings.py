"""Parameter objects, and checks on settings."""

import math
from collections.abc import Collection, Hashable, Mapping
from copy import deepcopy
from numbers import Integral, Real
from typing import Self, TypeVar, cast

import numpy as np
from sklearn.base import BaseEstimator, clone

from skgof._utils._storage import Stored

T = TypeVar("T")


class Parameters(Stored, BaseEstimator):  # type: ignore[misc]
    """A small object with ``get_params``, equal to another with the same settings."""

    def _key(self) -> Hashable:
        kind: type = type(self)
        settings = tuple((name, freeze(value)) for name, value in sorted(vars(self).items()))
        return kind, settings

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Parameters) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def __sklearn_clone__(self) -> Self:
        # Nothing here is fitted, and a subclass may hold more than its arguments.
        return deepcopy(self)

    def _label(self) -> str:
        """Return the object's name and all of its settings, defaults included."""
        settings = (f"{name}={show(value)}" for name, value in self.get_params(deep=False).items())
        return f"{type(self).__name__}({', '.join(settings)})"


def freeze(value: object) -> Hashable:
    """Return a setting in a form that can be hashed and compared, as a cache's key."""
    if isinstance(value, Parameters):
        return value._key()
    if isinstance(value, np.ndarray):
        return value.shape, value.dtype.str, value.tobytes()
    if isinstance(value, list | tuple):
        return tuple(freeze(item) for item in value)
    if isinstance(value, Mapping):
        return freeze(list(value.items()))
    # A value that cannot be hashed equals nothing, so it is never served from a cache.
    return value if isinstance(value, Hashable) else object()


def show(value: object) -> str:
    """Return a setting as a report prints it."""
    return f"{float(value):.4g}" if isinstance(value, Real) else repr(value)


def check_number(
    value: object,
    name: str,
    low: float = 0,
    high: float = math.inf,
    *,
    include_high: bool = False,
) -> None:
    """Require a finite number above ``low`` and below ``high``.

    ``sklearn.utils.check_scalar`` would let NaN and booleans through.
    """
    if isinstance(value, Real) and not isinstance(value, bool):
        number = float(value)
        if low < number < high or (include_high and number == high):
            return
    rule = "a finite number"
    if low > -math.inf:
        rule += f" above {low:g}"
    if high < math.inf:
        relation = "at most" if include_high else "below"
        rule += f" and {relation} {high:g}"
    raise ValueError(f"{name}={value!r} is not valid: {name} must be {rule}.")


def check_integer(
    value: object, name: str, low: int = 1, high: float = math.inf, also: str = ""
) -> None:
    """Require an integer from ``low`` to ``high``. ``also`` names other choices in the error."""
    if isinstance(value, Integral) and not isinstance(value, bool) and low <= int(value) <= high:
        return
    rule = f"from {low} to {high:,}" if high < math.inf else f"of at least {low}"
    raise ValueError(f"{name}={value!r} is not valid: {name} must be an integer {rule}{also}.")


def check_choice(value: object, name: str, choices: Collection[str], also: str = "") -> None:
    """Require one of some strings. ``also`` names other choices in the error."""
    if not (isinstance(value, str) and value in choices):
        listed = ", ".join(map(repr, choices))
        raise ValueError(f"{name}={value!r} is not valid. Choose from {listed}{also}.")


def resolve(value: object, name: str, registry: Mapping[str, T], base: type[T]) -> T:
    """Return a private copy of the object that ``value`` is or names."""
    if not isinstance(value, base):
        public_module = ".".join(base.__module__.split(".")[:2])
        other_choice = f", or pass a {base.__name__} object from {public_module}"
        check_choice(value, name, registry, other_choice)
        value = registry[cast(str, value)]
    return clone(value)


def check_dependence(dependence: object) -> None:
    """Require None, or the name of a kind of dependence between rows."""
    if dependence is not None:
        check_choice(
            dependence, "dependence", ["independent", "serial", "groups", "volatility"], " or None"
        )
