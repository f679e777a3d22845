"""The linear-time statistic, its limit law, and the choice of road."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from joblib import parallel_config
from scipy import stats

from benchmarks import laws
from skgof import EllipticalGoF, NormalGoF, kernels, methods
from skgof._gof.null._engine import Engine
from skgof._gof.null._resampler import Resampler
from skgof._hypotheses._stand_in import StandInMoments
from skgof._utils._cache import Cache
from skgof.exceptions import GoFWarning
from skgof.families import StudentT
from skgof.families._law import standard_law
from skgof.methods import _feature_sums, _spectrum
from skgof.methods._limit_laws import WeightedChiSquares
from tests.helpers import FAMILIES, assert_uniform


@pytest.mark.parametrize("p", [1, 2, 5])
@pytest.mark.parametrize("name", ["normal", "Laplace", "Kotz"])
def test_linear_statistic_is_near_the_exact_one(rng, name, p):
    family, sampler = FAMILIES[name]
    X = sampler(rng, 3000, p)
    X[:, 0] += 0.1 * X[:, -1] ** 2
    linear, exact = (EllipticalGoF(family, null=k).fit(X).score(X) for k in ("auto", "bootstrap"))
    assert linear != exact
    assert linear == pytest.approx(exact, rel=0.03)


@pytest.mark.parametrize(
    ("params", "is_new"),
    [
        ({}, False),
        ({}, True),
        ({"family": "laplace"}, False),
        ({"location": 0}, False),
        ({"scatter": np.eye(2)}, False),
        ({"method": methods.Exact(kernels.Stable(1))}, False),
    ],
    ids=str,
)
def test_limit_law_matches_the_bootstrap(rng, params, is_new):
    gof = EllipticalGoF(**params).fit(rng.normal(size=(3000, 2)))
    test = gof.__skgof_procedure__(rng.normal(size=(4000, 2)) if is_new else None)
    assert test.plan.limit is not None
    resampled = Engine(300, 0).run(Resampler.plain(test.method, test.plan.setup))
    assert_uniform([test.pvalue(values) for values in resampled])


@pytest.mark.parametrize(
    ("params", "sampler"),
    [({"family": "laplace"}, laws.laplace), ({"family": "kotz", "N": 0.8}, laws.kotz(0.8))],
    ids=["a view that the scatter absorbs", "a sharp peak"],
)
def test_the_adaptive_test_holds_its_level(rng, params, sampler):
    gof = EllipticalGoF(**params, method="adaptive", n_resamples=199, random_state=0)
    assert_uniform([gof.fit(sampler(rng, 20_000, 1)).test().pvalue for _ in range(40)], 199)


@pytest.mark.parametrize("count", [1, 4, 300])
def test_tail_probabilities_match_a_chi_square(count):
    law = WeightedChiSquares(np.array([0.5]), np.array([count]), 0.0)
    for tail in (0.9, 0.5, 0.05, 1e-8, 1e-100):
        assert law.sf(0.5 * stats.chi2.isf(tail, count)) == pytest.approx(tail, rel=0.02, abs=0)


def test_an_asymptotic_pvalue_is_never_zero(rng):
    result = NormalGoF().fit(rng.exponential(size=(20_000, 2))).test()
    assert (result.null, result.null_distribution) == ("asymptotic", None)
    assert 0 < result.pvalue < 1e-100
    assert "limit distribution; linear-time" in str(result)


@pytest.mark.parametrize(
    ("params", "n", "road"),
    [
        ({}, 2999, "bootstrap, 19 resamples"),
        ({"null": "bootstrap"}, 3000, "bootstrap, 19 resamples"),
        ({"family": "t", "nu": 3}, 6000, "bootstrap, 19 resamples; linear-time statistic"),
        ({"family": "kotz", "N": 0.1}, 6000, "bootstrap, 19 resamples; linear-time statistic"),
        ({"method": "adaptive"}, 6000, "19 resamples of 500 rows; linear-time statistic"),
        ({"family": "t", "nu": 1}, 6000, "the limit distribution; linear-time statistic"),
        ({"family": "t", "nu": 3}, 10_000, "of the farthest rows; linear-time statistic"),
        (
            {"family": "t", "nu": 5, "method": "omnibus"},
            10_000,
            "1,000 rows and of the farthest rows; linear-time statistic",
        ),
        (
            {"family": "t", "nu": 3, "method": "omnibus"},
            10_000,
            "bootstrap, 19 resamples; linear-time statistic",
        ),
    ],
)
def test_the_report_names_the_road(rng, params, n, road):
    result = EllipticalGoF(n_resamples=19, **params).fit(rng.normal(size=(n, 2))).test()
    assert result._road.endswith(road)


@pytest.mark.parametrize(("family", "kurtosis"), [("normal", 1), ("Laplace", 2), ("t5", 3)])
def test_kurtosis_by_quadrature(X, family, kurtosis):
    law = EllipticalGoF(FAMILIES[family][0]).fit(X)._fit.law
    assert law.kurtosis == pytest.approx(kurtosis, rel=0.01)


def test_a_limit_law_that_fails_is_refused_or_flagged(X):
    with pytest.raises(ValueError, match="fourth moment"):
        EllipticalGoF("t", nu=4, null="asymptotic").fit(X)
    with pytest.warns(GoFWarning, match="poor guide"):
        EllipticalGoF("t", nu=4.5, null="asymptotic").fit(X).test()


def test_a_million_rows(rng):
    X = rng.normal(size=(10**6, 2))
    tracemalloc.start()
    result = NormalGoF().fit(X).test()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert result.effect_size < 0.003
    assert peak < 8 * X.nbytes
    with pytest.raises(ValueError, match=r"1,000,000 rows.*limit.*null='auto'"):
        NormalGoF(null="bootstrap").fit(X).test()


@pytest.mark.parametrize(
    ("params", "nu", "n_train"),
    [
        ({"nu": 3.5}, 3.5, None),
        ({"nu": 4.5, "location": 0}, 4.5, 10_000),
        ({}, 4, None),
        ({"nu": 1}, 1, 5000),
    ],
)
def test_the_short_roads_of_the_t_match_whole_resamples(rng, params, nu, n_train):
    gof = EllipticalGoF("t", random_state=0, **params).fit(
        laws.student(nu)(rng, n_train or 10_000, 2)
    )
    test = gof.__skgof_procedure__(laws.student(nu)(rng, 10_000, 2) if n_train else None)
    assert test.plan.far_rows or test.plan.limit
    whole = Resampler.plain(test.method, test.plan.setup)(rng, 120)[:, :1]
    assert_uniform([test.pvalue(each) for each in whole], 999)


def test_high_degrees_are_drawn_as_rows_would_give_them(rng, monkeypatch):
    """With nearly all degrees drawn, an error in their law would show."""
    monkeypatch.setattr(_spectrum, "HIGHEST_SHARED", 2)
    monkeypatch.setattr(_feature_sums, "HIGHEST_SHARED", 2)
    monkeypatch.setattr(_spectrum, "TABLES", Cache(capacity=10))
    monkeypatch.setattr(_feature_sums, "TABLES", Cache(capacity=10))
    task = NormalGoF(method="adaptive").fit(rng.normal(size=(4000, 3))).__skgof_procedure__().task
    assert task.setup.is_limit
    drawn = task(rng, 600)[:, :2]
    summed = replace(task, setup=replace(task.setup, is_limit=False))(rng, 600)[:, :2]
    for weights in ([1, 0], [0, 1], [1, -1]):
        assert stats.ks_2samp(drawn @ weights, summed @ weights).pvalue > 0.001


def test_a_small_resample_s_variance_errs_as_a_large_one_s(rng):
    small, large, size = 2000, 50_000, 500
    family = StudentT(3.5)
    law, hypothesis = (
        standard_law(family, 1),
        StandInMoments(family, "moments", ratio=large / small),
    )
    whitener = hypothesis._estimate(law.sample(rng, size, small), law, rng).whitener
    found = -2 * np.log(whitener.ravel()) * np.sqrt(small)
    variances = [rng.standard_t(3.5, large).var() for _ in range(size)]
    expected = np.log(np.divide(variances, 3.5 / 1.5)) * np.sqrt(large)
    assert stats.ks_2samp(found, expected).pvalue > 0.001
    plain = np.log(rng.standard_t(3.5, (size, small)).var(axis=1) / (3.5 / 1.5)) * np.sqrt(small)
    assert stats.ks_2samp(plain, expected).pvalue < 0.01


@pytest.mark.parametrize("is_new", [False, True])
def test_the_far_rows_of_the_omnibus_reach_the_workers(rng, is_new):
    gof = EllipticalGoF("t", nu=5, method="omnibus", n_resamples=19)
    X, other = laws.student(5)(rng, 24_000, 2).reshape(2, -1, 2)

    def null():
        gof.set_params(random_state=np.random.default_rng(0)).fit(X)
        return gof.__skgof_procedure__(other if is_new else None).resampled

    alone = null()
    with parallel_config("loky", n_jobs=2):
        assert (null() == alone).all()
