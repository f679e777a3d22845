import pickle
from itertools import combinations

import numpy as np
import pytest
from joblib import parallel_config
from scipy import stats
from scipy.signal import lfilter
from scipy.spatial.distance import cdist
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skgof import TwoSampleGoF, cross_val_test
from skgof._samples import _geometry, _units
from skgof.exceptions import GoFWarning

QUICK = {"n_resamples": 19, "random_state": 0}


def pvalue(reference, new, rng, dependence="independent", **groups):
    gof = TwoSampleGoF(dependence=dependence, n_resamples=19, random_state=rng)
    return (
        gof.fit(reference, groups=groups.get("first")).test(new, groups=groups.get("second")).pvalue
    )


def assert_uniform(pvalues):
    """With 19 permutations, the p-values' mean is 0.525 and their standard deviation 0.29."""
    assert abs(np.mean(pvalues) - 0.525) < 3.5 * 0.29 / np.sqrt(len(pvalues))
    assert (
        stats.binomtest(np.sum(np.array(pvalues) <= 0.05), len(pvalues), 0.05, "greater").pvalue
        > 0.001
    )


def awkward(rng, n):
    """Copies of a few rows, whose neighbours are all ties, with a category and gaps."""
    return {
        "count": rng.poisson(0.5, n).astype(float),
        "kind": rng.choice(np.array(["a", "b", None], dtype=object), n),
        "flag": rng.random(n) < 0.3,
    }


def test_tied_rows_keep_the_level(rng):
    assert_uniform([pvalue(awkward(rng, 40), awkward(rng, 70), rng) for _ in range(100)])


def test_bins_and_thinning_keep_the_level(rng, monkeypatch):
    for name, value in {
        "_MOST_UNITS": 40,
        "_FEWEST_BINS": 20,
        "_FEWEST_BINS_OF_A_TABLE": 6,
    }.items():
        monkeypatch.setattr(_units, name, value)
    monkeypatch.setattr(_units, "_MOST_IMBALANCE", 3)
    monkeypatch.setattr(_geometry, "_MOST_ROWS", 60)
    monkeypatch.setattr(_geometry, "_LEAF_ROWS", 40)
    assert_uniform([pvalue(*np.split(rng.normal(size=(200, 2)), [31]), rng) for _ in range(100)])
    result = TwoSampleGoF(**QUICK).fit(rng.normal(size=(31, 2))).test(rng.normal(3, size=(169, 2)))
    assert result.pvalue == 0.05
    assert "of the larger table's 169 rows" in result.notes[0]


def test_groups_keep_the_level_where_rows_would_not(rng):
    labels = np.repeat(np.arange(24), rng.integers(2, 9, 24))
    is_new = labels >= 10
    by_groups, by_rows = [], []
    for _ in range(60):
        rows = rng.normal(size=(24, 2))[labels] + 0.3 * rng.normal(size=(len(labels), 2))
        tables = rows[~is_new], rows[is_new]
        by_groups.append(
            pvalue(*tables, rng, "groups", first=labels[~is_new], second=labels[is_new])
        )
    by_rows = pvalue(*tables, rng)
    assert_uniform(by_groups)
    assert by_rows == 0.05


@pytest.mark.filterwarnings("ignore:The series make only")  # a warning of power, not of level
def test_a_series_is_warned_of_and_then_keeps_the_level(rng):
    def halves():
        return np.split(lfilter([1], [1, -0.8], rng.normal(size=(600, 2)), axis=0), 2)

    with pytest.warns(GoFWarning, match="dependence='serial'"):
        for _ in range(5):
            pvalue(*halves(), rng, dependence=None)
    with (
        pytest.warns(GoFWarning, match="only 10 blocks, so the test can miss"),
        pytest.warns(GoFWarning, match="short for how long it remembers"),
    ):
        pvalue(*np.split(rng.normal(size=(80, 1)).cumsum(axis=0), 2), rng, "serial")
    assert_uniform([pvalue(*halves(), rng, "serial") for _ in range(50)])


def test_the_smallest_pvalue_is_that_of_all_the_labellings():
    """Of the 20 ways to split six rows in half, two separate them wholly."""
    rows = np.array([[0.0], [1], [2], [10], [11], [12]])
    assert len(list(combinations(range(6), 3))) == 20
    with pytest.warns(GoFWarning, match="no p-value can reach 5%"):
        result = TwoSampleGoF(n_resamples=1999, random_state=0).fit(rows[:3]).test(rows[3:])
    assert result.pvalue > 2 / 20 - 3 * np.sqrt(0.09 / 2000)


def test_the_widest_kernel_is_the_papers_statistic(rng):
    """Up to a constant, it is the double sum of a Gaussian kernel over the pairs of rows."""
    reference, new = rng.normal(size=(2, 25, 2))
    comparison = TwoSampleGoF(**QUICK).fit(reference)._compare(new + 0.5, None)
    task = comparison.task
    scores = stats.norm.ppf((stats.rankdata(np.vstack([reference, new + 0.5]), axis=0) - 0.5) / 50)
    scores = stats.zscore(scores)[comparison.units.rows]
    metric = np.linalg.inv(scores.T @ scores / 50 + _geometry._RIDGE * np.eye(2))
    squares = cdist(scores, scores, "mahalanobis", VI=metric) ** 2
    kernel = np.exp(-squares / np.median(squares[squares > 0]))
    contrasts = task.contrasts(comparison.units.permuted(rng, 5))
    centring = np.eye(50) - 1 / 50
    centred = centring @ kernel @ centring
    np.fill_diagonal(centred, 0)
    expected = np.einsum("ik,ij,jk->k", contrasts, centred, contrasts)
    assert task.kernels[0].statistics(contrasts) == pytest.approx(expected, abs=0.03)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda x, rng: x + 0.7, "location"),
        (lambda x, rng: 2 * x, "scale"),
        (lambda x, rng: np.where(rng.random(len(x)) < 0.15, np.nan, x), "missing values"),
        (lambda x, rng: np.where(rng.random(len(x)) < 0.06, 30 * x, x), "shape"),
    ],
)
def test_a_changed_column_is_named_alone(rng, change, cause):
    reference, new = rng.multivariate_normal([0] * 3, 0.6 + 0.4 * np.eye(3), (2, 400))
    new[:, 1] = change(new[:, 1], rng)
    diagnosis = TwoSampleGoF(n_resamples=199, random_state=0).fit(reference).diagnose(new)
    assert (diagnosis.cause, list(diagnosis.columns)) == (cause, [1])


def test_the_largest_gap_of_a_shift_is_known(rng):
    reference, new = rng.normal(size=(2, 6000, 2))
    new[:, 0] += 0.3
    misfit = TwoSampleGoF(random_state=0).fit(reference).misfit(new)
    truth = 2 * stats.norm.cdf(0.15) - 1
    assert misfit.low < truth < misfit.high < misfit.low + 0.07
    assert misfit.verdict == "material"


def test_units_and_the_order_of_columns_change_nothing(rng):
    reference = {"a": rng.normal(size=60), "b": rng.exponential(size=60)}
    new = {"b": rng.exponential(size=50), "a": rng.normal(size=50)}
    plain = TwoSampleGoF(**QUICK).fit(reference).score(new)
    scaled = [{"a": 1e-9 * table["a"], "b": 1e200 * table["b"]} for table in (reference, new)]
    assert TwoSampleGoF(**QUICK).fit(scaled[0]).score(scaled[1]) == pytest.approx(plain, rel=1e-3)


@pytest.mark.parametrize("backend", ["threading", "loky"])
def test_the_same_bits_on_any_backend(rng, backend):
    reference, new = rng.normal(size=(2, 60, 3))
    gof = TwoSampleGoF(n_resamples=599, random_state=1).fit(reference)
    alone = gof.test(new)
    with parallel_config(backend, n_jobs=2):
        shared = pickle.loads(pickle.dumps(gof)).test(new)
    assert np.array_equal(alone.null_distribution, shared.null_distribution)


def test_more_columns_than_rows_and_constant_tables(rng):
    reference, new = rng.normal(size=(2, 12, 150))
    assert TwoSampleGoF(**QUICK).fit(reference).test(1.5 * new).pvalue == 0.05
    assert TwoSampleGoF(**QUICK).fit(np.ones((9, 2))).test(np.ones((9, 2))).pvalue == 1


def test_it_ends_a_pipeline_and_other_tools_name_the_call_that_works(rng):
    reference, new = rng.normal(size=(2, 80, 2))
    pipeline = make_pipeline(StandardScaler(), TwoSampleGoF(**QUICK)).fit(reference)
    assert pipeline.score(new) > pipeline.score(new + 1)
    with pytest.raises(TypeError, match="compare_samples"):
        cross_val_test(TwoSampleGoF(**QUICK), reference)


@pytest.mark.parametrize(
    ("new", "message"),
    [
        (
            {"a": [1.0, 2.0], "c": [1, 2]},
            "Only the reference has column 'b'. Only X has column 'c'",
        ),
        ({"a": ["1,5", "x"], "b": ["u", "v"]}, "'a' holds numbers in the reference.*'1,5'"),
        ({"a": [1.0, np.inf], "b": ["u", "v"]}, "'a' of X holds infinity, first in row 1"),
        ({"a": np.arange(2).astype("datetime64[D]"), "b": ["u", "v"]}, "'a' of X holds times"),
        ({"a": [1.0], "b": ["u"]}, "1 sample"),
    ],
)
def test_a_table_that_does_not_match_is_named(new, message):
    gof = TwoSampleGoF().fit({"a": [1.0, 2.0, 3.0], "b": ["u", "v", "u"]})
    with pytest.raises(ValueError, match=message):
        gof.test(new)
