"""statsmodels' GLS, GLMGam, GEE and ETSModel."""

import numpy as np
import pytest
from scipy import stats

from skgof import check_model
from skgof._models.adapters.statsmodels._ets import ETSSimulator
from skgof._models.adapters.statsmodels._gee import GEEAdapter
from skgof._models.simulators._base import Targets
from skgof._models.simulators._cluster_signs import ClusterSigns
from skgof.exceptions import GoFWarning

sm = pytest.importorskip("statsmodels.api")
smf = pytest.importorskip("statsmodels.formula.api")
pd = pytest.importorskip("pandas")

QUICK = {"n_resamples": 39, "random_state": 0}
N = 200
LAGS = np.abs(np.subtract.outer(np.arange(N), np.arange(N)))


@pytest.fixture
def table(rng):
    table = pd.DataFrame(rng.uniform(-2, 2, (N, 2)), columns=["a", "b"])
    table["cluster"] = rng.permutation(N) // 4
    table["noise"] = rng.normal(size=N)
    table["shared"] = table.noise + rng.normal(size=N)[table.cluster]
    table["serial"] = np.linalg.cholesky(0.7**LAGS) @ table.noise
    return table


def words(report):
    return " ".join(str(report).split())


def gee(formula, table, **settings):
    return smf.gee(formula, "cluster", table, cov_struct=sm.cov_struct.Exchangeable(), **settings)


def test_gls_with_a_vector_is_wls(table):
    variances = np.exp(table.b.to_numpy())
    table["y"] = table.a**2 + table.noise * np.sqrt(variances)
    report = check_model(smf.gls("y ~ a", table, sigma=variances).fit(), **QUICK)
    weighted = check_model(smf.wls("y ~ a", table, weights=1 / variances).fit(), **QUICK)
    assert report.pvalues == weighted.pvalues
    assert report.improve().model.params.to_numpy() == pytest.approx(
        weighted.improve().model.params.to_numpy()
    )


def test_gls_is_checked_by_its_whitened_errors(table):
    table["y"] = table.a + table.serial
    result = smf.gls("y ~ a", table, sigma=0.1**LAGS).fit()
    report = check_model(result, **QUICK)
    assert report.failed[0] == "autocorrelation"
    assert report.details["autocorrelation"]["size"] == pytest.approx(
        sm.tsa.acf(result.wresid)[1], abs=0.01
    )
    assert "what sigma leaves" in words(report)


def test_an_improved_gls_keeps_its_sigma(table):
    table["y"] = table.a**2 + table.serial
    improved = check_model(smf.gls("y ~ a", table, sigma=0.7**LAGS).fit(), **QUICK).improve()
    assert improved.steps[0]["inputs"] == ["a"]
    assert np.array_equal(improved.model.model.sigma, 0.7**LAGS)


@pytest.mark.parametrize(
    ("mean", "df", "alpha", "advice"),
    [
        ("2 * sin(3 * a)", 8, 1e4, "Lower alpha"),
        ("2 * sin(5 * a)", 4, 0.01, "larger df"),
        ("b ** 2", 8, 1, "into the smoother"),
    ],
)
def test_a_gam_is_advised_in_its_own_terms(table, mean, df, alpha, advice):
    table["y"] = table.eval(mean) + table.noise
    splines = sm.gam.BSplines(table[["a"]], df=[df], degree=[3])
    result = sm.GLMGam.from_formula("y ~ b", table, smoother=splines, alpha=alpha).fit()
    report = check_model(result, **QUICK)
    assert report.failed[0] == "missed signal"
    assert advice in words(report)
    assert "reproduces its own fit" in report.notes[0]
    assert list(report.coefficients) == ["Intercept", "b"]


def test_a_gee_is_judged_on_its_mean_alone(table):
    table["y"] = table.a**2 + table.shared
    report = check_model(gee("y ~ a + b", table).fit(), groups="cluster", **QUICK)
    assert report.failed == list(report.pvalues) == ["missed signal"]
    assert {"distribution", "uneven spread", "autocorrelation"} <= set(report.skipped)
    assert "Yours are robust already" in words(report)
    improved = report.improve()
    assert isinstance(improved.model.model.cov_struct, sm.cov_struct.Exchangeable)
    assert improved.steps[0]["inputs"] == ["a"]


def test_a_gees_robust_intervals_are_its_sandwich(table, rng):
    table["y"] = rng.poisson(np.exp(table.a / 2 + table.shared / 2))
    weights = rng.uniform(0.5, 2, N)[table.cluster]
    result = gee("y ~ a", table, family=sm.families.Poisson(), weights=weights).fit()
    low, high = check_model(result, **QUICK).coefficients["a"]["robust"]
    factor = stats.t.ppf(0.975, 49) * 50 / 49 * np.sqrt(N / (N - 2))
    assert (high - low) / 2 == pytest.approx(factor * result.bse["a"], rel=1e-3)


def test_cluster_signs_refit_as_statsmodels_does(table):
    table["y"] = table.a + table.shared
    result = gee("y ~ a", table).fit()
    equations = GEEAdapter(result, None, None)._equations
    slopes = result.model.exog * equations.sensitivity[:, None]
    signs = ClusterSigns(equations.pearson, slopes, equations.instruments, table.cluster.to_numpy())
    other = table.b.to_numpy()[None, :, None]
    shift = signs.refit(Targets(other, other), None)
    again = smf.gee("b ~ a", "cluster", table, cov_struct=result.cov_struct, update_dep=False)
    assert shift.ravel() == pytest.approx(again.fit().fittedvalues.to_numpy())


def test_what_a_gee_refuses_or_warns_of(table):
    result = gee("shared ~ a", table).fit()
    with pytest.raises(ValueError, match="not the clusters"):
        check_model(result, groups=np.arange(N) // 4)
    with pytest.raises(ValueError, match="check_predictions"):
        check_model(result, table[:50])
    with pytest.raises(ValueError, match="No input"):
        check_model(gee("shared ~ 1", table).fit())
    with pytest.raises(ValueError, match="has 5 clusters"):
        check_model(gee("shared ~ a", table.assign(cluster=table.cluster % 5)).fit())
    with pytest.warns(GoFWarning, match="only 10 clusters"):
        check_model(gee("shared ~ a", table.assign(cluster=table.cluster % 10)).fit(), **QUICK)
    with pytest.warns(GoFWarning, match="cov_type='naive'"):
        check_model(gee("shared ~ a", table).fit(cov_type="naive"), **QUICK)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", ["OrdinalGEE", "NominalGEE"])
def test_gees_of_classes_are_refused_by_name(table, name):
    rows = table[:60]
    model = getattr(sm, name)(np.digitize(rows.noise, [-0.5, 0.5]), rows[["a"]], rows.cluster)
    with pytest.raises(TypeError, match=f"{name}.*binomial GEE"):
        check_model(model.fit(maxiter=1))


@pytest.fixture
def quarters(rng):
    return (50 + np.cumsum(rng.normal(size=80))) * np.tile([1.2, 1, 0.7, 1.1], 20) + rng.normal(
        size=80
    )


@pytest.mark.parametrize("error", ["add", "mul"])
@pytest.mark.parametrize("trend", ["add", "mul"])
@pytest.mark.parametrize("seasonal", ["add", "mul"])
def test_smoothing_agrees_with_statsmodels(quarters, error, trend, seasonal):
    settings = {"error": error, "trend": trend, "seasonal": seasonal, "seasonal_periods": 4}
    model = sm.tsa.ETSModel(quarters, damped_trend=True, **settings)
    result = model.fit(disp=False)
    simulator = ETSSimulator(result)
    assert simulator.predictions.ravel() == pytest.approx(result.fittedvalues)

    y = simulator.simulate(None, np.random.default_rng(0), 1).training
    other = sm.tsa.ETSModel(y.ravel(), damped_trend=True, **settings)
    shocks = np.sqrt(result.scale) * np.random.default_rng(0).standard_normal(80)
    assert other.smooth(result.params).resid == pytest.approx(shocks)

    # The likelihood may have several peaks, so statsmodels searches near the one that was found.
    found = simulator._estimate(simulator._parameters[:, None], y[0])[:, 0]
    found[1:3] *= found[0], 1 - found[0]
    found = other._model_params(found)
    near = {
        name: (0.8 * weight, 1.2 * weight)
        for name, weight in zip(other.param_names[:3], found, strict=False)
    }
    other.set_bounds(near)
    assert other.loglike(found) > other.fit(found, disp=False).llf - 0.1


def test_smoothing_is_told_of_its_season(quarters):
    report = check_model(sm.tsa.ETSModel(quarters).fit(disp=False), **QUICK)
    assert "autocorrelation" in report.failed
    assert "seasonal='add'" in dict(report._lines)["Fix first"]
    assert list(report.coefficients) == ["smoothing_level", "initial_level"]


def test_smoothing_that_stopped_short_is_named(rng):
    result = sm.tsa.ETSModel(1e-6 * (50 + np.cumsum(rng.normal(size=100)))).fit(disp=False)
    with pytest.warns(GoFWarning, match="short of the best fit"):
        check_model(result, n_resamples=5, random_state=0)


def test_a_multiplicative_model_that_falls_to_zero_is_checked_with_a_warning(rng):
    y = np.exp(np.arange(60) / 12 + rng.normal(size=60) / 5) * np.tile([1.3, 0.7], 30)
    result = sm.tsa.ETSModel(y, seasonal="mul", seasonal_periods=2).fit(disp=False)
    with pytest.warns(GoFWarning, match="fall to 0"):
        check_model(result, n_resamples=5, random_state=0)


def test_a_fixed_weight_stays_fixed_in_refits(quarters):
    result = sm.tsa.ETSModel(quarters).fit_constrained({"smoothing_level": 0.8}, disp=False)
    assert "reproduces its own fit" in check_model(result, **QUICK).notes[0]
