"""The recipe for a new check works, and a faulty check cannot pass in silence."""

import inspect
import textwrap

import numpy as np
import pytest
from sklearn.linear_model import LinearRegression

from skgof import check_model
from skgof._models.checks._base import Check
from skgof._models.checks._run import CHECKS

QUICK = {"n_resamples": 99, "random_state": 0}


@pytest.fixture
def drift(monkeypatch):
    example = inspect.getdoc(Check).partition("whole check::")[2].partition("\nA new check")[0]
    names = {}
    exec(textwrap.dedent(example), names)
    monkeypatch.setitem(CHECKS, "drift", names["Drift"])
    return names["Drift"]


@pytest.mark.parametrize("unit", [1, 1000])
def test_the_example_measures_a_shift_in_any_units(drift, X, rng, unit):
    y = unit * (X[:, 0] + rng.normal(size=200) + (np.arange(200) >= 100))
    report = check_model(LinearRegression(), X, y, **QUICK)
    assert "drift" in report.failed
    assert report.details["drift"]["size"] == pytest.approx(1 / np.sqrt(1.25), abs=0.3)


@pytest.mark.parametrize("row", [[np.nan], 1.0, [1.0, 2.0]])
def test_faulty_statistics_are_named(drift, X, monkeypatch, row):
    monkeypatch.setattr(drift, "statistics", lambda _, x, rng: np.array([row] * len(x.pearson)))
    with pytest.raises(RuntimeError, match="The drift check gave"):
        check_model(LinearRegression(), X[:, 1:], X[:, 0], **QUICK)


def test_the_note_says_whether_the_model_was_refitted(rng):
    X = rng.normal(size=(20_000, 2))
    few, many = (
        check_model(LinearRegression(), X[:n, :1], X[:n, 1], n_resamples=19).notes[0]
        for n in (100, 20_000)
    )
    assert "was refitted" in few
    assert "needs no allowance" in many


def test_a_rare_level_needs_refits_in_a_large_table_too(rng):
    X = np.c_[rng.normal(size=20_000), np.arange(20_000) == 7]
    report = check_model(LinearRegression(), X, rng.normal(size=20_000), n_resamples=19)
    assert "was refitted" in report.notes[0]
