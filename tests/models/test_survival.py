"""Survival models through statsmodels' PHReg, and the parts that all of them share."""

import json
import pickle

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import quad

from skgof import NormalGoF, check_model
from skgof._models.checks._survival import _excess_events, _power_scores
from skgof._models.survival._accelerated import AcceleratedRegression
from skgof._models.survival._base import Lifetimes
from skgof._models.survival._cox import CoxRegression
from skgof._models.survival._families import FAMILIES
from skgof._models.survival._fit import FollowUp
from skgof._models.survival._recording import Censoring, Rounding

pd = pytest.importorskip("pandas")
PHReg = pytest.importorskip("statsmodels.duration.hazard_regression").PHReg
QUICK = {"n_resamples": 39, "random_state": 0}


def trial(n=200, *, crossing=0.0, bend=0.0, seed=0):
    rng = np.random.default_rng(seed)
    table = pd.DataFrame({"dose": rng.normal(size=n), "arm": rng.integers(2, size=n)})
    hazards = rng.exponential(size=n) / np.exp(0.5 * table.dose + bend * table.dose**2)
    times = hazards ** np.exp(crossing * (table.arm - 0.5))
    ends = rng.exponential(3, n)
    return table.assign(time=np.ceil(20 * np.minimum(times, ends)), status=1 * (times <= ends))


def cox(table, terms="dose + arm", **settings):
    return PHReg.from_formula(f"time ~ {terms}", table, status="status", **settings).fit()


@pytest.mark.parametrize("ties", ["breslow", "efron"])
def test_the_solver_is_statsmodels(ties):
    table = trial()
    offset = np.linspace(0, 1, len(table))
    result = cox(table, "dose", ties=ties, strata="arm", offset=offset)
    own = CoxRegression(
        result.model.exog, table.arm.to_numpy(), is_efron=ties == "efron", offset=offset
    )
    lifetimes = Lifetimes(table.time.to_numpy(), table.status.to_numpy() == 1)
    parameters = own.fit(lifetimes, np.zeros(1))
    slopes = own.likelihood(lifetimes)(parameters)
    covariance = own.to_library @ np.linalg.inv(slopes.information) @ own.to_library.T
    np.testing.assert_allclose(own.to_library @ parameters, result.params, rtol=1e-6)
    np.testing.assert_allclose(covariance, result.cov_params(), rtol=1e-5)
    assert slopes.log_likelihood == pytest.approx(result.llf)
    assert own.scores(parameters, lifetimes).sum() == pytest.approx(0, abs=1e-6)
    assert "reproduces its own fit" in check_model(result, **QUICK).notes[0]


def test_robust_intervals_are_those_of_statsmodels():
    table = trial(120)
    table["time"] += np.linspace(0, 0.5, len(table))
    result = cox(table).model.fit(groups=np.arange(len(table)))
    report = check_model(result, **QUICK)
    assert "robust already" in " ".join(str(report).split())
    for row in report.coefficients.values():
        assert np.ptp(row["robust"]) == pytest.approx(np.ptp(row["usual"]), rel=0.03)


def test_crossing_hazards_are_named_and_the_advice_can_be_checked():
    table = trial(crossing=1.2)
    report = check_model(cox(table), **QUICK)
    details = report.details["proportional hazards"]
    assert report.failed[0] == "proportional hazards"
    assert details["inputs"] == ["arm"]
    assert details["early"] > 0 > details["late"]
    assert "Untried advice" in " ".join(str(report).split())
    assert "strata='arm'" in str(report)
    assert not check_model(cox(table, "dose", strata="arm"), **QUICK).failed
    with pytest.raises(TypeError, match="No changes are known for this PHReg"):
        report.improve()


def test_signal_is_sought_in_unused_columns_but_not_in_the_outcome():
    table = trial().sort_values("time")
    table = table.assign(
        number=np.arange(len(table)),
        years=table.time / 365,
        cause=np.where(table.status, np.where(table.arm, "heart", "lung"), "alive"),
        died_at=table.time.where(table.status == 1),
    )
    report = check_model(cox(table, "arm"), **QUICK)
    assert report.details["missed signal"]["inputs"] == ["dose"]
    assert "'number', 'years', 'cause' and 'died_at'" in report.notes[-1]


def test_an_outlier_is_named_among_the_users_rows():
    table = trial()
    table.loc[3, "arm"] = np.nan
    table.loc[50, ["dose", "time", "status"]] = -40, 1, 1
    table["time"] += np.linspace(0, 0.5, len(table))
    result = cox(table, "arm", offset=0.5 * table.dose.to_numpy())
    assert check_model(result, **QUICK).details["outliers"]["rows"] == [50]


def test_a_report_is_stored_drawn_and_the_same_in_parallel():
    plt = pytest.importorskip("matplotlib.pyplot")
    result = cox(trial(bend=0.6))
    report = pickle.loads(pickle.dumps(check_model(result, **QUICK)))
    assert report.failed[0] == "missed signal"
    assert report.pvalues == check_model(result, n_jobs=2, **QUICK).pvalues
    assert json.dumps(report.to_dict())
    assert "<img" in report.to_html() or "<svg" in report.to_html()
    assert "arm" in report.plot("schoenfeld", input="arm").axes[0].get_ylabel()
    assert report.plot(input="dose").axes[0].get_title() == "Martingale residuals"
    plt.close("all")


def test_a_penalised_fit_is_judged_as_fixed():
    table = trial()
    model = PHReg(table.time.to_numpy(), table[["dose", "arm"]].to_numpy(), table.status.to_numpy())
    with pytest.warns(UserWarning, match="judged as a fixed model"):
        check_model(model.fit_regularized(alpha=0.1), **QUICK)


def test_what_is_not_handled_is_refused_by_name():
    table = trial(60)
    model = cox(table).model
    cases = [
        ("delayed entry", cox(table, entry=table.time.to_numpy() / 2), {}),
        ("brings its own rows", model.fit(), {"X": table}),
        ("clusters", model.fit(), {"groups": table.arm}),
        ("gof would not", model.fit(), {"gof": NormalGoF(dependence="serial")}),
        ("15 strata", cox(table, strata=np.arange(60) // 4), {}),
        ("clusters", cox(table).model.fit(groups=np.arange(60) // 2), {}),
    ]
    for words, result, arguments in cases:
        with pytest.raises(ValueError, match=words):
            check_model(result, **arguments)


@pytest.mark.parametrize("family", FAMILIES.values(), ids=FAMILIES)
def test_draws_come_from_estimates_that_rounding_has_not_biased(family):
    rng = np.random.default_rng(0)
    times = np.exp(1 + family.draw(rng, 4000) / 1.5)
    lifetimes = Lifetimes(np.ceil(np.minimum(times, 8)), times <= 8)
    regression = AcceleratedRegression(family, np.ones((4000, 1)), np.ones((4000, 1)))
    source = regression.event_times(regression.fit_afresh(lifetimes), lifetimes, refits=True)
    assert source.locations[0] == pytest.approx(1, abs=0.06)
    assert source.rates[0] == pytest.approx(1.5, rel=0.06)
    drawn = Censoring(lifetimes, np.inf).apply(source.draw(rng), rng)
    assert set(drawn.times) == set(lifetimes.times)


def test_untied_times_are_not_rounded():
    rounding = Rounding(Lifetimes(np.array([1.0, 2, 2, 5]), np.ones(4, bool)), "up")
    np.testing.assert_array_equal(rounding.recorded(np.array([0.5, 1.5, 3, 9])), [0.5, 2, 3, 9])


def test_censoring_times_are_drawn_from_their_distribution():
    rng = np.random.default_rng(0)
    times, ends = rng.exponential(size=3000), rng.uniform(0, 2, 3000)
    censoring = Censoring(Lifetimes(np.minimum(times, ends), times <= ends), np.inf)
    drawn = censoring.apply(np.full(3000, np.inf), rng).times
    assert stats.kstest(drawn, stats.uniform(0, 2).cdf).statistic < 0.05


def test_the_statistics_of_the_distribution_are_their_integrals():
    rng = np.random.default_rng(0)
    hazards, events = rng.exponential(size=20), rng.random(20) < 0.7
    sample = FollowUp(hazards, events, hazards, 0 * hazards)
    centre = np.log(hazards[events]).mean()
    cubes = [
        event * (np.log(h) - centre) ** 3 - quad(lambda x: (np.log(x) - centre) ** 3, 0, h)[0]
        for h, event in zip(hazards, events, strict=True)
    ]
    assert _power_scores(sample)[3] == pytest.approx(sum(cubes), rel=1e-6)
    gaps = [events[hazards <= h].sum() - np.minimum(hazards, h).sum() for h in np.sort(hazards)]
    np.testing.assert_allclose(_excess_events(sample), gaps)


def test_uniform_pvalues_with_tied_times():
    pvalues = [
        check_model(cox(trial(60, seed=seed)), n_resamples=19, random_state=seed).pvalue
        for seed in range(20)
    ]
    assert abs(np.mean(pvalues) - 0.525) < 3 * np.sqrt(1 / 12 / 20)
