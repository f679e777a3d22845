"""Warnings."""

import inspect
import warnings

__all__ = ["GoFWarning"]


class GoFWarning(UserWarning):
    """A test ran, but its p-value may mislead or be slow to come. The message gives the remedy.

    Examples
    --------
    >>> import warnings
    >>> from skgof.exceptions import GoFWarning
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", GoFWarning)  # stop rather than go on
    """


def _warn(message: str, category: type[Warning] = GoFWarning) -> None:
    """Warn, pointing at the first caller outside this package."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("skgof."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
