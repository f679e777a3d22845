"""The omnibus test, the rotation null, singular data, and the two classical tests of columns."""

import pickle
import tracemalloc

import numpy as np
import pytest
from scipy import stats
from sklearn.linear_model import LinearRegression

from benchmarks import laws
from skgof import EllipticalGoF, NormalGoF, ResidualGoF, check_groups, compare_families
from skgof.exceptions import GoFWarning
from skgof.methods._base import Cost, Method
from skgof.methods._shapiro import normal_deviates, wilk_weights
from skgof.plot import GoFDisplay
from tests.helpers import assert_uniform, frame


def gof(**params):
    return EllipticalGoF(**{"method": "omnibus", "n_resamples": 99, "random_state": 0} | params)


@pytest.mark.filterwarnings("ignore:The data has rounded")
@pytest.mark.parametrize(
    ("method", "data", "statistic", "pvalue"),
    [
        ("royston", "exam", 23.5073, 2.690e-4),
        ("royston", "setosa", 31.5180, 2.188e-6),
        ("doornik-hansen", "exam", 49.9646, 2.709e-7),
        ("doornik-hansen", "setosa", 24.4145, 0.001952),
    ],
)
def test_classical_values(request, method, data, statistic, pvalue):
    """R's MVN 6.3, with its centring corrected for Doornik-Hansen."""
    X = request.getfixturevalue(data)
    result = NormalGoF(method=method, null="asymptotic").fit(X + 100).test()
    assert round(result.statistic, 4) == statistic
    assert float(f"{result.pvalue:.4g}") == pvalue
    stored = pickle.loads(pickle.dumps(result))
    assert stored.critical_value() == pytest.approx(stats.chi2.isf(0.05, result.details["df"]))


@pytest.mark.parametrize("n", [4, 5, 6, 12, 50, 1000])
def test_shapiro_wilk_is_scipys(rng, n):
    x = np.sort(rng.gamma(9, size=n))
    theirs = stats.shapiro(x)
    ours = (x @ wilk_weights(n)) ** 2 / (n * x.var())
    assert ours == pytest.approx(theirs.statistic, abs=1e-6)
    if n >= 12:
        assert stats.norm.sf(normal_deviates(ours, n)) == pytest.approx(theirs.pvalue, rel=1e-3)


@pytest.mark.parametrize("shape", [(60, 4), (12, 30)])
@pytest.mark.parametrize("method", ["omnibus", "t5"])
def test_units_signs_and_order_are_of_no_account(rng, shape, method):
    n, p = shape if method == "omnibus" else (40, 3)
    test = gof() if method == "omnibus" else gof(family="t", nu=5)
    X = laws.correlated(rng.gamma(20, size=(n, p)))
    rearranged = (X * rng.choice([-1e6, 1e-5, -1, 3], p))[::-1, rng.permutation(p)]
    first = test.fit(X).test()
    second = test.fit(rearranged).test()
    assert (second.statistic, second.pvalue) == pytest.approx(
        (first.statistic, first.pvalue), rel=1e-4
    )


class Correlation(Method):
    def _statistic(self, batch):
        columns = batch.rows @ batch.root
        return np.array([[np.corrcoef(sample.T)[0, 1]] for sample in columns])

    def _cost(self, setup):
        return Cost(1e3, sums_pairs=False, sees_columns=True)


def test_rotations_keep_each_datas_own_correlation(rng):
    for rho in (0.1, 0.9):  # one seed and one shape, so a careless cache would mix them up
        X = laws.correlated(rng.normal(size=(30, 3)), rho)
        result = gof(method=Correlation()).fit(X).test()
        assert result.null_distribution == pytest.approx(np.corrcoef(X.T)[0, 1])
    assert gof(method=Correlation(), family="laplace").fit(X).test().null_distribution.std() > 0.01


@pytest.mark.parametrize(
    ("method", "p"), [("omnibus", 3), ("omnibus", 40), ("royston", 3), ("doornik-hansen", 3)]
)
def test_level(rng, method, p):
    def pvalue():
        fit = gof(method=method, n_resamples=19, random_state=rng)
        test = fit.fit(laws.correlated(rng.normal(size=(14, p)), 0.9)).__skgof_procedure__()
        return test.pvalue(test.observed)

    assert_uniform([pvalue() for _ in range(200)])


def test_the_report_names_the_view_and_the_column(rng):
    X = rng.normal(size=(100, 12))
    X[:, 4] = rng.random(100)
    X[:, 4] **= 1.2
    result = gof().fit(frame(X, "abcdefghijkl")).test()
    assert result.method == "omnibus; the strongest component is worst column, in column 'e'"
    assert result.details["pvalue_worst_column"] == 0.01
    assert "column" not in gof().fit(laws.cross(rng, 1000, 2)).test().method


def test_redundant_columns(X):
    X = X[:60]
    singular = np.c_[X, X[:, 0] - X[:, 1], np.ones(60)]
    fitted = gof().fit(singular)
    assert "rank 3, with 1 constant" in fitted.test().notes[0]
    assert fitted.covariance_ == pytest.approx(np.cov(singular.T, ddof=0), abs=1e-12)
    assert fitted.mahalanobis(singular) == pytest.approx(gof().fit(X).mahalanobis(X))
    assert fitted.test(fitted.sample(30, random_state=1)).n_samples == 30
    with pytest.raises(ValueError, match="break the training rows' linear relation"):
        fitted.test(singular[:30] + np.eye(5)[3])
    singular[:, 2] = np.exp(2 * singular[:, 2])
    assert gof().fit(singular).diagnose().details["transforms"] == {2: "log(x)"}


@pytest.mark.parametrize(
    "params", [{"method": "exact"}, {"method": "royston"}, {"family": "laplace"}, {"location": 0}]
)
def test_others_refuse_and_name_the_omnibus(X, params):
    for rows in (X[:10] @ X[:40].T, np.c_[X, X]):
        with pytest.raises(ValueError, match=r"NormalGoF\(method='omnibus'\)"):
            gof(**params).fit(rows)


def test_what_wide_data_cannot_have(rng):
    X = rng.normal(size=(20, 50))
    with pytest.raises(ValueError, match="on their own"):
        gof().fit(X).test(X + 1)
    for params in ({"dependence": "serial"}, {"resolution": 0.1}):
        with pytest.raises(ValueError, match="Use None for both"):
            gof(**params).fit(X)
    with pytest.warns(GoFWarning, match="tied values"):
        gof().fit(X.round()).test()
    assert gof().fit(X).score(X[::-1]) == pytest.approx(-gof().fit(X).test().statistic)


def test_no_matrix_of_all_the_columns_is_formed(rng):
    X = rng.normal(size=(10, 6000))
    tracemalloc.start()
    fitted = gof(n_resamples=3).fit(X)
    fitted.test()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 6000**2
    assert not hasattr(fitted, "scatter_")


def wide_faults(rng, name):
    X = rng.normal(size=(40, 200))
    if name == "clusters":
        X[:15] += 1.5
    elif name == "outliers":
        X[[3, 9]] *= 2
    elif name == "one column":
        X[:, 7] = np.exp(1.5 * X[:, 7])
    return {"asymmetry": np.exp(X / 3), "heavy tails": laws.student(12)(rng, 40, 200)}.get(name, X)


@pytest.mark.parametrize("name", ["clusters", "outliers", "one column", "asymmetry", "heavy tails"])
def test_wide_data_is_diagnosed(rng, name):
    diagnosis = gof().fit(wide_faults(rng, name)).diagnose()
    assert diagnosis.cause == {"one column": "asymmetry"}.get(name, name)
    expected = {"clusters": "25 and 15", "outliers": "rows 3 and 9", "one column": "of column 7"}
    expected |= {"asymmetry": "The columns are skewed", "heavy tails": "Some rows vary more"}
    assert expected[name] in diagnosis.advice


@pytest.mark.parametrize("p", [200, 6])
def test_singular_data_in_plots_tables_and_models(rng, p):
    pytest.importorskip("matplotlib")
    X = wide_faults(rng, "asymmetry")[:, :p]
    X[:, 0] = 1
    X[:, 1] = X[:, 2]
    display = GoFDisplay.from_estimator(gof(n_resamples=39).fit(X))
    assert all(ax.has_data() for ax in display.ax_.flat)
    assert len(check_groups(gof(n_resamples=19), X, [0, 1] * 20)) == 2
    assert list(compare_families(X, ["normal"], method="omnibus", n_resamples=19)) == ["normal"]
    model = ResidualGoF(LinearRegression(), gof(n_resamples=39)).fit(
        rng.normal(size=(40, 2)), X[:, 1:]
    )
    assert (model.diagnose().cause is None) != model.test().reject()


def test_many_rows_take_the_short_road(rng):
    X = rng.normal(size=(8000, 2))
    X[:, 1] += 0.04 * X[:, 1] ** 2
    result = gof(n_resamples=39).fit(X).test()
    assert (result.null, result.reject()) == ("asymptotic", True)


@pytest.mark.parametrize("change", [lambda x: x + 0.6, lambda x: 1.6 * x])
def test_one_column_of_new_rows_that_drifted(rng, change):
    old, new = rng.normal(size=(2, 200, 10))
    new[:, 6] = change(new[:, 6])
    result = gof().fit(old).test(new)
    assert result.reject()
    assert result.method.endswith("in column 6")
