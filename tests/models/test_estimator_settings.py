"""Estimators are read as their own libraries mean their settings."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit
from sklearn.compose import TransformedTargetRegressor
from sklearn.cross_decomposition import PLSRegression
from sklearn.dummy import DummyRegressor
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import (
    LinearRegression,
    LogisticRegression,
    PoissonRegressor,
    TweedieRegressor,
)
from sklearn.model_selection import GridSearchCV, TunedThresholdClassifierCV
from sklearn.multioutput import RegressorChain
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skgof import check_model

QUICK = {"n_resamples": 19, "random_state": 0}
EXACT = {"alpha": 0, "solver": "newton-cholesky", "tol": 1e-8}
N_ROWS = 200


@pytest.fixture
def X(rng):
    return 2 + rng.normal(size=(N_ROWS, 2))


def usual_intervals(report):
    return [row["usual"] for row in report.coefficients.values()]


@pytest.mark.parametrize(("least", "most"), [(2, 2), (3, 30), (0.2, 5)])
def test_a_rate_has_the_intervals_of_its_counts(X, rng, least, most):
    sm = pytest.importorskip("statsmodels.api")
    exposure = rng.uniform(least, most, N_ROWS)
    counts = rng.poisson(exposure * np.exp(0.3 * X[:, 0]))
    model = PoissonRegressor(**EXACT)
    report = check_model(model, X, counts / exposure, sample_weight=exposure, **QUICK)
    result = sm.GLM(counts, sm.add_constant(X), sm.families.Poisson(), exposure=exposure).fit()
    assert_allclose(usual_intervals(report), result.conf_int(), atol=1e-4)


def test_normal_errors_with_a_log_link_have_that_links_intervals(X, rng):
    sm = pytest.importorskip("statsmodels.api")
    y = np.exp(3 + 0.05 * X[:, 0]) + rng.normal(size=N_ROWS)
    report = check_model(TweedieRegressor(power=0, link="log", **EXACT), X, y, **QUICK)
    family = sm.families.Gaussian(sm.families.links.Log())
    result = sm.GLM(y, sm.add_constant(X), family).fit(use_t=True)
    assert_allclose(usual_intervals(report), result.conf_int(), atol=1e-5)


@pytest.mark.parametrize("library", ["sklearn", "xgboost"])
def test_an_intercept_is_the_prediction_at_zero(X, rng, library):
    model = PLSRegression(2)
    if library == "xgboost":
        settings = {"booster": "gblinear", "learning_rate": 1, "n_estimators": 80, "n_jobs": 1}
        model = pytest.importorskip("xgboost").XGBRegressor(**settings)
    y = 1 + X @ [1, 0.5] + rng.normal(size=N_ROWS)
    expected = usual_intervals(check_model(LinearRegression(), X, y, **QUICK))
    assert_allclose(usual_intervals(check_model(model, X, y, **QUICK)), expected, atol=0.01)


def test_a_link_that_is_not_known_leaves_no_intervals(X, rng):
    class Doubled(LinearRegression):
        def fit(self, X, y):
            return super().fit(X, y / 2)

        def predict(self, X):
            return 2 * super().predict(X)

    report = check_model(Doubled(), X, X[:, 0] + rng.normal(size=N_ROWS), **QUICK)
    assert usual_intervals(report) == [None] * 3


def test_a_tuned_threshold_is_no_search(X, rng):
    y = rng.random(N_ROWS) < expit(X[:, 0] - 2)
    model = TunedThresholdClassifierCV(LogisticRegression(), cv=2, thresholds=5)
    expected = check_model(LogisticRegression(), X, y, cv=5, **QUICK)
    assert check_model(model, X, y, **QUICK).details["calibration"]["size"] == pytest.approx(
        expected.details["calibration"]["size"]
    )
    report = check_model(model.fit(X, y), X, y, cv="prefit", **QUICK)
    assert "best_estimator_" not in report.improve().code


def test_the_fitted_steps_before_a_frozen_model_are_kept(X, rng):
    y = X[:, 0] + rng.normal(size=N_ROWS)
    scaler, last = fitted = make_pipeline(StandardScaler(), LinearRegression()).fit(X, y)
    new = X + 1, X[:, 0] + 1 + rng.normal(size=N_ROWS)
    report = check_model(make_pipeline(scaler, FrozenEstimator(last)), *new, **QUICK)
    assert report.pvalues == check_model(fitted, *new, cv="prefit", **QUICK).pvalues
    unfitted = make_pipeline(StandardScaler(), FrozenEstimator(last))
    assert "bias" in check_model(unfitted, *new, **QUICK).failed


@pytest.mark.parametrize("wrapper", ["search", "transform"])
def test_weights_reach_a_pipeline_inside_a_wrapper(X, rng, wrapper):
    weights = rng.uniform(0.1, 10, N_ROWS)
    y = X[:, 0] + rng.normal(size=N_ROWS) / np.sqrt(weights)
    plain = make_pipeline(StandardScaler(), LinearRegression())
    wrapped = TransformedTargetRegressor(plain)
    if wrapper == "search":
        wrapped = GridSearchCV(plain, {"linearregression__positive": [False]}, cv=2)
    report = check_model(wrapped, X, y, sample_weight=weights, **QUICK)
    assert report.pvalues == check_model(plain, X, y, sample_weight=weights, **QUICK).pvalues


def booster(library, kind, **settings):
    module = pytest.importorskip(library)
    if library == "lightgbm":
        return getattr(module, f"LGBM{kind}")(n_estimators=10, n_jobs=1, verbose=-1, **settings)
    return getattr(module, f"XGB{kind}")(n_estimators=10, n_jobs=1, max_depth=2, **settings)


@pytest.mark.parametrize(
    ("library", "name"), [("xgboost", "early_stopping_rounds"), ("lightgbm", "n_iter_no_change")]
)
def test_early_stopping_is_refused_with_a_remedy_that_works(X, rng, library, name):
    y = X[:, 0] + rng.normal(size=N_ROWS)
    model = booster(library, "Regressor", **{name: 2})
    for given in (model, make_pipeline(StandardScaler(), model)):
        with pytest.raises(ValueError, match=f"stops early.*set {name}=None"):
            check_model(given, X, y)
    check_model(model.set_params(**{name: None}), X, y, **QUICK)


@pytest.mark.parametrize(
    ("library", "name", "value"),
    [("xgboost", "scale_pos_weight", 8), ("lightgbm", "is_unbalance", True)],
)
def test_a_boosters_class_weights_are_blamed_by_their_name(X, rng, library, name, value):
    y = 1 * (rng.random(N_ROWS) < expit(X[:, 0] - 4))
    model = booster(library, "Classifier", learning_rate=0.3, **{name: value})
    assert f"{name} distorts" in " ".join(str(check_model(model, X, y, **QUICK)).split())


@pytest.mark.filterwarnings("ignore:Cannot compute class probabilities")
@pytest.mark.parametrize(
    ("library", "objective"),
    [
        ("xgboost", "binary:logitraw"),
        ("lightgbm", lambda y, scores: (expit(scores) - y, np.full(len(y), 0.25))),
    ],
)
def test_raw_scores_are_not_taken_for_probabilities(X, rng, library, objective):
    y = 1 * (rng.random(N_ROWS) < expit(X[:, 0] - 2))
    with pytest.raises(ValueError, match="raw scores"):
        check_model(booster(library, "Classifier", objective=objective), X, y)


def test_the_loss_of_a_chain_and_of_a_constant_quantile(X, rng):
    counts = rng.poisson(np.exp(0.3 * X))
    assert (
        "zeros"
        in check_model(RegressorChain(PoissonRegressor(**EXACT)), X, counts, **QUICK).pvalues
    )
    baseline = DummyRegressor(strategy="quantile", quantile=0.9)
    report = check_model(baseline, X, rng.exponential(size=N_ROWS), **QUICK)
    assert "distribution" not in report.pvalues
