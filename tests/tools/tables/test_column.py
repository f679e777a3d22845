"""The families of one column, in `compare_families` and `check_data`."""

import pickle
import re
import warnings

import numpy as np
import pytest
from scipy import optimize, signal, stats

from skgof import DistributionGoF, SkewedGoF, check_data, compare_families
from skgof._gof.estimators._column_models import model_distribution
from skgof.exceptions import GoFWarning

QUICK = {"n_resamples": 19, "random_state": 0}


def text(report):
    return " ".join(str(report).split())


def rain(rng, n=200):
    return rng.lognormal(1, 1, n) * (rng.random(n) > 0.3)


def test_a_table_has_scipys_parameters_and_survives_a_pickle(rng):
    x = rng.lognormal(2, 1, 200)
    table = pickle.loads(pickle.dumps(compare_families(x, ["normal", "gamma", "lognorm"], **QUICK)))
    assert list(table) == ["lognorm", "gamma", "normal"]
    shape = stats.gamma.fit(x, floc=0)[0]
    assert table.to_dict()["parameters"]["gamma"]["a"] == pytest.approx(shape, rel=1e-4)
    assert table.estimator("normal").parameters_ == pytest.approx(
        {"loc": x.mean(), "scale": x.std()}
    )
    assert max(map(len, str(table).splitlines())) <= 100


def test_the_zero_inflated_poisson_maximises_its_likelihood(rng):
    counts = rng.poisson(2, 300) * (rng.random(300) > 0.3)

    def loss(parameters):
        p_zero, mu = parameters
        return -np.log(p_zero * (counts == 0) + (1 - p_zero) * stats.poisson.pmf(counts, mu)).sum()

    best = optimize.minimize(loss, [0.3, 2], method="Nelder-Mead").x
    fitted = DistributionGoF("zero-inflated poisson").fit(counts[:, None]).parameters_
    np.testing.assert_allclose([fitted["p_zero"], fitted["mu"]], best, rtol=2e-3)


def test_a_tabulated_box_cox_has_the_quantiles_of_its_formula(rng):
    x = rng.lognormal(size=(300, 1))
    gof = DistributionGoF(SkewedGoF("box-cox")).fit(x)
    power, centre, spread = gof.parameters_.values()
    quantiles = model_distribution(gof.distribution_, x[:, 0]).ppf([0.01, 0.99])
    expected = stats.norm(centre, spread).ppf([0.01, 0.99])
    np.testing.assert_allclose(stats.boxcox(quantiles, power), expected, atol=0.01)


def test_a_count_is_scored_by_its_cell_under_a_density(rng):
    counts = rng.poisson(3, 100)
    table = compare_families(counts, ["poisson", "normal"], **QUICK)
    normal = stats.norm(counts.mean(), counts.std())
    cells = np.log(normal.cdf(counts + 0.5) - normal.cdf(counts - 0.5))
    assert table.log_likelihoods["normal"] == pytest.approx(cells.mean() - 2 / 100)


def test_rounding_alone_does_not_reject(rng):
    x = rng.lognormal(3, 0.1, 400).round()
    assert (
        compare_families(x, ["lognorm"], n_resamples=199, random_state=0)["lognorm"].pvalue > 0.01
    )


def test_a_raw_column_is_read_and_few_values_prove_little(rng):
    pd = pytest.importorskip("pandas")
    cells = pd.Series([f"{value:.3f}" for value in rng.gamma(5, size=12)] + [None])
    printed = text(compare_families(cells, ["gamma", "lognorm"], **QUICK))
    assert "Dropped 1 missing value" in printed
    assert "Use '" not in printed


@pytest.mark.parametrize(
    ("draw", "expected"),
    [(lambda rng: rng.poisson(1, 300), "poisson"), (rain, "zero-inflated")],
    ids=["counts", "rain"],
)
@pytest.mark.filterwarnings("ignore:The data has rounded or tied values")
def test_check_data_takes_back_what_it_recommends(rng, draw, expected):
    pytest.importorskip("pandas")
    x = draw(rng)
    name = next(iter(check_data(x, n_resamples=39, random_state=0).families))
    assert expected in name
    report = check_data(x, name, **QUICK)
    *steps, last = report.to_dict()["call"].splitlines()
    scope = {"X": x[:, None]}
    exec("\n".join(steps), scope)
    assert eval(last, scope).pvalue == report.pvalue


def test_check_data_takes_censored_data(rng):
    hours = rng.weibull(3, 100)
    censored = stats.CensoredData.right_censored(hours.clip(max=1), hours > 1)
    report = check_data(censored, "expon", n_resamples=39, random_state=0)
    assert report.reject()
    assert "Use family=" in text(report)


def test_a_series_is_not_taken_for_independent_values_in_silence(rng):
    values = np.exp(signal.lfilter([1], [1, -0.9], rng.normal(size=(600, 1)), axis=0) / 3)
    gof = DistributionGoF(stats.expon, fixed={"loc": 0}, n_resamples=19, random_state=0)
    with pytest.warns(GoFWarning, match="takes the rows for independent"):
        gof.fit(values).test()
    with pytest.warns(GoFWarning, match="interval may be too narrow"):
        gof.quantile(0.9)
    with warnings.catch_warnings(action="error"):
        gof.fit(rng.permutation(values)).quantile(0.9)
        gof.fit(np.sort(values, axis=0)).quantile(0.9)


def test_a_misfit_says_what_rounding_alone_can_give(rng):
    values = rng.gamma(4, 2.5, (2000, 1)).round() + 1
    with pytest.warns(GoFWarning, match="rounded, and that alone can give an error"):
        DistributionGoF(stats.gamma(4, 1, 2.5), random_state=0).fit(values).misfit()
    counts = rng.poisson(20, (500, 1))
    assert DistributionGoF(stats.poisson(20), random_state=0).fit(counts).misfit().notes == ()


def test_a_rejected_family_gets_its_kolmogorov_distance(rng):
    values = rng.gamma(3, size=400)
    table = compare_families(values, ["expon"], n_resamples=19, random_state=0)
    distance = stats.kstest(values, stats.expon(scale=values.mean()).cdf).statistic
    printed = re.search(r"within\s+([\d.]+)\s+points", repr(table))[1]
    assert float(printed) == pytest.approx(100 * distance, abs=0.8)


@pytest.mark.parametrize("shape", [-0.2, 0.1, 0.6])
def test_a_pareto_threshold_is_the_least_value(rng, shape):
    losses = stats.genpareto(shape, loc=1).rvs((500, 1), random_state=rng).round(3)
    with warnings.catch_warnings(action="error"):
        fitted = DistributionGoF(stats.genpareto).fit(losses).parameters_
    expected = stats.genpareto.fit(losses, floc=losses.min())
    assert list(fitted.values()) == pytest.approx(expected, abs=2e-3)


def test_a_short_upper_tail_is_counted_and_never_called_heavy(rng):
    logs = np.r_[rng.normal(size=2400), rng.normal(0, 0.3, 600)]
    values = np.exp(np.where(logs > 1.5, 1.5 + (logs - 1.5) / 4, logs))[:, None]
    gof = DistributionGoF(stats.lognorm, fixed={"loc": 0}, method="omnibus", **QUICK).fit(values)
    diagnosis = gof.diagnose()
    n_above = (values > gof.distribution_.ppf(0.99)).sum()
    assert f"above the fitted 99% quantile is {n_above}, against 30" in diagnosis.advice
    assert diagnosis.cause != "heavy tails"


def test_one_wild_count_is_named_when_nothing_fits(rng):
    counts = np.r_[rng.poisson(2, 300), 48]
    table = compare_families(counts, ["poisson"], method="omnibus", **QUICK)
    assert "cannot explain the largest value, 48" in text(table)


def test_a_slant_of_zero_is_explained():
    x = stats.norm.ppf((np.arange(100)[:, None] + 0.5) / 100)
    result = SkewedGoF("skew-normal", **QUICK).fit(x).test()
    assert "if family='normal' passes, so should this family" in " ".join(result.notes)
