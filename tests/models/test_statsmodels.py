"""Results of statsmodels and arch bring their own rows and distribution."""

import numpy as np
import pytest

from benchmarks import fitted
from skgof import NormalGoF, ResidualGoF, StudentTGoF, check_model
from skgof.exceptions import GoFWarning
from tests.helpers import assert_uniform, frame

sm = pytest.importorskip("statsmodels.api")
smf = pytest.importorskip("statsmodels.formula.api")
QUICK = {"n_resamples": 99, "random_state": 0}
pytestmark = pytest.mark.filterwarnings(
    "ignore:.*(converge|MLE|singular|Hessian|imum|not_|overflow|divide|invalid value)"
)


def test_correct_models_of_every_kind_have_uniform_pvalues(rng):
    pytest.importorskip("arch")
    makers = [*fitted.CORRECT.values()] * 3 + [*fitted.SLOW.values()]
    assert_uniform(
        [check_model(**make(rng), n_resamples=19, random_state=rng).pvalue for make in makers]
    )


@pytest.fixture
def table(X, rng):
    table = frame(X).assign(time=rng.uniform(1, 9, 200), unit=np.arange(200) // 8)
    table["curved"] = np.exp(np.abs(X[:, 0]) + rng.normal(size=200) / 3)
    table["count"] = rng.poisson(table.time * np.exp(np.abs(X[:, 0])))
    table.loc[3, "b"] = np.nan
    return table


@pytest.mark.parametrize(
    "fit",
    [
        lambda t: smf.ols("np.log(curved) ~ a + b", t).fit(),
        lambda t: smf.glm(
            "curved ~ a + b", t, family=sm.families.Gamma(sm.families.links.Log())
        ).fit(method="newton"),
        lambda t: smf.poisson("count ~ a + c", t, exposure=t.time).fit(disp=0),
        lambda t: smf.negativebinomial("count ~ a + c", t, exposure=t.time).fit(disp=0),
        lambda t: smf.logit("I(1.0 * (curved > 2)) ~ a + b", t).fit(disp=0),
        lambda t: smf.quantreg("np.log(curved) ~ a + b", t).fit(q=0.7),
        lambda t: smf.mixedlm("np.log(curved) ~ a + c", t, groups=t.unit).fit(),
    ],
)
def test_a_missed_curve_is_blamed_on_the_formulas_variable(table, fit):
    report = check_model(fit(table), n_resamples=39, random_state=0)
    assert (report.failed[0], report.details["missed signal"]["inputs"]) == ("missed signal", ["a"])


def test_a_series_model_that_lacks_a_lag(rng):
    y = fitted.processes.filtered([0.2, 0.6])(rng, 200, 2)
    for result in (sm.tsa.ARIMA(y[:, 0], order=(1, 0, 0)).fit(), sm.tsa.VAR(y).fit(1)):
        assert check_model(result, n_resamples=19, random_state=0).failed[0] == "autocorrelation"


def test_other_rows_take_the_formula(table):
    result, new = smf.ols("np.log(curved) ~ np.abs(a)", table[:100]).fit(), table[100:]
    assert "bias" not in check_model(result, new, **QUICK).failed
    report = check_model(result, new, np.e * new.curved, **QUICK)
    assert (report.failed[0], report.details["bias"]["size"]) == (
        "bias",
        pytest.approx(-1, abs=0.2),
    )


def test_frequency_weights_repeat_the_rows(X, rng):
    y, design = rng.poisson(2, 200), sm.add_constant(X)
    result = sm.GLM(y, design, sm.families.Poisson(), freq_weights=np.full(200, 2)).fit()
    assert "400 rows" in str(check_model(result, n_resamples=19))


def test_what_would_be_ignored_is_named(table):
    counts = smf.poisson("count ~ a", table, exposure=table.time).fit(disp=0)
    for model, settings, error, words in [
        (sm.GLSAR(table.curved, table.a).fit(), {}, TypeError, "GLSAR.*check_predictions"),
        (smf.ols("curved ~ a", table), {}, TypeError, "not fitted"),
        (counts, {"cv": 5}, ValueError, "cv=5"),
        (counts, {"sample_weight": table.time}, ValueError, "sample_weight"),
        (counts, {"X": table[:50]}, ValueError, "exposure"),
        (counts, {"gof": StudentTGoF()}, ValueError, "another family"),
    ]:
        with pytest.raises(error, match=words):
            check_model(model, **settings)
    with pytest.warns(GoFWarning, match="offset or exposure is left out.*check_model"):
        ResidualGoF(counts, NormalGoF(n_resamples=9)).fit(table[["a"]], table["count"]).test()
