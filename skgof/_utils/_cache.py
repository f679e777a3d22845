"""A bounded in-memory cache."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Any, Generic, Protocol, TypeVar

T = TypeVar("T")

_ENTRY_OVERHEAD = 4096
"""The bytes that are counted for an entry, beside those of its arrays. By judgement."""


class lazy(Generic[T]):
    """A property that is computed once.

    On Python 3.11, ``functools.cached_property`` holds one lock for all instances, so tests in
    threads would run one at a time, and nested jobs could wait for each other for ever.
    """

    def __init__(self, compute: Callable[[Any], T]) -> None:
        self._compute = compute
        self.__doc__ = compute.__doc__

    def __get__(self, instance: object, owner: type | None = None) -> T:
        if instance is None:
            return self  # type: ignore[return-value]
        value = self._compute(instance)
        vars(instance)[self._compute.__name__] = value  # from now on this hides the property
        return value


class Cache:
    """A store that keeps the most recently used values, up to a total weight."""

    def __init__(self, capacity: int, weigh: Callable[[Any], int] = lambda value: 1) -> None:
        self.capacity = capacity
        self._weigh = weigh
        self._values: OrderedDict[Hashable, Any] = OrderedDict()
        self._weight = 0
        self._lock = threading.Lock()

    def get(self, key: Hashable, compute: Callable[[], T]) -> T:
        """Return the value for ``key``, and compute it if it is not held."""
        with self._lock:
            if key in self._values:
                self._values.move_to_end(key)
                return self._values[key]
        value = compute()
        weight = self._weigh(value)
        with self._lock:
            if key not in self._values and weight <= self.capacity:
                self._values[key] = value
                self._weight += weight
                while self._weight > self.capacity:
                    _, oldest = self._values.popitem(last=False)
                    self._weight -= self._weigh(oldest)
        return value

    def clear(self) -> None:
        with self._lock:
            self._values.clear()
            self._weight = 0


class _SizedInBytes(Protocol):
    @property
    def nbytes(self) -> int: ...


def _bytes_held(values: _SizedInBytes) -> int:
    return values.nbytes + _ENTRY_OVERHEAD


TABLES = Cache(capacity=512)
"""Radial distributions, kernel means and other tables, of tens to hundreds of kilobytes each.

The capacity of this cache, and of the two below, is by judgement.
"""

NULLS = Cache(capacity=64 * 2**20, weigh=_bytes_held)
"""Simulated nulls, up to 64 MiB."""

REFITS = Cache(capacity=256 * 2**20, weigh=_bytes_held)
"""The residuals of the latest runs that refitted a model, up to 256 MiB."""
