"""A bounded in-memory cache."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Any, Generic, TypeVar

T = TypeVar("T")


class lazy(Generic[T]):
    """A property that is computed once.

    On Python 3.11, ``functools.cached_property`` holds one lock for all instances, so tests in
    threads would run one at a time, and nested jobs could wait for each other for ever.
    """

    def __init__(self, compute: Callable[[Any], T]) -> None:
        self._compute = compute
        self.__doc__ = compute.__doc__

    def __get__(self, instance: Any, owner: type | None = None) -> T:
        if instance is None:
            return self  # type: ignore[return-value]
        value = vars(instance)[self._compute.__name__] = self._compute(instance)
        return value


class Cache:
    """Keeps the most recently used values, up to a total weight."""

    def __init__(self, capacity: int, weigh: Callable[[Any], int] = lambda value: 1) -> None:
        self.capacity = capacity
        self._weigh = weigh
        self._values: OrderedDict[Hashable, Any] = OrderedDict()
        self._weight = 0
        self._lock = threading.Lock()

    def get(self, key: Hashable, compute: Callable[[], T]) -> T:
        """The value for ``key``, computed if it is not held."""
        value: T
        with self._lock:
            if key in self._values:
                self._values.move_to_end(key)
                value = self._values[key]
                return value
        value = compute()
        weight = self._weigh(value)
        with self._lock:
            if key not in self._values and weight <= self.capacity:
                self._values[key] = value
                self._weight += weight
                while self._weight > self.capacity:
                    self._weight -= self._weigh(self._values.popitem(last=False)[1])
        return value

    def clear(self) -> None:
        with self._lock:
            self._values.clear()
            self._weight = 0


TABLES = Cache(capacity=512)
"""Radial laws, kernel means and other tables, each of them tens to hundreds of kilobytes."""

NULLS = Cache(capacity=64 * 2**20, weigh=lambda values: values.nbytes + 4096)
"""Simulated nulls, up to 64 MiB."""

REFITS = Cache(capacity=256 * 2**20, weigh=lambda values: values.nbytes + 4096)
"""The residuals of the latest runs that refitted a model, up to 256 MiB."""
