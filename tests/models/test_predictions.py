"""check_predictions judges each form of predictions on what it claims."""

import json
import pickle
from functools import partial

import numpy as np
import pytest
from scipy import special, stats

import skgof
from skgof._models.checks import _base

check = partial(skgof.check_predictions, n_resamples=39, random_state=0)
rng = np.random.default_rng(0)
N = 300
X = rng.normal(size=(N, 2))
MEAN = X[:, 0]
Y = MEAN + rng.normal(size=N)
CHANCE = special.expit(2 * MEAN)
IS_YES = rng.random(N) < CHANCE
BOUNDS = np.c_[MEAN - 1.645, MEAN + 1.645]
WRONG = {
    "bias": {"y": Y, "predictions": MEAN + 0.5},
    "calibration": {"y": IS_YES, "predictions": special.expit(0.3 * MEAN)},
    "missed signal": {"y": Y, "predictions": {0.25: X[:, 1] * 0 - 0.95, 0.75: np.full(N, 0.95)}},
    "coverage": {"y": Y, "predictions": (MEAN - 1, MEAN + 1), "interval": 0.9},
    "dispersion": {"y": Y, "predictions": stats.norm(MEAN, 0.6)},
}


@pytest.mark.parametrize("fault", WRONG)
def test_each_kind_finds_its_fault_and_has_a_whole_report(fault):
    report = check(X=X, **WRONG[fault])
    assert fault in report.failed
    assert "Untried" in str(report)
    assert any("unseen" in note for note in report.notes)
    assert check(X=X, n_jobs=2, **WRONG[fault]).to_dict() == report.to_dict()
    stored = pickle.loads(pickle.dumps(report))
    assert json.dumps(stored.to_dict()) == json.dumps(report.to_dict())
    with pytest.raises(ValueError, match="no model to improve"):
        report.improve()
    pytest.importorskip("matplotlib")
    assert "<img" in stored.to_html() or "<svg" in stored.to_html()


def test_means_claim_no_distribution():
    generator = np.random.default_rng(1)
    mean = np.exp(0.5 * MEAN)
    reports = [check(generator.exponential(mean), mean, X, random_state=i) for i in range(60)]
    assert set(reports[0].pvalues) == {"bias", "missed signal", "autocorrelation"}
    assert {"distribution", "outliers", "uneven spread"} < set(reports[0].skipped)
    # A mean of 60 uniform values has a standard error of 0.037.
    assert abs(np.mean([report.pvalue for report in reports]) - 0.5) < 0.13


def test_the_bias_of_means_is_weighted():
    weights = np.exp(X[:, 1])
    report = check(Y, MEAN, sample_weight=weights)
    assert report.details["bias"]["size"] == pytest.approx(np.average(MEAN - Y, weights=weights))


def test_intervals_that_hold_on_average_fail_in_a_region():
    size = np.exp(X[:, 1])
    y = size * (Y - MEAN)
    half = np.quantile(np.abs(y), 0.9)
    report = check(y, (-half, half), X, interval=0.9)
    region = report.details["coverage"]["region"]
    assert report.coverage == {0.9: pytest.approx(0.9)}
    low, high = region["bounds"][1]
    assert high == np.inf
    if len(region["bounds"]) == 1:
        assert region["coverage"] == pytest.approx(np.mean(np.abs(y[X[:, 1] > low]) <= half))
    assert region["coverage"] < 0.75


def test_every_form_of_bounds_is_the_same():
    forms = [BOUNDS, BOUNDS[..., None], tuple(BOUNDS.T), BOUNDS.tolist()]
    reports = [check(Y, form, X, interval=0.9).to_dict() for form in forms]
    assert all(report == reports[0] for report in reports)
    assert check(Y, (-np.inf, MEAN + 1.28), interval=0.9).coverage[0.9] == np.mean(Y <= MEAN + 1.28)
    assert "wider than they need be" in " ".join(
        str(check(Y, (-np.inf, np.inf), interval=0.9)).split()
    )


def test_ties_never_count_against_quantiles():
    mean = np.exp(0.5 * MEAN)
    y = np.random.default_rng(2).poisson(mean)
    quantiles = {level: stats.poisson.ppf(level, mean) for level in (0.1, 0.5, 0.9)}
    assert check(y, quantiles, X).failed == []
    assert check(y + 1, quantiles, X).failed == ["coverage"]


def test_crossing_quantiles_are_noted():
    assert any("cross in" in note for note in check(Y, {0.4: MEAN, 0.6: MEAN + X[:, 1]}).notes)


def test_classes_are_matched_by_name():
    pd = pytest.importorskip("pandas")
    labels = pd.Series(np.where(IS_YES, "yes", "no"))
    flat = check(labels, CHANCE, X)
    assert any("class 'yes'" in note for note in flat.notes)
    assert flat.pvalues == check(IS_YES, CHANCE, X).pvalues
    framed = check(labels, pd.DataFrame({"yes": CHANCE, "no": 1 - CHANCE}), X)
    assert framed.details["bias"]["size"] == pytest.approx(-np.mean(CHANCE - IS_YES))
    with pytest.warns(UserWarning, match="another order"):
        check(labels, pd.Series(CHANCE)[::-1])


def test_an_impossible_class_is_named():
    with pytest.warns(UserWarning, match="probability of 0"):
        check(IS_YES, np.r_[1.0 - IS_YES[0], CHANCE[1:].round(1)], X)


def test_missing_targets_are_left_out_with_their_predictions():
    y = np.r_[np.nan, Y[1:]]
    assert check(y, np.r_[np.nan, MEAN[1:]], X).pvalues == check(Y[1:], MEAN[1:], X[1:]).pvalues


def test_groups_are_allowed_for_and_coordinates_are_compared():
    groups = np.arange(N) // 10
    y = Y + 2 * np.random.default_rng(3).normal(size=N)[groups]
    assert "autocorrelation" in check(y, MEAN, groups=groups).skipped
    assert "autocorrelation" in check(y, MEAN, coordinates=np.arange(N)).failed
    assert "autocorrelation" in check(y, BOUNDS, interval=0.9, coordinates=np.arange(N)).pvalues


def test_rows_that_are_not_read_count_overall(monkeypatch):
    monkeypatch.setattr(_base, "MOST_ROWS", 2000)
    y = np.random.default_rng(4).normal(size=20_000)
    y[1000:-1000] += 0.5
    assert check(y, np.zeros(len(y))).details["bias"]["size"] == pytest.approx(-y.mean())
    assert check(y, np.zeros(len(y))).failed == ["bias"]
    assert check(y, stats.norm()).failed[0] == "bias"
    report = check(y, (-1.645, 1.645), interval=0.9)
    assert report.failed == ["coverage"]
    assert report.coverage == {0.9: np.mean(np.abs(y) <= 1.645)}


@pytest.mark.parametrize(
    ("y", "predictions", "interval", "message"),
    [
        (Y, BOUNDS, None, "interval=0.9"),
        (Y, tuple(BOUNDS.T), None, "interval=0.9"),
        (Y, MEAN, 0.9, r"shape \(300,\)"),
        (Y, BOUNDS, 90, "interval=90"),
        (Y, BOUNDS[:, ::-1], 0.9, "lower bounds first"),
        (Y, (MEAN, BOUNDS[..., None]), 0.9, r"predictions\[1\]"),
        (Y, {90: MEAN}, None, "between 0 and 1"),
        (Y, MEAN[1:], None, r"shape \(299,\)"),
        (Y, np.r_[np.nan, MEAN[1:]], None, "nan in row 0"),
        (Y, Y, None, "no errors"),
        (Y, stats.expon(), None, "impossible"),
        (IS_YES, CHANCE > 0.5, None, "hard labels"),
        (IS_YES, MEAN, None, "expit"),
        (IS_YES, np.c_[CHANCE, CHANCE], None, "do not sum to 1"),
        (np.where(IS_YES, "a", "b"), np.where(IS_YES, "a", "b"), None, "predict_proba"),
    ],
)
def test_ambiguous_input_is_refused(y, predictions, interval, message):
    with pytest.raises(ValueError, match=message):
        check(y, predictions, interval=interval)


def test_a_sample_with_no_event_ties_with_such_resamples():
    chances = CHANCE / CHANCE.sum() / 2  # no event has a chance of 61%
    assert check(np.zeros(N), chances).pvalue > 0.3


def test_several_outputs():
    y = np.c_[Y, np.random.default_rng(5).normal(MEAN + 1)]
    means = np.c_[MEAN, MEAN]
    assert check(y, means).failed[0] == "bias"
    assert check(y, stats.norm(means)).failed[0] == "bias"
