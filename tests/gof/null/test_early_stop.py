import numpy as np
import pytest
from joblib import parallel_config
from scipy import stats

from skgof import CopulaGoF, DistributionGoF, NormalGoF, check_groups, compare_families
from skgof._utils._cache import NULLS
from tests.helpers import assert_rate, assert_uniform

AUTO = {"n_resamples": "auto", "random_state": 0}


def test_it_stops_at_the_twentieth_resample_that_reaches_the_statistic(X):
    result = NormalGoF(**AUTO).fit(X).test()
    reached = result.null_distribution >= result.statistic
    assert (reached.sum(), reached[-1]) == (20, True)
    assert result.pvalue == 20 / result.n_resamples == 20 / len(reached)
    assert "stopped early" in str(result)
    for alpha in (0.05, result.pvalue - 1e-6, result.pvalue):
        assert result.reject(alpha) == (result.statistic > result.critical_value(alpha))


@pytest.mark.parametrize("method", ["exact", "adaptive"])
def test_the_pvalue_stays_valid_and_a_misfit_gets_the_full_run(rng, method):
    gof = NormalGoF(method=method, n_resamples="auto", random_state=rng)
    results = [gof.fit(rng.normal(size=(15, 2))).test() for _ in range(150)]
    assert_uniform([result.pvalue for result in results])
    assert_rate([result.n_resamples > 150 for result in results], 0.14)
    worst = gof.fit(rng.lognormal(size=(60, 2))).test()
    assert (worst.n_resamples, worst.pvalue) == (999, 0.001)


@pytest.mark.parametrize("method", ["exact", "adaptive"])
def test_the_result_is_the_same_for_any_workers(rng, method):
    gof = NormalGoF(method=method, **AUTO).fit(rng.standard_t(15, (400, 2)))
    expected = gof.test()
    NULLS.clear()
    with parallel_config("threading", n_jobs=2):
        np.testing.assert_array_equal(gof.test().null_distribution, expected.null_distribution)
    assert gof.score(gof._rows.values) == -expected.statistic


def test_every_estimator_and_table_takes_it(X):
    results = [
        CopulaGoF(**AUTO).fit(X).test(),
        DistributionGoF(stats.norm, **AUTO).fit(X[:40, :1]).test(),
        *check_groups(NormalGoF(**AUTO), X, np.arange(200) % 2).values(),
        *compare_families(X, ["normal"], **AUTO).values(),
    ]
    assert all((result.n_resamples < 999) or result.pvalue <= 0.15 for result in results)
    assert min(result.n_resamples for result in results) < 100
    assert NormalGoF(**AUTO).fit(np.exp(X)).diagnose().cause == "asymmetry"
    with pytest.raises(ValueError, match=r"n_resamples='many'.*or 'auto'"):
        NormalGoF(n_resamples="many").fit(X)
