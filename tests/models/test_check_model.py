"""`check_model` holds its level, names the fault, and knows what it does not know."""

import pickle
import re

import numpy as np
import pytest
from joblib import parallel_config
from scipy import stats
from sklearn.base import BaseEstimator, RegressorMixin, is_classifier
from sklearn.compose import make_column_transformer
from sklearn.ensemble import HistGradientBoostingRegressor, VotingRegressor
from sklearn.feature_selection import RFE
from sklearn.linear_model import LinearRegression, LogisticRegression, PoissonRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import LinearSVC
from sklearn.utils.estimator_checks import parametrize_with_checks

from benchmarks import fitted
from skgof import NormalGoF, ResidualGoF, check_model, check_simulations, cross_val_test, gof_scorer
from skgof._models.adapters.sklearn._glm import stacked_glm
from skgof._models.distributions._row_laws import ZeroInflated, power_variance_laws
from skgof._models.simulators._base import Targets
from skgof.exceptions import GoFWarning
from tests.helpers import assert_uniform, frame

QUICK = {"n_resamples": 99, "random_state": 0}


@pytest.mark.parametrize("name", ["least squares", "PoissonRegressor", "LogisticRegression"])
def test_the_level_holds(rng, name):
    cases = (fitted.CORRECT[name](rng) for _ in range(80))
    assert_uniform([check_model(**case, n_resamples=19, random_state=rng).pvalue for case in cases])


@pytest.mark.filterwarnings("ignore:.*(converge|MLE|singular|Hessian)")
@pytest.mark.parametrize("name", fitted.CLEAR)
def test_a_clear_fault_comes_first_and_blames_its_inputs(rng, name):
    if name == "random effects":
        pytest.importorskip("statsmodels")
    case, check, blamed = fitted.clear_fault(name, rng)
    report = check_model(**case, n_resamples=199, random_state=0)
    assert (report.failed[0], report.reject()) == (check, True)
    assert sorted(report.details[check]["inputs"]) == (blamed or [])
    assert str(report).splitlines()[1].split(".")[0].split(maxsplit=2)[2] == check.capitalize()


def test_sizes_are_in_plain_units(rng):
    (X, s), e = fitted.inputs(rng, 5000), rng.normal(size=5000)
    line, settings = LinearRegression(), {"n_resamples": 19, "random_state": 0}

    def size(check, model, y, **more):
        return check_model(model, X, y, **settings, **more).details[check]["size"]

    assert size("missed signal", line, s + X[:, 0] * X[:, 1] + e) == pytest.approx(0.5, abs=0.04)
    assert size("uneven spread", line, s + (1 + (X[:, 3] > 0)) * e) == pytest.approx(2.2, abs=0.4)
    assert size("bias", line.fit(X, s), s + e - 2, cv="prefit") == pytest.approx(2, abs=0.05)
    doubled = 2 * rng.poisson(np.exp(1 + s / 3))
    assert size("dispersion", PoissonRegressor(alpha=0), doubled) == pytest.approx(2, rel=0.08)


def test_outputs_categories_and_hundreds_of_inputs(rng):
    X, Y = rng.normal(size=(900, 200)), rng.normal(size=(900, 2))
    Y[:, 1] += 0.6 * X[:, 150] ** 2
    found = check_model(LinearRegression(), X, Y, **QUICK).details["missed signal"]
    assert (found["inputs"], found["output"]) == ([150], 1)
    table = frame(X[:, :3]).assign(town=rng.choice(list("xyz"), 900))
    model = make_pipeline(make_column_transformer(("passthrough", ["a"])), LinearRegression())
    report = check_model(model, table, Y[:, 0] + (table.town == "y"), **QUICK)
    assert report.details["missed signal"]["inputs"] == ["town"]


@pytest.mark.parametrize(
    "model", [PoissonRegressor(alpha=0.3, tol=1e-9), LogisticRegression(C=0.2, tol=1e-9)], ids=str
)
def test_a_stack_is_fitted_as_scikit_learn_fits_each(X, rng, model):
    targets = (rng.random((3, 200)) < stats.norm.cdf(X[:, 0])).astype(float)
    stack = targets[..., None]
    adapter = stacked_glm(model.fit(X, targets[0]), X, targets[0], None)
    means = adapter.refit(Targets(stack, stack), rng).laws[0].moments[0].reshape(3, -1)
    for y, mean in zip(targets, means, strict=True):
        model.fit(X, y)
        expected = model.predict_proba(X)[:, 1] if is_classifier(model) else model.predict(X)
        np.testing.assert_allclose(mean, expected, atol=1e-4)


def test_the_added_distributions_give_normal_residuals(rng):
    mean = np.geomspace(0.1, 3000, 6000)
    inflated = ZeroInflated(stats.poisson, np.full((1, 6000), 2.0), 1.0, 0.3)
    for laws, y in [
        (power_variance_laws(mean, 1.5, 1.5), fitted.tweedie(rng, mean)),
        (inflated, rng.poisson(2, 6000) * (rng.random(6000) > 0.3)),
    ]:
        assert stats.kstest(laws.residuals(y, rng), "norm").pvalue > 0.001
        assert laws.pearson(y).var() == pytest.approx(1, abs=0.12)


def test_losses_are_known_through_wrappers(X, rng):
    y, poisson = rng.poisson(np.exp(X[:, 0] / 2)), PoissonRegressor(alpha=0)
    boosted = HistGradientBoostingRegressor(loss="poisson", max_iter=3)
    for model in (RFE(poisson), VotingRegressor([("a", poisson), ("b", boosted)])):
        assert "zeros" in check_model(model, X, y, n_resamples=5).pvalues
    quantile = boosted.set_params(loss="quantile", quantile=0.3)
    assert "0.3 quantiles" in str(check_model(quantile, X, X[:, 0] + y, n_resamples=5))


def test_lightgbm_objectives(X, rng):
    model = pytest.importorskip("lightgbm").LGBMRegressor(n_estimators=3, n_jobs=1, verbose=-1)
    table, y = frame(X), rng.poisson(2, 200)
    assert "Tweedie distribution of power 1.5" in str(
        check_model(model.set_params(objective="tweedie"), table, y, n_resamples=5)
    )
    with pytest.warns(GoFWarning, match="mape loss"):
        check_model(model.set_params(objective="mape"), table, X[:, 0] + 9, n_resamples=5)


class Homemade(RegressorMixin, BaseEstimator):
    def fit(self, X, y):
        if y.max() > 2.9:
            raise ValueError("too large")
        self.coef_ = y.mean()
        return self

    def predict(self, X):
        return np.full(len(X), self.coef_)


def test_an_unknown_class_is_named_and_failed_refits_are_counted(X, rng):
    y = rng.normal(size=200).clip(None, 2.8)
    with pytest.warns(GoFWarning, match="No adapter knows the class Homemade|refits failed"):
        notes = " ".join(check_model(Homemade(), X, y, **QUICK).notes)
    assert "No adapter knows the class Homemade" in notes
    assert 10 < int(re.search(r"(\d+) refits failed", notes)[1]) < 120


def test_bad_calls(X):
    y, labels = X[:, 0] + X[::-1, 1], X[:, 0] > X[::-1, 1]
    with pytest.raises(TypeError, match="no predict_proba"):
        check_model(LinearSVC(), X, labels)
    with pytest.raises(ValueError, match="Pass X and y"):
        check_model(LinearRegression())
    with pytest.raises(ValueError, match="checks='curves' is not valid"):
        ResidualGoF(LinearRegression(), checks=["curves"]).fit(X, y)
    with pytest.raises(ValueError, match=r"names 'zeros'.*The checks that apply are"):
        ResidualGoF(LinearRegression(), checks=["zeros"]).fit(X, y).test()
    with pytest.raises(ValueError, match="no checks='distribution'"):
        ResidualGoF(LogisticRegression(), checks="distribution").fit(X, labels)


def test_checks_reach_folds_scorers_and_diagnoses(X, rng):
    y, gof = X[:, 1] ** 2 + rng.normal(size=200), NormalGoF(**QUICK)
    model = ResidualGoF(LinearRegression(), gof, checks=["missed signal", "bias"])
    assert set(cross_val_test(model, X, y, cv=2)[0].details["checks"]) == {"missed signal", "bias"}
    assert gof_scorer(model.fit(X[:100], y[:100]), X[100:], y[100:])["pvalue"] == 0.01
    labels = np.where(y > 1, "high", "low")
    classifier = pickle.loads(
        pickle.dumps(ResidualGoF(LogisticRegression(), gof, cv=None).fit(X, labels))
    )
    assert classifier.score(X, labels) == LogisticRegression().fit(X, labels).score(X, labels)
    assert classifier.diagnose().details["inputs"] == [1]


def test_the_default_says_what_a_pass_leaves_out(X, rng):
    model = ResidualGoF(LinearRegression(), NormalGoF(**QUICK)).fit(
        X, X[:, 0] + rng.normal(size=200)
    )
    assert "distribution alone" in str(model.test())
    new = rng.normal(size=(200, 3))
    notes = model.diagnose(new, new[:, 0] + rng.normal(size=200) + 50).notes
    assert re.search(r"too low by (49|50)\b", notes[-1])


@parametrize_with_checks([ResidualGoF(LogisticRegression())])
@pytest.mark.filterwarnings("ignore")
def test_it_is_a_classifier_to_scikit_learn(estimator, check):
    check(estimator)


@pytest.mark.parametrize("backend", ["threading", "loky"])
def test_workers_change_nothing(rng, backend):
    case = fitted.CORRECT["PoissonRegressor"](rng) | {"n_resamples": 399, "random_state": 0}
    case["model"] = make_pipeline(StandardScaler(), case["model"])
    with parallel_config(backend, n_jobs=2):
        found = check_model(**case).to_dict()
    assert found == check_model(**case).to_dict()


def test_simulations(rng):
    X = rng.normal(size=(80, 2))
    draws = rng.poisson(np.exp(1 + X[:, 0] / 2), (100, 20, 80))
    assert_uniform(
        [check_simulations(each[0], each[1:], X, random_state=rng).pvalue for each in draws]
    )
    report = check_simulations(rng.poisson(np.exp(1 + X[:, 0] / 2 + X[:, 1])), draws[:4], X)
    assert report.details[report.failed[0]]["inputs"] == [1]
    with pytest.raises(ValueError, match=r"shape \(80, 20\), but y has shape \(80,\)"):
        check_simulations(draws[0, 0], draws[0].T)


def test_the_figure_and_the_page_keep_labels_as_text(X, rng):
    pytest.importorskip("matplotlib")
    label = r"<b>$\oops{$"
    table, y = frame(X, [label, "b", "c"]), rng.poisson(np.exp(X[:, 0] ** 2 / 3))
    report = pickle.loads(pickle.dumps(check_model(PoissonRegressor(), table, y, **QUICK)))
    figure = report.plot()
    figure.canvas.draw()
    assert {ax.get_xlabel() for ax in figure.axes} > {"Prediction", label, "Count", "Lag"}
    assert report.plot(input="c").axes[0].get_xlabel() == "c"
    page = report.to_html()
    assert ("<b>" in page + report._repr_html_(), page.count("data:image/png")) == (False, 5)
