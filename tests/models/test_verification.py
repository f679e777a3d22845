"""`check_model` checks the user's own model, or says that it does not."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from sklearn.base import clone
from sklearn.ensemble import ExtraTreesRegressor
from sklearn.linear_model import Lasso, LinearRegression, PoissonRegressor, Ridge

from skgof import ModelAdapter, check_model
from skgof._models.adapters.sklearn import _glm as sklearn_glm
from skgof._models.adapters.statsmodels import _glm, _least_squares, _likelihood
from skgof._models.simulators._glm import StackedGLM
from skgof.exceptions import GoFWarning

sm = pytest.importorskip("statsmodels.api")
arguments = pytest.importorskip("benchmarks.arguments")

QUICK = {"n_resamples": 39, "random_state": 0}


@pytest.mark.parametrize("name", arguments.KINDS)
def test_every_argument_is_classified(name):
    kind = arguments.KINDS[name]
    of_constructor, of_fit = kind.arguments()
    assert (of_constructor | of_fit) - arguments.NO_EFFECT <= set(kind.values)


@pytest.mark.parametrize("name", arguments.KINDS)
def test_a_plain_fit_is_verified_also_once_it_is_loaded(name):
    assert arguments.outcomes(name, "")[:2] == ["verified", "verified"]


@pytest.mark.parametrize(
    ("name", "argument", "expected"),
    [
        ("GLM", "scale", "verified"),
        ("GLM", "exposure", "verified"),
        ("GLM", "maxiter", "named"),
        ("BetaModel", "link_precision", "verified"),
        ("MixedLM", "reml", "verified"),
        ("MixedLM", "exog_vc", "refused"),
        ("QuantReg", "max_iter", "named"),
        ("ARX", "lags", "verified"),
        ("ARX", "first_obs", "verified"),
        ("ARX", "backcast", "refused"),
        ("SARIMAX", "use_exact_diffuse", "verified"),
    ],
)
def test_what_becomes_of_an_argument(name, argument, expected):
    assert arguments.outcomes(name, argument)[0] == expected


def changed(function, **changes):
    return lambda *given, **named: replace(function(*given, **named), **changes)


PROBIT = sm.families.links.Probit()
BREAKS = {
    "offset": ("Poisson", "exposure", _glm, "offset_of", lambda model: 0.0),
    "offset of a likelihood": (
        "NegativeBinomial",
        "offset",
        _likelihood,
        "offset_of",
        lambda _: 0.0,
    ),
    "link": ("Logit", "", _glm, "_family_of", changed(_glm._family_of, link=PROBIT)),
    "scale": ("GLM", "", _glm, "_with_scale", changed(_glm._with_scale, dispersion=1.0)),
    "weights": ("WLS", "weights", _least_squares, "weights_of", lambda model: None),
    "weights of a GLM": ("GLM", "var_weights", _glm, "weights_of", lambda model: None),
    "variance": (
        "NegativeBinomial",
        "loglike_method",
        _likelihood.NegativeBinomialAdapter,
        "_distribution",
        lambda self: lambda parameters, rows: _likelihood._counts(2, parameters, rows),
    ),
}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("fault", BREAKS)
def test_an_adapter_that_is_broken_on_purpose_is_caught(monkeypatch, fault):
    name, argument, owner, attribute, broken = BREAKS[fault]
    result, _ = arguments.fit(name, argument)
    monkeypatch.setattr(owner, attribute, broken)
    with pytest.raises(ValueError, match="does not reproduce its"):
        check_model(result, **QUICK)


def test_a_broken_coding_is_caught(monkeypatch):
    result, _ = arguments.fit("Logit", "")
    monkeypatch.setattr("skgof._models.adapters.statsmodels._unseen._codings", lambda *_: [np.cos])
    with pytest.raises(ValueError, match="form of the model's own targets"):
        check_model(result, arguments.DESIGN, arguments.TARGETS["binary"], **QUICK)


def test_a_broken_penalty_falls_back_on_the_librarys_refit(monkeypatch, X, rng):
    y = rng.poisson(np.exp(X[:, 0]))
    fits = []
    monkeypatch.setattr(sklearn_glm, "StackedGLM", lambda *given, penalty: StackedGLM(*given))
    fit = PoissonRegressor.fit
    monkeypatch.setattr(PoissonRegressor, "fit", lambda *given: fits.append(1) or fit(*given))
    check_model(PoissonRegressor(alpha=0.5), X, y, n_resamples=19)
    assert len(fits) == 1 + 19


def test_a_broken_solver_falls_back_on_the_librarys(monkeypatch):
    result, _ = arguments.fit("Poisson", "")
    monkeypatch.setattr(StackedGLM, "_estimate", lambda self, y: 0.5 * self._start[None])
    report = check_model(result, **QUICK)
    assert "by its own library" in report.notes[0]


def test_estimates_that_are_nan_are_refused():
    result, _ = arguments.fit("Poisson", "")
    result.params[:] = np.nan
    with pytest.raises(ValueError, match="diverged"):
        check_model(result)


def test_a_penalised_result_is_judged_as_it_is(X, rng):
    y = X @ [3, 3, 0.8] + rng.normal(size=200)
    result = sm.OLS(y, sm.add_constant(X)).fit_regularized(alpha=1.2, refit=True)
    with pytest.warns(GoFWarning, match="judged as a fixed model"):
        report = check_model(result, **QUICK)
    assert report.details["missed signal"]["inputs"] == [3]


def test_a_users_refit_that_is_not_their_fit_is_named(rng):
    class Guess(ModelAdapter):
        mean = 0.5

        def predict_distribution(self):
            return stats.norm(self.mean)

        def refit(self, y):
            refitted = Guess(y)
            refitted.mean = y.mean()
            return refitted

    with pytest.warns(GoFWarning, match="judged as a fixed model"):
        assert check_model(Guess(rng.normal(size=200)), **QUICK).failed[0] == "bias"


@pytest.mark.parametrize("model", [Ridge(), ExtraTreesRegressor(10, min_samples_leaf=5)])
def test_a_fitted_estimator_is_itself_checked(X, rng, model):
    y = X[:, 0] + rng.normal(size=200)
    on_own_rows = check_model(clone(model).fit(X, y), X, y, **QUICK)
    assert "bias" not in on_own_rows.pvalues
    model = clone(model).fit(X[:100], y[:100])
    with pytest.warns(GoFWarning, match="judged as it is"):
        report = check_model(model, X[100:], y[100:] + 2, **QUICK)
    errors = model.predict(X[100:]) - y[100:] - 2
    assert report.details["bias"]["size"] == pytest.approx(errors.mean())


def test_a_raw_square_of_a_year_is_fitted_as_statsmodels_fits_it(rng):
    year = rng.uniform(1990, 2020, 300)
    y = 0.02 * (year - 2005) ** 2 + rng.normal(size=300)
    raw, centred = (
        check_model(sm.OLS(y, np.vander(x, 3)).fit(), **QUICK) for x in (year, year - 2005)
    )
    assert raw.details["distribution"]["size"] == pytest.approx(
        centred.details["distribution"]["size"], rel=1e-5
    )


@pytest.mark.parametrize("model", [Lasso(), Ridge(alpha=200)])
def test_signal_that_a_penalty_left_is_found_at_its_size(rng, model):
    X = rng.normal(size=(300, 8))
    y = 0.5 * X.sum(axis=1) + rng.normal(size=300)
    report = check_model(model, X, y, **QUICK)
    errors = y - model.fit(X, y).predict(X)
    adjusted = sm.OLS(errors, sm.add_constant(X)).fit().rsquared_adj
    assert report.failed[0] == "missed signal"
    assert report.details["missed signal"]["size"] == pytest.approx(adjusted, abs=0.01)


def test_a_penalty_that_helps_is_not_blamed(rng):
    X = rng.normal(size=(100, 40))
    rejections = [
        check_model(Ridge(alpha=40), X, X @ slopes + rng.normal(size=100), **QUICK).reject()
        for slopes in rng.normal(0, 40**-0.5, (20, 40))
    ]
    assert sum(rejections) <= stats.binom.isf(0.001, 20, 0.05)


def test_a_missing_constant_is_found_at_its_size(X, rng):
    y = 3 + X[:, 0] + rng.normal(size=200)
    result = sm.OLS(y, X).fit()
    for report in (
        check_model(result, **QUICK),
        check_model(LinearRegression(fit_intercept=False), X, y, **QUICK),
    ):
        assert report.failed[0] == "bias"
        assert report.details["bias"]["size"] == pytest.approx(-result.resid.mean())
    counts = sm.Poisson(rng.poisson(np.exp(1 + X[:, 0] / 3)), X).fit(disp=0)
    assert "bias" in check_model(counts, **QUICK).failed


def test_a_walk_without_its_drift_is_biased(rng):
    result = sm.tsa.SARIMAX(np.cumsum(0.8 + rng.normal(size=100)), order=(0, 1, 0)).fit(disp=0)
    assert check_model(result, **QUICK).failed[0] == "bias"
