"""Settings for the tests and the docstring examples alike."""

import os
import sys
from importlib.util import find_spec

import pytest

os.environ["MPLBACKEND"] = "agg"
collect_ignore = [] if find_spec("matplotlib") else ["skgof/plot"]


def pytest_sessionstart():
    """Use every public name, since doctest seeks a function's examples in ``vars(skgof)``."""
    import skgof

    for name in skgof.__all__:
        getattr(skgof, name)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")
