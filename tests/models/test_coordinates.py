import numpy as np
import pytest
from scipy import stats
from scipy.spatial.distance import cdist
from sklearn.linear_model import LinearRegression

from skgof import check_model, check_simulations

QUICK = {"n_resamples": 39, "random_state": 0}


def field(rng, points, reach):
    return np.linalg.cholesky(
        np.exp(-cdist(points, points) / reach) + 1e-9 * np.eye(len(points))
    ) @ rng.normal(size=len(points))


def test_neighbours_in_space_are_found_with_morans_statistic(rng):
    points, X = rng.random((2, 200, 2))
    y = X[:, 0] + field(rng, points, 0.15)
    report = check_model(LinearRegression(), X, y, coordinates=points, **QUICK)
    assert report.failed[0] == "autocorrelation"
    errors = stats.zscore(y - LinearRegression().fit(X, y).predict(X))
    nearest = np.argsort(cdist(points, points), axis=1)[:, 1:]
    morans = [np.mean(errors * errors[nearest[:, :k]].mean(axis=1)) for k in (2, 6, 20)]
    assert min(abs(report.details["autocorrelation"]["size"] - moran) for moran in morans) < 1e-6
    assert "blocks of the coordinates" in " ".join(str(report).split())
    pytest.importorskip("matplotlib")
    assert report.plot().axes[0].get_title() == "Residuals and their neighbours"


def test_repeated_places_keep_the_level_and_show_their_effects(rng):
    places = rng.random((30, 2))[rng.integers(30, size=120)]
    pvalues = []
    for _ in range(40):
        draws = rng.normal(size=(40, 120))
        report = check_simulations(draws[0], draws[1:], coordinates=places, random_state=rng)
        pvalues.append(report.pvalue)
    assert abs(np.mean(pvalues) - 0.51) < 3.5 * 0.29 / np.sqrt(40)
    effects = np.sin(1e3 * places[:, 0])
    y = (draws[0] + 1.5 * effects) / np.sqrt(1 + 1.5**2 / 2)
    report = check_simulations(y, draws[1:], coordinates=places, random_state=0)
    assert "with the same coordinates" in " ".join(str(report).split())


def test_irregular_times_follow_the_rows_that_a_formula_keeps(rng):
    pd = pytest.importorskip("pandas")
    smf = pytest.importorskip("statsmodels.formula.api")
    days = rng.random((150, 1)) * 900
    table = pd.DataFrame({"x": rng.normal(size=150), "y": field(rng, days, 20)})
    table["when"] = pd.Timestamp("2020") + pd.to_timedelta(days[:, 0], unit="D")
    table.loc[::10, "x"] = np.nan
    result = smf.ols("y ~ x", table).fit()
    sizes = [
        check_model(result, coordinates=given, **QUICK).details["autocorrelation"]["size"]
        for given in (table.when, "when", days, table.dropna().when)
    ]
    assert sizes == pytest.approx([sizes[0]] * 4)
    assert sizes[0] > 0.3


@pytest.mark.parametrize(
    ("coordinates", "message"),
    [
        (np.arange(29), "coordinates has 29 rows, but there are 30"),
        (np.r_[np.nan, np.arange(29)], "missing or infinite in row 0"),
        (np.ones((30, 2)), "the same coordinates"),
        (np.eye(30), "30 columns, and the limit is 6"),
        (np.array(["north", "south"] * 15), "pass labels of places as groups"),
        ("lon", "names no columns"),
    ],
)
def test_bad_coordinates_are_named(rng, coordinates, message):
    with pytest.raises(ValueError, match=message):
        check_model(
            LinearRegression(),
            rng.normal(size=(30, 1)),
            rng.normal(size=30),
            coordinates=coordinates,
        )
