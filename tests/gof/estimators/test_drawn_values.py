"""A verdict rests on several draws, and no drawn value is shown as data."""

import numpy as np
import pytest
from scipy import stats

from benchmarks import processes
from benchmarks.incomplete import draw
from skgof import CopulaGoF, DistributionGoF, NormalGoF
from skgof._gof.null._representative import pooled_score
from skgof.plot import GoFDisplay
from tests.helpers import frame

QUICK = {"n_resamples": 99, "random_state": 0, "dependence": "independent"}
AT_ZERO = {0: (0, None)}


@pytest.mark.parametrize("correlation", [0.4, 0.7, 0.95])
def test_the_pooled_score_keeps_the_level(rng, correlation):
    common = np.sqrt(correlation) * rng.normal(size=(4000, 1))
    scores = common + np.sqrt(1 - correlation) * rng.normal(size=(4000, 60))
    rate = np.mean([pooled_score(row) > stats.norm.isf(0.05) for row in scores])
    assert rate == pytest.approx(0.05, abs=0.014)  # four binomial errors


def test_the_order_reverses_no_verdict():
    """The first draws alone give p-values on both sides."""
    rng = np.random.default_rng(5)
    mixing = np.array([[1, 0.5, 0.2], [0, 1, 0.4], [0, 0, 1]])
    X = np.maximum(rng.standard_t(7, size=(150, 3)) @ mixing, -0.4)
    gof = NormalGoF(method="omnibus", censoring="auto", **QUICK).set_params(n_resamples=199)
    pvalues = []
    for rows in (X, X[:, ::-1], X[::-1], X[rng.permutation(150)]):
        test = gof.fit(rows).__skgof_procedure__()
        pvalues.append([test.pvalue(test.observed), test.run().pvalue])
    is_reversed = (np.min(pvalues, axis=0) <= 0.03) & (np.max(pvalues, axis=0) >= 0.1)
    assert is_reversed.tolist() == [True, False]


@pytest.mark.parametrize("make", [NormalGoF, CopulaGoF])
def test_the_statistic_agrees_with_the_pvalue(rng, make):
    X = processes.with_gaps(rng, draw("t8", rng, 80, 2), 0.2, "at random")
    gof = make(nan_policy="impute", **QUICK).set_params(n_resamples=19).fit(X)
    result = gof.test()
    assert result.pvalue == (1 + (result.null_distribution >= result.statistic).sum()) / 20
    assert gof.score(X) == -result.statistic
    assert "The verdict rests on" in " ".join(result.notes)


def test_scipys_censored_data_has_several_draws(rng):
    times = rng.exponential(size=60)
    data = stats.CensoredData.right_censored(np.minimum(times, 1), times > 1)
    gof = DistributionGoF(stats.expon(), method="exact", n_resamples=19, random_state=0)
    assert "The verdict rests on" in " ".join(gof.fit(data).test().notes)


def test_a_distance_is_that_of_the_observed_values(rng):
    X = draw("normal", rng, 200, 3)
    X[:60, 1] = np.nan
    X[0, 0] = 9
    known = {"location": np.zeros(3), "scatter": (1 + np.eye(3)) / 2}
    diagnosis = NormalGoF(nan_policy="impute", **known, **QUICK).fit(X).diagnose()
    seen = X[:60, ::2]
    squares = np.sum(seen @ np.linalg.inv(known["scatter"][::2, ::2]) * seen, axis=1)
    np.testing.assert_allclose(diagnosis.distances[:60], np.sqrt(squares))
    assert 0 in NormalGoF(nan_policy="impute", **QUICK).fit(X).diagnose().outliers


@pytest.mark.parametrize("sign", [1, -1])
def test_censoring_hides_no_skew(rng, sign):
    x = sign * np.maximum(rng.lognormal(size=(400, 1)) - 0.5, 0)
    gof = NormalGoF(censoring={0: (0, None)[::sign]}, **QUICK).fit(x)
    diagnosis = gof.diagnose()
    assert diagnosis.cause == "asymmetry"
    assert abs(stats.skew(diagnosis.transformer.transform(x))) < abs(stats.skew(x)) / 2
    assert (x[diagnosis.outliers] != 0).all()


def test_censoring_invents_no_skew(rng):
    x = np.maximum(rng.standard_t(3, size=(600, 1)), -1)
    assert NormalGoF(censoring={0: (-1, None)}, **QUICK).fit(x).diagnose().cause != "asymmetry"


def test_advice_adds_no_skew_to_a_column(rng):
    """The logarithm of the second column would straighten its relation to the first."""
    logs = -rng.gamma(4, size=400) / 5
    X = np.exp(np.c_[4 * logs + rng.normal(size=400) / 20, logs])
    transformed = NormalGoF(**QUICK).fit(X).diagnose().transformer
    after = X if transformed is None else transformed.transform(X)
    assert (np.abs(stats.skew(after)) <= np.abs(stats.skew(X)) + 0.06).all()


def test_a_selected_sample_is_noted(rng):
    X = draw("normal", rng, 600, 3)
    X[X[:, 0] < 0, 2] = np.nan
    with pytest.warns(UserWarning, match="selected sample"):
        diagnosis = NormalGoF(nan_policy="omit", **QUICK).fit(X).diagnose()
    assert "missing" in " ".join(diagnosis.notes)


def test_the_worst_region_is_within_the_limits(rng):
    for _ in range(5):
        x = np.maximum(rng.normal(size=(60, 1)), 0)
        assert " -" not in NormalGoF(censoring=AT_ZERO, **QUICK).fit(x).misfit().region


@pytest.mark.parametrize("n_columns", [1, 2])
def test_no_panel_shows_a_drawn_value(rng, n_columns):
    pyplot = pytest.importorskip("matplotlib.pyplot")
    X = np.maximum(draw("t6", rng, 120, n_columns), 0)
    limits = dict.fromkeys(range(n_columns), (0, None))
    display = GoFDisplay.from_estimator(NormalGoF(censoring=limits, **QUICK).fit(X), panel="qq")
    n_complete = (X > 0).all(axis=1).sum()
    dots = [line for line in display.ax_.lines if line.get_label() in ("Rows", "Outliers")]
    assert sum(len(line.get_ydata()) for line in dots) == n_complete
    assert f"not shown: {120 - n_complete}" in display.ax_.get_title()
    points = display.plot("contours").ax_.collections[-1].get_offsets()
    assert np.isin(points[:, :n_columns], X).all()
    for ax in display.plot("columns").ax_:
        assert np.isin(ax.lines[-1].get_ydata(), X[X > 0]).all()
        assert "censored" in ax.get_title()
    pyplot.close("all")


def test_a_table_with_no_complete_row_is_drawn(rng):
    pyplot = pytest.importorskip("matplotlib.pyplot")
    X = draw("normal", rng, 90, 3)
    X[np.arange(90), np.arange(90) % 3] = np.nan
    display = GoFDisplay.from_estimator(NormalGoF(nan_policy="impute", **QUICK).fit(frame(X)))
    assert display.figure_.get_suptitle() == display.result._headline()
    assert "90 rows with missing values" in display.plot("contours").ax_.get_title()
    pyplot.close("all")
