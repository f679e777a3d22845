"""What a pickle holds: public paths, and plain state with a format number.

So private classes can move or change their names without breaking what users stored.
"""

import importlib
import math
from collections.abc import Callable
from dataclasses import MISSING, fields, is_dataclass
from typing import Any, SupportsIndex, TypeVar

import numpy as np

from skgof._utils._exports import HOMES, SUBMODULES, load_all

FORMAT = 2
FORMAT_KEY, RECORD_KEY = "skgof format", "skgof record"

T = TypeVar("T", bound=type)

UPGRADES: dict[int, Callable[[Any, dict[str, Any]], None]] = {}
"""By format, what changes an object's plain state to that of the next format."""

_PAIRS_TAG = "dict with tuples as keys"

_CLASSES: dict[str, type] = {}
_TAGS: dict[type, str] = {}
_PUBLIC_PATHS: dict[type, str] = {}


def record(tag: str) -> Callable[[T], T]:
    """Let a private dataclass be stored. The tag and the fields' names are part of the format."""

    def register(cls: T) -> T:
        _CLASSES[tag], _TAGS[cls] = cls, tag
        return cls

    return register


def _public_path(cls: type) -> str | None:
    """Return the path that pickles give for a class, or None if it is not a public one of ours."""
    if cls in _PUBLIC_PATHS:
        return _PUBLIC_PATHS[cls]
    name = cls.__name__
    if HOMES.get(name) == cls.__module__:
        return f"skgof.{name}"
    package, _, inner_path = cls.__module__.partition(".")
    submodule = inner_path.partition(".")[0]
    if package == "skgof" and submodule in SUBMODULES:
        module = importlib.import_module(f"skgof.{submodule}")
        if name in module.__all__ and getattr(module, name) is cls:
            return f"{module.__name__}.{name}"
    return None


def _public_class(path: str) -> type:
    """Return the class that has this path in pickles, and import it if need be."""
    module, _, name = path.rpartition(".")
    if module == "skgof" or module.removeprefix("skgof.") in SUBMODULES:
        exported = getattr(importlib.import_module(module), name, None)
        if isinstance(exported, type) and _public_path(exported) == path:
            return exported
    if path not in _PUBLIC_PATHS.values():
        load_all()
    return {known: cls for cls, known in _PUBLIC_PATHS.items()}[path]


def stored_as(path: str) -> Callable[[T], T]:
    """For a class that users are handed, but do not make. The path is part of the format."""

    def register(cls: T) -> T:
        _PUBLIC_PATHS[cls] = path
        return cls

    return register


def unpickle(path: str, *items: object) -> Any:
    """An empty object of a public class. Pickles name this function, as ``skgof.unpickle``.

    A named tuple cannot be filled later, so it is made from its ``items``.
    """
    cls = _public_class(path)
    return tuple.__new__(cls, items) if issubclass(cls, tuple) else object.__new__(cls)


unpickle.__module__ = "skgof"


class Stored:
    """The base of every public class that has state."""

    def __reduce_ex__(self, protocol: SupportsIndex) -> Any:
        path = _public_path(type(self))
        if path is None:
            return super().__reduce_ex__(protocol)
        return unpickle, (path,), self.__getstate__()

    def __getstate__(self) -> dict[str, Any]:
        return {FORMAT_KEY: FORMAT, **{name: _to_plain(v) for name, v in vars(self).items()}}

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        version = state.pop(FORMAT_KEY, 1)
        if version > FORMAT:
            raise ValueError(
                f"This {type(self).__name__} was stored in format {version}, but this version of "
                f"skgof reads formats up to {FORMAT}. Upgrade skgof to open it."
            )
        for step in range(version, FORMAT):
            UPGRADES[step](self, state)
        for each in fields(self) if is_dataclass(self) else list[Any]():  # some were added since
            if each.default_factory is not MISSING:
                state.setdefault(each.name, each.default_factory())
        vars(self).update({name: from_plain(value) for name, value in state.items()})


def _to_plain(value: Any) -> Any:
    if type(value) in _TAGS:
        plain = {field.name: _to_plain(getattr(value, field.name)) for field in fields(value)}
        return {RECORD_KEY: _TAGS[type(value)], **plain}
    if type(value) is not dict:
        return value
    plain = {key: _to_plain(item) for key, item in value.items()}
    if any(isinstance(key, tuple) for key in value):  # skops writes a dict's keys as JSON's
        return {
            RECORD_KEY: _PAIRS_TAG,
            "keys": list(value),
            "items": dict(enumerate(plain.values())),
        }
    return _original_if_same(value, plain)


def from_plain(value: Any) -> Any:
    if type(value) is not dict:
        return value
    restored = {key: from_plain(item) for key, item in value.items()}
    if RECORD_KEY not in restored:
        return _original_if_same(value, restored)
    tag = restored.pop(RECORD_KEY)
    if tag == _PAIRS_TAG:
        return dict(zip(restored["keys"], restored["items"].values(), strict=True))
    if tag not in _CLASSES:  # its module has not been needed yet
        load_all()
    return _CLASSES[tag](**restored)


def _original_if_same(original: dict[Any, Any], copy: dict[Any, Any]) -> dict[Any, Any]:
    """A dict that needed no change keeps its identity, which other objects may share."""
    return original if all(copy[key] is item for key, item in original.items()) else copy


def plain_values(value: Any) -> Any:
    """Return a copy for a ``to_dict``, with lists and Python's numbers in place of NumPy's."""
    if isinstance(value, dict):
        return {key: plain_values(item) for key, item in value.items()}
    if isinstance(value, list):
        return [plain_values(item) for item in value]
    return value.tolist() if isinstance(value, np.ndarray | np.number | np.bool_) else value


def strict_json(value: Any) -> Any:
    """Return plain values that are valid JSON: None stands for NaN, and odd keys become text."""
    value = plain_values(value)
    if isinstance(value, dict):
        return {_json_key(key): strict_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return type(value)(map(strict_json, value))
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _json_key(key: object) -> object:
    return key if key is None or isinstance(key, str | int | float) else str(key)
