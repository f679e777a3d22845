"""A missing optional package gives an error that names the command that installs it."""

import sys

import numpy as np
import pytest

from skgof._data._row_labels import RowLabels
from skgof._utils._optional import require


def test_an_installed_module_is_returned():
    assert require("numpy.linalg", extra=None, purpose="Algebra") is np.linalg


@pytest.mark.parametrize(
    ("extra", "remedy"),
    [
        ("plot", 'Run pip install "skgof[plot]", or pip install ".[plot]" in a clone.'),
        (None, "Run pip install matplotlib."),
    ],
)
def test_a_missing_module_names_its_extra_or_its_package(monkeypatch, extra, remedy):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(ImportError) as caught:
        require("matplotlib.pyplot", extra=extra, purpose="Plotting")
    fault = "Plotting needs the module 'matplotlib', which is not installed."
    assert str(caught.value) == f"{fault} {remedy}"


def test_stored_times_ask_for_pandas_itself(monkeypatch):
    labels = RowLabels([(np.arange(3), "datetime64[ns]")])
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(ImportError, match=r"Run pip install pandas\.$"):
        labels.at([0])
