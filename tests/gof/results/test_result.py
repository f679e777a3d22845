import dataclasses
import json

import numpy as np
import pytest

from benchmarks import laws
from skgof import NormalGoF
from skgof.exceptions import GoFWarning


@pytest.fixture
def result(X):
    return NormalGoF(n_resamples=199, random_state=0).fit(X).test()


def test_pvalue_counts_the_resamples(result):
    assert result.pvalue == (1 + np.sum(result.null_distribution >= result.statistic)) / 200


def test_critical_value_agrees_with_reject(result):
    for alpha in (0.01, 0.05, result.pvalue - 1e-6, result.pvalue, 0.99):
        assert result.reject(alpha) == (result.statistic > result.critical_value(alpha))
    with pytest.raises(ValueError, match="alpha=5"):
        result.reject(5)


def test_result_is_frozen_and_plain(result):
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.pvalue = 0
    assert json.loads(json.dumps(result.to_dict()))["pvalue"] == result.pvalue


def test_report(result, X):
    for text in (str(result), result._repr_html_()):
        assert "not rejected" in text
        assert "Monte Carlo error" in text
        assert "≤" not in text
    worst = NormalGoF(n_resamples=199).fit(np.exp(X)).test()
    assert "≤ 0.005" in str(worst)
    with pytest.warns(GoFWarning, match="n_resamples=1000"):
        assert not worst.reject(0.001)


def test_effect_size_estimates_the_distance_between_characteristic_functions(rng):
    t = rng.normal(size=10**6)
    normal, uniform = np.exp(-(t**2) / 2), np.sinc(np.sqrt(3) * t / np.pi)
    expected = np.sqrt(np.mean((normal - uniform) ** 2) / np.mean(normal**2))
    for n, tolerance in [(1500, 0.2), (45_000, 0.04)]:
        result = NormalGoF(n_resamples=19, random_state=0).fit(laws.cube(rng, n, 1)).test()
        assert result.effect_size == pytest.approx(expected, rel=tolerance)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (np.round, "rounded or tied values in columns 0, 1 and 2"),
        (lambda X: np.c_[X[:, :2], X[:, 2] > 0], "tied values in column 2"),
        (lambda X: np.maximum(X, [-9, 0, -9]), "tied values in column 1"),
        (lambda X: np.r_[X[:100], X[:100]], "100 repeated rows"),
    ],
)
def test_heavy_ties_give_a_warning(X, change, message):
    with pytest.warns(GoFWarning, match=message):
        result = NormalGoF(n_resamples=199, random_state=0).fit(change(X * 0.7)).test()
    assert message in result.notes[0]


def test_the_diagnosis_warns_of_ties_too(X):
    with pytest.warns(GoFWarning, match="rounded or tied"):
        NormalGoF(n_resamples=19, random_state=0).fit(np.round(X * 0.7)).diagnose()


def test_fine_rounding_gives_none(X):
    assert NormalGoF(n_resamples=199, random_state=0).fit(X.round(1)).test().notes == ()


def test_a_diagnosis_as_plain_values(X):
    X[:, 1] = np.exp(X[:, 1])
    X[7] = 30
    diagnosis = NormalGoF(n_resamples=99, random_state=0).fit(X).diagnose()
    plain = json.loads(json.dumps(diagnosis.to_dict()))
    assert plain["causes"] == list(diagnosis.causes)
    assert plain["advice"] == diagnosis.advice
    assert 7 in plain["outliers"]
    assert sum(part["share"] for part in plain["components"].values()) == pytest.approx(1)
