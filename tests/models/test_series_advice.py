"""Tried advice for the models of arch, and for ARIMA and SARIMAX."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.signal import lfilter

from skgof import check_model
from skgof._models.advice._arch import ArchSettings, arch_advisor, arch_remedies
from skgof._models.advice._arima import ArimaSettings, arima_advisor, arima_remedies

pd = pytest.importorskip("pandas")
sm = pytest.importorskip("statsmodels.api")
arch = pytest.importorskip("arch.univariate")

pytestmark = pytest.mark.filterwarnings("ignore")
LABEL = 'it\'s "x"'


@pytest.fixture(scope="module")
def returns():
    truth = arch.ARX(lags=1, volatility=arch.GARCH(), distribution=arch.StudentsT(seed=0))
    y = truth.simulate([0, 0.3, 0.1, 0.1, 0.8, 4], 800)["data"]
    return y.set_axis(pd.date_range("2000", periods=800))


@pytest.fixture(scope="module")
def sales():
    logs = lfilter([0.4], [1, -0.9, 0.5], np.random.default_rng(0).normal(size=120))
    return pd.Series(np.exp(logs), pd.date_range("1990", periods=120, freq="QS"), name="sales")


def inputs_for(y):
    return pd.DataFrame({LABEL: np.random.default_rng(1).normal(size=len(y))}, y.index)


def built(code, result):
    names = {"model": result}
    exec(code, names)
    return names["improved"]


def test_a_garch_model_gets_what_it_lacks(returns):
    result = arch.arch_model(returns).fit(disp="off")
    report = check_model(result, coordinates=np.arange(800), n_resamples=19, random_state=0)
    assert "GARCH" in repr(report).splitlines()[0]
    assert "That was tried" in " ".join(repr(report).split())
    improvement = report.improve()
    assert {step["kind"] for step in improvement.steps} == {"heavy tails", "lag"}
    expected = arch.arch_model(returns, mean="AR", lags=1, dist="t").fit(disp="off")
    assert_allclose(improvement.model.params, expected.params)
    assert_allclose(built(improvement.code, result).params, expected.params)


def test_an_arima_gets_what_it_lacks(sales):
    result = sm.tsa.ARIMA(sales, order=(1, 0, 0)).fit()
    improvement = check_model(result, n_resamples=19, random_state=0).improve()
    assert {step["kind"] for step in improvement.steps} == {"transform target", "lag"}
    expected = sm.tsa.ARIMA(np.log(sales), order=(2, 0, 0)).fit()
    assert_allclose(built(improvement.code, result).forecast(2), expected.forecast(2))
    assert improvement.model.forecast(2).index.equals(result.forecast(2).index)


@pytest.mark.parametrize(
    ("filters", "fitted", "true"),
    [(([1, 0.9], [1]), (1, 0, 0), (0, 0, 1)), (([1], [1, -0.9, 0.6]), (0, 0, 1), (2, 0, 0))],
)
def test_one_kind_of_term_is_swapped_for_the_other(rng, filters, fitted, true):
    result = sm.tsa.ARIMA(lfilter(*filters, rng.normal(size=300)), order=fitted).fit()
    improved = arima_advisor(result).improve(1)
    assert f"order={true}" in improved.steps[0].text
    assert built(improved.code, result).model.order == true


ARCH_MODELS = {
    "zero": lambda y: arch.arch_model(y.tolist(), mean="Zero", vol="ARCH", p=2, hold_back=5),
    "rescaled": lambda y: arch.arch_model(y / 100, power=1.0, o=1, dist="ged", rescale=True),
    "inputs": lambda y: arch.ARX(y, inputs_for(y), [2], False, volatility=arch.EGARCH()),
    "least squares": lambda y: arch.LS(y, inputs_for(y)[LABEL]),
    "averages": lambda y: arch.HARX(y, lags=[1, 5], use_rotated=True, volatility=arch.HARCH(2)),
}


@pytest.mark.parametrize("name", ARCH_MODELS)
def test_changes_keep_the_settings_of_arch(returns, name):
    span = {"first_obs": 20, "last_obs": 500, "cov_type": "classic"}
    result = ARCH_MODELS[name](returns).fit(disp="off", **span)
    assert arch_advisor(result) is not None
    settings = ArchSettings.of(result)
    assert_allclose(built(settings.code(), result).params, result.params, atol=1e-3)
    n_rows = result.nobs
    in_own_units = result.loglikelihood + n_rows * np.log(result.scale)
    assert_allclose(np.nansum(settings.log_likelihoods(result)), in_own_units)
    for change in settings.changes():
        changed = built(change.settings.code(), result)
        assert set(result.params.index) - set(changed.params.index) <= {"mu", "nu", "sigma2"}
        assert changed.scale == result.scale
        assert "classic" in changed.cov_type.lower()
        assert n_rows - 1 <= changed.nobs <= n_rows


ARIMA_MODELS = {
    "trend": lambda y: sm.tsa.ARIMA(y, inputs_for(y), (1, 0, 0), trend="ct"),
    "arrays": lambda y: sm.tsa.ARIMA(y.to_numpy(), inputs_for(y).to_numpy(), ([1, 3], 0, 0)),
    "exact": lambda y: sm.tsa.SARIMAX(y, order=(0, 1, 0), trend="c", use_exact_diffuse=True),
    "gaps": lambda y: sm.tsa.SARIMAX(y.mask(y > 3), enforce_stationarity=False),
    "scale": lambda y: sm.tsa.SARIMAX(y, inputs_for(y), concentrate_scale=True),
}


@pytest.mark.parametrize("name", ARIMA_MODELS)
def test_changes_keep_the_settings_of_statsmodels(sales, name):
    result = ARIMA_MODELS[name](sales).fit(cov_type="robust")
    assert arima_advisor(result) is not None
    settings = ArimaSettings.of(result)
    change = next(settings.changes())
    changed = built(change.settings.code(), result)
    assert set(result.param_names) < set(changed.param_names)
    assert changed.cov_type == "robust"
    before, after = result.model._get_init_kwds(), changed.model._get_init_kwds()
    assert [key for key in before if before[key] != after[key]] == ["order"]
    assert changed.model.use_exact_diffuse == result.model.use_exact_diffuse


def test_the_logarithm_has_its_jacobian(sales):
    result = sm.tsa.ARIMA(sales).fit()
    *_, change = ArimaSettings.of(result).changes()
    logged = built(change.settings.code(), result)
    mean, variance = logged.params
    expected = stats.lognorm.logpdf(sales, np.sqrt(variance), scale=np.exp(mean))
    assert_allclose(change.settings.log_likelihoods(logged), expected)


def test_the_earlier_fit_does_not_see_later_rows(returns, sales):
    def held_out(y, fit, kind):
        result = fit(y)
        return kind.of(result).log_likelihoods_if_fitted_before(result, len(y) // 2)[-50:-1]

    for y, fit, kind in [
        (returns, lambda y: arch.arch_model(y).fit(disp="off"), ArchSettings),
        (sales, lambda y: ARIMA_MODELS["scale"](y).fit(disp=0), ArimaSettings),
    ]:
        other = y.mask(y.index == y.index[-1], 9.0)
        assert_allclose(held_out(y, fit, kind), held_out(other, fit, kind), rtol=1e-6)


def test_what_cannot_be_rebuilt_gets_no_advisor(returns, sales):
    assert arch_advisor(arch.arch_model(returns).fix([0, 0.1, 0.1, 0.8])) is None
    assert arch_advisor(arch.arch_model(returns).fit(disp="off", backcast=50.0)) is None
    model = sm.tsa.SARIMAX(sales, order=(2, 0, 0))
    assert arima_advisor(model.fit_constrained({"sigma2": 0.5}, disp=0)) is None
    assert arima_advisor(model.smooth([0.5, 0.1, 1])) is None
    model.initialize_known([5.0, 5.0], np.eye(2))
    assert arima_advisor(model.fit(disp=0)) is None
    assert arima_advisor(sm.tsa.ARIMA(sales, order=(1, 0, 0)).fit(method="burg")) is None


def test_remedies_do_not_name_what_the_model_has(returns, sales):
    plain = " ".join(arch_remedies(arch.arch_model(returns).fit(disp="off")).values())
    rich = arch.arch_model(returns, mean="AR", lags=1, o=1, dist="t").fit(disp="off")
    for setting in ("dist='t'", "o=1", "lags=[1]"):
        assert setting in plain
        assert setting not in " ".join(arch_remedies(rich).values())
    result = sm.tsa.SARIMAX(sales - 1, order=(1, 0, 0), seasonal_order=(0, 0, 1, 4)).fit(disp=0)
    remedies = arima_remedies(result)
    assert "order=(2, 0, 0)" in remedies["serial"]
    assert "seasonal_order=(0, 0, 2, 4)" in remedies["serial"]
    assert "np.log" not in " ".join(remedies.values())
