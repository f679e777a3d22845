from pathlib import Path

import numpy as np
import pytest
from hypothesis import settings
from sklearn.datasets import load_iris

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")

SHARED_DATA = Path(__file__).parents[2] / "shared" / "data"


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def X():
    return np.random.default_rng(0).normal(size=(200, 3))


@pytest.fixture
def setosa():
    return load_iris().data[:50]


@pytest.fixture
def shared_data():
    if not SHARED_DATA.is_dir():
        pytest.skip("the reference data is not distributed with the project")
    return SHARED_DATA


@pytest.fixture
def exam(shared_data):
    return np.loadtxt(shared_data / "exam_marks.csv", delimiter=",", skiprows=1)
