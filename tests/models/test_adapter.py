"""A new kind of model, through public names alone."""

import pickle

import numpy as np
import pytest
from scipy import stats
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from skgof import ModelAdapter, NormalGoF, ResidualGoF, check_model, register_adapter
from tests.helpers import assert_uniform

QUICK = {"n_resamples": 39, "random_state": 0}


class WaitingTimes(RegressorMixin, BaseEstimator):
    """Exponential waits, whose mean is in proportion to a distance."""

    def fit(self, X, y):
        self.pace_ = np.mean(y / np.ravel(X))
        return self

    def predict(self, X):
        return self.pace_ * np.ravel(X)


class WaitingTimesAdapter(ModelAdapter):
    def __init__(self, model, X, y):
        super().__init__(y, X)
        self.model = model

    def predict_distribution(self):
        return stats.expon(scale=self.model.predict(self.X))

    def refit(self, y):
        return WaitingTimesAdapter(WaitingTimes().fit(self.X, y), self.X, y)


register_adapter(WaitingTimes, WaitingTimesAdapter)


def check(X, y, model=WaitingTimes, **settings):
    return check_model(model().fit(X, y), X, y, **QUICK | settings)


@pytest.fixture
def distance(rng):
    return rng.uniform(1, 10, (150, 1))


def test_it_holds_its_level(rng, distance):
    X = distance[:40]
    samples = rng.exponential(2 * X[:, 0], (120, 40))
    assert_uniform([check(X, y, n_resamples=19, random_state=rng).pvalue for y in samples])


def test_it_finds_a_curve_and_a_wrong_spread(rng, distance):
    assert check(distance, rng.exponential(distance[:, 0] ** 2.5)).failed[0] == "missed signal"
    assert "dispersion" in check(distance, rng.gamma(3, distance[:, 0])).failed


def test_it_is_drawn_and_stored(rng, distance):
    pytest.importorskip("matplotlib")
    report = pickle.loads(pickle.dumps(check(distance, rng.exponential(distance[:, 0]))))
    axes = report.plot().axes
    assert len(axes) >= 3
    assert all(ax.has_data() for ax in axes)


def test_two_processes_give_the_same_bits(rng, distance):
    y = rng.exponential(distance[:, 0])
    one, two = (check(distance, y, n_resamples=99, n_jobs=n_jobs) for n_jobs in (1, 2))
    assert one.to_dict() == two.to_dict()


def test_an_instance_a_class_and_a_subclass_are_checked_alike(rng, distance):
    class Subclass(WaitingTimes):
        pass

    y = rng.exponential(distance[:, 0])
    adapter = WaitingTimesAdapter(WaitingTimes().fit(distance, y), distance, y)
    expected = check_model(adapter, **QUICK).pvalues
    assert check(distance, y).pvalues == expected
    assert check(distance, y, Subclass).pvalues == expected


def test_it_serves_the_last_step_of_a_pipeline_and_residual_gof(rng, distance):
    model = make_pipeline(FunctionTransformer(np.square), WaitingTimes())
    y = rng.exponential(distance[:, 0] ** 2)
    estimator = ResidualGoF(model, NormalGoF(**QUICK), cv=None).fit(distance, y)
    expected = stats.norm.ppf(stats.expon.cdf(y, scale=estimator.predict(distance)))
    np.testing.assert_allclose(estimator.tested_residuals_, expected)
    assert "expon" in pickle.loads(pickle.dumps(estimator)).test().hypothesis
    assert "expon" in str(check_model(model, distance, y, cv=None, **QUICK))


class Autoregression(ModelAdapter):
    """Its slope is known, so it needs no refit."""

    def predict_distribution(self):
        return stats.norm(np.r_[0, 0.8 * self.y[:-1]])

    def simulate(self, rng):
        return autoregression(rng, 0.8, len(self.y))


def autoregression(rng, slope, n_rows):
    y = rng.normal(size=n_rows)
    for time in range(1, n_rows):
        y[time] += slope * y[time - 1]
    return y


def test_targets_that_depend_on_each_other(rng):
    def pvalue(slope, n_rows):
        adapter = Autoregression(autoregression(rng, slope, n_rows))
        return check_model(adapter, n_resamples=19, random_state=rng).pvalue

    assert_uniform([pvalue(0.8, 30) for _ in range(80)])
    assert pvalue(0.2, 200) <= 0.05


@pytest.mark.parametrize(
    ("methods", "error", "words"),
    [
        ({}, NotImplementedError, "must define predict_distribution"),
        ({"predict_distribution": lambda self: self.y}, TypeError, "frozen SciPy"),
        ({"predict_distribution": lambda self: stats.norm([0, 1])}, ValueError, r"shape \(2,\)"),
        ({"predict_distribution": lambda self: stats.norm(0, -1)}, ValueError, "scale=-1"),
        ({"predict_distribution": lambda self: stats.poisson(1)}, ValueError, "impossible"),
        (
            {"predict_distribution": lambda self: stats.norm(), "refit": lambda self, y: self},
            TypeError,
            "returned itself",
        ),
    ],
)
def test_a_faulty_adapter_is_told_its_fault(rng, methods, error, words):
    faulty = type("Faulty", (ModelAdapter,), methods)
    with pytest.raises(error, match=words):
        check_model(faulty(rng.normal(size=30)), **QUICK)


def test_what_would_not_be_used_is_refused(rng, distance):
    y = rng.exponential(distance[:, 0])
    with pytest.raises(ValueError, match="sample_weight would not be used"):
        check(distance, y, sample_weight=np.ones(150))
    with pytest.raises(ValueError, match="holds its own rows"):
        check_model(Autoregression(y), distance, y)
    with pytest.raises(TypeError, match="is not a class"):
        register_adapter(WaitingTimes(), WaitingTimesAdapter)
