import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV, GroupKFold, KFold, cross_validate
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from benchmarks import laws
from skgof import (
    EllipticalGoF,
    GoFTable,
    NormalGoF,
    ResidualGoF,
    check_groups,
    compare_families,
    cross_val_test,
    families,
    gof_scorer,
)
from skgof._gof.results._multiple import holm
from skgof.exceptions import GoFWarning

SETTINGS = {"n_resamples": 199, "random_state": 0}


def gof():
    return NormalGoF(**SETTINGS)


@pytest.mark.parametrize(
    "estimator",
    [
        gof(),
        make_pipeline(StandardScaler(), "passthrough", gof()),
        GridSearchCV(make_pipeline(StandardScaler(), gof()), {"normalgof__null": ["auto"]}),
    ],
)
def test_scorer_and_table_match_a_loop_over_folds(X, estimator):
    fits = [(gof().fit(X[train]), X[test]) for train, test in KFold(3).split(X)]
    held_out = [fit.test(rows).pvalue for fit, rows in fits]
    scores = cross_validate(estimator, X, scoring=gof_scorer, cv=3, return_train_score=True)
    assert_allclose(scores["test_pvalue"], held_out)
    assert_allclose(scores["train_pvalue"], [fit.test().pvalue for fit, _ in fits])
    table = cross_val_test(estimator, X, cv=3)
    assert_allclose([result.pvalue for result in table.values()], held_out)
    assert table.pvalue == pytest.approx(min(1, 3 * min(held_out)))


def test_residuals_across_grouped_folds(X):
    y, groups = X[:, 0] + np.random.default_rng(1).exponential(size=200), np.arange(200) % 2
    model = make_pipeline(StandardScaler(), ResidualGoF(Ridge(), gof()))
    table = cross_val_test(model, X, y, cv=GroupKFold(2), groups=groups)
    assert table.pvalue == 0.01
    scores = cross_validate(model, X, y, scoring=gof_scorer, cv=2, return_train_score=True)
    assert scores["train_statistic"][0] == model.fit(X[100:], y[100:])[-1].test().statistic


def test_an_estimator_without_a_test_is_named(X):
    with pytest.raises(TypeError, match=r"Ridge has no test.*ResidualGoF"):
        cross_val_test(Ridge(), X, X[:, 0])


@pytest.mark.parametrize(("label", "sampler"), [("laplace", laws.laplace), ("t", laws.student(2))])
def test_the_true_family_comes_first(rng, label, sampler):
    X = sampler(rng, 400, 3)
    table = compare_families(X, n_resamples=39, random_state=0)
    assert next(iter(table)) == label
    assert table.pvalue is None
    assert (
        table["t"].pvalue == EllipticalGoF("t", n_resamples=39, random_state=0).fit(X).test().pvalue
    )


def test_families_keep_distinct_labels(X):
    candidates = [families.StudentT(5), families.StudentT(9), "normal", "normal"]
    assert len(compare_families(X[:40], candidates, n_resamples=19)) == 4
    with pytest.raises(ValueError, match="nu=5 would apply to every family"):
        compare_families(X, nu=5)


def test_holm_matches_a_worked_example():
    assert_allclose(holm([0.04, 0.01, 0.03, 0.005, 0.9]), [0.09, 0.04, 0.09, 0.025, 0.9])


def test_groups_are_tested_apart(X):
    groups = np.tile(["<b>", "skewed"], 100)
    X[1::2] = np.exp(X[1::2])
    table = check_groups(gof(), X, groups)
    assert table["<b>"].statistic == gof().fit(X[::2]).test().statistic
    assert table.pvalue == table.adjusted_pvalues["skewed"] == 0.01
    assert "≤ 0.01" in str(table)
    assert "<b>" not in table._repr_html_()
    found = pytest.importorskip("pandas").DataFrame(table.to_dict())
    assert found.loc["skewed", "adjusted_pvalue"] == 0.01


@pytest.mark.parametrize(
    ("groups", "message"),
    [
        (np.arange(200) // 2, "No group can be tested. For 0: With 2 rows"),
        ("species", "leave that column out"),
        ([0] * 199 + [np.nan], "row 199 is missing"),
        ([0] * 199, "one label for each row"),
    ],
)
def test_bad_groups_are_named(X, groups, message):
    with pytest.raises(ValueError, match=message):
        check_groups(gof(), X, groups)


def test_one_row_that_fails_says_why_and_the_rest_stand(X):
    X[:50, 0] = 0
    groups = ["flat"] * 50 + ["<b>"] * 2 + ["good"] * 148
    with pytest.warns(GoFWarning, match="leaves out groups '<b>' and 'flat'"):
        table = check_groups(gof(), X, groups)
    assert table["good"].to_dict() == gof().fit(X[52:]).test().to_dict()
    assert "constant in column 0" in table.failures["flat"]
    assert "at least 5 rows" in str(table)
    assert "1 of 3 groups" in str(table)
    assert "<b>" not in table._repr_html_()
    with pytest.raises(KeyError, match="not tested"):
        table["flat"]


def test_folds_and_families_that_fail(X):
    everyone = np.arange(200)
    with pytest.warns(GoFWarning, match="leaves out fold 0"):
        table = cross_val_test(gof(), X, cv=[(everyone[:3], everyone[3:]), np.split(everyone, 2)])
    assert list(table) == [1]
    candidates = {"t2": families.StudentT(2), "normal": "normal"}
    with pytest.warns(GoFWarning, match="no covariance"):
        table = compare_families(X, candidates, estimation="moments", n_resamples=39)
    assert (list(table), list(table.to_dict()["failure"])) == (["normal"], ["t2"])


@pytest.mark.parametrize("seed", [0, None])
def test_the_floor_does_not_rule_out_a_rejection(rng, seed):
    X, groups = rng.normal(size=(600, 2)), np.repeat(np.arange(20), 30)
    X[:30] = rng.lognormal(sigma=3, size=(30, 2))
    table = check_groups(NormalGoF(n_resamples=99, random_state=seed), X, groups)
    assert (table[0].n_resamples, table.adjusted_pvalues[0]) == (1999, 0.01)
    model = ResidualGoF(Ridge(), NormalGoF(n_resamples=19, random_state=seed), cv=None)
    assert cross_val_test(model, X[30:], np.exp(2 * X[::-1][:570, 0]), cv=3).pvalue <= 0.02


def test_a_table_that_cannot_reject_says_so(X):
    result = NormalGoF(n_resamples=19).fit(np.exp(X)).test()
    assert "fewer than 40 resamples" in str(GoFTable({0: result, 1: result}, "group"))


def test_every_kind_of_label(X):
    pd, site, sex = pytest.importorskip("pandas"), np.arange(200) % 2, np.arange(200) // 100
    pairs = list(zip(site.tolist(), sex.tolist(), strict=True))
    expected = check_groups(gof(), X, pairs).to_dict()
    assert list(expected["n_samples"]) == [(0, 0), (0, 1), (1, 0), (1, 1)]
    columns = {"site": site, "sex": sex}
    for labels in (
        pd.DataFrame(columns),
        columns,
        np.array(pairs),
        pd.MultiIndex.from_tuples(pairs),
    ):
        assert check_groups(gof(), X, labels).to_dict() == expected
    days = np.datetime64("2020-01-01", "ns") + site * np.timedelta64(1, "D")
    assert "2020-01-02" in str(check_groups(gof(), X, days))


def test_omit_covers_labels_targets_and_inputs(X):
    omit, y = gof().set_params(nan_policy="omit"), np.random.default_rng(1).normal(size=200)
    labels = [None, np.nan, *"ab" * 99]
    assert "missing label: 2 rows" in str(check_groups(omit, X, labels))
    assert cross_val_test(omit, X, cv=GroupKFold(2), groups=labels)[0].n_samples == 99
    expected = ResidualGoF(Ridge(), omit).fit(X[5:], y[5:]).test()
    y[:3], X[3:5, 0] = np.nan, np.nan
    model = ResidualGoF(Ridge(), omit).fit(X, y)
    assert (model.test().statistic, model.test().n_dropped) == (expected.statistic, 5)
    assert model.residual_rows_.tolist() == list(range(5, 200))
    assert model.fit(X[100:], y[100:]).test(X[:100], y[:100]).n_dropped == 5


def test_the_tables_take_one_variable(X):
    column, labels = X[:, 0], np.arange(200) % 2
    for table in (
        lambda rows: check_groups(gof(), rows, labels),
        lambda rows: cross_val_test(gof(), rows),
        lambda rows: compare_families(rows, ["normal"], **SETTINGS),
    ):
        assert table(column).to_dict() == table(list(column)).to_dict() == table(X[:, :1]).to_dict()
