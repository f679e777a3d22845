"""Fits of one column: their likelihood, their warnings, and the stacked ones against SciPy's."""

import pickle

import numpy as np
import pytest
from joblib import parallel_config
from scipy import stats
from sklearn.exceptions import ConvergenceWarning

from skgof import DistributionGoF
from skgof._hypotheses.column._bounds import Bounds
from skgof._hypotheses.column._family import ColumnFamily
from skgof._hypotheses.column._stack import Members
from skgof._numerics._binned import stacked_sums

FROM_ZERO = {"loc": 0}
STACKED = [
    (stats.norm(3, 2), {}),
    (stats.logistic(3, 2), {}),
    (stats.laplace(3, 2), {}),
    (stats.gumbel_r(3, 2), {}),
    (stats.gumbel_l(3, 2), {}),
    (stats.uniform(3, 2), {}),
    (stats.expon(3, 2), {}),
    (stats.genextreme(-0.2, 3, 2), {}),
    (stats.expon(0, 2), FROM_ZERO),
    (stats.weibull_min(0.7, 5, 2), {"loc": 5}),
    (stats.lognorm(0.8, 0, 2), FROM_ZERO),
    (stats.gamma(0.4, 0, 2), FROM_ZERO),
    (stats.fisk(3, 0, 2), FROM_ZERO),
    (stats.invgauss(0.5, 0, 2), FROM_ZERO),
    (stats.invweibull(3, 0, 2), FROM_ZERO),
    (stats.genpareto(0.2, 0, 2), FROM_ZERO),
    (stats.beta(0.7, 3, 0, 10), {"loc": 0, "scale": 10}),
]


def by_scipy(family, data, fixed):
    with np.errstate(all="ignore"):
        return family(*family.fit(data, **{f"f{name}": value for name, value in fixed.items()}))


@pytest.mark.parametrize(("truth", "fixed"), STACKED, ids=[t.dist.name for t, _ in STACKED])
def test_stacked_fits_are_scipys(truth, fixed):
    values = truth.rvs((3, 80), random_state=0)
    stacked = ColumnFamily(truth.dist, fixed).fit_stack(values)
    for sample, parameters in zip(values, stacked, strict=True):
        expected = by_scipy(truth.dist, sample, fixed)
        np.testing.assert_allclose(parameters, expected.args, rtol=1e-3, atol=1e-3)


@pytest.mark.parametrize("truth", [stats.poisson(4), stats.nbinom(2, 0.3), stats.geom(0.2)])
def test_stacked_counts_are_fitted_as_single_ones_and_score_as_normal(truth):
    family = ColumnFamily(truth.dist, {})
    values = truth.rvs((20, 200), random_state=0).astype(float)
    members = Members.fitted(family, values)
    single = family.maximize(Bounds.of(values[0])).parameters
    np.testing.assert_allclose(members.parameters[0], single, rtol=1e-4)
    scores = members.normal_scores(values, np.random.default_rng(0))
    assert stats.kstest(scores.ravel(), "norm").pvalue > 0.001


def censor(values, kind, truth):
    if kind == "interval":
        edges = truth.ppf([0, 0.2, 0.4, 0.6, 0.8, 1])
        cells = np.searchsorted(edges, values)
        return stats.CensoredData.interval_censored(edges[cells - 1], edges[cells])
    if kind == "left":
        limit = truth.ppf(0.95)
        return stats.CensoredData.left_censored(np.maximum(values, limit), values < limit)
    limit = truth.isf(0.95)
    return stats.CensoredData.right_censored(np.minimum(values, limit), values > limit)


@pytest.mark.parametrize("kind", ["left", "right", "interval"])
@pytest.mark.parametrize("name", ["weibull_min", "lognorm", "gamma", "gumbel_r"])
def test_censored_fits_reach_the_likelihood_at_any_units(name, kind):
    family = getattr(stats, name)
    shapes = [1.5] * family.numargs
    fixed = FROM_ZERO if shapes else {}
    values = family.rvs(*shapes, size=200, random_state=0)
    data = censor(values, kind, family(*shapes))
    ours = DistributionGoF(family, fixed=fixed).fit(data).distribution_
    bounds = Bounds.of(data)
    assert bounds.log_likelihood(ours) > bounds.log_likelihood(by_scipy(family, data, fixed)) - 1e-6
    for unit in (1e-9, 1e9):
        scaled = Bounds(bounds.low * unit, bounds.high * unit)
        fitted = ColumnFamily(family, fixed).fit_bounds(scaled)
        assert fitted.converged
        assert fitted.distribution.ppf(0.3) / unit == pytest.approx(ours.ppf(0.3), rel=1e-3)


def test_a_censored_exponential_has_its_closed_form_and_survives_a_pickle():
    times = np.array([3.0, 8, 1, 12, 12, 12, 5, 12])
    data = stats.CensoredData.right_censored(times, times == 12)
    gof = DistributionGoF(stats.expon, fixed=FROM_ZERO, n_resamples=19, random_state=0).fit(data)
    assert gof.parameters_ == pytest.approx({"loc": 0, "scale": times.sum() / 4})
    assert pickle.loads(pickle.dumps(gof)).test(data).pvalue == gof.test().pvalue


@pytest.mark.parametrize(
    ("family", "fixed", "data", "problem"),
    [
        (stats.expon, FROM_ZERO, stats.CensoredData(right=[1.0, 2, 3, 4, 5]), "same side"),
        (stats.norm, None, stats.CensoredData(left=[2.0] * 5, right=[2.0] * 9), "maximum"),
        (stats.gamma, None, stats.gamma(0.4).rvs((40, 1), random_state=0), "without bound"),
    ],
)
def test_a_fit_without_a_proper_maximum_says_so(family, fixed, data, problem):
    gof = DistributionGoF(family, fixed=fixed, n_resamples=1, random_state=0)
    with pytest.warns(ConvergenceWarning, match=problem):
        gof.fit(data)
    assert any(problem in note for note in gof._rows.notes)


@pytest.mark.parametrize(
    ("distribution", "fixed", "message"),
    [
        (stats.gamma, {"floc": 0}, "'a', 'loc'"),
        (stats.gamma, {"a": -1}, "a=-1"),
        (stats.gamma, {"scale": 0}, "scale=0"),
        (stats.gamma, {"loc": np.nan}, "finite"),
        (stats.gamma, {"loc": 2}, "holds 1.5"),
        (stats.gamma, {"loc": 1.5}, "holds 1.5"),
        (stats.beta, {"loc": 0, "scale": 4}, "holds 7"),
        (stats.poisson, {"loc": 0}, "holds 1.5"),
        (stats.gamma(2), FROM_ZERO, "unfrozen"),
    ],
)
def test_bad_fixed_parameters_are_refused(distribution, fixed, message):
    with pytest.raises(ValueError, match=message):
        DistributionGoF(distribution, fixed=fixed).fit([[1.5], [3], [7]])


def test_fixing_everything_is_a_simple_null():
    X = stats.gamma(2).rvs((30, 1), random_state=0)
    parameters = {"a": 2, "loc": 0, "scale": 1}
    fixed = DistributionGoF(stats.gamma, fixed=parameters, n_resamples=19, random_state=0).fit(X)
    frozen = DistributionGoF(stats.gamma(2), n_resamples=19, random_state=0).fit(X)
    assert fixed.parameters_ == frozen.parameters_ == parameters
    assert fixed.test().pvalue == frozen.test().pvalue


@pytest.mark.parametrize("method", ["mean", "omnibus"])
def test_the_stacked_null_is_that_of_single_fits(method):
    class Single(type(stats.gamma)):
        pass

    X = stats.gamma(2).rvs((25, 1), random_state=0)
    nulls = [
        DistributionGoF(family, fixed=FROM_ZERO, method=method, n_resamples=80, random_state=seed)
        .fit(X)
        .__skgof_procedure__()
        .resampled[:, 0]
        for seed, family in enumerate([stats.gamma, Single(a=0.0, name="gamma")])
    ]
    assert stats.ks_2samp(*nulls).pvalue > 0.001


@pytest.mark.parametrize("method", ["mean", "omnibus"])
def test_stacked_resamples_do_not_depend_on_the_backend(method):
    X = stats.gamma(2).rvs((160, 1), random_state=0)
    gof = DistributionGoF(stats.gamma, fixed=FROM_ZERO, method=method, n_resamples=520)
    gof.set_params(random_state=np.random.default_rng(0)).fit(X)
    alone = gof.__skgof_procedure__().resampled
    with parallel_config("threading", n_jobs=2):
        np.testing.assert_array_equal(gof.__skgof_procedure__().resampled, alone)


def test_binned_sums_of_a_stack_are_those_of_a_double_loop():
    values = np.random.default_rng(0).normal(size=(2, 400))
    kernels = np.exp(-np.square(values[:, :200, None] - values[:, None]))
    expected = kernels[..., :200].sum(axis=(1, 2)) - 200 - 2 * kernels[..., 200:].sum(axis=(1, 2))
    np.testing.assert_allclose(stacked_sums(values, 200, -2, (1.0,))[:, 0], expected, atol=0.05)
