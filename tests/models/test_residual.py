import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn import config_context
from sklearn.compose import make_column_transformer
from sklearn.feature_extraction.text import CountVectorizer
from sklearn.impute import SimpleImputer
from sklearn.linear_model import (
    LinearRegression,
    PoissonRegressor,
    Ridge,
    RidgeClassifier,
)
from sklearn.model_selection import GroupKFold, TimeSeriesSplit, cross_val_predict
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler
from sklearn.tree import DecisionTreeRegressor, ExtraTreeRegressor

from benchmarks import laws
from skgof import LaplaceGoF, NormalGoF, ResidualGoF
from skgof.exceptions import GoFWarning
from tests.helpers import assert_uniform, frame

GOF = NormalGoF(n_resamples=19, random_state=0)


class PlainRidge(Ridge):
    """Not known to be linear, so it is refitted one resample at a time."""


@pytest.fixture
def Y(X, rng):
    return X[:, :2] + np.random.default_rng(1).normal(size=(200, 2))


@pytest.mark.parametrize("columns", [0, [0], [0, 1]])
def test_residuals_match_scikit_learn(X, Y, columns):
    y = Y[:, columns]
    model = ResidualGoF(Ridge(), GOF).fit(X, y)
    assert_allclose(model.residuals_, y - cross_val_predict(Ridge(), X, y).reshape(y.shape))
    assert model.score(X, y) == Ridge().fit(X, y).score(X, y)
    assert model.test().statistic == GOF.fit(model.residuals_.reshape(200, -1)).test().statistic


def test_in_sample_and_prefit_residuals(X, Y):
    fitted = Ridge().fit(X, Y)
    assert_allclose(ResidualGoF(Ridge(), cv=None).fit(X, Y).residuals_, Y - fitted.predict(X))
    model = ResidualGoF(fitted, GOF, cv="prefit").fit(X, Y + 1)
    assert_allclose(model.residuals_, Y + 1 - fitted.predict(X))
    assert "other rows" in model.test().notes[0]
    with pytest.raises(ValueError, match="needs a fitted model"):
        ResidualGoF(Ridge(), cv="prefit").fit(X, Y)


def test_time_series_split_leaves_out_the_first_rows(X, Y):
    model = ResidualGoF(Ridge(), GOF, cv=TimeSeriesSplit(3)).fit(X, Y)
    assert_array_equal(model.residual_rows_, np.arange(50, 200))
    assert_allclose(
        model.residuals_[:50], Y[50:100] - Ridge().fit(X[:50], Y[:50]).predict(X[50:100])
    )
    assert model.test().n_samples == 150


@pytest.mark.parametrize("routing", [False, True])
def test_metadata_reaches_the_model_and_the_splitter(X, Y, rng, routing):
    groups, weights, cv = np.arange(200) % 7, rng.random(200), GroupKFold(3)
    expected = cross_val_predict(
        Ridge(), X, Y, groups=groups, cv=cv, params={"sample_weight": weights}
    )
    with config_context(enable_metadata_routing=routing):
        ridge = Ridge().set_fit_request(sample_weight=True) if routing else Ridge()
        model = ResidualGoF(ridge, GOF, cv=cv).fit(X, Y, groups=groups, sample_weight=weights)
        assert model.test().n_samples == 200
    assert_allclose(model.residuals_, Y - expected)


@pytest.mark.parametrize("cv", [None, 3])
def test_solving_resamples_together_changes_nothing(X, Y, cv):
    together, apart = (
        ResidualGoF(make_pipeline(StandardScaler(), ridge), GOF, cv=cv).fit(X, Y).test()
        for ridge in (Ridge(30), PlainRidge(30))
    )
    assert "approximate" in apart.notes[0]
    assert_allclose(together.null_distribution[:3], apart.null_distribution[:3], rtol=1e-6)


def test_the_refit_holds_the_level_where_the_plain_test_fails(rng):
    model = ResidualGoF(LinearRegression(), LaplaceGoF(n_resamples=19, random_state=0), cv=None)
    pvalues = []
    for seed in range(100):
        model.set_params(gof__random_state=seed)
        model.fit(rng.lognormal(size=(120, 40)), laws.laplace(rng, 120, 2))
        pvalues.append([model.test(refit=refit).pvalue for refit in (True, False)])
    refitted, plain = np.transpose(pvalues)
    assert_uniform(refitted)
    assert np.mean(plain <= 0.05) > 0.05 + 3.5 * np.sqrt(0.05 * 0.95 / 100)
    assert "approximate" in str(model.test(refit=False))


def test_unseen_rows_need_no_refit(X, Y, monkeypatch):
    model = ResidualGoF(Ridge(), GOF).fit(X[:100], Y[:100])
    assert model.test(X[:100], Y[:100]).to_dict() == model.test().to_dict()
    monkeypatch.setattr(Ridge, "fit", None)
    expected = GOF.fit(Y[100:] - model.predict(X[100:])).test()
    assert model.test(X[100:], Y[100:]).pvalue == expected.pvalue


def test_some_of_the_training_rows_give_a_warning_although_the_targets_are_tied(X, Y):
    y = Y[:, 0].round(1)
    with pytest.warns(GoFWarning, match="120 of these 120 rows were used in fit"):
        ResidualGoF(Ridge(), GOF).fit(X, y).test(X[:120], y[:120])


def test_inputs_pass_through(X, Y):
    words = [f"w{k % 5} w{k % 3}" for k in range(200)]
    holes = np.where(X > 2, np.nan, X)
    for inner, inputs in [
        (make_pipeline(CountVectorizer(), Ridge()), words),
        (make_pipeline(SimpleImputer(), Ridge()), holes),
        (Ridge(), sparse.csr_matrix(X)),
    ]:
        model = ResidualGoF(inner, GOF, cv=2).fit(inputs, Y)
        assert_allclose(model.residuals_, Y - cross_val_predict(inner, inputs, Y, cv=2))
        assert model.test().n_features == 2


def test_frames_keep_their_names(X, Y):
    inner = make_pipeline(make_column_transformer((OneHotEncoder(), ["kind"])), Ridge())
    inputs, targets = frame(X).assign(kind=["u", "v"] * 100), frame(Y, ["near", "far"])
    targets["far"] = np.exp(targets["far"])
    model = ResidualGoF(inner, NormalGoF(n_resamples=79, random_state=0), cv=None)
    assert list(model.fit(inputs, targets).diagnose().columns) == ["far"]


def test_a_random_learner_repeats_under_a_seed(X, Y):
    model = ResidualGoF(ExtraTreeRegressor(max_depth=2), GOF, cv=None).fit(X, Y)
    assert_array_equal(model.test().null_distribution, model.test().null_distribution)


def test_the_test_does_not_see_later_changes_to_the_data(X, Y):
    model = ResidualGoF(PlainRidge(), GOF, cv=None).fit(X, Y)
    expected = model.test().null_distribution
    X **= 2
    Y **= 2
    assert_array_equal(model.test().null_distribution, expected)


def test_a_slow_refit_points_to_unseen_rows(X, Y, monkeypatch):
    monkeypatch.setattr("skgof._utils._waiting.SLOW_SECONDS", 0)
    with pytest.warns(GoFWarning, match="n_resamples='auto'.*rows that the model has not seen"):
        ResidualGoF(PlainRidge(), GOF, cv=None).fit(X, Y).test()


def test_mistakes_are_named(X, Y):
    with pytest.raises(ValueError, match=r"all zero.*cv=5"):
        ResidualGoF(DecisionTreeRegressor(), cv=None).fit(X, Y).test()
    with pytest.raises(TypeError, match=r"classifier.*check_groups"):
        ResidualGoF(RidgeClassifier()).fit(X, Y[:, 0] > 0)
    with pytest.raises(TypeError, match="regressor first"):
        ResidualGoF(GOF).fit(X, Y)
    with pytest.raises(ValueError, match="both X and y"):
        ResidualGoF(Ridge()).fit(X, Y).test(X)
    with pytest.raises(ValueError, match="y has 200 missing values"):
        ResidualGoF(Ridge()).fit(X, Y * [1, np.nan])
    with pytest.raises(ValueError, match=r"simulated targets.*refit=False"):
        ResidualGoF(PoissonRegressor(), GOF, predictive=None).fit(X, np.exp(Y[:, 0])).test()


def test_the_diagnosis_and_the_figure_reuse_the_refits_of_the_test(X, rng):
    display = pytest.importorskip("skgof.plot").GoFDisplay
    pytest.importorskip("matplotlib")

    class Counted(LinearRegression):
        n_fits = 0

        def fit(self, X, y):
            Counted.n_fits += 1
            return super().fit(X, y)

    model = ResidualGoF(Counted(), NormalGoF(n_resamples=59), cv=None)
    model.fit(X, rng.exponential(size=200)).test()
    assert Counted.n_fits == 60
    assert display.from_estimator(model).diagnosis.cause == model.diagnose().cause == "asymmetry"
    assert Counted.n_fits == 60
