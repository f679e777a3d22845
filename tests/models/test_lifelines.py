"""lifelines holds pandas below 3, so it is no test dependency. .ci/check-install runs these."""

import json
import pickle
import re

import numpy as np
import pytest

from skgof import check_model
from skgof._models.adapters._libraries import adapter_for
from skgof._models.adapters._options import CheckOptions
from skgof._utils._process import without_warnings

with without_warnings():
    lifelines = pytest.importorskip("lifelines")
    from lifelines.datasets import load_rossi
pd = pytest.importorskip("pandas")
QUICK = {"n_resamples": 39, "random_state": 0}
PARAMETRIC = ["WeibullAFTFitter", "LogNormalAFTFitter", "LogLogisticAFTFitter"]


@pytest.fixture(scope="module")
def rossi():
    return load_rossi()[["week", "arrest", "fin", "age", "wexp", "prio"]]


def fit(name, table, *, method="fit", init=None, columns=("week", "arrest"), **settings):
    with without_warnings():
        return getattr(getattr(lifelines, name)(**init or {}), method)(table, *columns, **settings)


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("CoxPHFitter", {}),
        ("CoxPHFitter", {"strata": ["wexp", "fin"], "formula": "bs(age, df=4) + prio"}),
        *((name, {}) for name in PARAMETRIC),
        *((name, {"formula": "C(fin) * age", "ancillary": "prio"}) for name in PARAMETRIC[:2]),
    ],
)
def test_the_solver_finds_lifelines_fit_from_afar(rossi, name, settings):
    """The second and the last cases are the models that reports advise."""
    model = fit(name, rossi, **settings)
    shuffled = rossi.sample(frac=1, random_state=0).iloc[:, ::-1]
    reading = adapter_for(model, shuffled, None)._read(CheckOptions(None))
    regression = reading.regression
    start = 0.7 * regression.from_library @ reading.estimates.values
    estimates = regression.to_library @ regression.fit(reading.lifetimes, start)
    assert (np.abs(estimates - model.params_) < 0.02 * model.standard_errors_).all()

    report = check_model(model, shuffled, **QUICK)
    assert "reproduces its own fit" in report.notes[0]
    usual = [row["usual"] for row in report.coefficients.values()]
    np.testing.assert_allclose(usual, model.confidence_intervals_)
    is_proportional = name == "CoxPHFitter" or (name == "WeibullAFTFitter" and not settings)
    assert ("proportional hazards" in report.pvalues) == is_proportional
    assert ("distribution" in report.pvalues) == (name != "CoxPHFitter")


@pytest.mark.parametrize("name", ["CoxPHFitter", "LogNormalAFTFitter"])
def test_robust_intervals_are_lifelines(rossi, name):
    table = rossi[:150].assign(week=lambda rows: rows.week + np.linspace(0, 0.5, len(rows)))
    report = check_model(fit(name, table, robust=True), table, **QUICK)
    for row in report.coefficients.values():
        assert np.ptp(row["robust"]) == pytest.approx(np.ptp(row["usual"]), rel=0.05)


def test_a_wrong_family_is_told_the_right_one():
    rng = np.random.default_rng(0)
    x = rng.normal(size=400)
    table = pd.DataFrame({"x": x, "week": np.exp(x) * rng.weibull(2, 400)})
    model = fit("LogNormalAFTFitter", table, columns=["week"])
    report = pickle.loads(pickle.dumps(check_model(model, table, **QUICK)))
    assert report.failed[0] == "distribution"
    assert "WeibullAFTFitter" in str(report)
    gain = model.AIC_ - fit("WeibullAFTFitter", table, columns=["week"]).AIC_
    gains = report.details["distribution"]["aic_gains"]
    assert gains["WeibullAFTFitter"] == pytest.approx(gain, abs=0.01)
    assert json.dumps(report.to_dict())
    pytest.importorskip("matplotlib.pyplot")
    assert report.to_html()


@pytest.mark.parametrize("name", ["CoxPHFitter", "WeibullAFTFitter"])
def test_other_rows_must_be_declared(rossi, name):
    model = fit(name, rossi[::2])
    for other in (rossi[1::2], rossi[::2].assign(age=rossi.age.to_numpy()[1::2])):
        with pytest.raises(ValueError, match="differs from the table"):
            check_model(model, other)
    with pytest.raises(ValueError, match="was fitted to X"):
        check_model(model, rossi[::2], cv="prefit")
    with pytest.raises(ValueError, match="cannot be made of X"):
        check_model(model, rossi[::2].drop(columns="age"))
    report = check_model(model, rossi[1::2], cv="prefit", **QUICK)
    assert "kept as they are" in " ".join(report.notes)


@pytest.mark.parametrize("name", ["CoxPHFitter", "WeibullAFTFitter"])
def test_a_penalised_fit_is_judged_as_fixed(rossi, name):
    with pytest.warns(UserWarning, match="judged as a fixed model"):
        report = check_model(fit(name, rossi, init={"penalizer": 1.0}), rossi, **QUICK)
    assert all(row["robust"] is None for row in report.coefficients.values())


def test_events_coded_1_and_2_get_a_warning(rossi):
    table = rossi.assign(arrest=rossi.arrest + 1)
    with pytest.warns(UserWarning, match="takes all but 0 for an event"):
        check_model(fit("CoxPHFitter", table), table, **QUICK)


def test_what_is_not_handled_is_refused_by_name(rossi):
    table = rossi[:120].assign(more=lambda rows: 0.25 + rows.prio % 3 / 4)
    pieces = {"baseline_estimation_method": "piecewise", "breakpoints": [20]}
    cases = {
        "delayed entry": fit("CoxPHFitter", table, entry_col="more"),
        "weights": fit("CoxPHFitter", table, weights_col="more"),
        "clusters": fit("CoxPHFitter", table, cluster_col="more"),
        "piecewise baseline": lifelines.CoxPHFitter(**pieces),
        "left censoring": fit("WeibullAFTFitter", table, method="fit_left_censoring"),
        "time-varying covariates": lifelines.CoxTimeVaryingFitter(),
        "KaplanMeierFitter is not known": lifelines.KaplanMeierFitter(),
        "not fitted": lifelines.CoxPHFitter(),
    }
    for words, model in cases.items():
        with pytest.raises((ValueError, TypeError), match=words):
            check_model(model, table)
    with pytest.raises(TypeError, match=r"check_model\(model, df\)"):
        check_model(fit("CoxPHFitter", table))


@pytest.mark.parametrize(
    "formula", ["C(kind) + age", "kind + np.log(age)", "C(kind) + bs(age, df=4)"]
)
def test_an_advised_interaction_fits_beside_the_users_coding(rng, formula):
    table = pd.DataFrame({"kind": rng.integers(1, 3, 400), "age": rng.uniform(2, 4, 400)})
    risks = np.exp(2 * (table.kind - 1.5) * (table.age - 3))
    table = table.assign(week=rng.exponential(1 / risks), arrest=1)
    report = check_model(fit("CoxPHFitter", table, formula=formula), table, **QUICK)
    (term,) = re.findall(r"Add (.*?) to the formula", " ".join(str(report).split()))
    assert set(term.split(":")) == set(formula.split(" + "))
    assert fit("CoxPHFitter", table, formula=f"{formula} + {term}").standard_errors_.max() < 10


@pytest.mark.parametrize("name", ["CoxPHFitter", "WeibullAFTFitter"])
def test_a_penalised_fit_knows_its_table(rossi, name):
    model = fit(name, rossi, init={"penalizer": 0.01})
    for other in (
        rossi.assign(age=rossi.age / 2),
        rossi.assign(prio=rossi.prio.to_numpy()[::-1]),
        rossi.assign(arrest=1 - rossi.arrest),
    ):
        with pytest.raises(ValueError, match="differs from the table"):
            check_model(model, other)
    with pytest.raises(ValueError, match="was fitted to X"):
        check_model(model, rossi[::-1], cv="prefit")


@pytest.mark.parametrize("name", PARAMETRIC)
def test_a_lasso_that_leaves_no_term_misses_signal(rossi, name):
    """The slopes are set by hand, as that solver is fragile. The 74% at week 52 then nearly tie."""
    model = fit(name, rossi)
    is_slope = model.params_.index.get_level_values(1) != "Intercept"
    model.params_[is_slope] *= 1e-11
    report = check_model(model, rossi, cv="prefit", n_resamples=99, random_state=0)
    assert "missed signal" in report.failed
