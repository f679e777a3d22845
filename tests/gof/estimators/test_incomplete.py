"""Missing values, censoring, and volatility that clusters."""

import pickle

import numpy as np
import pytest
from scipy import stats
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import TimeSeriesSplit

from benchmarks import laws, processes
from benchmarks.incomplete import draw
from skgof import (
    CopulaGoF,
    DistributionGoF,
    EllipticityGoF,
    LaplaceGoF,
    NormalGoF,
    ResidualGoF,
    SkewedGoF,
    StudentTGoF,
    compare_families,
    cross_val_test,
)
from skgof._hypotheses._garch import _loss, fit_garch
from skgof._hypotheses.completion._gibbs import truncated_normal
from skgof.exceptions import GoFWarning
from tests.helpers import assert_uniform, frame

QUICK = {"n_resamples": 39, "random_state": 0}


def pvalue(gof, *X):
    test = gof.__skgof_procedure__(*X).representative
    return test.pvalue(test.observed)


@pytest.mark.parametrize(("low", "high"), [(-np.inf, -40), (9, np.inf), (-1, 0.5), (3, 3.1)])
def test_truncated_draws_follow_scipys_law(rng, low, high):
    draws = truncated_normal(np.full(3000, float(low)), np.full(3000, float(high)), rng)
    assert stats.kstest(draws, stats.truncnorm(low, high).cdf).pvalue > 0.001


def test_estimates_are_those_of_greatest_likelihood(rng):
    """With gaps in one column, they follow from its regression on the other."""
    X = draw("normal", rng, 800, 2)
    X[X[:, 0] > 0.3, 1] = np.nan
    before, seen = X.copy(), X[~np.isnan(X[:, 1])]
    slope, intercept = np.polyfit(*seen.T, 1)
    gof = NormalGoF(nan_policy="impute").fit(X)
    assert gof.location_[1] == pytest.approx(intercept + slope * X[:, 0].mean(), abs=0.04)
    assert gof.scatter_[0, 1] == pytest.approx(slope * X[:, 0].var(), abs=0.05)
    distances = (X[:, 0] - gof.location_[0]) ** 2 / gof.scatter_[0, 0]
    np.testing.assert_allclose(gof.mahalanobis(X)[X[:, 0] > 0.3], distances[X[:, 0] > 0.3])
    np.testing.assert_array_equal(X, before)


def test_gaps_that_depend_on_another_column_keep_the_level(rng):
    gof = NormalGoF(nan_policy="impute", n_resamples=199, random_state=0)
    tables = draw("normal", rng, 80 * 200, 2).reshape(80, 200, 2)
    tables[..., 1][np.abs(tables[..., 0]) < 0.4] = np.nan
    assert_uniform([pvalue(gof.fit(X)) for X in tables], 199)
    with pytest.warns(GoFWarning, match="nan_policy='impute'"):
        assert gof.set_params(nan_policy="omit").fit(np.vstack(tables[:3])).test().reject()


@pytest.mark.parametrize("make", [NormalGoF, StudentTGoF, LaplaceGoF, CopulaGoF, SkewedGoF])
def test_a_table_with_no_complete_row(rng, make):
    X = draw("t6", rng, 90, 3)
    X[np.arange(90), np.arange(90) % 3] = np.nan
    gof = make(nan_policy="impute", n_resamples=9, random_state=0).fit(X)
    result = gof.test()
    assert (result.n_samples, result.n_dropped, result.details["n_missing"]) == (90, 0, 90)
    assert result.details["lowest_pvalue"] <= result.details["highest_pvalue"]
    assert "missing at random" in " ".join(result.notes)
    assert pvalue(pickle.loads(pickle.dumps(gof)), X) == result.pvalue
    assert gof.transform(X).shape == X.shape


def test_units_change_no_draw(rng):
    X, gof = (
        processes.with_gaps(rng, draw("t6", rng, 100, 3), 0.2, "at random"),
        NormalGoF(nan_policy="impute", **QUICK),
    )
    scaled = X * [1e-4, 1, 1e5] + 7
    assert gof.fit(X).score(X) == pytest.approx(gof.fit(scaled).score(scaled), rel=1e-5)


def test_too_little_information_is_named(X):
    X[:100, 0] = X[100:, 2] = np.nan
    with pytest.warns(GoFWarning) as caught:
        NormalGoF(nan_policy="impute", **QUICK).fit(frame(X)).test()
    assert "('a', 'c')" in str(caught[0].message)
    X[2:, 1] = np.nan
    with pytest.raises(ValueError, match="known in column 'b'"):
        NormalGoF(nan_policy="impute").fit(frame(X))


def test_censored_estimates_are_scipys(rng):
    x = np.maximum(rng.normal(size=1000), -0.3)
    mean, spread = stats.norm.fit(stats.CensoredData.left_censored(x, x == -0.3))
    gof = NormalGoF(censoring={0: (-0.3, None)}).fit(x[:, None])
    np.testing.assert_allclose([*gof.location_, *gof.scatter_[0]], [mean, spread**2], atol=0.03)


def test_a_substitute_counts_as_censored(rng):
    X = np.exp(draw("normal", rng, 400, 2))
    X = np.log(np.where(X < 0.6, 0.3, X))
    found = NormalGoF(censoring="auto", **QUICK).fit(X)
    assert found.censoring_[0] == (pytest.approx(np.log(0.6), abs=0.05), None)
    assert found.test().details["n_censored"] == np.count_nonzero(X < -1)
    np.testing.assert_allclose(found.scatter_, [[1, 0.5], [0.5, 1]], atol=0.25)


@pytest.mark.parametrize(
    "censoring", ["yes", {"d": (0, 1)}, {"a": (1, 0)}, {"a": 0}, {"a": (np.nan, 1)}]
)
def test_bad_limits_are_refused(X, censoring):
    with pytest.raises(ValueError, match="censoring"):
        NormalGoF(censoring=censoring).fit(frame(X))


def test_scipys_censored_data(rng):
    def lifetimes(times):
        return stats.CensoredData.right_censored(np.minimum(times, 1.2), times > 1.2)

    gof = DistributionGoF(stats.expon(), method="exact", n_resamples=199, random_state=0)
    assert_uniform([pvalue(gof.fit(lifetimes(rng.exponential(size=50)))) for _ in range(60)], 199)
    gof = DistributionGoF(stats.expon, method="exact", n_resamples=19, random_state=0)
    assert gof.fit(lifetimes(rng.weibull(3, 200))).test().reject()


def test_the_filters_gradient_and_estimates(rng):
    errors = processes.returns(laws.student(6)(rng, 8200, 1), 0.97, 0.8)[:, 0]
    x, steps = np.array([-3, 0.05, 0.2, 0.8, 0.15]), 1e-6 * np.eye(5)
    slopes = [_loss(x + h, errors, 1, True)[0] - _loss(x - h, errors, 1, True)[0] for h in steps]
    np.testing.assert_allclose(_loss(x, errors, 1, True)[1], np.divide(slopes, 2e-6), atol=1e-6)
    np.testing.assert_allclose(fit_garch(errors)[:4], [0.03, 0.02, 0.16, 0.87], atol=0.035)


def test_transform_recovers_the_innovations(rng):
    innovations = laws.normal(rng, 2200, 2)
    X = processes.returns(innovations)
    gof = NormalGoF(dependence="volatility", **QUICK).fit(X[:1500])
    found = np.vstack([gof.transform(X[:1500]), gof.transform(X[1500:])])
    assert np.corrcoef(found[:, 0], innovations[200:, 0])[0, 1] > 0.99
    np.testing.assert_allclose(gof.transform(X[1500:1600]), found[1500:1600])  # no look ahead
    score = gof.score(X[:1500])
    assert gof.fit(X[:1500] / 100).score(X[:1500] / 100) == pytest.approx(score, rel=1e-3)


@pytest.mark.parametrize("make", [NormalGoF, CopulaGoF, EllipticityGoF, SkewedGoF])
def test_every_estimator_tests_innovations(rng, make):
    X = processes.returns(draw("normal", rng, 650, 2))
    gof = make(dependence="volatility", n_resamples=9, random_state=0)
    assert "innovations" in gof.fit(X).test().hypothesis
    assert len(cross_val_test(gof.set_params(n_resamples=39), X, cv=TimeSeriesSplit(2))) == 2


def test_prices_and_holidays_are_noticed(rng):
    X, gof = (
        processes.returns(draw("normal", rng, 700, 2)),
        NormalGoF(dependence="volatility", **QUICK),
    )
    with pytest.raises(ValueError, match="look like prices"):
        gof.fit(np.exp(X.cumsum(axis=0) / 100))
    assert "zero" not in " ".join(gof.fit(processes.in_ticks(X)).test().notes)
    with pytest.warns(GoFWarning, match="coarse ticks.*keep them"):
        gof.fit(np.where(np.abs(X) < 0.2, 0, X)).test()
    X[::25] = 0
    with pytest.warns(GoFWarning, match="20 rows in every column, as on holidays"):
        gof.fit(X).test()


@pytest.mark.parametrize(
    "gof",
    [
        EllipticityGoF(nan_policy="impute"),
        NormalGoF(dependence="volatility", censoring="auto"),
        NormalGoF(dependence="volatility", resolution=1),
        ResidualGoF(LinearRegression(), NormalGoF(nan_policy="impute")),
        ResidualGoF(LinearRegression(), NormalGoF(censoring="auto")),
        ResidualGoF(LinearRegression(), NormalGoF(dependence="volatility")),
    ],
)
def test_what_cannot_be_right_is_refused(X, gof):
    with pytest.raises(ValueError, match=r"Use |Fit gof alone"):
        gof.fit(X, X[:, 0])


def test_a_total_beside_its_parts_is_refused(rng):
    X = processes.with_gaps(rng, laws.normal(rng, 150, 3), 0.15, "at random")
    with pytest.raises(ValueError, match="'a', 'b' and 'd' is a linear combination"):
        NormalGoF(nan_policy="impute").fit(frame(np.c_[X, X[:, 0] + X[:, 1]], "abcd"))


def test_box_cox_finds_the_logarithm_behind_non_detects_that_are_coded_as_zero(rng):
    logs = 1.5 * draw("normal", rng, 1000, 2)
    X = np.where(logs > -0.8, np.exp(logs), 0)
    gof = SkewedGoF("box-cox", censoring=dict.fromkeys([0, 1], (np.exp(-0.8), None)), **QUICK).fit(
        X
    )
    assert gof.lambdas_ == pytest.approx([0, 0], abs=0.1)
    assert gof.test().details["n_censored"] == (X == 0).sum()
    with pytest.raises(ValueError, match="have no limits"):
        gof.set_params(dependence="volatility").fit(X)


@pytest.mark.filterwarnings("ignore::skgof.exceptions.GoFWarning")
def test_families_are_ranked_by_the_likelihood_of_censored_rows(rng):
    X = rng.normal(size=(2000, 1)).clip(-0.5)
    table = compare_families(
        X, ["normal", "skew-normal"], censoring="auto", method="mardia", **QUICK
    )
    expected = np.where(X > -0.5, stats.norm.logpdf(X), stats.norm.logcdf(-0.5)).mean()
    assert list(table.log_likelihoods.values()) == pytest.approx([expected] * 2, abs=0.01)


def test_a_censored_column_with_light_tails_is_not_called_skewed(rng):
    scores = np.c_[25 * rng.beta(3, 2.2, 2000), rng.normal(size=2000)]
    gof = NormalGoF(censoring={0: (None, 24)}, n_resamples=99, random_state=0)
    assert gof.fit(scores.clip(max=24)).diagnose().cause != "asymmetry"
