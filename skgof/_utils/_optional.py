"""Optional dependencies."""

import importlib
from types import ModuleType


def require(module: str, extra: str | None, purpose: str) -> ModuleType:
    """Import an optional module, or raise an error that says how to install it.

    ``extra`` is the extra of skgof that brings the module. It is None for a package that users
    install by its own name, such as pandas. ``purpose`` is the subject of the message.
    """
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        if extra is None:
            remedy = f"Run pip install {package}."
        else:
            remedy = f'Run pip install "skgof[{extra}]", or pip install ".[{extra}]" in a clone.'
        raise ImportError(
            f"{purpose} needs the module {package!r}, which is not installed. {remedy}"
        ) from error
