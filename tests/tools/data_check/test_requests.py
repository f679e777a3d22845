"""The user overrules each choice, and little is changed unasked."""

import json
import pickle

import numpy as np
import pytest

from skgof import NormalGoF, check_data, check_groups
from tests.helpers import repeated

pd = pytest.importorskip("pandas")
pytestmark = pytest.mark.filterwarnings("ignore::skgof.exceptions.GoFWarning")
QUICK = {"n_resamples": 19, "random_state": 0}
quickly = pytest.mark.usefixtures("without_families")


@pytest.fixture
def table(rng):
    species = np.repeat(list("xyz"), 40)
    X = pd.DataFrame(rng.normal(size=(120, 2)), columns=["a", "b c"])
    X["a"] += 6 * np.repeat([0, 1, 2], 40)
    return X.assign(species=species, id=np.arange(120)).sample(frac=1, random_state=0)


@quickly
def test_named_columns_are_tested_and_no_others(table):
    report = check_data(table, columns=["id", "a"], **QUICK)
    assert report.columns == ["id", "a"]
    assert repeated(report, table).statistic == pytest.approx(report.result.statistic)
    assert check_data(table, columns="b c", **QUICK).columns == ["b c"]


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"columns": ["d"]}, ValueError, "columns names column 'd', but .* 'b c'"),
        ({"columns": ["species"]}, ValueError, "'species' cannot be tested: it holds text"),
        ({"columns": ["id"], "by": "id"}, ValueError, "labels the rows"),
        ({"by": "kind"}, ValueError, "by names column 'kind'"),
        ({"by": [1, 2]}, ValueError, "by has 2 labels"),
        ({"resolutoin": 1}, TypeError, "resolutoin=1.* 'resolution'"),
        ({"family": "mixture", "groups": "id"}, ValueError, "independent rows only"),
    ],
)
def test_a_wrong_request_is_named(table, arguments, error, message):
    with pytest.raises(error, match=message):
        check_data(table, **arguments, **QUICK)


@quickly
def test_the_estimators_arguments_overrule_ours(rng):
    X = rng.normal(size=(150, 2)).round().clip(-1)
    X[:9, 0] = np.nan
    settings = {"resolution": None, "censoring": None, "nan_policy": "omit", "method": "mardia"}
    report = check_data(X, **settings, **QUICK)
    direct = NormalGoF(**settings, **QUICK).fit(X).test()
    assert (report.result.statistic, report.result.n_dropped) == (direct.statistic, 9)
    assert check_data(X, "t", nu=7, nan_policy="omit", **QUICK).estimator.family_.nu == 7


def test_classes_are_found_and_following_the_advice_passes(table):
    settings = {"n_resamples": 99, "random_state": 0}
    assert "Use by='species'" in check_data(table, **settings).to_dict()["instead"]
    report = check_data(table, by="species", **settings)
    by_hand = check_groups(
        NormalGoF(method="omnibus", **settings), table.drop(columns="id"), "species"
    )
    assert report.pvalue == by_hand.pvalue == repeated(report, table).pvalue > 0.05
    assert list(report.classes) == list("xyz")
    assert "ANOVA" in str(report)
    assert repr(pickle.loads(pickle.dumps(report))) == repr(report)


@quickly
def test_labels_from_outside_follow_the_rows(table):
    labels = table.species.to_numpy()
    X = table[["a", "b c"]]
    report = check_data(X, by=labels, n_resamples=99, random_state=0)
    assert repeated(report, X, by=labels).pvalue == report.pvalue
    pairs = table.id.to_numpy() // 2
    both = check_data(X, by=labels, groups=pairs, **QUICK)
    tests = repeated(both, X, by=labels, groups=pairs)
    assert tests["x"].statistic == pytest.approx(both.classes["x"].statistic)


@quickly
@pytest.mark.parametrize(
    ("clock", "is_series"),
    [
        ({}, False),
        ({"year": np.arange(1900, 2020)}, True),
        ({"year": np.arange(120) // 12 + 2000, "month": np.arange(120) % 12 + 1}, True),
        ({"when": pd.date_range("2020", periods=120).strftime("%d %b %Y")}, True),
        ({"year": np.arange(120) // 12 + 2000}, False),  # a panel
        ({"time": np.arange(120.0) ** 3}, False),  # sorted lifetimes
    ],
)
def test_a_trend_is_removed_only_from_a_known_series(rng, clock, is_series):
    X = pd.DataFrame({"a": rng.normal(size=120) + np.arange(120) / 15, **clock})
    report = check_data(X, columns="a", **QUICK)
    assert ("lstsq" in report.to_dict()["call"]) == is_series
    assert is_series or "dependence='serial'" in report.notes[0]
    assert "lstsq" in check_data(X, columns="a", dependence="serial", **QUICK).to_dict()["call"]
    unordered = check_data(X, columns="a", dependence="independent", **QUICK)
    assert "lstsq" not in unordered.to_dict()["call"]


@quickly
def test_dates_of_birth_do_not_order_the_rows(rng):
    days = rng.choice(20_000, 80, replace=False)
    born = pd.Timestamp("1950") + pd.to_timedelta(days, unit="D")
    report = check_data(pd.DataFrame({"born": born, "a": rng.normal(days, 500)}), **QUICK)
    assert "unsorted" not in report.findings


def as_numbers(days, coding):
    if coding == "spreadsheet":
        return (days - pd.Timestamp("1899-12-30")).days
    if coding == "unix":
        return (days - pd.Timestamp("1970")).total_seconds()
    return days.strftime(coding).astype(int)


@quickly
@pytest.mark.parametrize("coding", ["spreadsheet", "unix", "%Y%m%d", "%m%d%y"])
@pytest.mark.parametrize(
    "label", ["Order Date", "SaleDate", "date_of_visit", "timestamp", "TimeStamp"]
)
def test_dates_that_are_stored_as_numbers_are_no_measurements(rng, label, coding):
    days = pd.Timestamp("2021") + pd.to_timedelta(rng.integers(0, 700, 90), unit="D")
    X = pd.DataFrame({label: as_numbers(days, coding), "a": rng.normal(size=90)})
    assert check_data(X, **QUICK).columns == ["a"]
    assert check_data(X, columns=[label, "a"], **QUICK).columns == [label, "a"]


@quickly
def test_numbered_dates_are_no_more_taken_for_units_than_real_ones(rng):
    codes = rng.integers(0, 30, 240)
    days = pd.Timestamp("2021") + pd.to_timedelta(rng.choice(700, 30, replace=False)[codes], "D")
    values = 2 * rng.normal(size=30)[codes] + rng.normal(size=240)
    for dates in (days, as_numbers(days, "spreadsheet")):
        report = check_data(pd.DataFrame({"Order Date": dates, "a": values}), **QUICK)
        assert "groups" not in report.to_dict()["call"]
        assert "pass groups='Order Date'" in " ".join(report.notes)


@quickly
def test_measurements_with_a_date_in_their_name_stay(rng):
    means = {"sales_to_date": 45_000, "flowering_date": 120, "candidate_votes": 45_000}
    X = pd.DataFrame({label: rng.normal(mean, 9, 60) for label, mean in means.items()})
    assert check_data(X, **QUICK).columns == list(means)


@quickly
@pytest.mark.parametrize("coding", ["spreadsheet", "unix", "%Y%m%d"])
def test_numbered_dates_order_the_rows_as_real_dates_do(rng, coding):
    days = pd.bdate_range("2011-01-03", periods=120)
    X = pd.DataFrame({"Trade Date": days, "a": rng.normal(size=120).cumsum()})
    X = X.sample(frac=1, random_state=0)
    numbered = X.assign(**{"Trade Date": as_numbers(days[X.index], coding)})
    report = check_data(numbered, **QUICK)
    assert report.result.statistic == check_data(X, **QUICK).result.statistic
    assert repeated(report, numbered).statistic == pytest.approx(report.result.statistic)


@quickly
@pytest.mark.parametrize("coding", ["%m%d%y", "%d%m%y", "%m%d%Y", "%d%m%Y"])
@pytest.mark.parametrize("freq", ["D", "MS"])
def test_dates_with_the_year_last_do_not_scramble_a_series(rng, coding, freq):
    days = pd.date_range("2015", "2019-12-31", freq=freq)
    X = pd.DataFrame({"date": as_numbers(days, coding), "a": rng.normal(size=len(days))})
    report = check_data(X, **QUICK)
    assert "unsorted" not in report.findings
    assert "may end in the year" in " ".join(report.notes)


@quickly
@pytest.mark.parametrize("coding", ["%m%d%y", "%d%m%y", "%m%d%Y", "%d%m%Y"])
@pytest.mark.parametrize("freq", ["D", "MS"])
def test_the_advice_on_dates_with_the_year_last_restores_the_order(rng, coding, freq):
    days = pd.date_range("2015", "2019-12-31", freq=freq)
    X = pd.DataFrame({"date": days, "a": rng.normal(size=len(days)).cumsum()})
    shuffled = X.assign(date=as_numbers(days, coding)).sample(frac=1, random_state=0)
    advice = check_data(shuffled, **QUICK).notes[0].split(" as in ")[1].rstrip(".")
    converted = shuffled.assign(date=eval(advice, {"pd": pd, "dates": shuffled["date"]}))
    statistic = check_data(X, **QUICK).result.statistic
    assert check_data(converted, **QUICK).result.statistic == statistic


@quickly
def test_a_column_beside_its_own_changes_is_not_refused(rng):
    steps = rng.normal(size=150)
    X = pd.DataFrame({"year": np.arange(150), "level": steps.cumsum(), "change": steps})
    assert check_data(X, **QUICK).columns == ["level"]


@quickly
def test_typed_cells_reach_the_test_and_the_code_repeats_it(rng):
    X = pd.DataFrame({"cost": rng.normal(5000, 900, 80), "lead": rng.normal(2, 0.7, 80)})
    typed = pd.DataFrame({"cost": X.cost.map("${:,.4f}".format), "lead": X.lead.map(str)})
    typed.loc[X.lead < 1.5, "lead"] = "<1.5"
    report = check_data(typed, **QUICK)
    assert report.estimator.censoring_ == {"lead": (1.5, None)}
    assert repeated(report, typed).statistic == pytest.approx(report.result.statistic)


def test_a_recommended_family_is_taken_back(rng):
    X = rng.normal(size=(120, 2)) + 7 * (rng.random((120, 1)) < 0.5)
    assert "Use family='mixture'" in check_data(X, **QUICK).to_dict()["instead"]
    report = check_data(X, "mixture", **QUICK)
    assert not report.reject()
    assert repeated(report, X).statistic == pytest.approx(report.result.statistic)


@quickly
def test_the_methods_paragraph_has_mardias_statistics_and_no_code():
    from sklearn.datasets import load_iris

    report = check_data(load_iris().data[:50], **QUICK)
    paragraph = report._methods()
    # R's MVN 6.3 gives 25.6643 with p = 0.177, and z = 1.29499 with p = 0.195.
    assert "chi-square(20) = 25.7, p = 0.18" in paragraph
    assert "z = 1.29, p = 0.2" in paragraph
    assert "='" not in paragraph


def test_tuples_as_labels_give_strict_json_and_survive_storage(rng):
    columns = pd.MultiIndex.from_tuples([("a", 1), ("a", 2)])
    report = check_data(pd.DataFrame(np.exp(rng.normal(size=(60, 2))), columns=columns), **QUICK)
    assert json.loads(json.dumps(report.to_dict(), allow_nan=False))["pvalue"] == report.pvalue
    opened = pickle.loads(pickle.dumps(report))
    assert opened.diagnosis.column_pvalues == report.diagnosis.column_pvalues
    assert opened.diagnosis.details["transforms"] == report.diagnosis.details["transforms"]


@quickly
def test_classes_of_different_spread_are_not_filtered_as_returns():
    from sklearn.datasets import load_wine

    report = check_data(load_wine().data[:, [2, 4]], **QUICK)
    assert report.estimator.dependence != "volatility"


@quickly
def test_two_years_of_days_have_their_season_removed(rng):
    days = pd.date_range("2020", periods=731)
    cycle = 20 * np.cos(2 * np.pi * np.arange(731) / 365.25)
    report = check_data(
        pd.DataFrame({"date": days, "heat": cycle + rng.normal(0, 4, 731)}), **QUICK
    )
    assert report.findings["season"] == ["heat"]
    assert report.estimator.scatter_[0, 0] == pytest.approx(16, rel=0.2)


def test_classes_are_advised_although_typos_hide_their_clusters(table):
    table.loc[[3, 50, 99], "b c"] = [40, -90, 300]
    assert "by='species'" in check_data(table, **QUICK).to_dict()["instead"]
