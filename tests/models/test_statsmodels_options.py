"""Options and later uses of a model of statsmodels, which its predictions do not show."""

import numpy as np
import pytest

from skgof import check_model
from skgof.exceptions import GoFWarning

pd = pytest.importorskip("pandas")
sm = pytest.importorskip("statsmodels.api")
smf = pytest.importorskip("statsmodels.formula.api")
QUICK = {"n_resamples": 19, "random_state": 0}
pytestmark = pytest.mark.filterwarnings("ignore:.*(converge|MLE|singular|Hessian|imum)")


@pytest.fixture
def table(rng):
    table = pd.DataFrame(rng.normal(size=(160, 2)), columns=["a", "b"])
    table["unit"] = np.arange(160) // 8
    table["y"] = 1 + table.a + rng.normal(size=20)[table.unit] + rng.normal(size=160)
    table["count"] = rng.poisson(np.exp(0.5 + 0.4 * table.a))
    table["amount"] = rng.gamma(2, np.exp(0.3 * table.a))
    table["copies"] = rng.integers(0, 4, 160)
    return table


@pytest.mark.parametrize(
    ("usual", "other"),
    [
        ("cluster", "Cluster"),
        ("cluster", "cluster-jk"),
        ("cluster", "cluster-crv3"),
        ("HAC", "hac"),
    ],
)
def test_each_spelling_of_a_cov_type_allows_for_the_same_dependence(table, usual, other):
    settings = {"maxlags": 8} if usual == "HAC" else {"groups": table.unit.to_numpy()}
    expected, report = (
        check_model(smf.ols("y ~ a", table).fit(cov_type=name, cov_kwds=settings), **QUICK)
        for name in (usual, other)
    )
    assert "autocorrelation" not in report.failed
    assert report.pvalues == expected.pvalues


def test_a_fixed_scale_is_said_to_be_untested(table):
    model = smf.wls("y ~ a", table, weights=np.full(160, 4.0))
    ratio = model.fit().scale / 2
    with pytest.warns(GoFWarning, match=f"fixed scale of 2, and its errors have {ratio:.3g} times"):
        report = check_model(model.fit(cov_type="fixed scale", cov_kwds={"scale": 2}), **QUICK)
    assert "robust already" not in " ".join(str(report).split())
    advised = sm.GLM(model.endog, model.exog, var_weights=model.weights).fit(scale=2.0)
    assert "dispersion" in check_model(advised, **QUICK).failed


@pytest.mark.parametrize("kind", ["GLM", "Poisson", "GEE"])
def test_a_constraint_that_the_rows_agree_with_is_kept(table, kind):
    formula, family = "count ~ a + b", sm.families.Poisson()
    slope = round(smf.glm(formula, table, family=family).fit().params["b"], 3)
    if kind == "GEE":
        constraint = np.array([[0.0, 0, 1]]), np.array([slope])
        result = smf.gee(formula, "unit", table, family=family, constraint=constraint).fit()
    elif kind == "GLM":
        result = smf.glm(formula, table, family=family).fit_constrained(f"b = {slope}")
    else:
        result = smf.poisson(formula, table).fit_constrained(f"b = {slope}", disp=0)
    report = check_model(result, **QUICK)
    assert report.coefficients["b"]["robust"] is None
    assert not any("converge" in note for note in report.notes)
    with pytest.raises(TypeError, match="No changes are known"):
        report.improve()


def test_a_constraint_leaves_a_glm_its_own_dispersion(table):
    model = smf.glm("amount ~ a + b", table, family=sm.families.Gamma(sm.families.links.Log()))
    with pytest.warns(GoFWarning, match="judged as a fixed model"):
        check_model(model.fit_constrained("a = b"), **QUICK)


@pytest.mark.parametrize(("first", "second"), [(None, 1.0), (None, "dev"), ("dev", None)])
def test_a_later_fit_leaves_a_glms_scale(table, first, second):
    model = smf.glm("amount ~ a", table, family=sm.families.Gamma(sm.families.links.Log()))
    result = model.fit(scale=first)
    expected = check_model(result, **QUICK)
    model.fit(scale=second)
    assert check_model(result, **QUICK).pvalues == expected.pvalues


@pytest.mark.parametrize("reml", [True, False])
def test_a_later_fit_leaves_a_mixed_models_method(table, reml):
    model = smf.mixedlm("y ~ a", table, groups="unit")
    result = model.fit(reml=reml)
    expected = check_model(result, **QUICK)
    assert np.isfinite(result.llf)  # which stores it
    model.fit(reml=not reml)
    assert check_model(result, **QUICK).pvalues == expected.pvalues


@pytest.mark.parametrize(
    ("name", "settings"),
    [("Exchangeable", {}), ("Autoregressive", {"grid": True}), ("Stationary", {"grid": False})],
)
def test_gees_may_share_a_working_correlation(table, name, settings):
    structure = getattr(sm.cov_struct, name)(**settings)
    result = smf.gee("y ~ a", "unit", table, cov_struct=structure).fit()
    expected = check_model(result, **QUICK)
    smf.gee("b ~ a", "unit", table[4:100], cov_struct=structure).fit()
    report = check_model(result, **QUICK)
    assert (report.pvalues, report.coefficients) == (expected.pvalues, expected.coefficients)


@pytest.mark.filterwarnings("ignore:The inplace keyword")
@pytest.mark.parametrize(
    "edit",
    [
        lambda table: table.sort_values("b", inplace=True),
        lambda table: table.sort_values("b", inplace=True, ignore_index=True),
        lambda table: table.update({"a": table.b}),
    ],
)
def test_a_table_that_changed_after_the_fit_is_not_read(table, edit):
    table["y"] += 2 * table.a**2
    result = smf.ols("y ~ a + b", table).fit()
    edit(table)
    with pytest.warns(GoFWarning, match="sorted or edited since the fit"):
        report = check_model(result, **QUICK)
    assert report.details["missed signal"]["inputs"] == ["a"]


def test_a_table_may_get_new_labels_and_columns_after_the_fit(table):
    result = smf.ols("y ~ a", table).fit()
    expected = check_model(result, **QUICK)
    table.index = table.index[::-1]
    table["residual"] = result.resid
    assert check_model(result, **QUICK).notes == expected.notes


@pytest.mark.filterwarnings("ignore:(cov_type not fully supported|invalid value)")
def test_copies_of_a_row_share_its_group_and_its_place(table):
    table.loc[3, "a"] = np.nan
    family = sm.families.Poisson()
    model = smf.glm("count ~ a", table, family=family, freq_weights=table.copies)
    in_full = table.loc[table.index.repeat(table.copies)].reset_index(drop=True)
    expected = check_model(
        smf.glm("count ~ a", in_full, family=family).fit(), groups="unit", **QUICK
    )
    clustered = model.fit(cov_type="cluster", cov_kwds={"groups": table.unit.drop(3)})
    for report in check_model(model.fit(), groups="unit", **QUICK), check_model(clustered, **QUICK):
        robust = report.coefficients["a"]["robust"]
        assert robust == pytest.approx(expected.coefficients["a"]["robust"], rel=1e-4)
    assert "autocorrelation" in check_model(model.fit(), coordinates="b", **QUICK).failed


@pytest.mark.parametrize(("target", "family"), [("count", "Poisson"), ("is_high", "Binomial")])
def test_variance_weights_of_single_draws_are_named(table, rng, target, family):
    table["is_high"] = 1 * (table.y > 1)
    weights = table.copies + 1
    settings = {"family": getattr(sm.families, family)(), "var_weights": weights}
    with pytest.warns(GoFWarning, match="give them as freq_weights"):
        check_model(smf.glm(f"{target} ~ a", table, **settings).fit(), **QUICK)
    table["share"] = rng.binomial(weights, 0.4) / weights
    report = check_model(smf.glm("share ~ a", table, **settings).fit(), **QUICK)
    assert not any("freq_weights" in note for note in report.notes)


@pytest.mark.parametrize(
    "code",
    [
        lambda copies: copies,
        lambda copies: copies.map(dict(enumerate("zyxw"))),
        lambda copies: pd.Series(pd.Categorical.from_codes(copies, list("zyxw"))),
    ],
)
def test_multinomial_coefficients_are_named_by_their_classes(table, code):
    classes = code(table.copies).rename("kind")
    result = sm.MNLogit(classes, sm.add_constant(table.a)).fit(disp=0)
    coefficients = check_model(result, **QUICK).coefficients
    assert len(coefficients) == 6
    for (label, term), row in coefficients.items():
        assert row["usual"] == pytest.approx(tuple(result.conf_int().loc[str(label), term]))


def test_the_parameters_of_smoothing_have_their_names(table):
    result = sm.tsa.ETSModel(table.y).fit(disp=False)
    assert list(check_model(result, **QUICK).coefficients) == result.param_names


@pytest.mark.parametrize(
    "options",
    [{"scale_est": lambda errors: 3 * errors.std()}, {"start_scale": 0.2, "update_scale": False}],
)
def test_a_robust_fit_is_repeated_with_its_own_scale(table, options):
    result = smf.rlm("np.exp(2 * b) ~ 1 + a", table).fit(**options)
    assert not any("fixed model" in note for note in check_model(result, **QUICK).notes)


@pytest.mark.parametrize("order", [(1, 0, 0), (0, 1, 1)])
def test_an_extended_series_starts_at_its_known_state(table, order):
    series = table.y.cumsum() if order[1] else table.y
    result = sm.tsa.ARIMA(series[:30], order=order).fit().extend(series[30:])
    with pytest.warns(GoFWarning, match="not fitted to these rows"):
        check_model(result, **QUICK)


@pytest.mark.parametrize("name", ["ARIMA", "SARIMAX"])
@pytest.mark.parametrize(("trend", "has_constant"), [("t", False), ("ct", True)])
def test_a_trend_without_a_constant_is_checked_for_bias(table, name, trend, has_constant):
    result = getattr(sm.tsa, name)(table.b[:40], order=(0, 0, 0), trend=trend).fit()
    assert ("bias" in check_model(result, **QUICK).pvalues) != has_constant


def test_least_squares_of_several_targets_are_refused_by_name(table):
    result = sm.OLS(table[["y", "b"]], sm.add_constant(table.a)).fit()
    with pytest.raises(ValueError, match="has 2 targets, but only one"):
        check_model(result, **QUICK)


@pytest.mark.parametrize("name", ["ARIMA", "SARIMAX"])
def test_a_trend_keeps_its_offset(table, name):
    series = table.b[:40] + np.arange(40)
    result = getattr(sm.tsa, name)(series, order=(0, 0, 0), trend="ct", trend_offset=50).fit()
    assert "reproduces its own fit" in check_model(result, **QUICK).notes[0]


def test_a_regularised_mixed_model_is_judged_as_it_is(table):
    model = sm.MixedLM(table.y.to_numpy(), sm.add_constant(table.a.to_numpy()), table.unit)
    with pytest.warns(GoFWarning, match="judged as a fixed model"):
        check_model(model.fit_regularized(alpha=20), **QUICK)


def test_a_later_constraint_leaves_a_smoothing_weight_free(table):
    model = sm.tsa.ETSModel(table.y[:60])
    result = model.fit(disp=False)
    expected = check_model(result, **QUICK)
    model.fit_constrained({"smoothing_level": 0.9}, disp=False)
    assert check_model(result, **QUICK).pvalues == expected.pvalues


@pytest.mark.parametrize("concentrate_scale", [False, True])
def test_an_outlier_in_the_first_row_of_a_series_is_found(table, concentrate_scale):
    series = table.b.to_numpy()[:80] / 100
    series[0] = 0.12
    result = sm.tsa.ARIMA(series, order=(1, 0, 0), concentrate_scale=concentrate_scale).fit()
    report = check_model(result, **QUICK)
    assert report.reject()
    assert report.details["outliers"]["rows"] == [0]


def improved(result):
    improvement = check_model(result, **QUICK).improve(1)
    assert improvement.steps
    return improvement.model


@pytest.mark.parametrize("cov_type", ["hac", "hc3", "Cluster", "cluster-jk", "hac-panel"])
def test_an_improved_model_keeps_its_standard_errors(table, cov_type):
    table["y"] += table.a**2
    settings = {"maxlags": 3} if "hac" in cov_type else {}
    if cov_type not in ("hac", "hc3"):
        settings["groups"] = table.unit.to_numpy()
    better = improved(smf.ols("y ~ a", table).fit(cov_type=cov_type, cov_kwds=dict(settings)))
    expected = sm.OLS(table.y, better.model.exog).fit(cov_type=cov_type, cov_kwds=settings)
    assert better.bse.to_numpy() == pytest.approx(expected.bse.to_numpy())


def test_an_improved_model_keeps_its_other_options(table, rng):
    from statsmodels.othermod.betareg import BetaModel

    table["y"] += table.a**2
    table["amount"] *= 1 + table.a**2
    gamma = sm.families.Gamma(sm.families.links.Log())
    assert improved(smf.glm("amount ~ a", table, family=gamma).fit(scale=0.5)).scale == 0.5
    assert improved(smf.rlm("y ~ a", table).fit(cov="H2")).fit_options["cov"] == "H2"

    means = 1 / (1 + np.exp(1 - table.a**2 / 2))
    table["share"] = rng.beta(30 * means, 30 * (1 - means))
    beta = BetaModel.from_formula("share ~ a", table, exog_precision_formula="~b").fit(disp=0)
    assert improved(beta).model.exog_precision.shape == (160, 2)

    table["side"] = ["left", "right"] * 80
    table["y"] += rng.normal(size=20)[table.unit] * (table.side == "left")
    mixed = smf.mixedlm("y ~ a", table, groups=table.unit, re_formula="~C(side)")
    by_reml = mixed.fit()
    mixed.fit(reml=False)
    better = improved(by_reml)
    assert (better.method, better.model.k_re) == ("REML", 2)


def test_a_series_fails_on_correlations_that_are_spread_over_many_lags(rng):
    lags = np.arange(7, 23, 2)
    weights = np.zeros(23)
    weights[0] = 1
    weights[lags] = 0.15 * (-1) ** np.arange(len(lags)) * rng.choice([-1, 1], len(lags))
    y = np.convolve(rng.normal(size=622), weights, "valid")
    result = sm.tsa.ARIMA(y, order=(1, 0, 0)).fit()
    assert result.test_serial_correlation("ljungbox", lags=24)[0, 1, -1] < 1e-4
    assert "autocorrelation" in check_model(result, n_resamples=39, random_state=0).failed
