"""Weighted regressions, and those with a transformed target."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn import config_context
from sklearn.compose import TransformedTargetRegressor
from sklearn.linear_model import LinearRegression, Ridge
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import PowerTransformer, StandardScaler

from benchmarks.models import CASES, LOG, pvalues
from skgof import NormalGoF, ResidualGoF, StudentTGoF, cross_val_test
from skgof.exceptions import GoFWarning
from tests.helpers import assert_uniform

GOF = NormalGoF(n_resamples=39, random_state=0)
WEIGHTS, NOISE = (
    np.random.default_rng(1).lognormal(size=200),
    np.random.default_rng(2).normal(size=200),
)


@pytest.fixture
def y(X):
    return X[:, 0] + NOISE / np.sqrt(WEIGHTS)


@pytest.mark.parametrize("rows", ["in-sample", "new rows"])
@pytest.mark.parametrize("name", ["precision weights", "survey weights", "log target"])
def test_a_correct_model_holds_its_level(rng, name, rows):
    assert_uniform(pvalues(*CASES[name][:3], rows, rng, 60))


@pytest.mark.parametrize("cv", [None, 5, TimeSeriesSplit(3), "prefit"], ids=str)
@pytest.mark.parametrize(
    "gof", [GOF, StudentTGoF(8, n_resamples=39, random_state=0)], ids=["normal", "t"]
)
def test_the_likelier_meaning_is_taken_and_named(X, y, cv, gof):
    model = ResidualGoF(LinearRegression().fit(X, y), gof, cv=cv).fit(X, y, sample_weight=WEIGHTS)
    scales = np.sqrt(WEIGHTS / stats.gmean(WEIGHTS))[model.residual_rows_]
    assert_allclose(model.tested_residuals_, model.residuals_ * scales)
    assert "for precisions" in " ".join(model.test().notes)
    model.fit(X, X[:, 0] + NOISE, sample_weight=WEIGHTS)
    assert_array_equal(model.tested_residuals_, model.residuals_)
    assert "for importance" in " ".join(model.test().notes)


def test_weighted_least_squares_is_ordinary_on_scaled_rows(X, y):
    scales, plain = np.sqrt(WEIGHTS / stats.gmean(WEIGHTS)), LinearRegression(fit_intercept=False)
    weighted = ResidualGoF(plain, GOF, weights="precision").fit(X, y, sample_weight=WEIGHTS).test()
    scaled = ResidualGoF(plain, GOF).fit(X * scales[:, None], y * scales).test()
    assert_allclose(
        [weighted.statistic, *weighted.null_distribution],
        [scaled.statistic, *scaled.null_distribution],
        rtol=1e-6,
    )
    assert (
        ResidualGoF(plain, GOF, weights="importance")
        .fit(X, y, sample_weight=WEIGHTS)
        .test()
        .reject()
    )


def test_a_known_scatter_is_that_of_weight_one(X, y):
    gof = NormalGoF(scatter=[[9]], n_resamples=39, random_state=0)
    model = ResidualGoF(LinearRegression(), gof).fit(X, y, sample_weight=9 * WEIGHTS)
    assert_allclose(model.tested_residuals_, model.residuals_ * np.sqrt(9 * WEIGHTS))


def test_rows_of_weight_zero_play_no_part(X, y):
    weights, model = WEIGHTS * (np.arange(200) >= 3), ResidualGoF(LinearRegression(), GOF)
    expected = model.fit(X[3:], y[3:], sample_weight=weights[3:]).test()
    folds = cross_val_test(model, X[3:], y[3:], sample_weight=weights[3:])
    y[:3] = np.nan, np.inf, 1e300
    assert model.fit(X, y, sample_weight=weights).test().to_dict() == expected.to_dict()
    assert model.residual_rows_[0] == 3
    assert cross_val_test(model, X, y, sample_weight=weights).to_dict() == folds.to_dict()
    model.fit(X[100:], y[100:], sample_weight=weights[100:])
    assert model.test(X[:100], y[:100], sample_weight=weights[:100]).n_samples == 97


def test_weights_reach_pipelines_and_folds(X, y):
    steps = make_pipeline(StandardScaler(), Ridge())
    for name in ("sample_weight", "ridge__sample_weight"):
        assert "precisions" in str(ResidualGoF(steps, GOF).fit(X, y, **{name: WEIGHTS}).test())
    outer = make_pipeline(
        StandardScaler(), ResidualGoF(Ridge(), NormalGoF(n_resamples=99, random_state=0))
    )
    assert cross_val_test(outer, X, y, cv=2, sample_weight=WEIGHTS).pvalue > 0.05
    assert cross_val_test(outer, X, y, cv=2).pvalue <= 0.05
    with config_context(enable_metadata_routing=True):
        model = ResidualGoF(Ridge().set_fit_request(sample_weight=True), GOF)
        assert "precisions" in str(cross_val_test(model, X, y, cv=2, sample_weight=WEIGHTS))
    with pytest.warns(GoFWarning, match="these rows have none"):
        ResidualGoF(Ridge(), GOF).fit(X[:99], y[:99], sample_weight=WEIGHTS[:99]).test(
            X[99:], y[99:]
        )


@pytest.mark.parametrize(
    ("weights", "message"),
    [(-WEIGHTS, "in row 0"), (0 * WEIGHTS, "is zero"), (WEIGHTS[1:], "one weight for each row")],
)
def test_bad_weights_are_named(X, y, weights, message):
    with pytest.raises(ValueError, match=message):
        ResidualGoF(Ridge()).fit(X, y, sample_weight=weights)


def test_a_log_target_is_the_test_of_the_logarithms(X):
    y = X[:, 0] + NOISE
    expected = ResidualGoF(LinearRegression(), GOF, cv=2).fit(X, y).test()
    for model in (LOG, make_pipeline(StandardScaler(), LOG), GridSearchCV(LOG, {}, cv=2)):
        fitted = ResidualGoF(model, GOF, cv=2).fit(X, np.exp(y))
        found = fitted.test()
        assert found.statistic == pytest.approx(expected.statistic)
        assert_allclose(found.null_distribution[:3], expected.null_distribution[:3], rtol=1e-6)
        assert "errors of log(y)" in found.hypothesis
    assert fitted.residuals_.max() > 10
    assert ResidualGoF(LOG, GOF, cv=2, predictive=None).fit(X, np.exp(y)).test(refit=False).reject()
    with pytest.raises(ValueError, match=r"row 0 .*-1.* impossible"):
        fitted.test(X[:50], np.r_[-1, np.exp(y[1:50] + 1)])


def test_a_fitted_power_with_a_bounded_range(X):
    model = TransformedTargetRegressor(transformer=PowerTransformer("box-cox"))
    y = np.abs(1 + 0.5 * NOISE) ** 1.5
    result = ResidualGoF(model, GOF, cv=None).fit(X, y).test()
    assert np.isfinite(result.null_distribution).all()
    assert "Box-Cox transform (lambda=" in result.hypothesis


@pytest.mark.parametrize("spread", [0, 0.5])
def test_new_rows_allow_for_the_error_in_a_learned_power(spread):
    """Thirty rows miss the power by about 0.4, and the skew of 0.25 is plain in 1,500 new ones."""
    rng = np.random.default_rng(0)
    X, weights = rng.normal(size=(1530, 1)), rng.lognormal(0, spread, 1530)
    model = TransformedTargetRegressor(transformer=PowerTransformer("box-cox"))
    y = np.exp(0.3 * X[:, 0] + 0.2 * rng.normal(size=1530) / np.sqrt(weights))
    fitted = ResidualGoF(model, GOF, cv=None, weights="precision")
    fitted.fit(X[:30], y[:30], sample_weight=weights[:30])
    relearned, kept = (
        fitted.test(X[30:], y[30:], sample_weight=weights[30:], refit=refit)
        for refit in (True, False)
    )
    assert relearned.statistic == kept.statistic
    assert relearned.null_distribution.mean() > 2 * kept.null_distribution.mean()
    assert "not refitted" in " ".join(kept.notes)


def test_a_scaled_target_needs_no_refit_on_new_rows(X):
    scaled, y = TransformedTargetRegressor(transformer=StandardScaler()), X[:, 0] + NOISE
    found, expected = (
        ResidualGoF(model, GOF).fit(X[:99], y[:99]).test(X[99:], y[99:])
        for model in (scaled, LinearRegression())
    )
    assert_allclose(found.null_distribution, expected.null_distribution)


def test_rounding_is_refused_where_it_cannot_be_right(X, y):
    model = ResidualGoF(Ridge(), NormalGoF(resolution=0.5))
    with pytest.raises(ValueError, match="weights='importance'"):
        model.fit(X, np.round(2 * y) / 2, sample_weight=WEIGHTS).test()
