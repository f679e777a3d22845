"""Optional dependencies."""

import importlib
from types import ModuleType


def require(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional module, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"{purpose} needs the module {module.partition('.')[0]!r}, which is not installed. "
            f'Run pip install "skgof[{extra}]", or pip install ".[{extra}]" in a clone.'
        ) from error
