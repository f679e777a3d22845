"""Advice was tried, its code runs, and it suits the model."""

import pickle
import re
from unittest import mock

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit
from sklearn.base import is_classifier
from sklearn.calibration import CalibratedClassifierCV
from sklearn.compose import TransformedTargetRegressor, make_column_transformer
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.impute import SimpleImputer
from sklearn.linear_model import (
    HuberRegressor,
    Lasso,
    LinearRegression,
    LogisticRegression,
    PoissonRegressor,
    Ridge,
)
from sklearn.model_selection import GridSearchCV
from sklearn.naive_bayes import GaussianNB
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder
from sklearn.tree import DecisionTreeRegressor

import skgof
from skgof import ModelReport, NormalGoF, ResidualGoF, check_model
from skgof._models.checks._remedies import INSTEAD, REMEDIES, remedy

pd = pytest.importorskip("pandas")
sm = pytest.importorskip("statsmodels.api")
smf = pytest.importorskip("statsmodels.formula.api")

pytestmark = pytest.mark.filterwarnings("ignore")
QUICK = {"n_resamples": 39, "random_state": 0}
ODD = "a ~ b + 'c\" $d"
"""A label that would break any formula or code that failed to quote it."""
RIGHT = f"Q({ODD!r}) + x + kind"


@pytest.fixture
def table(rng):
    n = 400
    odd, x, errors = rng.uniform(1, 5, n), rng.normal(size=n), rng.normal(size=n)
    kind = rng.choice(["p", "q'"], n)
    mean = np.exp(1.5 + x / 3)
    return pd.DataFrame(
        {
            ODD: odd,
            "x": x,
            "kind": kind,
            "true": odd + x + errors,
            "curved": (odd - 3) ** 2 + x + errors,
            "bent": 4 * np.abs(odd - 3) + errors / 2,
            "crossed": odd * x + errors,
            "mixed": 1.5 * x * (kind == "p") + errors,
            "skewed": np.exp((odd + x + errors) / 2),
            "spread": x + errors * np.exp(0.7 * odd) / 9,
            "by_kind": x + errors * np.where(kind == "p", 4, 1),
            "heavy": x + rng.standard_t(2, n),
            "yes": 1 * (rng.random(n) < expit(1.5 * x * x - 1)),
            "counts": rng.poisson(np.exp(1 + x * (odd - 3) / 3)),
            "overdispersed": rng.negative_binomial(2, 2 / (2 + mean)),
            "zeros": rng.poisson(mean) * (rng.random(n) > 0.3),
            "group": np.arange(n) // 10,
            "sloped": (rng.normal(size=(2, 40))[:, np.arange(n) // 10] * [x**0, x]).sum(axis=0)
            + errors,
        }
    )


STEPS = {
    "curved": ("curve", [ODD]),
    "bent": ("curve", [ODD]),
    "crossed": ("interaction", [ODD, "x"]),
    "mixed": ("interaction", ["x", "kind"]),
    "skewed": ("transform target", []),
    "spread": ("spread", [ODD]),
    "by_kind": ("spread", ["kind"]),
    "heavy": ("heavy tails", []),
    "yes": ("curve", ["x"]),
    "counts": ("interaction", [ODD, "x"]),
    "overdispersed": ("overdispersion", []),
    "zeros": ("zeros", []),
    "sloped": ("random slope", ["x"]),
}


def improved(report, expected, **names):
    """Improve a model, see that its report's advice is the first step, and run the printed code."""
    improvement = report.improve(2)
    first = improvement.steps[0]
    assert (first["kind"], first["inputs"]) == expected
    assert improvement.gain + 1e-12 >= first["gain"] > 0
    assert first["text"] in dict(report._fields())["Fix first"]
    exec(improvement.code, names)
    assert type(names["improved"]) is type(improvement.model)
    assert "too small" in " ".join(str(improvement).split())
    return improvement, names["improved"]


def result_of(target, table):
    formula = f"{target} ~ {RIGHT}"
    if target == "sloped":
        return smf.mixedlm(formula, table, groups="group").fit()
    if target in ("yes", "counts", "overdispersed", "zeros"):
        return (smf.logit if target == "yes" else smf.poisson)(formula, table).fit(disp=0)
    return smf.ols(formula, table).fit()


@pytest.mark.parametrize("target", STEPS)
def test_a_formula_is_improved(table, target):
    table.loc[:9, "x"] = np.nan if target != "sloped" else table.x[:10]
    result = result_of(target, table)
    improvement, rebuilt = improved(check_model(result, **QUICK), STEPS[target], model=result)
    assert_allclose(rebuilt.params, improvement.model.params)
    assert improvement.report.pvalue > 0.01
    assert len(improvement.model.predict(table[20:30])) == 10


@pytest.mark.parametrize(
    "target", ["curved", "bent", "crossed", "skewed", "spread", "overdispersed"]
)
def test_arrays_are_improved(table, target):
    design = sm.add_constant(table[[ODD, "x"]])
    family = sm.families.Poisson()
    model = (
        sm.GLM(table[target], design, family)
        if target == "overdispersed"
        else sm.OLS(table[target], design)
    )
    result = model.fit()
    improvement, _ = improved(check_model(result, **QUICK), STEPS[target], model=result)
    assert improvement.report.pvalue > 0.01


@pytest.mark.parametrize("target", list(STEPS)[:10])
def test_a_pipeline_on_a_raw_frame_is_improved(table, target):
    last = {"yes": LogisticRegression(), "counts": PoissonRegressor(alpha=0)}.get(target, Ridge())
    encoder = make_column_transformer((OneHotEncoder(), ["kind"]), remainder="passthrough")
    model = make_pipeline(encoder, last)
    X, y = table[[ODD, "x", "kind"]], table[target]
    report = check_model(model, X, y, n_resamples=19, random_state=0)
    improvement, rebuilt = improved(report, STEPS[target], model=model, X=X, y=y)
    loaded = pickle.loads(pickle.dumps(improvement)).model
    method = "predict_proba" if is_classifier(model) else "predict"
    assert_allclose(getattr(loaded, method)(X), getattr(rebuilt, method)(X), rtol=1e-4, atol=1e-4)


def test_gaps_a_constant_and_a_penalty(table, rng):
    X = table[["x", ODD]].to_numpy(copy=True)
    is_gap = rng.random(400) < 0.2
    with_gaps = np.where(is_gap[:, None] & [True, False], np.nan, X)
    for model, inputs, y, step in [
        (
            make_pipeline(SimpleImputer(), Ridge()),
            with_gaps,
            table.true + 2 * is_gap,
            ("missing indicator", [0]),
        ),
        (LinearRegression(fit_intercept=False), X[:, :1], table.true, ("intercept", [])),
        (Lasso(), X, table.true, ("regularisation", [])),
    ]:
        improved(check_model(model, inputs, y, **QUICK), step, model=model, X=inputs, y=y)


def test_the_gain_is_that_on_new_rows(table, rng):
    improvement = check_model(
        LinearRegression(), table[[ODD, "x"]], table.curved, **QUICK
    ).improve()
    missed_variance = np.var((np.linspace(1, 5, 10_000) - 3) ** 2)
    assert improvement.gain == pytest.approx(missed_variance / (1 + missed_variance), abs=0.07)


def test_a_true_model_is_left_alone(table):
    result = result_of("true", table)
    improvement = check_model(result, **QUICK).improve()
    assert (improvement.steps, improvement.gain, improvement.model) == ([], 0, result)
    assert "No change" in str(improvement)
    assert "held-out" not in str(improvement)  # the search may have stopped at BIC
    assert "infinite" not in str(improvement)


@pytest.mark.parametrize(("C", "may_skip"), [(np.inf, True), (1.0, False)])
def test_only_a_search_that_skips_infinite_terms_says_so(rng, C, may_skip):
    X = rng.normal(size=(300, 2))
    y = rng.logistic(size=300) < X[:, 0]
    improvement = check_model(LogisticRegression(C=C), X, y, **QUICK).improve()
    assert not improvement.steps
    assert ("infinite" in str(improvement)) == may_skip


@pytest.mark.parametrize("library", ["statsmodels", "scikit-learn"])
def test_a_search_that_finds_nothing_is_not_called_untried(table, rng, library):
    table["flat"] = table["x"] + rng.uniform(-1, 1, len(table))  # no change fixes light tails
    if library == "statsmodels":
        report = check_model(smf.ols("flat ~ x", table).fit(), **QUICK)
    else:
        report = check_model(LinearRegression(), table[["x"]], table["flat"], **QUICK)
    words = " ".join(str(report).split())
    assert report.failed[0] == "distribution"
    assert report.improve().steps == []
    assert "No change that was tried clearly helps" in words
    assert "Unconfirmed advice" in words and "Untried" not in words


@pytest.mark.parametrize(
    ("model", "target", "kind"),
    [
        (DecisionTreeRegressor(), "true", "regularisation"),
        (KNeighborsRegressor(1), "true", "regularisation"),
        (LogisticRegression(class_weight={0: 1, 1: 9}), "yes", "class weights"),
    ],
)
def test_a_learner_is_improved_by_its_settings(table, model, target, kind):
    names = {"model": model, "X": table[[ODD, "x"]], "y": table[target]}
    report = check_model(**names, n_resamples=19)
    assert "Untried" in str(report)
    improvement = report.improve(1)
    assert improvement.steps[0]["kind"] in (kind, "calibration")
    exec(improvement.code, names)
    assert repr(names["improved"]) == repr(improvement.model)


def test_a_fitted_classifier_is_recalibrated(table):
    X, y = np.tile(table[["true"]], 8), table.x > 0
    model = GaussianNB().fit(X[:100], y[:100])
    improvement = check_model(model, X[100:], y[100:], cv="prefit", **QUICK).improve()
    assert [step["kind"] for step in improvement.steps] == ["calibration"]
    exec(improvement.code, {"model": model, "X": X[100:], "y": y[100:]})


def test_a_search_is_checked_with_its_chosen_parameters(table):
    names = {"X": table[[ODD, "x"]], "y": table.curved}
    search = GridSearchCV(Ridge(), {"alpha": [0.1, 1e4]})
    report = check_model(search, **names, **QUICK)
    assert "alpha=0.1" in report.notes[0]
    assert report.pvalues == check_model(Ridge(0.1), **names, **QUICK).pvalues
    improved(report, STEPS["curved"], model=search, **names)


def test_what_cannot_be_improved_is_named(table):
    report = check_model(result_of("curved", table), **QUICK)
    with pytest.raises(ValueError, match="was stored"):
        pickle.loads(pickle.dumps(report)).improve()
    with pytest.raises(ValueError, match="max_steps"):
        report.improve(0)
    with pytest.raises(TypeError, match="No changes are known for this QuantReg"):
        check_model(smf.quantreg("true ~ x", table).fit(), n_resamples=2).improve()


@pytest.mark.parametrize("style", ["least squares", "linear"])
def test_an_advised_gof_is_accepted(table, style):
    (code,) = re.findall(r"gof=(\w+\(\))", REMEDIES["heavy tails"][style])
    arguments = (
        (result_of("heavy", table),)
        if style == "least squares"
        else (Ridge(), table[["x"]], table.heavy)
    )
    assert not check_model(*arguments, gof=eval(code, vars(skgof)), **QUICK).reject(0.026)


def test_only_models_that_take_them_are_advised_arguments():
    tables = [REMEDIES, *INSTEAD.values()]
    for by_style in (by_style for by_fault in tables for by_style in by_fault.values()):
        for style, text in by_style.items():
            assert "gof=" not in text or style in ("least squares", "linear")
            assert "sample_weight" not in text or style == "linear"
            assert "square" not in text or style != "flexible"


def test_a_booster_is_not_told_to_have_normal_errors(table):
    model = HistGradientBoostingRegressor(max_iter=20, max_depth=2, learning_rate=0.3)
    text = " ".join(str(check_model(model, table[["x"]], table.heavy, **QUICK)).split())
    assert "matters for intervals alone" in text
    assert "StudentTGoF" not in text


def test_the_diagnosis_leads_with_the_same_step(table):
    X, y = table[[ODD, "x"]], table.skewed
    step = check_model(LinearRegression(), X, y, **QUICK).improve(1).steps[0]
    advice = ResidualGoF(LinearRegression(), NormalGoF(**QUICK)).fit(X, y).diagnose().advice
    assert advice.startswith(step["text"])


def exact_errors(rng, *columns):
    """Return normal errors of variance 1 that are orthogonal to a constant and these columns."""
    errors = sm.OLS(rng.normal(size=len(columns[0])), np.c_[columns[0] ** 0, *columns]).fit().resid
    return errors / errors.std()


def test_a_term_that_lowers_bic_strongly_is_taken(rng):
    x = rng.uniform(-1, 1, 500)
    bend = sm.OLS(x**2, sm.add_constant(x)).fit().resid
    y = x + 3.9 * bend / np.linalg.norm(bend) + exact_errors(rng, x, bend)  # BIC falls by 9
    result = smf.ols("y ~ x", pd.DataFrame({"x": x, "y": y})).fit()
    steps = check_model(result, n_resamples=2).improve().steps
    assert [(step["kind"], step["inputs"]) for step in steps] == [("curve", ["x"])]


def test_a_narrow_target_keeps_its_scale(rng):
    """Its reciprocal is linear, which fits a little better, but there is no fault to fix."""
    X = sm.add_constant(rng.normal(size=(600, 12)))
    y = 1 / (1 + 0.003 * X.sum(axis=1) + 0.0006 * rng.normal(size=600))
    result = sm.OLS(y, X).fit()
    gain = 1 - sm.OLS(1 / y, X).fit().ssr * np.exp(4 * np.log(y).mean()) / result.ssr
    assert 0.03 < gain < 0.1
    steps = check_model(result, n_resamples=2).improve().steps
    assert "transform target" not in [step["kind"] for step in steps]


@pytest.mark.parametrize("library", ["formula", "arrays", "scikit-learn"])
@pytest.mark.parametrize("name", ["reciprocal", "square"])
def test_a_target_of_whole_numbers_is_transformed_as_floats(rng, name, library):
    X = rng.uniform(size=(200, 4))
    linear = 0.2 + X.sum(axis=1) + 0.02 * rng.normal(size=200)
    y = (3000 / linear if name == "reciprocal" else 3000 * np.sqrt(linear)).astype(np.int16)
    frame = pd.DataFrame(X, columns=list("abcd"))
    if library == "scikit-learn":
        model = LinearRegression()
        report = check_model(model, X, y, n_resamples=2)
    else:
        formula = smf.ols("y ~ a + b + c + d", frame.assign(y=y))
        model = (formula if library == "formula" else sm.OLS(y, sm.add_constant(X))).fit()
        report = check_model(model, n_resamples=2)
    improvement = report.improve(1)
    words, _, code = improvement.steps[0]["text"].partition(": ")
    assert words == f"Model the {name} of the target"
    names = {"model": model, "X": X, "y": y}
    exec(improvement.code, names)
    if library == "scikit-learn":
        assert pickle.loads(pickle.dumps(names["improved"])).score(X, y) > 0.99
    else:
        assert_allclose(names["improved"].model.endog, y ** (-1.0 if name == "reciprocal" else 2.0))
        assert code.rstrip(".") in improvement.code.replace("model.model.data.orig_endog", "y")


@pytest.mark.parametrize("dtype", ["int8", "uint8", "Int8"])
def test_the_square_of_a_small_integer_does_not_overflow(rng, dtype):
    age = rng.integers(18, 90, 200)
    frame = pd.DataFrame(
        {"age": pd.array(age, dtype), "y": (age - 50) ** 2 / 99 + rng.normal(size=200)}
    )
    result = smf.ols("y ~ age", frame).fit()
    model = check_model(result, n_resamples=2).improve(1).model
    assert_allclose(model.model.exog[:, -1], age**2)


@pytest.mark.parametrize("is_wrapped", [False, True])
def test_the_better_calibration_is_kept(rng, is_wrapped):
    X = rng.normal(size=(1000, 1))
    y = rng.random(1000) < np.where(X[:, 0] > 0, 0.9, 0.1)  # a step, which no sigmoid follows
    model = make_pipeline(CalibratedClassifierCV(GaussianNB())) if is_wrapped else GaussianNB()
    report = check_model(model, X, y, **QUICK)
    assert ("wrap it in" in " ".join(dict(report._fields()).values())) != is_wrapped
    improvement = report.improve(1)
    assert "method='isotonic'" in improvement.steps[0]["text"]
    assert repr(improvement.model).count("CalibratedClassifierCV") == 1


def test_a_mixed_model_that_stalls_is_fitted_another_way(rng):
    time, group = np.tile(np.arange(1.0, 70, 7), 16), np.arange(160) // 10
    effects = rng.normal(size=(2, 16))[:, group]
    y = 300 + 37 * effects[0] + (0.6 + 0.35 * effects[1]) * time + 4 * rng.normal(size=160)
    result = smf.mixedlm("y ~ time", pd.DataFrame({"y": y, "time": time}), groups=group).fit()
    report = check_model(result, n_resamples=2)
    fit = sm.MixedLM.fit

    def stalling(model, **settings):
        result = fit(model, **settings)
        result.converged = "method" in settings
        return result

    with mock.patch.object(sm.MixedLM, "fit", stalling):
        improvement = report.improve(1)
    assert improvement.steps[0]["kind"] == "random slope"
    assert "method='powell'" in improvement.code


@pytest.mark.parametrize("kind", ["trials", "logit", "poisson", "hurdle", "ordered", "estimator"])
def test_no_step_has_an_infinite_estimate(rng, kind):
    dose = np.repeat([1.0, 2, 3, 4], 100)
    successes = rng.binomial(8, np.where(dose == 1, 0, 0.3))
    frame = pd.DataFrame({"dose": dose, "y": successes, "rest": 8 - successes})
    frame["yes"] = 1 * (successes > 2)
    ordinal = pytest.importorskip("statsmodels.miscmodels.ordinal_model")

    arguments = {
        "trials": lambda: [smf.glm("y + rest ~ dose", frame, family=sm.families.Binomial()).fit()],
        "logit": lambda: [smf.logit("yes ~ dose", frame).fit(disp=0)],
        "poisson": lambda: [smf.poisson("y ~ dose", frame).fit(disp=0)],
        "hurdle": lambda: [sm.HurdleCountModel.from_formula("y ~ dose", frame).fit(disp=0)],
        "ordered": lambda: [ordinal.OrderedModel(frame.y.clip(0, 3), frame[["dose"]]).fit(disp=0)],
        "estimator": lambda: [LogisticRegression(C=np.inf), frame[["dose"]], frame.yes],
    }[kind]()
    improvement = check_model(*arguments, n_resamples=2).improve()
    assert re.match("Add the (square|logarithm)", improvement.steps[0]["text"])
    assert len(improvement.steps) == 1  # a second curve would give each dose its own term
    assert improvement._measures == ("log loss",)


def test_a_penalty_allows_a_separating_term_and_an_empty_level_blocks_no_other(rng):
    x = rng.normal(size=300)
    report = check_model(LogisticRegression(), x[:, None], np.abs(x) > 1, n_resamples=2)
    assert report.improve(1).steps[0]["kind"] == "curve"
    is_empty = np.arange(300) < 30
    frame = pd.DataFrame({"x": x, "empty": is_empty, "y": rng.poisson(~is_empty * (1 + x * x))})
    result = smf.glm("y ~ x + empty", frame, family=sm.families.Poisson()).fit()
    assert check_model(result, n_resamples=2).improve(1).steps[0]["inputs"] == ["x"]


def test_the_gain_for_trials_is_that_of_their_log_loss(rng):
    x = rng.uniform(-2, 2, 400)
    successes = rng.binomial(10, expit(x * x - 1))
    frame = pd.DataFrame({"x": x, "y": successes, "rest": 10 - successes})
    result = smf.glm("y + rest ~ x", frame, family=sm.families.Binomial()).fit()
    improvement = check_model(result, n_resamples=2).improve(1)
    before, after = (
        frame.y @ np.log(fit.mu) + frame.rest @ np.log1p(-fit.mu)
        for fit in (result, improvement.model)
    )
    assert improvement.gain == pytest.approx(1 - after / before, abs=0.01)


@pytest.mark.parametrize("library", ["formula", "arrays", "scikit-learn"])
@pytest.mark.parametrize("form", ["indicator", "logarithm of 1 plus"])
def test_an_input_with_a_mass_gets_its_term(rng, form, library):
    x = rng.lognormal(1, 1.5, 400) * (rng.random(400) < 0.7)
    term = 1.0 * (x > 0) if form == "indicator" else np.log1p(x)
    x += np.log(0.3) if form == "indicator" else 0  # a least value that must not be rounded
    frame = pd.DataFrame({"x": x, "y": 3 * term - 9 + rng.normal(size=400) / 3})
    names = {"X": frame[["x"]], "y": frame.y}
    if library == "scikit-learn":
        model = LinearRegression()
        report = check_model(model, **names, n_resamples=2)
    else:
        arrays = sm.OLS(frame.y, sm.add_constant(frame.x))
        model = (smf.ols("y ~ x", frame) if library == "formula" else arrays).fit()
        report = check_model(model, n_resamples=2)
    improvement = report.improve(1)
    assert form in improvement.steps[0]["text"]
    exec(improvement.code, names := names | {"model": model})
    rows = [names["X"]] if library == "scikit-learn" else []
    expected = sm.OLS(frame.y, np.c_[x**0, x, term]).fit().predict()
    assert_allclose(names["improved"].predict(*rows), expected)


def test_a_step_gives_the_formula_of_its_weights(table):
    improvement = check_model(result_of("spread", table), n_resamples=2).improve(1)
    code = improvement.steps[0]["text"].partition("weights=")[2].rstrip(".")
    assert_allclose(eval(code, {"np": np, "data": table}), improvement.model.model.weights)
    X = table[[ODD, "x"]]
    improvement = check_model(Ridge(), X, table.spread, n_resamples=2).improve(1)
    assert improvement.steps[0]["text"].partition("weight=")[2].rstrip(".") in improvement.code


def remedy_of(fault, label, *arguments):
    """Return the untried advice for a fault, whether the model has that fault or not."""
    with mock.patch.object(ModelReport, "_of", lambda check, *_: check):
        return remedy(check_model(*arguments, n_resamples=2).model, fault, label)


@pytest.mark.parametrize(
    ("fault", "words", "without", "having"),
    [
        ("skewed", "logarithm", "ols('skewed ~ x', t)", "ols('np.log(skewed) ~ x', t)"),
        ("uneven spread", "logarithm", "ols('skewed ~ x', t)", "ols('I(1 / skewed) ~ x', t)"),
        ("uneven spread", "WLS", "ols('true ~ x', t)", "wls('true ~ x', t, weights=t.skewed)"),
        ("curve", "square", "ols('true ~ x + I(heavy**2)', t)", "ols('true ~ bs(x, df=4)', t)"),
        (
            "overdispersed counts",
            "negative binomial",
            "poisson('zeros ~ x', t)",
            "negativebinomial('zeros ~ x', t)",
        ),
        (
            "serial",
            "random slope",
            "mixedlm('sloped ~ x', t, groups='group')",
            "mixedlm('sloped ~ x', t, groups='group', re_formula='x')",
        ),
        (
            "serial",
            "curve",
            "mixedlm('sloped ~ x', t, groups='group')",
            "mixedlm('sloped ~ x + I(x**2)', t, groups='group')",
        ),
    ],
)
def test_a_result_is_not_advised_what_it_has(table, fault, words, without, having):
    label = "x" if fault == "curve" else None
    without, having = (
        eval(f"smf.{code}", globals(), {"t": table}).fit() for code in (without, having)
    )
    assert words in remedy_of(fault, label, without)
    assert words not in remedy_of(fault, label, having)


@pytest.mark.parametrize(
    ("fault", "words", "having"),
    [
        ("heavy tails", "HuberRegressor", make_pipeline(HuberRegressor())),
        (
            "skewed",
            "logarithm",
            TransformedTargetRegressor(Ridge(), func=np.log, inverse_func=np.exp),
        ),
    ],
)
def test_an_estimator_is_not_advised_what_it_has(table, fault, words, having):
    rows = table[["x"]], table.skewed
    assert words in remedy_of(fault, None, Ridge(), *rows)
    assert words not in remedy_of(fault, None, having, *rows)


def test_every_replacement_is_of_a_remedy():
    for by_fault in INSTEAD.values():
        for fault, by_style in by_fault.items():
            assert set(by_style) <= set(REMEDIES[fault])
