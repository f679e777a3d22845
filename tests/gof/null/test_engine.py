"""Seeds, workers, the cache, progress and interruption."""

import pickle
import signal
import subprocess
import sys
import threading
import time
from dataclasses import dataclass, field

import numpy as np
import pytest
from joblib import parallel_config
from numpy.testing import assert_array_equal

from skgof import EllipticalGoF, NormalGoF, kernels, methods
from skgof._gof.null._engine import Engine
from skgof._gof.null._resampler import Resampler
from skgof._utils._cache import NULLS, Cache
from tests.helpers import UniformBall


def fresh_null(X, **params):
    NULLS.clear()
    gof = EllipticalGoF(**{"n_resamples": 299, "random_state": 0} | params)
    return gof.fit(X).test().null_distribution


SETTINGS = [{}, {"method": methods.MonteCarlo(2)}, {"family": "t"}, {"family": UniformBall()}]


@pytest.mark.parametrize("backend", ["threading", "loky"])
def test_backends_give_the_same_bits(X, backend):
    for params in SETTINGS:
        expected = fresh_null(X, **params)
        with parallel_config(backend, n_jobs=2):
            assert_array_equal(fresh_null(X, **params), expected)
        assert len(np.unique(expected)) == 299


@dataclass
class WhereItRuns:
    batch_size: int
    caller: int = field(default_factory=threading.get_ident)
    prefer = "threads"
    key = None

    def __call__(self, rng, size):
        return np.full(size, threading.get_ident() == self.caller)


def test_a_long_run_goes_to_the_workers_whole():
    in_caller = Engine(999, 0, n_jobs=2).run(WhereItRuns(30))
    assert in_caller.tolist() == [False] * 999


def test_a_run_of_unknown_length_is_timed_on_its_first_batch():
    with parallel_config("threading"):
        in_caller = Engine(999, 0, n_jobs=2).run(WhereItRuns(250))
    assert in_caller.tolist() == [True] * 250 + [False] * 749


@pytest.mark.parametrize(
    ("n", "config", "is_shared"),
    [(10, {}, False), (10, {"backend": "threading"}, True), (300, {}, True)],
)
def test_tiny_samples_run_alone_unless_a_backend_is_chosen(rng, monkeypatch, n, config, is_shared):
    threads = set()

    def record(self, rng, size):
        threads.add(threading.get_ident())
        time.sleep(0.005)  # enough to be worth threads
        return np.column_stack([rng.random(size), np.zeros(size)])

    monkeypatch.setattr(Resampler, "__call__", record)
    monkeypatch.setattr(Resampler, "at_lowest_precision", lambda self, count: self)
    with parallel_config(**config):
        fresh_null(rng.normal(size=(n, 2)), n_resamples=4999, n_jobs=2, random_state=None)
    assert (threads != {threading.get_ident()}) == is_shared


@pytest.mark.filterwarnings("ignore::ResourceWarning")
def test_a_dask_cluster_gives_the_same_bits(X):
    distributed = pytest.importorskip("distributed")
    expected = fresh_null(X, n_resamples=999)
    settings = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
    settings |= {"host": "127.0.0.1", "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with distributed.LocalCluster(**settings) as cluster, distributed.Client(cluster) as client:
        with parallel_config("dask"):
            assert_array_equal(fresh_null(X, n_resamples=999, n_jobs=-1), expected)
        assert sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values()) > 0


def test_workers_are_not_sent_the_data(rng):
    test = NormalGoF(null="bootstrap").fit(rng.normal(size=(50_000, 3))).__skgof_procedure__()
    assert len(pickle.dumps(Resampler.plain(test.method, test.plan.resampled))) < 2000


@pytest.mark.parametrize("make", [int, np.int64, np.random.default_rng, np.random.RandomState])
def test_every_kind_of_seed_repeats(X, make):
    first, again, other = (fresh_null(X[:30], random_state=make(seed)) for seed in (1, 1, 2))
    assert_array_equal(first, again)
    assert not np.isin(first, other).any()


def test_no_seed_differs_and_leaves_the_global_state(X):
    state = np.random.get_state()[1].copy()  # noqa: NPY002
    assert not np.isin(*(fresh_null(X[:30], random_state=None) for _ in range(2))).any()
    assert_array_equal(np.random.get_state()[1], state)  # noqa: NPY002


def test_the_cache_serves_other_data_of_the_same_shape(X, monkeypatch):
    expected = fresh_null(X)
    monkeypatch.setattr(Resampler, "__call__", None)
    gof = NormalGoF(n_resamples=299, random_state=0).fit(np.exp(X))
    gof.test().null_distribution[:] = 0
    assert_array_equal(gof.test().null_distribution, expected)


def test_the_cache_never_changes_a_result(X):
    variants = [
        {},
        {"random_state": 1},
        {"n_resamples": 20},
        {"location": 0},
        {"scatter": np.eye(3)},
        {"estimation": "robust"},
        *({"family": "t", "nu": nu} for nu in (5, 5.000001, None)),
        {"family": "t", "nu": 5, "estimation": "ml"},
        *({"method": methods.Exact(k)} for k in (kernels.Stable(1), kernels.GeneralizedLaplace(1))),
        *({"method": methods.MonteCarlo(m, how)} for m in (2, 3) for how in ("mean", "max")),
    ]

    def nulls(clear):
        for params in variants:
            for rows, new in [(X[:30], None), (X[30:60], X[:30]), (X[30:70], X[:30])]:
                if clear:
                    NULLS.clear()
                gof = EllipticalGoF(**{"n_resamples": 19, "random_state": 0} | params)
                yield gof.fit(rows).test(new).null_distribution.tolist()

    assert list(nulls(clear=False)) == list(nulls(clear=True))


def test_a_method_changed_in_place_gets_a_new_null(X):
    gof = NormalGoF(method=methods.BHEP(1), n_resamples=299, random_state=0).fit(X[:30])
    gof.test()
    changed = gof.set_params(method__beta=2).test().null_distribution
    assert_array_equal(changed, fresh_null(X[:30], method=methods.BHEP(2)))


def test_the_cache_drops_the_least_recently_used():
    cache = Cache(4, len)
    for key in "abac":
        cache.get(key, lambda: "old"[:2])
    assert [cache.get(key, lambda: "new") for key in "acb"] == ["ol", "ol", "new"]


def test_progress_bar(X, capsys):
    pytest.importorskip("tqdm")
    fresh_null(X, verbose=True)
    assert "299/299" in capsys.readouterr().err


def test_a_missing_extra_is_named(X, monkeypatch):
    monkeypatch.setitem(sys.modules, "tqdm", None)
    with pytest.raises(ImportError, match=r"pip install .*\[progress\]"):
        fresh_null(X, verbose=True)


INTERRUPTED = """
import numpy as np, signal, skgof
signal.signal(signal.SIGINT, signal.default_int_handler)
X = np.random.default_rng(0).normal(size=(1000, 2))
skgof.NormalGoF(random_state=0).fit(X).test()  # Numba can swallow a signal while it compiles
gof = skgof.NormalGoF(n_resamples=10**6, n_jobs=2, random_state=0).fit(X)
try:
    print("started", flush=True)
    gof.test()
except KeyboardInterrupt:
    print(gof.set_params(n_resamples=19).test().n_resamples)
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_ctrl_c_stops_the_workers_and_leaves_the_estimator_usable():
    command = [sys.executable, "-c", INTERRUPTED]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            process.stdout.readline()
            time.sleep(1)
            process.send_signal(signal.SIGINT)
            assert process.communicate(timeout=60)[0] == "19\n"  # the whole run takes minutes
        finally:
            process.kill()
