import numpy as np
import pytest
from scipy import stats
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from benchmarks import laws
from skgof import CopulaGoF, DistributionGoF, NormalGoF, ResidualGoF, check_groups, compare_families
from skgof.plot import GoFDisplay, plot_table
from skgof.plot._envelope import radii_envelope
from skgof.plot._plane import worst_plane
from tests.helpers import assert_rate, frame, whiten

plt = pytest.importorskip("matplotlib.pyplot")

NOT_A_FORMULA = r"$\oops{$"


def gof():
    return NormalGoF(n_resamples=39, random_state=0)


def texts(figure):
    figure.canvas.draw()
    return [text.get_text() for text in figure.findobj(plt.Text)]


def test_the_envelope_holds_95_percent_of_true_nulls(rng):
    fits = (NormalGoF(random_state=0).fit(rng.normal(size=(30, 3))) for _ in range(300))
    assert_rate(
        [radii_envelope(fit.__skgof_procedure__()).is_outside.any() for fit in fits], 0.05, 999
    )
    assert radii_envelope(
        gof().fit(rng.standard_t(2, (200, 3))).__skgof_procedure__()
    ).is_outside.any()


def test_the_plane_finds_hidden_clusters(rng):
    X, sides = rng.normal(size=(400, 8)), rng.choice([-1, 1], 400)
    X[:, 5] += 3 * sides
    fitted = gof().fit(X @ rng.normal(size=(8, 8)))
    plane = worst_plane(fitted.__skgof_procedure__(), np.zeros(400, bool))
    assert np.linalg.norm(np.corrcoef(sides, plane.points.T)[0, 1:]) > 0.9


@pytest.mark.parametrize("p", [1, 2, 4])
def test_rows_in_excess_in_the_tails_are_tinted_as_crowded(rng, p):
    fitted = gof().fit(laws.student(3)(rng, 1000, p))
    plane = worst_plane(fitted.__skgof_procedure__(), np.zeros(1000, bool))
    far = np.argsort(np.square(whiten(plane.points)).sum(axis=1))[-5:]
    assert (plane.excess[far] > 1).all()


def test_one_column_has_a_signed_qq_plot(X):
    line = GoFDisplay.from_estimator(gof().fit(5 + 2 * X[:, :1]), panel="qq").ax_.lines[1]
    theirs = stats.norm.ppf((np.arange(200) + 0.5) / 200, 5 + 2 * X[:, 0].mean(), 2 * X[:, 0].std())
    assert line.get_xdata() == pytest.approx(theirs, abs=0.01)
    assert line.get_ydata() == pytest.approx(np.sort(5 + 2 * X[:, 0]))


def test_columns_and_residuals(X, rng):
    table = frame(X, ["a", NOT_A_FORMULA, "c"])
    model = ResidualGoF(Ridge(), gof()).fit(table, X[:, 1] ** 2 + rng.normal(size=200) / 3)
    display = GoFDisplay.from_estimator(model, panel="input")
    assert display.ax_.get_xlabel() == NOT_A_FORMULA
    assert sorted(display.plot("fitted").ax_.lines[0].get_ydata()) == sorted(model.residuals_)
    table["c"] = np.exp(table["c"])
    axes = GoFDisplay.from_estimator(gof().fit(table), panel="columns").ax_
    assert axes[0].get_title().startswith("c")
    assert len(axes) == 3


def test_a_row_of_a_table(X):
    table = check_groups(gof(), np.exp(X), ["a", "b"] * 100)
    display = GoFDisplay.from_table(table, "b", panel="null")
    assert (display.result, display.diagnosis.cause) == (table["b"], "asymmetry")


@pytest.mark.parametrize("p", [1, 2, 3])
def test_the_users_words_are_drawn_as_they_are(X, p):
    X[9] = 12
    labels = [f"{NOT_A_FORMULA}{k}" for k in range(200)]
    display = GoFDisplay.from_estimator(gof().fit(frame(X[:, :p], labels[:p], index=labels)))
    assert labels[9] in texts(display.figure_)
    assert NOT_A_FORMULA in display.ax_[1, 0].get_xlabel()
    assert all(ax.get_xlabel() and ax.get_ylabel() for ax in display.ax_.flat)


def test_each_panel_goes_on_a_given_ax(X):
    y = np.random.default_rng(1).normal(size=200)
    model = make_pipeline(StandardScaler(), ResidualGoF(Ridge(), gof())).fit(X, y)
    figure, axes = plt.subplots(4)
    display = GoFDisplay.from_estimator(model, X, y, panel="null", ax=axes[0])
    for panel, ax in zip(["qq", "contours", "components"], axes[1:], strict=True):
        assert display.plot(panel, ax=ax).ax_ is ax
    assert all(ax.has_data() for ax in axes)
    assert plt.get_fignums() == [figure.number]
    assert axes[0].lines[-1].get_xdata()[0] == model[-1].test().statistic
    with pytest.raises(ValueError, match="panel='qq'"):
        display.plot(ax=axes[0])


def test_large_samples_draw_few_points(rng):
    display = GoFDisplay.from_estimator(gof().fit(rng.normal(size=(20_000, 2))))
    assert len(display.ax_[1, 0].collections[0].get_offsets()) < 3000
    assert len(display.ax_[0, 1].lines[0].get_xdata()) < 1500


def test_a_general_law_has_qq_panels_and_the_null_panel(X):
    fitted = DistributionGoF(stats.norm(), n_resamples=19).fit(X[:40, :1])
    display = GoFDisplay.from_estimator(fitted)
    assert display.ax_.get_xlabel() == "Statistic"
    assert display.figure_.axes[0].get_title() == "Probability plot"
    assert "Q-Q plot" in [ax.get_title() for ax in display.figure_.axes]
    assert display.plot(ax=display.ax_).ax_.get_xlabel() == "Statistic"


def test_tables(X):
    table = check_groups(gof(), np.exp(X), [NOT_A_FORMULA, "b"] * 100)
    ax = plot_table(table)
    assert NOT_A_FORMULA in texts(ax.figure)
    assert [bar.get_width() for bar in ax.patches] == [r.effect_size for r in table.values()]
    assert "normal" in texts(plot_table(compare_families(X, ["normal"], n_resamples=19)).figure)


def test_a_rejected_copula_shows_the_ranks_of_its_worst_pair(rng):
    X = rng.normal(size=(300, 3))
    X[:, 2] = X[:, 0] ** 2 + 0.3 * X[:, 2]
    gof = CopulaGoF(n_resamples=39, random_state=0).fit(X)
    ax = GoFDisplay.from_estimator(gof).figure_.axes[3]
    ranks = stats.rankdata(X[:, [0, 2]], axis=0)
    assert ax.lines[0].get_xydata() == pytest.approx((ranks - 0.5) / 300)
