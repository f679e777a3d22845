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
    NormalGoF,
    ResidualGoF,
    check_groups,
    compare_families,
    cross_val_test,
    families,
    gof_scorer,
)
from skgof._utils.multiple import holm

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
        (["big"] * 197 + ["tiny"] * 3, r"Group 'tiny' \(3 rows\)"),
        ([0] * 199 + [np.nan], "row 199 is missing"),
        ([0] * 199, "one label for each row"),
    ],
)
def test_bad_groups_are_named(X, groups, message):
    with pytest.raises(ValueError, match=message):
        check_groups(gof(), X, groups)
