"""Rows keep their identity, and nothing about them is skipped or claimed in silence."""

import numpy as np
import pytest
from scipy.special import expit
from sklearn.compose import TransformedTargetRegressor
from sklearn.linear_model import LinearRegression, LogisticRegression, QuantileRegressor
from sklearn.model_selection import TimeSeriesSplit

from skgof import check_model, check_simulations
from skgof.exceptions import GoFWarning
from tests.helpers import assert_uniform

pd = pytest.importorskip("pandas")
sm = pytest.importorskip("statsmodels.api")
smf = pytest.importorskip("statsmodels.formula.api")

QUICK = {"n_resamples": 39, "random_state": 0}


@pytest.fixture
def table(rng):
    table = pd.DataFrame({"id": np.arange(200) // 5, "x": rng.normal(size=200)})
    table["y"] = table.x + rng.normal(size=200)
    table["count"] = rng.poisson(np.exp(1 + table.x / 2))
    table["yes"] = rng.random(200) < expit(2 * table.x)
    return table.set_axis([f"r{k}" for k in range(200)])


@pytest.mark.parametrize(
    "fit",
    [
        lambda table: smf.ols("y ~ x", table).fit(),
        lambda table: smf.glm("y ~ x", table).fit(),
        lambda table: sm.OLS(table.y, table[["x"]], missing="drop").fit(),
    ],
)
def test_labels_and_groups_follow_the_rows_that_were_dropped(table, rng, fit):
    table["y"] += 2 * rng.normal(size=40)[table["id"]]
    table.loc["r100", "y"] += 30
    table.loc[table.index[:60:3], "x"] = np.nan
    table = table.iloc[rng.permutation(200)]
    report = check_model(fit(table), groups=table["id"], **QUICK)
    assert table.index[report.details["outliers"]["rows"][0]] == "r100"
    assert "'r100'" in str(report) and "20 rows dropped" in str(report)
    assert "autocorrelation" in report.failed
    assert check_model(fit(table), groups=table.dropna()["id"], **QUICK).pvalues == report.pvalues


@pytest.mark.parametrize(
    ("formula", "family"),
    [
        ("yes ~ x", "Binomial"),
        ("C(yes) ~ x", "Binomial"),
        ("count + I(count + 3) ~ x", "Binomial"),
        ("np.log(count + 1) ~ x", "Gaussian"),
        ("standardize(y) ~ center(x)", "Gaussian"),
    ],
)
def test_unseen_targets_are_coded_as_the_models_own(table, formula, family):
    result = smf.glm(formula, table, family=getattr(sm.families, family)()).fit()
    with pytest.warns(GoFWarning, match="were used in fit"):
        report = check_model(result, table[:80], **QUICK)
    errors = result.fittedvalues[:80] - result.model.endog[:80]
    assert report.details["bias"]["size"] == pytest.approx(errors.mean())


def test_unseen_classes_keep_their_labels(table):
    design = sm.add_constant(table[["x"]])
    labels = np.array([10, 20, 30])[np.digitize(table.y, [-0.5, 0.5])]
    result = sm.MNLogit(labels[:100], design[:100]).fit(disp=0)
    assert "bias" not in check_model(result, design[100:], labels[100:], **QUICK).failed
    with pytest.raises(ValueError, match="the model's classes are"):
        check_model(result, design[100:], labels[100:] // 10, **QUICK)


def test_indexes_that_disagree_are_noticed(table):
    with pytest.warns(GoFWarning, match="X and y hold the same labels in another order"):
        check_model(LinearRegression(), table[["x"]], table.y[::-1], **QUICK)
    check_model(LinearRegression(), table[["x"]], table.y.reset_index(drop=True), **QUICK)


def test_sorted_targets_are_said_to_hide_autocorrelation(table):
    table = table.sort_values("y")
    report = check_model(smf.ols("y ~ x", table).fit(), **QUICK)
    assert "sorted by the target" in report.skipped["autocorrelation"]
    assert "not checked" in str(report)
    X = table[["x"]].set_axis(pd.date_range("2020", periods=200))
    y = table.y.to_numpy()
    assert "autocorrelation" in check_model(LinearRegression(), X, y, **QUICK).failed
    folds = TimeSeriesSplit(3)
    assert (
        "autocorrelation" in check_model(LinearRegression(), X.values, y, cv=folds, **QUICK).failed
    )


def test_a_spurious_regression_fails(rng):
    x, y = np.cumsum(1 + rng.normal(size=(2, 100)), axis=1)
    assert "autocorrelation" in check_model(sm.OLS(y, sm.add_constant(x)).fit(), **QUICK).failed


def test_coverage_is_the_models_only_if_it_gave_the_intervals(table):
    X = table[["x"]]
    model = LinearRegression().fit(X[:100], table.y[:100])
    report = check_model(model, X[100:], 5 * table.y[100:], cv="prefit", **QUICK)
    assert "its 95%" not in " ".join(str(report).split())
    assert "states no spread" in report.skipped["dispersion"]
    report = check_model(smf.poisson("count ~ x", table).fit(disp=0), **QUICK)
    assert "its 95%" in " ".join(str(report).lower().split())


def test_weights_that_undo_an_undersampling_keep_the_level(rng):
    truth = LogisticRegression().fit([[0], [1]], [0, 1])
    truth.coef_[:] = 1
    truth.intercept_[:] = -3

    def pvalue():
        X = rng.normal(size=(1500, 1))
        y = rng.random(1500) < expit(X[:, 0] - 3)
        kept = y | (rng.random(1500) < 0.1)
        weights = np.where(y, 1, 10)[kept]
        settings = {"cv": "prefit", "n_resamples": 19, "random_state": rng}
        return check_model(truth, X[kept], 1 * y[kept], sample_weight=weights, **settings).pvalue

    assert_uniform([pvalue() for _ in range(60)])


def test_a_ceiling_is_named_for_every_kind_of_model(table, rng):
    table["capped"] = np.minimum(table["count"], 4)
    table["y"] = np.minimum(table.y + rng.normal(size=40)[table["id"]], 0.5)
    draws = rng.poisson(np.exp(1 + table.x / 2), (99, 200))
    for check, value in [
        (lambda: check_model(smf.poisson("capped ~ x", table).fit(disp=0), **QUICK), 4),
        (lambda: check_model(smf.mixedlm("y ~ x", table, groups="id").fit(), **QUICK), 0.5),
        (lambda: check_simulations(table.capped, draws, random_state=0), 4),
    ]:
        with pytest.warns(GoFWarning, match=f"a ceiling at {value},"):
            check()


def test_a_mixed_model_is_checked_for_slopes_and_for_correlation_within_groups(table, rng):
    intercepts, slopes = rng.normal(size=(2, 40))[:, table["id"]]
    table["sloped"] = table.y + intercepts + slopes * table.x
    report = check_model(smf.mixedlm("sloped ~ x", table, groups="id").fit(), **QUICK)
    assert report.failed[0] == "random slopes"
    assert report.details["random slopes"]["inputs"] == ["x"]
    fixed = smf.mixedlm("sloped ~ x", table, groups="id", re_formula="~x").fit()
    assert "random slopes" in check_model(fixed, **QUICK).skipped

    table["walk"] = 3 * intercepts + rng.normal(size=(40, 5)).cumsum(axis=1).ravel()
    by_visit = table.iloc[np.argsort(np.arange(200) % 5, kind="stable")]
    result = smf.mixedlm("walk ~ x", by_visit, groups="id").fit()
    assert "autocorrelation" in check_model(result, **QUICK).failed


@pytest.mark.parametrize(("transform", "inverse"), [(np.log, np.exp), (np.negative, np.negative)])
def test_a_quantile_of_a_transformed_target(rng, transform, inverse):
    X = rng.uniform(0, 2, (700, 1))
    y = rng.lognormal(X[:, 0] / 9)
    inner = QuantileRegressor(quantile=0.8, alpha=0)
    model = TransformedTargetRegressor(inner, func=transform, inverse_func=inverse)
    report = check_model(model.fit(X[:500], y[:500]), X[500:], y[500:], cv="prefit", **QUICK)
    assert abs(report.details["bias"]["size"]) < 0.12


@pytest.mark.filterwarnings("ignore:Found .application")
@pytest.mark.parametrize("library", ["xgboost", "lightgbm"])
def test_a_boosters_loss_is_read_from_its_fitted_state(X, tmp_path, library):
    module = pytest.importorskip(library)
    if library == "lightgbm":
        model = module.LGBMRegressor(application="quantile", alpha=0.3, n_estimators=2, verbose=-1)
        model.fit(X, X[:, 0])
    else:
        settings = {"objective": "reg:quantileerror", "quantile_alpha": 0.3, "n_estimators": 2}
        module.XGBRegressor(**settings).fit(X, X[:, 0]).save_model(tmp_path / "model.json")
        model = module.XGBRegressor()
        model.load_model(tmp_path / "model.json")
    assert "0.3 quantiles" in str(check_model(model, X, X[:, 1], cv="prefit", **QUICK))


def test_draws_are_read_by_the_names_of_their_axes(rng):
    xr = pytest.importorskip("xarray")
    means = 3 * rng.normal(size=60)
    labels = {"obs": np.arange(60)}
    y = xr.DataArray(means + rng.normal(size=60), labels, name="y")
    draws = xr.DataArray(means + rng.normal(size=(2, 30, 60)), labels, ("chain", "draw", "obs"))
    expected = check_simulations(y.values, draws.values, random_state=0).pvalues
    tree = xr.DataTree.from_dict({"posterior_predictive": xr.Dataset({"y": draws, "z": -draws})})
    for given in (
        draws.stack(sample=("chain", "draw")),
        draws.isel(obs=slice(None, None, -1)),
        tree,
    ):
        assert check_simulations(y, given, random_state=0).pvalues == expected


def test_draws_that_are_labelled_in_another_order_get_a_warning(rng):
    pd = pytest.importorskip("pandas")
    y = pd.Series(rng.normal(size=40))
    draws = pd.DataFrame(rng.normal(size=(19, 40)))
    check_simulations(y, draws, random_state=0)
    with pytest.warns(UserWarning, match="in another order"):
        check_simulations(y[::-1], draws, random_state=0)


def test_draws_with_gaps_groups_or_means(rng):
    means = rng.normal(size=100)
    draws = means + rng.normal(size=(99, 100))
    groups = np.arange(100) % 10
    y = means + 0.8 * rng.normal(size=10)[groups] + 0.6 * rng.normal(size=100)
    y[[3, 9]] = np.nan
    report = check_simulations(y, draws, groups=groups, random_state=0)
    assert "autocorrelation" in report.failed
    assert "2 rows dropped" in str(report)
    with pytest.warns(GoFWarning, match="draws of the means"):
        check_simulations(y, means + draws / 20)
    with pytest.raises(ValueError, match="are probabilities"):
        check_simulations(1 * (means > 0), expit(draws))
