"""The register of calls, and the running of one call."""

import importlib
import sys
import traceback
import warnings
from pathlib import Path

import matplotlib.pyplot as plt

from .visible import visible

CRASH = "crash"
"""The field that holds the traceback of a call that raised an error it did not expect."""

_LOAD_NOTICE = "This (test|call) will take"  # whether it comes depends on the machine's load
_CALLS = {}


def call(group):
    """Register a generator of ``(label, value)`` pairs, as ``group/its_name``."""

    def register(function):
        name = f"{group}/{function.__name__}"
        if name in _CALLS:
            raise ValueError(f"Two calls are named {name}.")
        _CALLS[name] = function
        return function

    return register


def load_calls():
    """Every call, by name."""
    for file in sorted(Path(__file__).parent.glob("calls_*.py")):
        importlib.import_module(f"{__package__}.{file.stem}")
    return dict(_CALLS)


def outcome(function, *args, **kwargs):
    """What a function returns, or the error with which it refuses its arguments."""
    try:
        return function(*args, **kwargs)
    except (ValueError, TypeError, KeyError, AttributeError, NotImplementedError) as error:
        return error


def record(function):
    """Run a call, and return each visible field by its path. Warnings go with their step."""
    fields = {}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        warnings.filterwarnings("ignore", _LOAD_NOTICE)
        warnings.filterwarnings("ignore", category=ResourceWarning)  # they come at any time
        try:
            for step, (label, value) in enumerate(function(), 1):
                path = f"step {step} ({label})"
                fields.update(visible(value, path))
                fields.update(visible([each.message for each in caught], f"{path}.warnings"))
                caught.clear()
                plt.close("all")
        except Exception:
            fields[CRASH] = traceback.format_exc(limit=-4)
    return fields


def check_imported_from(folder):
    """Make sure that all of skgof came from this folder.

    An editable install supplies any subpackage that the folder lacks from the installed checkout,
    so the path of the top package alone proves too little.
    """
    package = Path(folder).resolve() / "skgof"
    for name, module in list(sys.modules.items()):
        if name.partition(".")[0] != "skgof":
            continue
        file = getattr(module, "__file__", None)
        if file is not None and not Path(file).resolve().is_relative_to(package):
            raise ImportError(f"{name} was imported from {file}, which is outside {package}.")
