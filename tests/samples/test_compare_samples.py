import json
import pickle

import numpy as np
import pytest

from skgof import compare_samples

pd = pytest.importorskip("pandas")
SETTINGS = {"n_resamples": 199, "random_state": 0}


def table(rng, n, start=0):
    height = rng.normal(170, 9, n)
    return pd.DataFrame(
        {
            "id": np.arange(start, start + n),
            "name": [f"p{start + k}" for k in range(n)],
            "when": pd.date_range("2020", periods=start + n)[start:],
            "height": height,
            "<b>$weight$": height / 2 + rng.normal(0, 3, n),
            "site": rng.choice(["north", "south"], n),
        }
    )


def named(report):
    pvalues = report.column_pvalues | report.pair_pvalues
    return [subject for subject, pvalue in pvalues.items() if pvalue <= 0.05]


def test_what_would_give_the_answer_away_is_left_out_and_named(rng):
    reference = table(rng, 200).assign(old=1.0, code=rng.normal(size=200))
    new = table(rng, 150, start=200).assign(code=rng.choice(["a", "b"], 150))
    before = new.copy()
    report = compare_samples(reference, new, **SETTINGS)
    assert report.columns == ["height", "<b>$weight$", "site"]
    for words in ["'old'", "'code' holds numbers", "'when': times", "'id' and 'name': identifiers"]:
        assert words in " ".join(report.notes)
    assert compare_samples(
        reference, new, columns="id", dependence="independent", **SETTINGS
    ).reject()
    pd.testing.assert_frame_equal(new, before)


def test_types_that_differ_only_in_storage_are_matched(rng):
    polars = pytest.importorskip("polars")
    reference = table(rng, 100)[["height", "site"]].round(2)
    new = table(rng, 100)[["height", "site"]].round(2)
    plain = compare_samples(reference, new, **SETTINGS).result.statistic
    as_text = new.assign(height=new.height.map("${:,.2f}".format), site=new.site.astype("category"))
    for other in (as_text, polars.from_pandas(new), new[["site", "height"]]):
        assert compare_samples(reference, other, **SETTINGS).result.statistic == plain


def test_a_new_category_is_evidence(rng):
    new = table(rng, 200)
    new.loc[rng.choice(200, 18, replace=False), "site"] = "east"
    report = compare_samples(table(rng, 200), new, **SETTINGS)
    assert named(report) == ["site"]
    assert "'east' in 18 rows, and never in the reference" in " ".join(str(report).split())


def test_a_lost_correlation_is_named_drawn_and_stored(rng):
    pytest.importorskip("matplotlib")
    new = table(rng, 300)
    new["height"] = rng.permutation(new.height)
    report = compare_samples(table(rng, 300), new, **SETTINGS)
    assert named(report) == [("height", "<b>$weight$")]
    assert set(report.region["bounds"]) == {"height", "<b>$weight$"}
    assert "<b>" not in report.to_html()
    assert json.loads(json.dumps(report.to_dict(), allow_nan=False))["pvalue"] == report.pvalue
    opened = pickle.loads(pickle.dumps(report))
    assert (repr(opened), opened.pair_pvalues) == (repr(report), report.pair_pvalues)
    assert opened.plot("pair").axes[0].get_xlabel() == "height"


def test_the_region_holds_the_rows_that_it_says(rng):
    reference, new = rng.random((2, 2000, 3))
    new[:200, :2] = 0.75 + 0.25 * rng.random((200, 2))
    region = compare_samples(reference, rng.permutation(new), **SETTINGS).region

    def share(rows):
        sides = [
            (low < rows[:, j]) & (rows[:, j] <= high) for j, (low, high) in region["bounds"].items()
        ]
        return np.all(sides, axis=0).mean()

    assert set(region["bounds"]) == {0, 1}
    assert region["share"] == pytest.approx((share(reference) + share(new)) / 2)
    assert 0.8 < region["size"] / (share(new) - share(reference)) < 1


def test_copies_get_a_note_and_rows_that_recur_by_chance_get_none(rng):
    reference = rng.normal(size=(100, 2))
    copied = np.vstack([reference[:7], rng.normal(size=(93, 2))])
    assert "7 of the 100 rows" in compare_samples(reference, copied, **SETTINGS).notes[0]
    assert compare_samples(*rng.poisson(2, (2, 300, 2)), **SETTINGS).notes == ()
    coded = rng.integers(40, size=(2, 100, 5))
    coded[1, 0] = coded[0, 0]
    assert compare_samples(*coded, **SETTINGS).notes == ()


def test_groups_by_column_or_as_a_pair(rng):
    reference = pd.DataFrame({"a": rng.normal(size=60), "clinic": np.arange(60) // 4})
    new = pd.DataFrame({"a": rng.normal(size=60), "clinic": 15 + np.arange(60) // 4})
    by_name = compare_samples(reference, new, groups="clinic", **SETTINGS)
    labels = reference.clinic.to_numpy(), new.clinic.to_numpy()
    by_pair = compare_samples(reference[["a"]], new[["a"]], groups=labels, **SETTINGS)
    assert by_name.columns == ["a"]
    assert by_name.result.statistic == by_pair.result.statistic
    assert "whole groups" in str(by_name.result)


def test_impossible_values_are_told_of(rng):
    amounts = rng.exponential(10, 400)
    report = compare_samples(amounts, rng.normal(10, 10, 400), **SETTINGS)
    assert "under the reference's least value" in report.diagnosis.details["columns"][0]


def test_numbers_with_a_code_among_them_are_not_compared_as_categories(rng):
    reference = pd.DataFrame(
        {"a": rng.normal(size=60), "rain": rng.random(60).round(2).astype(str)}
    )
    new = reference.sample(frac=1, random_state=0, ignore_index=True)
    new.loc[::10, "rain"] = "T"
    report = compare_samples(reference, new, **SETTINGS)
    assert report.columns == ["a"]
    assert "'T' in row 0" in " ".join(report.notes)
    with pytest.raises(ValueError, match="'T' in row 0"):
        compare_samples(reference[["rain"]], new[["rain"]])


def test_a_new_mix_of_levels_is_not_called_a_new_relation(rng):
    def staff(shares):
        roles = rng.choice(3, 600, p=shares)
        pay = np.array([0, 3, 3.5])[roles] + rng.normal(size=600)
        return {"role": np.array(["clerk", "agent", "chief"])[roles], "pay": pay}

    report = compare_samples(staff([0.5, 0.3, 0.2]), staff([0.05, 0.6, 0.35]), **SETTINGS)
    assert "shares of 'role' alone" in report.diagnosis.details["pairs"]["role", "pay"]


def test_a_date_that_is_stored_as_a_number_is_left_out(rng):
    def stays(year):
        return {
            "sale_date_num": rng.uniform(year, year + 0.2, 80),
            "year_built": rng.normal(1980, 9, 80),
        }

    assert compare_samples(stays(2016), stays(2017), **SETTINGS).columns == ["year_built"]
    report = compare_samples(stays(2016), stays(2017), columns=["sale_date_num"], **SETTINGS)
    assert "greatest value, 2,016.1" in report.diagnosis.details["columns"]["sale_date_num"]


@pytest.mark.parametrize("label", ["ClosingDate", "sale_TimeStamp"])
def test_a_date_is_known_by_a_name_in_camel_case(rng, label):
    def sales(year):
        return {label: rng.uniform(year, year + 1, 80), "price": rng.normal(size=80)}

    assert compare_samples(sales(2016), sales(2017), **SETTINGS).columns == ["price"]
