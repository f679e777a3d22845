"""What belongs to the whole process is left as it was, and what is configured reaches workers."""

import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from joblib import parallel_config
from sklearn import config_context, get_config
from sklearn.linear_model import LinearRegression
from sklearn.mixture import GaussianMixture
from sklearn.model_selection import KFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from threadpoolctl import threadpool_info, threadpool_limits

from skgof import DistributionGoF, NormalGoF, ResidualGoF, methods
from skgof._utils._cache import lazy
from skgof.power import estimate_power


def blas_threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


@pytest.mark.parametrize("config", [{"backend": "threading"}, {"require": "sharedmem"}])
def test_threads_leave_the_warning_filters(X, config):
    before = list(warnings.filters)
    gof = DistributionGoF(GaussianMixture(2), method=methods.MonteCarlo(1), n_resamples=59)
    with parallel_config(**config):
        gof.set_params(n_jobs=2, random_state=0).fit(X[:40]).test()
    assert warnings.filters == before


def test_blas_limits_come_back_and_can_be_set_by_any_thread(X):
    def limited():
        with threadpool_limits(2, "blas"):
            return blas_threads()

    before, expected = blas_threads(), limited()
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(lambda k: NormalGoF(n_resamples=99 * k).fit(X).test(), [1, 3, 2]))
        NormalGoF(n_resamples=19).fit(X).test()
        assert blas_threads() == before
        assert pool.submit(limited).result() == expected


def test_lazy_properties_of_two_objects_do_not_wait_for_each_other():
    meeting = threading.Barrier(2, timeout=30)

    class Slow:
        @lazy
        def value(self):
            return meeting.wait()

    with ThreadPoolExecutor(2) as pool:
        assert set(pool.map(lambda each: each.value, [Slow(), Slow()])) == {0, 1}


def test_power_follows_its_seed_through_pipelines_and_splitters():
    def regression(rng, n):
        return rng.normal(size=(n, 1)), rng.standard_t(5, n)

    inner = ResidualGoF(LinearRegression(), cv=KFold(2, shuffle=True))
    model, settings = make_pipeline(StandardScaler(), inner), {"alpha": 0.4, "n_trials": 20}
    state = np.random.get_state()[1:3]  # noqa: NPY002
    runs = {estimate_power(model, regression, 15, random_state=0, **settings) for _ in range(2)}
    assert len(runs) == 1
    np.testing.assert_equal(np.random.get_state()[1:3], state)  # noqa: NPY002


@pytest.mark.parametrize("backend", ["threading", "loky"])
def test_the_configuration_reaches_the_workers(backend):
    def alternative(rng, n):
        return rng.normal(size=n) ** (3 if get_config()["working_memory"] == 77 else 1)

    with config_context(working_memory=77), parallel_config(backend):
        found = estimate_power(NormalGoF(n_resamples=19), alternative, 100, n_trials=10, n_jobs=2)
    assert found.power == 1
