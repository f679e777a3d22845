"""The guard on settings that an estimator does not take as arguments.

The estimators share code that reads settings by name, so a user can assign one that a given
estimator does not take, such as ``EllipticityGoF().location = 0``. A test that ignored it would
answer another question than the one that was asked.
"""

import inspect
from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar, Self

from sklearn.base import BaseEstimator

from skgof.exceptions import _warn


@dataclass(frozen=True)
class NonArgument:
    """A setting that an estimator does not take, and what to tell a user who assigns it."""

    rule: str
    """What the estimator does in any case, as a clause that follows "it"."""
    remedy: str
    usual: tuple[str | None, ...] = (None,)
    """The values that say what it does in any case. Assigning one is harmless."""
    obeyed: tuple[str | None, ...] = ()
    """Other values that have had their effect in released versions, and so still do."""

    def is_usual(self, value: object) -> bool:
        return _is_among(value, self.usual)

    def is_obeyed(self, value: object) -> bool:
        return _is_among(value, self.usual + self.obeyed)


def _is_among(value: object, choices: tuple[str | None, ...]) -> bool:
    # An array would be compared element by element.
    return (value is None or isinstance(value, str)) and value in choices


class GuardedEstimator(BaseEstimator):  # type: ignore[misc]
    """An estimator that does not let a setting in its ``_non_arguments`` be ignored in silence."""

    _non_arguments: ClassVar[Mapping[str, NonArgument]] = {}

    def __setattr__(self, name: str, value: object) -> None:
        # A user's subclass may read the attribute itself, so it gets the warning below instead.
        is_ours = type(self).__module__.startswith("skgof.")
        if is_ours and self._would_ignore(name, value):
            raise AttributeError(
                f"{name}={value!r} cannot be set, because the test would not obey it. "
                f"{self._rule_and_remedy(name)}"
            )
        super().__setattr__(name, value)

    def _warn_of_ignored_settings(self) -> None:
        """Warn of values that came by way of an older pickle, a class attribute or a subclass."""
        for name in self._non_arguments:
            if hasattr(self, name) and self._would_ignore(name, getattr(self, name)):
                setting = f"{name}={getattr(self, name)!r}"
                _warn(f"The test ignores {setting}. {self._rule_and_remedy(name)}")

    def __sklearn_clone__(self) -> Self:
        """A clone has the arguments alone, so warn of each obeyed setting that it loses."""
        for name, value in vars(self).items():
            if self._is_non_argument(name) and not self._non_arguments[name].is_usual(value):
                _warn(
                    f"{name}={value!r} was assigned to this {type(self).__name__}, but it is no "
                    "argument, so a clone does not have it. Searches, cross-validation and "
                    "ResidualGoF use clones. To keep it, fit and test this estimator itself."
                )
        return self._clone_quietly()

    def _clone_quietly(self) -> Self:
        """A clone, for uses on which the settings that it loses have no bearing."""
        cloned: Self = super().__sklearn_clone__()
        return cloned

    def _is_non_argument(self, name: str) -> bool:
        """Whether a name is guarded. A subclass may take as an argument what its base does not."""
        return name in self._non_arguments and name not in inspect.signature(type(self)).parameters

    def _would_ignore(self, name: str, value: object) -> bool:
        return self._is_non_argument(name) and not self._non_arguments[name].is_obeyed(value)

    def _rule_and_remedy(self, name: str) -> str:
        setting = self._non_arguments[name]
        return f"{type(self).__name__} has no argument {name}: it {setting.rule}. {setting.remedy}"
