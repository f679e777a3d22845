"""Settings for the tests and the docstring examples alike."""

import os
import sys
from importlib.util import find_spec

import pytest

os.environ["MPLBACKEND"] = "agg"
collect_ignore = [] if find_spec("matplotlib") else ["skgof/plot"]


@pytest.fixture(autouse=True)
def close_figures():
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")
