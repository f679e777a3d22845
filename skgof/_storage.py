"""What a pickle holds: public paths, and plain state with a format number.

So private classes can move or change their names without breaking what users stored.
"""

from collections.abc import Callable
from dataclasses import fields
from types import ModuleType
from typing import Any, TypeVar

FORMAT = 2
FORMAT_KEY, RECORD_KEY = "skgof format", "skgof record"

T = TypeVar("T", bound=type)

UPGRADES: dict[int, Callable[[Any, dict[str, Any]], None]] = {}
"""By format, what changes an object's plain state to that of the next format."""

_CLASSES: dict[str, type] = {}
_TAGS: dict[type, str] = {}


def record(tag: str) -> Callable[[T], T]:
    """Let a private dataclass be stored. The tag and the fields' names are part of the format."""

    def register(cls: T) -> T:
        _CLASSES[tag], _TAGS[cls] = cls, tag
        return cls

    return register


def publish(module: ModuleType) -> None:
    """Give a module's exports its path, which is then what their pickles name."""
    for name in module.__all__:
        item = getattr(module, name)
        if isinstance(item, ModuleType):
            publish(item)
        else:
            item.__module__ = module.__name__


class Stored:
    """The base of every public class that has state."""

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
        vars(self).update({name: _from_plain(value) for name, value in state.items()})


def _to_plain(value: Any) -> Any:
    if type(value) in _TAGS:
        plain = {field.name: _to_plain(getattr(value, field.name)) for field in fields(value)}
        return {RECORD_KEY: _TAGS[type(value)], **plain}
    if type(value) is dict and any(type(item) in _TAGS for item in value.values()):
        return {key: _to_plain(item) for key, item in value.items()}
    return value


def _is_record(value: Any) -> bool:
    return type(value) is dict and RECORD_KEY in value


def _from_plain(value: Any) -> Any:
    if not (_is_record(value) or (type(value) is dict and any(map(_is_record, value.values())))):
        return value
    found = {key: _from_plain(item) for key, item in value.items()}
    return _CLASSES[found.pop(RECORD_KEY)](**found) if RECORD_KEY in found else found
