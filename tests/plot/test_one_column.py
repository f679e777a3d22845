"""The figures of one column in its own units."""

import numpy as np
import pytest
from scipy import stats

from skgof import DistributionGoF
from skgof._hypotheses.column._bounds import Bounds
from skgof._hypotheses.column._family import ColumnFamily
from skgof.plot import GoFDisplay
from skgof.plot._empirical import _turnbull, estimate_masses
from skgof.plot._one_column import draw_families
from skgof.plot._probability_band import FittedColumn

plt = pytest.importorskip("matplotlib.pyplot")


@pytest.fixture
def ax():
    yield plt.subplots()[1]
    plt.close("all")


def lifetimes(rng, n_rows):
    lives = rng.weibull(1.5, n_rows)
    limits = rng.uniform(0, 2, n_rows)
    return Bounds(np.minimum(lives, limits), np.where(lives > limits, np.inf, lives))


def test_both_estimates_match_scipys_kaplan_meier():
    exact = lifetimes(np.random.default_rng(0), 60)
    bounds = Bounds(exact.low.round(1), exact.high.round(1))
    expected = stats.ecdf(bounds.as_censored_data()).cdf
    for masses in (estimate_masses(bounds), _turnbull(bounds.low, bounds.high)):
        is_point = masses.low == masses.high
        shares = expected.evaluate(masses.high[is_point])
        np.testing.assert_allclose(masses.cumulative[is_point], shares, atol=1e-4)


def test_censored_rows_are_at_their_limits_and_no_drawn_value_is_shown(ax):
    bounds = lifetimes(np.random.default_rng(1), 30)
    gof = DistributionGoF(stats.expon(), n_resamples=19, random_state=0)
    GoFDisplay.from_estimator(gof.fit(bounds.as_censored_data()), panel="probability", ax=ax)
    points, marks, _ = (line.get_xdata() for line in ax.lines)
    np.testing.assert_array_equal(points, np.sort(bounds.low[bounds.is_exact]))
    np.testing.assert_array_equal(marks, np.sort(bounds.low[~bounds.is_exact]))
    assert ax.get_xscale() == "log"


def test_the_band_holds_true_samples_and_not_false_ones():
    def is_held(bounds, distribution, seed):
        column = FittedColumn(bounds, distribution, None, None, 39, seed)
        values = column.positions().values
        lower, upper = (edge.values for edge in column.band())
        return ((lower <= values) & (values <= upper)).all()

    rng = np.random.default_rng(2)
    samples = [lifetimes(rng, 80) for _ in range(30)]
    assert sum(is_held(each, stats.weibull_min(1.5), k) for k, each in enumerate(samples)) >= 24
    assert not is_held(samples[0], stats.weibull_min(4), 0)


def test_estimation_narrows_the_band():
    bounds = Bounds.of(np.random.default_rng(3).normal(size=50))
    widths = []
    for family in (None, ColumnFamily.of(stats.norm)):
        lower, upper = FittedColumn(bounds, stats.norm(), family, None, 59, 0).band()
        widths.append(np.median(upper.values - lower.values))
    assert widths[1] < 0.8 * widths[0]


def test_counts_are_bars_and_labels_stay_text(ax):
    draw_families(ax, Bounds.of([0, 1, 1, 3]), {"_$a^$": stats.poisson(1)})
    ax.figure.canvas.draw()
    assert [bar.get_height() for bar in ax.patches] == [0.25, 0.5, 0, 0.25]
    np.testing.assert_allclose(ax.lines[0].get_ydata(), stats.poisson(1).pmf(range(4)))
    assert ax.get_legend().get_texts()[-1].get_text() == "_$a^$"


def test_a_mass_at_zero_is_a_bar_and_no_part_of_the_density(ax):
    class Rain:
        def cdf(self, x):
            return np.where(x < 0, 0, 0.4 + 0.6 * stats.expon.cdf(x))

    values = np.r_[np.zeros(40), np.random.default_rng(4).exponential(size=60)]
    draw_families(ax, Bounds.of(values), {"rain": Rain()})
    x, density = ax.lines[0].get_data()
    np.testing.assert_allclose(density, 0.6 * stats.expon.pdf(x), rtol=1e-3)
    assert ax.lines[1].get_ydata()[0] == pytest.approx(ax.containers[0][0].get_height())
