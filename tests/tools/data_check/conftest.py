import pytest

from skgof._tools.data_check import _check_data
from skgof._tools.data_check._alternatives import Alternatives


@pytest.fixture
def without_families(monkeypatch):
    """Comparing them takes most of a rejection's time."""
    monkeypatch.setattr(_check_data, "_alternatives", lambda *arguments: Alternatives())
