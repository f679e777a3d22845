import pickle

import numpy as np
import pytest

from benchmarks import laws
from benchmarks.reports import with_findings
from skgof import CopulaGoF, NormalGoF, check_data
from tests.helpers import frame, repeated

pytestmark = pytest.mark.filterwarnings("ignore::skgof.exceptions.GoFWarning")
QUICK = {"n_resamples": 19, "random_state": 0}


def test_a_clean_table_has_the_omnibus_tests_pvalue(X):
    report = check_data(X, n_resamples=199, random_state=3)
    gof = NormalGoF(method="omnibus", n_resamples=199, random_state=3)
    assert report.pvalue == gof.fit(X).test().pvalue
    assert (report.findings, report.notes, report.columns) == ({}, (), [0, 1, 2])


@pytest.mark.parametrize(
    ("kinds", "settings"),
    [
        ("identifier, constant sum", {}),
        (
            "missing, rounded, floor",
            {"nan_policy": "impute", "resolution": "auto", "censoring": "auto"},
        ),
        ("unsorted, heap", {"dependence": "serial", "nan_policy": "impute"}),
        ("trend, season, missing", {}),
        ("wandering", {"dependence": None}),
        ("volatility", {"dependence": "volatility"}),
        ("rating scale, missing", {"method": "pairs"}),
    ],
)
def test_findings_set_the_call_and_its_code_repeats_it(rng, without_families, kinds, settings):
    pd = pytest.importorskip("pandas")
    X = with_findings(rng, kinds, 900 if kinds == "volatility" else 200)
    before, report = X.copy(), check_data(X, **QUICK)
    pd.testing.assert_frame_equal(X, before)
    assert set(kinds.replace("wandering", "trend").split(", ")) <= set(report.findings)
    assert report.columns == list("abc")
    assert settings.items() <= report.estimator.get_params().items()
    assert repeated(report, X).statistic == pytest.approx(report.result.statistic)


def test_values_that_stand_for_runs_of_rows_are_not_differenced(rng, without_families):
    X = np.c_[rng.normal(size=200), np.repeat(rng.normal(size=50).cumsum(), 4)]
    assert ".diff()" not in check_data(X, dependence="serial", **QUICK).to_dict()["call"]
    X[:, 1] = rng.normal(size=200).cumsum()
    assert ".diff()" in check_data(X, dependence="serial", **QUICK).to_dict()["call"]


def test_a_favourite_value_of_a_grid_is_kept_and_a_panels_units_are_not(rng, without_families):
    X = np.c_[rng.normal(14, 3, 400).round(), np.arange(400) // 8]
    X[rng.random(400) < 0.4, 0] = 13
    report = check_data(X, **QUICK)
    assert (report.columns, report.findings["heap"], report.result.n_samples) == ([0], [0], 400)


def test_censored_concentrations_are_led_to_a_skewed_family(rng):
    X = rng.lognormal(size=(200, 1)).clip(0.5)
    report = check_data(X, **QUICK)
    assert report.estimator.censoring_ == {0: (0.5, None)}
    assert next(iter(report.families)) == "box-cox"
    assert report.diagnosis.cause == "asymmetry"


def test_a_rejection_has_four_answers_and_labels_stay_text(rng):
    pytest.importorskip("matplotlib")
    X = frame(np.exp(rng.normal(size=(150, 2))), ["<script>$a$", "b & c"])
    report = check_data(X, **QUICK)
    assert next(iter(report.families)) == "box-cox"
    text = " ".join(str(report).split())
    places = [text.index(word) for word in ("fit?", "matter?", "Why?", "Use family='box-cox'")]
    assert places == sorted(places)
    for page in (report.to_html(), report._repr_html_()):
        assert "<script>" not in page
        assert "&lt;script&gt;$a$" in page
    assert repr(pickle.loads(pickle.dumps(report))) == repr(report)
    assert report.plot("qq").axes[0].get_title() == "Distances from the centre"


def test_groups_by_label_and_ordered_categories(rng, without_families):
    pd = pytest.importorskip("pandas")
    X = with_findings(rng, "", 120).assign(patient=np.arange(120) // 4)
    report = check_data(X, groups="patient", **QUICK)
    assert (report.columns, report.estimator.dependence) == (list("abc"), "groups")
    scales = X[list("abc")].apply(pd.cut, bins=4)
    assert isinstance(check_data(scales, **QUICK).estimator, CopulaGoF)


def test_wide_tables_with_gaps_keep_the_most_values(rng, without_families):
    X = rng.normal(size=(30, 60))
    X[:20, 5] = np.nan
    assert len(check_data(X, **QUICK).columns) == 59
    X[:20, 5] = rng.normal(size=20)
    X[3, :50] = np.nan
    report = check_data(X, **QUICK)
    assert (len(report.columns), report.result.n_samples) == (60, 29)


def test_more_columns_than_rows(rng, without_families):
    report = check_data(rng.normal(size=(20, 60)), **QUICK)
    assert (len(report.columns), report.misfit) == (60, None)


@pytest.mark.parametrize(
    "table", [{"a": list("xyz")}, {"id": np.arange(30)}, {"a": [1.0, 2.5]}, {"a": [0, 1] * 20}]
)
def test_a_table_that_cannot_be_tested_says_why(table):
    with pytest.raises(ValueError, match=r"be tested\. \w"):
        check_data(table)


def test_an_unknown_family_is_refused_with_all_the_known_ones(X):
    with pytest.raises(ValueError, match=r"^family='logistical' is not valid.*'kotz'.*'box-cox'"):
        check_data(X, "logistical")


def test_heavy_tails_come_with_their_farthest_row(rng, without_families):
    pd = pytest.importorskip("pandas")
    X = pd.DataFrame(laws.student(3)(rng, 400, 3), index=[f"r{i}" for i in range(400)])
    X.iloc[7] = [25, -25, 25]
    report = check_data(X, n_resamples=99, random_state=0)
    assert "row 'r7' is the farthest" in dict(report._fields())["Why?"]


def test_empty_rows_are_not_said_to_be_kept(X):
    X[:2] = np.nan
    assert "Kept the incomplete rows" not in " ".join(check_data(X, **QUICK).notes)
    X[2, 0] = np.nan
    assert "Kept the incomplete rows" in " ".join(check_data(X, **QUICK).notes)


def test_labels_that_cannot_be_compared_are_refused_by_name(X):
    with pytest.raises(TypeError, match="by holds values that cannot be labels"):
        check_data(X, by=[{"site": row % 2} for row in range(len(X))], **QUICK)


def visits(rng, n_patients=40, n_visits=5):
    """A table whose rows have a correlation of 1/2 within each patient."""
    pd = pytest.importorskip("pandas")
    patients = np.repeat(np.arange(n_patients), n_visits)
    values = rng.normal(size=(n_patients, 2))[patients] + rng.normal(size=(len(patients), 2))
    return pd.DataFrame(values, columns=["a", "b"]), patients


@pytest.mark.parametrize("coding", ["text", "counted", "scattered"])
def test_sorted_units_are_groups_and_no_series(rng, without_families, coding):
    X, patients = visits(rng, n_visits=8)
    codes = np.sort(rng.choice(9000, patients.max() + 1, replace=False))[patients]
    X["who"] = {"text": [f"p{k}" for k in patients], "counted": patients, "scattered": codes}[
        coding
    ]
    report = check_data(X, **QUICK)
    assert report.pvalue == check_data(X, groups="who", **QUICK).pvalue
    assert (report.columns, report.estimator.dependence) == (["a", "b"], "groups")
    assert "groups=X['who']" in report.to_dict()["call"]
    assert report.consequences["means"]["verdict"] == "unsafe"


def test_shuffled_units_get_a_warning_only_if_their_rows_are_alike(rng, without_families):
    X, patients = visits(rng)
    X["who"] = [f"p{k}" for k in patients]
    X = X.sample(frac=1, random_state=0)
    assert "pass groups='who'" in " ".join(check_data(X, **QUICK).notes)
    X["who"] = rng.permutation(X["who"].to_numpy())
    assert "groups=" not in " ".join(check_data(X, **QUICK).notes)


def test_a_trait_of_the_groups_is_left_out(rng, without_families):
    X, patients = visits(rng)
    X["height"] = rng.normal(size=patients.max() + 1)[patients]
    report = check_data(X, groups=patients, **QUICK)
    assert report.columns == ["a", "b"]
    assert "each group has one value" in report.notes[0]


def test_the_days_of_visits_and_the_numbers_of_dropouts_are_left_out(rng, without_families):
    X, patients = visits(rng, n_visits=8)
    X = X.assign(animal=patients, age=np.tile([0, 2, 4, 7, 14, 21, 28, 56], patients.max() + 1))
    report = check_data(X[(X["animal"] % 10 > 0) | (X["age"] < 3)], **QUICK)
    assert (report.columns, report.estimator.dependence) == (["a", "b"], "groups")


@pytest.mark.parametrize("weights", [(0.5, 0.5), (1.8, 0), (0.3, -0.7)])
def test_a_rounded_combination_of_columns_is_redundant(rng, without_families, weights):
    prices = rng.normal(100, 40, (90, 2)).round(1)
    combined = (prices @ weights).round(1)
    assert check_data(np.c_[prices, combined], **QUICK).columns == [0, 1]
    measured = (prices @ weights + rng.normal(size=90)).round(1)
    assert check_data(np.c_[prices, measured], **QUICK).columns == [0, 1, 2]


def test_rare_counts_beside_measurements_are_not_taken_for_censored(rng, X):
    counts = rng.poisson(0.5, len(X))
    counts[0] = 7
    report = check_data(np.c_[X, counts], **QUICK)
    assert (report.columns, report.estimator.censoring) == ([0, 1, 2], None)


def test_rates_of_a_drifting_table_come_with_their_condition(rng, without_families):
    X = rng.normal(size=(80, 2)) + np.linspace(0, 8, 80)[:, None] * [1, 0]
    answer = dict(check_data(X, **QUICK)._fields())["Does it matter?"]
    assert answer.startswith("If the rows are in time order, the usual tests may not hold")
    assert "time order" not in str(check_data(rng.permutation(X), **QUICK))


def test_growing_series_are_known_without_dates(rng, without_families):
    levels = np.exp(np.cumsum(rng.normal(0.008, 0.01, (200, 3)), axis=0))
    assert "Tested the" in " ".join(check_data(levels, **QUICK).notes)
    by_size = np.exp(rng.normal(size=(200, 1)) + 0.05 * rng.normal(size=(200, 3)))
    by_size = by_size[np.argsort(by_size[:, 0])]
    assert "Tested the" not in " ".join(check_data(by_size, **QUICK).notes)


def test_classes_are_not_named_as_their_own_groups(rng):
    X, patients = visits(rng, n_patients=12, n_visits=6)
    report = check_data(X.assign(who=[f"p{k}" for k in patients]), by="who", **QUICK)
    assert "groups=" not in " ".join(report.notes)
    assert report.reject() or "a pass says little" in " ".join(str(report).split())


def test_a_stray_value_does_not_hide_the_end_of_a_scale(rng, without_families):
    scores = (2 * rng.normal(5.5, 1.5, (900, 1))).round().clip(2, 14) / 2
    scores[0] = 7.5
    assert check_data(scores, **QUICK).estimator.censoring_[0][1] == 7


def test_a_choice_that_one_class_refuses_is_undone(rng, without_families):
    X = rng.normal(5, 1, (240, 2))
    X[:120, 1] = rng.choice([0.1, 0.2, 0.3], 120)
    report = check_data(X, by=np.repeat(["north", "south"], 120), **QUICK)
    assert (len(report.classes), report.classes.failures) == (2, {})


def test_clusters_within_a_class_name_the_column_that_separates_them(rng):
    areas = np.tile(np.repeat(["coast", "hills"], 60), 2)
    regions = np.repeat(["north", "south"], 120)
    shifts = 8 * ((areas == "hills") & (regions == "south"))
    X = {"a": rng.normal(shifts), "b": rng.normal(size=240), "area": areas, "region": regions}
    report = check_data(X, by="region", n_resamples=99, random_state=0)
    assert "'area'" in report.to_dict()["instead"]


def test_rates_that_move_together_are_all_differenced(rng, without_families):
    level = np.cumsum(rng.normal(0.03, 0.2, 500))
    X = level[:, None] + rng.normal(size=(500, 3)) * [0.02, 0.05, 0.25]
    notes = " ".join(check_data(X, dependence="serial", **QUICK).notes)
    assert "changes from row to row of columns 0, 1 and 2" in notes
