"""Series and groups. The long studies are in benchmarks/."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg, stats
from sklearn import config_context
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GroupKFold, TimeSeriesSplit, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from benchmarks import laws, processes
from benchmarks.processes import SERIES
from skgof import EllipticalGoF, NormalGoF, ResidualGoF
from skgof._gof.estimators._interface import procedure_of
from skgof._hypotheses.sources._autoregression import Autoregression, partial_autocorrelations
from skgof.exceptions import GoFWarning
from tests.helpers import assert_uniform

QUICK = {"n_resamples": 19, "random_state": 0}


def pvalue(gof, X, groups=None):
    test = procedure_of(gof.fit(X, groups=groups))
    return test.pvalue(test.observed)


def draws(gof, size):
    test = procedure_of(gof)
    return test.data.source.draw(test.plan.setup, np.random.default_rng(1), size)


def test_the_filters_match_the_covariance_matrix():
    model = Autoregression(np.array([0.5 / 0.7, 0.3]))  # x = 0.5 x' + 0.3 x'' + e
    expected = [1, 0.5 / 0.7]
    for _ in range(28):
        expected.append(0.5 * expected[-1] + 0.3 * expected[-2])
    root = np.linalg.cholesky(linalg.toeplitz(expected))
    assert_allclose(model.autocorrelations(30), expected, atol=1e-9)
    assert_allclose(model.colour(np.eye(30)), root.T, atol=1e-12)
    assert_allclose(model.whiten(root.T), np.eye(30), atol=1e-12)


def test_burgs_method_finds_a_season(rng):
    found = partial_autocorrelations(SERIES["seasonal, 0.8 at lag 12"](rng, 5000, 2), pooled=True)
    assert_allclose(found[:12, 0], [0] * 11 + [0.8], atol=0.1)


@pytest.mark.parametrize(
    ("name", "p", "nu"),
    [("AR(0.8)", 3, None), ("seasonal, 0.8 at lag 12", 6, None), ("AR(0.8)", 3, 5)],
)
def test_a_series_holds_its_level_where_the_plain_test_fails(rng, name, p, nu):
    gof = EllipticalGoF("t" if nu else "normal", nu=nu, n_resamples=19, random_state=rng)
    series = [SERIES[name](rng, 100, p) for _ in range(80)]
    series = [laws.affine(rng, processes.as_t(X, nu) if nu else X) for X in series]
    assert np.mean([pvalue(gof, X) <= 0.05 for X in series[:30]]) > 0.3
    assert_uniform([pvalue(gof.set_params(dependence="serial"), X) for X in series])


def test_surrogates_keep_the_lead_of_one_column_over_another(rng):
    noise = rng.normal(size=(503, 2))
    gof = NormalGoF(dependence="serial").fit(np.c_[noise[3:, 0], noise[:-3].sum(axis=1)])
    rows, found = procedure_of(gof).data.standardized, draws(gof, 50)
    assert_allclose(
        (found[:, 3:].mT @ found[:, :-3]).mean(axis=0) / 500,
        rows[3:].T @ rows[:-3] / 500,
        atol=0.03,
    )


@pytest.mark.parametrize("kind", ["serial", "groups"])
def test_one_row_has_the_familys_law(rng, kind):
    labels = np.arange(200) // 4 if kind == "groups" else None
    rows = (
        processes.grouped(rng, labels, 2, 0.5)
        if kind == "groups"
        else SERIES["AR(0.6)"](rng, 200, 2)
    )
    gof = EllipticalGoF("t", nu=4, dependence=kind).fit(processes.as_t(rows, 4), groups=labels)
    squares = np.square(draws(gof, 2000)[np.arange(2000), np.arange(2000) % 200]).sum(axis=1)
    assert stats.kstest(squares / 2, stats.f(2, 4).cdf).pvalue > 0.001


@pytest.mark.parametrize(("size", "nu"), [(5, None), ("mixed", None), (5, 5)])
def test_groups_hold_their_level(rng, size, nu):
    gof = EllipticalGoF(
        "t" if nu else "normal", nu=nu, dependence="groups", n_resamples=19, random_state=rng
    )
    pvalues = []
    for _ in range(100):
        labels = processes.labels(rng, 100, size)
        X = processes.grouped(rng, labels, 3, 0.8)
        pvalues.append(pvalue(gof, laws.affine(rng, processes.as_t(X, nu) if nu else X), labels))
    assert_uniform(pvalues)


def test_groups_of_one_size_keep_both_scatters(rng):
    labels = processes.labels(rng, 60, 3)
    gof = NormalGoF(dependence="groups").fit(processes.grouped(rng, labels, 2, 0.5), groups=labels)
    data, resample = procedure_of(gof).data.standardized, draws(gof, 1)[0]
    means = [
        np.array([rows[labels == k].mean(axis=0) for k in range(20)]) for rows in (data, resample)
    ]
    assert_allclose(np.cov(resample.T), np.cov(data.T), atol=1e-9)
    assert_allclose(np.cov(means[1].T), np.cov(means[0].T), atol=1e-9)
    assert not np.allclose(*means)


def test_the_statistic_is_unchanged_and_no_null_is_shared(X):
    plain, serial = (NormalGoF(dependence=k, **QUICK) for k in (None, "serial"))
    results = [
        gof.fit(rows).test() for gof, rows in [(plain, X), (serial, X), (serial, X[::-1] ** 3)]
    ]
    assert results[0].statistic == results[1].statistic
    assert len({result.null_distribution[0] for result in results}) == 3


@pytest.mark.parametrize("kind", ["serial", "groups"])
def test_many_rows_are_resampled_at_a_smaller_size(rng, kind):
    labels = np.arange(20_000) // 4 if kind == "groups" else None
    X = (
        processes.grouped(rng, labels, 2, 0.8)
        if kind == "groups"
        else SERIES["AR(0.8)"](rng, 20_000, 2)
    )
    gof = NormalGoF(dependence=kind, **QUICK).fit(X, groups=labels)
    assert "19 resamples of 3,000 rows" in str(gof.test())
    assert (
        gof.test().critical_value()
        > NormalGoF(dependence="independent").fit(X).test().critical_value()
    )


@pytest.mark.parametrize("routing", [False, True])
def test_groups_reach_fit_through_a_pipeline(X, routing):
    labels, gof = np.arange(200) % 20, NormalGoF(dependence="groups", **QUICK)
    expected = gof.fit(X, groups=labels).test().pvalue
    with config_context(enable_metadata_routing=routing):
        name = "groups" if routing else "normalgof__groups"
        assert (
            make_pipeline(StandardScaler(), gof).fit(X, **{name: labels})[-1].test().pvalue
            == expected
        )
        model = ResidualGoF(LinearRegression(), gof).fit(X[:, :1], X[:, 1], groups=labels)
        assert "in 20 groups" in str(model.test())
    assert gof.fit(X, groups=labels).test(X).pvalue == expected


def test_an_estimator_that_ignores_groups_is_not_routed_them(X):
    with config_context(enable_metadata_routing=True):
        scores = cross_val_score(
            NormalGoF(), X, cv=GroupKFold(2), params={"groups": np.arange(200) % 8}
        )
    assert np.isfinite(scores).all()


def test_serial_errors_with_rows_that_no_fold_tests(rng):
    X, errors = SERIES["AR(0.8)"](rng, 200, 2).T
    model = ResidualGoF(
        LinearRegression(), NormalGoF(dependence="serial", **QUICK), cv=TimeSeriesSplit(3)
    )
    assert model.fit(X[:, None], X + errors).test().n_samples == 150


def test_missing_labels_follow_the_policy(X):
    labels, gof = [None, *np.arange(199) // 5], NormalGoF(dependence="groups", **QUICK)
    with pytest.raises(ValueError, match="group of row 0 is missing"):
        gof.fit(X, groups=labels)
    found = gof.set_params(nan_policy="omit").fit(X, groups=labels).test()
    assert found.n_dropped == 1
    assert_array_equal(
        found.null_distribution, gof.fit(X[1:], groups=labels[1:]).test().null_distribution
    )


def test_too_little_to_learn_from_is_said(X):
    serial, grouped = (NormalGoF(dependence=kind, **QUICK) for kind in ("serial", "groups"))
    for gof, rows, groups, message in [
        (serial, X[:20], None, "20 rows are too few"),
        (serial, X.cumsum(axis=0), None, "test its differences"),
        (serial, SERIES["AR(0.9)"](np.random.default_rng(0), 300, 25), None, "for 25 columns"),
        (grouped, X, np.arange(200) % 4, "4 groups are too few"),
    ]:
        with pytest.warns(GoFWarning, match=message):
            gof.fit(rows, groups=groups).test()
    for gof, rows, groups, message in [
        (serial, X[:6], None, "at least 8"),
        (grouped, X, [0] * 200, "2 groups or more"),
        (grouped, X, None, r"fit\(X, groups=labels\)"),
        (NormalGoF(dependence="time"), X, None, "'serial', 'groups'"),
    ]:
        with pytest.raises(ValueError, match=message):
            gof.fit(rows, groups=groups)


def test_labels_that_are_unused_absent_or_shared_are_said(X):
    labels = np.arange(100) // 5
    with pytest.warns(GoFWarning, match="it is not used"):
        NormalGoF().fit(X[:100], groups=labels)
    gof = NormalGoF(dependence="groups", **QUICK).fit(X[:100], groups=labels)
    assert gof.score(X[100:]) == NormalGoF().fit(X[:100]).score(X[100:])
    with pytest.raises(ValueError, match=r"test\(X, groups=labels\)"):
        gof.test(X[100:])
    with pytest.warns(GoFWarning, match="20 of these rows' groups were used in fit"):
        gof.test(X[100:], groups=labels)
