"""Targets against the laws that their model predicts."""

import numpy as np
import pytest
from joblib import parallel_config
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.ensemble import HistGradientBoostingRegressor, RandomForestRegressor
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import (
    BayesianRidge,
    GammaRegressor,
    PoissonRegressor,
    QuantileRegressor,
    Ridge,
    TweedieRegressor,
)
from sklearn.model_selection import GridSearchCV
from sklearn.multioutput import MultiOutputRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from benchmarks.models import (
    CASES,
    POISSON,
    SLOPES,
    Truth,
    gaussian_process,
    pvalues,
    two_counts,
)
from skgof import LaplaceGoF, NormalGoF, ResidualGoF, cross_val_test
from skgof._models.distributions._quantiles import quantile_residuals
from skgof.exceptions import GoFWarning
from skgof.plot import GoFDisplay
from tests.helpers import assert_uniform, frame

GOF = NormalGoF(n_resamples=39, random_state=0)


@pytest.fixture
def mean(X):
    return Truth().predict(X)


@pytest.fixture
def y(mean):
    return np.random.default_rng(1).poisson(mean)


@pytest.mark.parametrize(
    ("name", "rows"),
    [
        ("Poisson, mean 0.3", "new rows"),
        ("gamma", "in-sample"),
        ("prefit, with a callable", "in-sample"),
    ],
)
def test_a_correct_model_holds_its_level(rng, name, rows):
    assert_uniform(pvalues(*CASES[name][:3], rows, rng, 30))


@pytest.mark.parametrize("law", [stats.poisson(0.3), stats.binom(4, 0.7), stats.laplace(2, 3)])
def test_quantile_residuals_are_standard_normal(rng, law):
    found = quantile_residuals(law.dist, law.args, law.rvs(20_000, random_state=rng), rng)
    assert stats.kstest(found, "norm").pvalue > 0.001


def test_far_tails_stay_finite_and_in_order(rng):
    for law, parameters, values in [
        (stats.poisson, [300], [0, 100, 900, 1e4, 1e7]),
        (stats.gamma, [3], [1e-200, 1e-9, 100, 1e4, 1e9]),
    ]:
        found = quantile_residuals(law, parameters, np.array(values), rng)
        assert np.isfinite(found).all()
        assert (np.diff(found) > 0).all()
    assert_allclose(
        quantile_residuals(stats.norm, [1, 2], np.array([-199.0, 2001]), rng), [-100, 1000]
    )


def test_a_counts_residual_lies_in_its_own_step_and_follows_the_seed(X, y):
    model = ResidualGoF(POISSON, GOF, cv=None).fit(X, y)
    law, shares = stats.poisson(model.predict(X)), stats.norm.cdf(model.tested_residuals_)
    assert ((law.cdf(y - 1) < shares) & (shares < law.cdf(y))).all()
    assert_allclose(model.residuals_, y - law.mean())
    assert model.test().details["dispersion"] == pytest.approx(
        np.mean(model.residuals_**2 / law.mean())
    )
    first = model.tested_residuals_
    assert_array_equal(model.fit(X, y).tested_residuals_, first)
    assert not np.allclose(
        model.set_params(gof=NormalGoF(random_state=1)).fit(X, y).tested_residuals_, first
    )


@pytest.mark.parametrize(
    ("model", "law"),
    [
        (TweedieRegressor(power=1), "Poisson"),
        (make_pipeline(StandardScaler(), PoissonRegressor()), "Poisson"),
        (GridSearchCV(GammaRegressor(), {"alpha": [0.1]}, cv=2), "gamma"),
        (HistGradientBoostingRegressor(loss="gamma", max_iter=3), "gamma"),
        (RandomForestRegressor(3, criterion="poisson", min_samples_leaf=20), "Poisson"),
        (TweedieRegressor(power=0), "normal"),
    ],
    ids=lambda each: type(each).__name__,
)
def test_auto_finds_what_the_model_assumes(X, y, model, law):
    for each in (model, FrozenEstimator(model.fit(X, y + 1))):
        gof = NormalGoF(n_resamples=2, random_state=0)
        targets = y + 1.0 if law != "normal" else X[:, 0] + X[::-1, 1]
        assert law in ResidualGoF(each, gof, cv=None).fit(X, targets).test().hypothesis


def test_a_family_that_contradicts_the_loss_means_additive_errors(X, y):
    result = (
        ResidualGoF(POISSON, LaplaceGoF(n_resamples=19)).fit(X, y + X[:, 0] ** 2).test(refit=False)
    )
    assert "errors follow a Laplace" in result.hypothesis


@pytest.mark.parametrize(
    "model", [TweedieRegressor(power=2.5), QuantileRegressor(quantile=0.8, alpha=0)]
)
def test_a_loss_with_no_law_here_is_named(X, mean, rng, model):
    y = rng.gamma(3, mean)
    with pytest.warns(GoFWarning, match="(tweedie|quantile) loss"):
        ResidualGoF(model, GOF, cv=None).fit(X, y).test(refit=False)
    ResidualGoF(model, GOF, cv=None, predictive=None).fit(X, y).test(refit=False)


def test_targets_outside_the_support_are_named(X, y):
    data = frame(y[:, None] * 1.0, "y", index=[f"id{k}" for k in range(200)])["y"]
    data.iloc[[4, 9]] = 2.5
    model = ResidualGoF(POISSON, GOF).fit(X, data)
    assert len(model.predict(X)) == 200
    with pytest.raises(ValueError, match=r"rows 'id4' and 'id9'.*2\.5.*impossible under a Poisson"):
        model.test()
    with pytest.raises(ValueError, match="impossible under a gamma"):
        ResidualGoF(POISSON, GOF, predictive="gamma").fit(X, y).test()
    with pytest.raises(ValueError, match="negative mean"):
        ResidualGoF(Ridge(), GOF, predictive="poisson").fit(X, y * (X[:, 0] > 1)).test()


def test_a_rate_with_its_exposure_is_a_count(X, mean, rng):
    exposure = rng.uniform(0.2, 4, 200)
    claims = rng.poisson(mean * exposure)
    model = ResidualGoF(POISSON, GOF, cv=None).fit(X, claims / exposure, sample_weight=exposure)
    expected = model.predict(X) * exposure
    assert model.test().details["dispersion"] == pytest.approx(
        np.mean((claims - expected) ** 2 / expected)
    )
    assert "for precisions" in " ".join(model.test().notes)
    assert "for importance" in " ".join(
        model.fit(X, rng.poisson(mean), sample_weight=exposure).test().notes
    )


def test_the_gammas_shape_is_that_of_maximum_likelihood(X, mean, rng):
    y = rng.gamma(0.7, mean / 0.7)
    model = ResidualGoF(Truth(), GOF, predictive="gamma").fit(X, y)
    shapes = np.linspace(0.4, 1.2, 4001)[:, None]
    shape = shapes[stats.gamma.logpdf(y, shapes, scale=mean / shapes).sum(axis=1).argmax()]
    assert_allclose(
        stats.norm.cdf(model.tested_residuals_),
        stats.gamma.cdf(y, shape, scale=mean / shape),
        atol=1e-3,
    )


@pytest.mark.parametrize(
    ("draw", "cause", "has_zeros"),
    [
        (lambda rng, mean: rng.negative_binomial(3, 3 / (3 + mean)), "overdispersion", False),
        (lambda rng, mean: rng.poisson(mean) * (rng.random(200) > 0.25), "overdispersion", True),
        (
            lambda rng, mean: rng.binomial(np.round(mean / 0.6).astype(int), 0.6),
            "underdispersion",
            False,
        ),
    ],
)
def test_dispersion_is_diagnosed(X, mean, draw, cause, has_zeros):
    model = ResidualGoF(POISSON, GOF, cv=None).fit(X, draw(np.random.default_rng(1), mean))
    found = model.diagnose()
    assert (model.test().reject(), found.cause, "excess zeros" in found.advice) == (
        True,
        cause,
        has_zeros,
    )


@pytest.mark.parametrize("noise", [1e-3, 0.21])
def test_error_bars_that_are_too_narrow_are_rejected(X, noise):
    y = X @ SLOPES + 0.3 * np.random.default_rng(1).normal(size=200)
    model = ResidualGoF(gaussian_process(noise), GOF, predictive="normal")
    for result in (model.fit(X, y).test(), model.fit(X[:100], y[:100]).test(X[100:], y[100:])):
        assert result.reject()
        assert result.details["dispersion"] > 1.5
    honest = ResidualGoF(make_pipeline(StandardScaler(), BayesianRidge()), GOF, predictive="normal")
    assert honest.fit(X, y).test().details["dispersion"] == pytest.approx(1, abs=0.1)


def test_outputs_are_tested_jointly_with_their_correlation(X):
    Y = two_counts(np.random.default_rng(1), X @ SLOPES)[0]
    model = ResidualGoF(MultiOutputRegressor(POISSON), GOF, cv=None).fit(X, Y)
    assert model.tested_residuals_.shape == (200, 2)
    assert model.gof_.scatter_[0, 1] > 0.3
    assert "correlation is estimated" in model.test().hypothesis
    means = model.predict(X)
    for law in (stats.poisson(means), [stats.poisson(column) for column in means.T]):
        given = ResidualGoF(
            model.estimator_, GOF, cv="prefit", predictive=lambda m, X, law=law: law
        )
        assert_allclose(given.fit(X, Y).tested_residuals_, model.tested_residuals_)


@pytest.mark.parametrize("method", ["adaptive", "mean", "mardia"])
def test_a_predictive_law_serves_methods_tables_and_plots(X, y, method):
    pytest.importorskip("matplotlib")
    model = ResidualGoF(POISSON, NormalGoF(method=method, n_resamples=19, random_state=0), cv=None)
    assert "components of the spread" in GoFDisplay.from_estimator(model.fit(X, y)).result.method
    assert len(cross_val_test(model.set_params(gof__n_resamples=39), X, y, cv=2)) == 2


def test_a_callable_gives_the_same_bits_in_other_processes(X, y):
    model = ResidualGoF(
        POISSON, GOF, cv=None, predictive=lambda m, X: stats.poisson(mu=m.predict(X))
    )
    expected = model.fit(X, y).test().null_distribution
    with parallel_config("loky", n_jobs=2):
        assert_array_equal(model.test().null_distribution, expected)


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"predictive": "binomial"}, "'poisson', 'gamma', 'normal'"),
        ({"predictive": "normal"}, "return_std"),
        ({"predictive": lambda m, X: m.predict(X)}, "frozen SciPy distribution"),
        ({"predictive": lambda m, X: stats.poisson([1, 2])}, "one set of parameters for each row"),
        ({"predictive": "poisson", "gof": LaplaceGoF()}, "another family"),
        ({"predictive": "poisson", "gof": NormalGoF(null="asymptotic")}, "null='asymptotic'"),
        ({"gof": NormalGoF(dependence="serial")}, "discrete predictive distribution"),
        ({"weights": "frequency"}, "'importance', 'precision'"),
    ],
)
def test_mistakes_are_named(X, y, params, message):
    with pytest.raises((ValueError, TypeError), match=message):
        ResidualGoF(POISSON, **params).fit(X, y).test()
