import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from benchmarks import processes
from benchmarks.processes import copula, recorded
from skgof import CopulaGoF, compare_families, families
from skgof._gof.estimators._interface import procedure_of
from tests.helpers import assert_uniform, frame

QUICK = {"n_resamples": 99, "random_state": 0}
SCALE = ["never", "rarely", "at times", "often", "always"]


@pytest.mark.parametrize("kind", ["continuous", "five-point", "mixed"])
def test_the_level_holds(rng, kind):
    gof = CopulaGoF(n_resamples=19, random_state=rng)
    tests = [procedure_of(gof.fit(recorded(kind, copula("normal", rng, 60, 3)))) for _ in range(80)]
    assert_uniform([test.pvalue(test.observed) for test in tests])


@pytest.mark.parametrize("kind", ["continuous", "five-point"])
@pytest.mark.parametrize(("name", "cause"), [("t3", "heavy tails"), ("Clayton", "asymmetry")])
def test_other_copulas_are_rejected_and_named(rng, kind, name, cause):
    gof = CopulaGoF(**QUICK).fit(recorded(kind, copula(name, rng, 500, 3)))
    found = gof.diagnose()
    assert (gof.test().reject(), found.cause, found.columns) == (True, cause, {})
    assert "copula allows" in found.advice


@pytest.mark.parametrize("kind", [*processes.COLUMNS, "mixed"])
def test_the_latent_correlation_is_found_despite_ties(rng, kind):
    found = CopulaGoF().fit(recorded(kind, copula("normal", rng, 20_000, 3))).correlation_
    assert_allclose(found, 0.5 + 0.5 * np.eye(3), atol=0.045)


def test_binary_columns_give_the_tetrachoric_correlation():
    X = np.repeat([[0, 0], [1, 1], [0, 1], [1, 0]], [200, 200, 50, 50], axis=0)
    assert CopulaGoF().fit(X).correlation_[0, 1] == pytest.approx(np.sin(0.6 * np.pi / 2), abs=0.02)


@pytest.mark.parametrize("kind", ["continuous", "five-point"])
def test_nu_is_found(rng, kind):
    gof = CopulaGoF("t").fit(recorded(kind, copula("t4", rng, 6000, 3)))
    assert 1 / gof.family_.nu == pytest.approx(0.25, abs=0.07)


def test_only_the_ranks_matter(X, rng):
    expected = CopulaGoF(**QUICK).fit(X).test()
    found = CopulaGoF(**QUICK).fit(np.exp(9 * X)[rng.permutation(200)]).test()
    assert found.statistic == pytest.approx(expected.statistic)
    assert CopulaGoF(**QUICK).fit(X).score(X) == -expected.statistic


def test_resamples_have_the_datas_margins_and_correlation(rng):
    test = procedure_of(CopulaGoF().fit(recorded("mixed", copula("normal", rng, 300, 4))))
    rows = test.data.fit.restore(test.data.source.draw(test.plan.setup, rng, 20))
    assert_allclose(np.sort(rows[0], axis=0), np.sort(test.data.rows.values, axis=0), atol=1e-9)
    mean = np.mean([np.corrcoef(each.T) for each in rows], axis=0)
    assert_allclose(mean, np.corrcoef(test.data.rows.values.T), atol=0.015)


@pytest.mark.parametrize(
    ("family", "law"),
    [
        ("normal", stats.norm),
        (families.StudentT(2), stats.t(2)),
        ("laplace", stats.laplace(0, 0.5**0.5)),
    ],
)
def test_transform_gives_quantiles_of_mid_ranks(X, family, law):
    X = X.round(1)
    expected = law.ppf(stats.rankdata(X, axis=0) / 201)
    assert_allclose(CopulaGoF(family).fit_transform(X), expected, atol=1e-3)


def test_samples_have_the_datas_values_and_dependence(rng):
    X = recorded("mixed", copula("t4", rng, 1000, 3))
    drawn = CopulaGoF("t", nu=4, random_state=0).fit(X).sample(20_000)
    assert np.isin(drawn, X).all()
    assert_allclose(drawn.mean(axis=0), X.mean(axis=0), atol=0.03)
    assert_allclose(stats.spearmanr(drawn)[0], stats.spearmanr(X)[0], atol=0.05)


def test_ordered_categories_are_their_positions(rng):
    pd, codes = pytest.importorskip("pandas"), recorded("five-point", copula("normal", rng, 100, 3))
    data = frame(np.array(SCALE)[codes]).astype(pd.CategoricalDtype(SCALE, ordered=True))
    tables = [data, pytest.importorskip("pyarrow").table(data)]
    pl = pytest.importorskip("polars")
    tables.append(pl.DataFrame(np.array(SCALE)[codes], schema=list("abc")).cast(pl.Enum(SCALE)))
    for table in tables:
        assert_array_equal(CopulaGoF().fit_transform(table), CopulaGoF().fit_transform(codes))
    gof, fewer = CopulaGoF(nan_policy="omit").fit(data), data[codes[:, 0] > 0].copy()
    fewer["a"] = fewer["a"].cat.remove_unused_categories()
    assert_array_equal(gof.transform(fewer), gof.transform(data)[codes[:, 0] > 0])
    data.iloc[3, 1] = None
    assert gof.fit(data).test().n_dropped == 1
    with pytest.raises(ValueError, match="'a' holds categories with no order"):
        gof.fit(data.assign(a=data["a"].cat.as_unordered()))


@pytest.mark.parametrize(("name", "first"), [("normal", "normal"), ("t3", "t")])
def test_one_call_compares_the_copulas(rng, name, first):
    X = recorded("continuous", copula(name, rng, 400, 3))
    table = compare_families(X, gof=CopulaGoF(), **QUICK)
    assert (next(iter(table)), len(table)) == (first, 2)
    assert "copula" in table["t"].hypothesis


@pytest.mark.parametrize(
    ("params", "change", "message"),
    [
        ({}, lambda X: X[:, :1], "2 columns or more"),
        ({}, lambda X: X * [1, 0, 1], "constant in column 1"),
        ({}, lambda X: np.c_[X, np.exp(X[:, 0])], "3 is a linear combination of 0"),
        ({"family": "kotz"}, np.copy, "give the shape"),
        ({"nu": 4}, np.copy, "nu=4 does not go with"),
        ({"method": "cells"}, np.copy, "'pairs', 'exact'"),
    ],
)
def test_mistakes_are_named(X, params, change, message):
    with pytest.raises(ValueError, match=message):
        CopulaGoF(**params).fit(change(X))
