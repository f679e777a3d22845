"""The estimated rates of error agree with simulation, and the verdicts survive awkward tables."""

import json

import numpy as np
import pytest
from scipy import stats
from scipy.signal import lfilter

from skgof._tools.data_check import _consequences
from skgof._tools.data_check._consequence_text import consequence_sentences
from skgof._tools.data_check._consequences import consequences

TRIALS = 4000
STRUCTURES = {
    "rows": lambda n: {},
    "classes": lambda n: {"classes": np.arange(n) % 3},
    "groups": lambda n: {"groups": np.arange(n) // 4},
    "series": lambda n: {"is_series": True},
    "classes in groups": lambda n: {"classes": np.arange(n) % 2, "groups": np.arange(n) // 2},
    "a class for each row": lambda n: {"classes": np.arange(n)},
    "one group": lambda n: {"groups": np.zeros(n, int)},
}


def judge(values, **options):
    options = {"is_normal": True, "marginal_quantiles": None} | options
    return consequences(values, labels=[f"x{i}" for i in range(values.shape[1])], **options)


def assert_near(estimate, errors, slack=0.01):
    """Allow four binomial errors, and some slack for the limit theory."""
    rate = errors.mean()
    assert abs(estimate - rate) < 4 * np.sqrt(rate * (1 - rate) / len(errors)) + slack


def test_rates_are_those_of_resampling_the_rows():
    rng = np.random.default_rng(0)
    n = 400
    values = np.exp(0.4 * (rng.normal(size=(n, 2)) + rng.normal(size=(n, 1))))
    x, y = values.T[:, rng.integers(n, size=(TRIALS, n))]
    table = judge(values)
    first = judge(values[:, :1])

    assert_near(first["means"]["actual"], stats.ttest_1samp(x.T, values[:, 0].mean()).pvalue < 0.05)
    position = stats.chi2.cdf(n * x.var(axis=1) / values[:, 0].var(), n - 1)
    assert_near(first["variances"]["actual"], abs(position - 0.5) > 0.475)
    resampled = (stats.zscore(x, axis=1) * stats.zscore(y, axis=1)).mean(axis=1)
    gaps = np.arctanh(resampled) - np.arctanh(np.corrcoef(values.T)[0, 1])
    assert_near(table["correlations"]["actual"], abs(gaps) * np.sqrt(n - 3) > 1.96)
    assert table["correlations"]["column"] == ("x0", "x1")


def test_skewness_harms_the_means_of_a_small_sample():
    values = stats.expon.ppf((np.arange(30) + 0.5) / 30)
    resamples = np.random.default_rng(0).choice(values, (30, 5 * TRIALS))
    errors = stats.ttest_1samp(resamples, values.mean()).pvalue < 0.05
    assert_near(judge(values[:, None])["means"]["actual"], errors, slack=0.003)


@pytest.mark.parametrize("spreads, verdict", [((3, 1, 1), "unsafe"), ((1, 1, 2), "safe")])
def test_anova_with_unequal_sizes_and_spreads(spreads, verdict):
    rng = np.random.default_rng(0)
    sizes = [40, 80, 200]
    parts = [spread * rng.normal(size=size) for spread, size in zip(spreads, sizes, strict=True)]
    resamples = [rng.choice(part - part.mean(), (len(part), TRIALS)) for part in parts]
    classes = np.repeat([0, 1, 2], sizes)
    means = judge((np.concatenate(parts) + 10 * classes)[:, None], classes=classes)["means"]
    assert_near(means["actual"], stats.f_oneway(*resamples).pvalue < 0.05)
    assert means["verdict"] == verdict


def test_manova_suffers_from_unequal_correlations_alone():
    rng = np.random.default_rng(0)
    classes = np.repeat([0, 1], [60, 300])
    values = rng.normal(size=(360, 4))
    values[60:] = 0.3 * values[60:] + 0.95 * rng.normal(size=(300, 1))
    table = judge(values, classes=classes)
    assert (table["means"]["verdict"], table["means"]["column"]) == ("unsafe", None)
    assert consequence_sentences(table, has_classes=True).startswith("Do not go on with an ANOVA")


def test_dependence_has_its_known_design_effect_and_its_own_remedy():
    rng = np.random.default_rng(0)
    noise = rng.normal(size=(50_000, 1))
    groups = np.arange(50_000) // 5
    shared = noise + rng.normal(size=(10_000, 1))[groups]
    series = judge(lfilter([1], [1, -0.5], noise, axis=0), is_series=True)["means"]
    grouped = judge(shared, groups=groups)["means"]
    for means, remedy in [(series, "Newey-West"), (grouped, "cluster")]:
        assert means["actual"] == pytest.approx(2 * stats.norm.sf(1.96 / np.sqrt(3)), abs=0.04)
        assert means["verdict"] == "unsafe"
        assert remedy in means["instead"]
    # What a group shares cancels from a comparison within it.
    assert judge(shared, groups=groups, classes=groups % 2)["means"]["verdict"] == "unsafe"
    assert judge(shared, groups=groups, classes=np.arange(50_000) % 5)["means"]["actual"] < 0.01


def test_the_worst_of_many_normal_columns_is_seldom_unsafe():
    rng = np.random.default_rng(0)
    tables = [judge(rng.normal(size=(100, 50))) for _ in range(40)]
    for use in tables[0]:
        n_unsafe = sum(table[use]["verdict"] == "unsafe" for table in tables)
        assert n_unsafe <= stats.binom.isf(0.001, 40, 0.1)


def test_the_bad_column_is_named_whatever_the_chunks(monkeypatch):
    rng = np.random.default_rng(0)
    values = rng.normal(size=(2000, 40))
    values[:, 33] = rng.exponential(size=2000)
    table = judge(values)
    assert table["variances"]["column"] == table["tails"]["column"] == "x33"
    monkeypatch.setattr(_consequences, "_CELLS_AT_ONCE", 14_000)
    for use, row in judge(values).items():
        assert row == table[use] | {"actual": pytest.approx(table[use]["actual"])}


def test_other_families_are_judged_by_their_quantiles_within_the_limits():
    values = np.random.default_rng(0).lognormal(size=(5000, 1))

    def quantiles(probabilities):
        return stats.expon.ppf(probabilities)[:, None]

    options = {"is_normal": False, "marginal_quantiles": quantiles}
    table = judge(values, **options)
    assert list(table) == ["limits", "tails"]
    assert table["tails"]["actual"] == pytest.approx(np.mean(values > np.log(100)))
    assert table["tails"]["verdict"] == "unsafe"
    censored = judge(np.minimum(values, 3), limits=np.array([[-np.inf], [3]]), **options)
    assert censored["limits"]["actual"] == pytest.approx(0.025, abs=0.001)
    assert judge(np.clip(values, 1, 3), limits=np.array([[1], [3]]), **options) == {}
    assert judge(values, is_normal=False) == {}


def test_normal_limits_keep_their_level_in_tiny_classes():
    values = np.random.default_rng(0).normal(size=(40_000, 1))
    table = judge(values, classes=np.arange(40_000) // 4)
    assert table["limits"]["actual"] == pytest.approx(0.05, abs=0.005)
    assert table["tails"]["actual"] == pytest.approx(0.01, abs=0.002)


@pytest.mark.parametrize("structure", STRUCTURES)
def test_units_and_offsets_do_not_matter(structure):
    rng = np.random.default_rng(0)
    values = rng.lognormal(size=(120, 3))
    values[rng.random(values.shape) < 0.1] = np.nan
    options = STRUCTURES[structure](120)
    table = judge(values, **options)
    moved = judge(values * [1e-9, 1e11, 1] + [0, 0, 1e8], **options)
    assert list(moved) == list(table)
    for use, row in moved.items():
        assert row["actual"] == pytest.approx(table[use]["actual"], abs=1e-6)
        assert row["verdict"] == table[use]["verdict"]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("structure", STRUCTURES)
@pytest.mark.parametrize("shape", [(3, 1), (8, 1), (8, 6), (8, 300), (60, 6)])
def test_awkward_tables_give_plain_finite_values(structure, shape):
    values = np.random.default_rng(0).normal(size=shape)
    if shape[1] > 1:
        values[:, 1] = 0.1
        values[:, 2] = 3 * values[:, 0]
        values[:, 3] = np.arange(shape[0]) == 0
        values[::2, 4] = np.nan
        values[:, 5] = np.nan
    before = values.copy()
    table = judge(values, **STRUCTURES[structure](shape[0]))
    json.dumps(table, allow_nan=False)
    assert all(0 <= row["actual"] <= 1 for row in table.values())
    assert "nan" not in consequence_sentences(table, has_classes="class" in structure)
    np.testing.assert_array_equal(values, before)


def test_a_few_rows_are_not_called_safe():
    table = judge(np.arange(8.0)[:, None])
    assert table["means"]["verdict"] == "unclear"


def test_sentences_merge_uses_and_give_no_number_that_decides_nothing():
    def row(actual, verdict):
        judged = {"nominal": 0.05, "actual": actual, "verdict": verdict}
        return judged | {"instead": "a bootstrap", "column": "age"}

    table = {
        "means": row(0.051, "safe"),
        "variances": row(0.192, "unsafe"),
        "correlations": row(0.12, "unsafe"),
        "limits": row(0.4, "unclear"),
    }
    assert consequence_sentences(table, has_classes=False) == (
        "Tests of means keep their level. Intervals for variances and tests of correlations err "
        "about 19% and 12% of the time at worst, not 5%: use a bootstrap. "
        "It is unclear for 95% limits."
    )
    assert consequence_sentences(table, has_classes=True).startswith("Go on with an ANOVA or")
    table |= {"means": row(0.09, "safe"), "correlations": row(0.05, "safe")}
    assert consequence_sentences(table, has_classes=False).startswith(
        "Tests of means and tests of correlations roughly keep their level (at worst 9%, not 5%). "
        "Intervals for variances err about 19% of the time in 'age', not 5%"
    )
    assert consequence_sentences({}, has_classes=False) == ""
