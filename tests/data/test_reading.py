"""Tables as people save and load them give the numbers that were typed, or name the cause."""

import io
import warnings
from datetime import date

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from skgof import NormalGoF
from skgof._data.reading._table import read_as_typed

pd = pytest.importorskip("pandas")

NAN = np.nan
RNG = np.random.default_rng(0)
CLEAN = pd.DataFrame(
    {
        "site": RNG.choice(list("ABC"), 40),
        "height": RNG.normal(170, 9, 40).round(2),
        "income": RNG.normal(5200, 900, 40).round(2),
    }
)
LINES = CLEAN.to_csv(index=False).splitlines()
DAYS = pd.date_range("2022-12-20", periods=60)


def load(lines, library="pandas"):
    return pytest.importorskip(library).read_csv(io.StringIO("\n".join(lines)))


def read(X, **settings):
    """Read a table, and check that its code gives the same numbers."""
    with warnings.catch_warnings(action="error"):
        table = read_as_typed(X, **settings)
        if isinstance(X, pd.DataFrame):
            scope = {"X": X.copy(), "np": np, "pd": pd}
            exec("\n".join(table.code), scope)
            for label, values in table.numbers.items():
                assert_allclose(scope["X"][label].astype(float), values[table.is_data])
    return table


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["5,200.10", "980", "1,000,000"], [5200.1, 980, 1e6]),
        (["5.200,10", "980", "-0,5"], [5200.1, 980, -0.5]),
        (["1\xa0234,5", "2\u202f000", " 7 "], [1234.5, 2000, 7]),
        (["1'234.5", "12,34,567.5", "1e-3"], [1234.5, 1234567.5, 0.001]),
        (["$1,234", "($2,000)", "-$5", "$(6)"], [1234, -2000, -5, -6]),
        (["1,5 €", "\u22122 €", "3"], [1.5, -2, 3]),
        (["1.5-", "2", "-"], [-1.5, 2, NAN]),
        (["EUR 1.5", "EUR 2E3"], [1.5, 2000]),
        (["12.5%", "0", "7 %"], [12.5, 0, 7]),
        (["1.234", "NA", "2.500", "#DIV/0!", "-", "", ".", None], [1.234, NAN, 2.5, *[NAN] * 5]),
        ([1.234, "n/a", 3], [1.234, NAN, 3]),
        (["TRUE", "false", "NULL"], [1, 0, NAN]),
    ],
)
def test_numbers_as_text(cells, expected):
    table = read(pd.DataFrame({"x": cells, "y": 1.0}))
    assert_allclose(table.numbers["x"], expected)
    assert table.notes


@pytest.mark.parametrize(
    ("cells", "reason"),
    [
        (["1,234", "5,678"], "'1,234' in row 0 may be 1234 or 1.234"),
        (["1", "2", "approx 5"], "'approx 5' in row 2"),
        (["1", "2", "50-"], "'50-' in row 2"),
        (["1", "2", "none"], "'none' in row 2"),
        (["1.5", "2,5"], "'1.5' in row 0 and '2,5' in row 1"),
        ([1.234, "2,5"], "mixes decimal marks"),
        (["$1", "€2"], "mixes units"),
        (["5%", "0.05"], "mixes units"),
        (["1", "2", "<100"], "'<100' in row 2"),
        (["<5", ">5"], "'<5' in row 0"),
    ],
)
def test_doubtful_numbers_are_not_read(cells, reason):
    table = read(pd.DataFrame({"x": cells, "y": 1.0}))
    assert reason in table.reasons["x"]
    assert list(table.others) == ["x"]


def test_other_columns_settle_a_comma():
    for other, expected in [("1,535.39", 26151), ("1535,39", 26.151)]:
        assert read(pd.DataFrame({"x": ["26,151"], "y": [other]})).numbers["x"] == [expected]
    assert "x" in read(pd.DataFrame({"x": ["26.151"], "y": ["0,5"]})).reasons
    assert "thousands='.'" in read(pd.DataFrame({"x": [26.151], "y": ["0,5"]})).notes[-1]


def test_wrong_line_ends_are_refused():
    with pytest.raises(ValueError, match="eol_char"):
        read_as_typed(load(["\r".join(LINES)], "polars"))


def test_limits_suit_the_estimators():
    cells = ["<0.5", "<1", "0.7", "> 100", *map(str, range(2, 40))]
    table = read(pd.DataFrame({"x": cells}))
    assert table.limits == {"x": (1, 100)}
    assert_array_equal(table.numbers["x"][:5], [1, 1, 1, 100, 2])
    assert "2 values below 1 became censored" in " ".join(table.notes)
    with warnings.catch_warnings(action="ignore"):
        NormalGoF(censoring=table.limits).fit(pd.DataFrame(table.numbers))


@pytest.mark.parametrize("library", ["pandas", "polars"])
@pytest.mark.parametrize(
    ("row", "line", "word"),
    [
        (0, ",cm,EUR", "units"),
        (0, "-,-,-", "units"),
        (20, LINES[0], "header"),
        (40, "Source: a survey,,", "footer"),
        (9, ",,", "empty"),
        (40, "Total,,1.5", "totals"),
        (40, f",{CLEAN.height.sum():.2f},{CLEAN.income.sum():.1f}", "totals"),
        (0, f"All,{CLEAN.height.sum():.2f},{CLEAN.income.sum():.2f}", "totals"),
        (5, f"Subtotal,{CLEAN.height[:5].sum():.2f},", "totals"),
    ],
)
def test_rows_that_are_no_data(library, row, line, word):
    table = read(load([*LINES[: row + 1], line, *LINES[row + 1 :]], library))
    assert np.flatnonzero(~table.is_data).tolist() == [row]
    assert f"row {row}" in table.notes[0]
    assert word in table.notes[0]
    assert_allclose(table.numbers["income"][table.is_data], CLEAN.income)
    assert np.isnan(table.numbers["income"][row])


@pytest.mark.parametrize("line", ["Total,171.5,5000.5", "A,,"])
def test_observations_are_kept(line):
    table = read(load([LINES[0], line, *LINES[1:]]))
    assert table.is_data.all()
    assert not table.notes


@pytest.mark.parametrize(
    ("lines", "remedy"),
    [
        (["Survey,,", *LINES], "'Survey'.*skiprows=1"),
        (["Survey", *LINES], "'Survey'.*skiprows=1"),
        (["Survey,,", ",,", *LINES], "skiprows=2"),
        ([line.replace(",", ";") for line in LINES], "sep=';' "),
        ([line.replace(",", "\t") for line in LINES], r"sep='\\t'"),
        ([line.replace(",", " ") for line in LINES], r"sep=r'\\s"),
        ([line.replace(",", ";").replace(".", ",") for line in LINES], "sep=';'.*decimal=','"),
    ],
)
def test_misread_files_are_refused(lines, remedy):
    with pytest.raises(ValueError, match=remedy):
        read_as_typed(load(lines))


@pytest.mark.parametrize(
    ("lines", "remedy"),
    [
        (LINES[1:], "header=None"),
        ([LINES[0], *(line + "," for line in LINES[1:])], "index_col=False"),
        (["height", *(str(x).replace(".", ",") for x in CLEAN.height)], "decimal=','"),
    ],
)
def test_doubts_are_noted(lines, remedy):
    assert remedy in " ".join(read(load(lines)).notes)


@pytest.mark.parametrize(
    "spell",
    [
        *(
            lambda days, form=form: days.strftime(form)
            for form in (
                *("%Y-%m-%dT%H:%M:%SZ", "%Y-%m-%d %H:%M:%S.000+01:00", "%Y/%m/%d", "%m/%d/%Y"),
                *("%d.%m.%Y", " %d %b %Y", "%B %d, %Y", "%m/%d/%y %I:%M %p", "%d-%b-%y"),
            )
        ),
        lambda days: days,
        lambda days: days.date,
        lambda days: days.tz_localize("Europe/Paris"),
        lambda days: days.to_period("D"),
        lambda days: [f"{2000 + k // 12}-{k % 12 + 1:02}" for k in (days - DAYS[0]).days],
        lambda days: [f"{2000 + k // 4}Q{k % 4 + 1}" for k in (days - DAYS[0]).days],
        lambda days: [f"Q{k % 4 + 1} {2000 + k // 4}" for k in (days - DAYS[0]).days],
    ],
)
def test_dates_order_the_rows(spell):
    order = np.random.default_rng(1).permutation(len(DAYS))
    X = pd.DataFrame({"when": spell(DAYS[order]), "x": 1.0})
    table = read(X)
    assert_array_equal(np.argsort(table.times["when"]), np.argsort(order))
    times = eval(table.time_code.get("when", "X['when']"), {"X": X, "pd": pd})
    assert_array_equal(times.sort_values().index, np.argsort(order))


def test_day_or_month_first():
    days = ["11/01/2023", "12/01/2023", "01/02/2023", "02/02/2023"]
    assert "%d/%m/%Y" in read(pd.DataFrame({"when": days, "x": 1.0})).time_code["when"]
    for cells in (days[:2], [days[1], days[0], days[3], days[2], days[1]], ["2023-01-01", "soon"]):
        table = read(pd.DataFrame({"when": cells, "x": 1.0}))
        assert not table.times
        assert "pd.to_datetime" in table.notes[0]


@pytest.mark.parametrize("library", ["polars", "pyarrow"])
def test_other_libraries(library):
    module = pytest.importorskip(library)
    make = module.DataFrame if library == "polars" else module.table
    when = [date(2023, 1, 2), date(2023, 1, 1)]
    table = read(
        make({"when": when, "x": ["1,5", None], "ok": [True, None], "g": [1, 2]}), keep=["g"]
    )
    assert table.times["when"][0] > table.times["when"][1]
    assert_array_equal(list(table.numbers.values()), [[1.5, NAN], [1, NAN]])
    assert list(table.others) == ["when", "g"]


def test_clean_tables_are_copied_in_silence():
    values = np.array([[1.0, 2], [NAN, NAN], [3, 5]])
    for X in (values, values.tolist(), np.ma.masked_invalid(values), pd.DataFrame(values)):
        table = read(X)
        assert_array_equal(table.numbers[1], values[:, 1])
        assert not np.shares_memory(table.numbers[1], values)
        assert table.is_data.all()
        assert not table.notes
    for X in (["1.5", "NA", "2"], [1.5, None, 2], pd.Series([1.5, "-", 2])):
        assert_array_equal(read(X).numbers[0], [1.5, NAN, 2])


def test_categories():
    grades = pd.Categorical(["low", "high", None], ["low", "high"], ordered=True)
    table = read(pd.DataFrame({"grade": grades, "kind": pd.Categorical([1, 2, 1])}))
    assert_array_equal(table.numbers["grade"], [0, 1, NAN])
    assert list(table.others) == ["kind"]
    assert not table.reasons


def test_estimators_quote_the_offending_cell():
    X = CLEAN[["height"]].astype(str)
    with pytest.raises(ValueError, match=r"in row 0\) that spells numbers.*check_data"):
        NormalGoF().fit(X)
    X.loc[7, "height"] = "ND"
    with pytest.raises(ValueError, match="'ND' in row 7"):
        NormalGoF().fit(X)
