"""The compiled loop gives NumPy's sums, and is never in the way."""

import os
import subprocess
import sys

import numpy as np
import pytest
from joblib import parallel_config
from scipy.spatial.distance import cdist, pdist

from skgof import NormalGoF, kernels
from skgof._gof.null import _resampler
from skgof._numerics import _compiled, _loop_kinds, _pairwise
from skgof._numerics._pairwise import pair_sums
from skgof._utils._types import Compiled
from skgof.methods._energy import _Distance
from tests.helpers import KERNELS

PROFILES = {name: (kernel._profile(1), psi) for name, (kernel, psi) in KERNELS.items()}
PROFILES["distance"] = _Distance(1.0), np.sqrt


@pytest.fixture
def numba():
    return pytest.importorskip("numba")


@pytest.mark.usefixtures("numba")
@pytest.mark.parametrize("name", PROFILES)
def test_sums_match_a_direct_one(rng, name):
    profile, psi = PROFILES[name]
    for n, p in [(2, 1), (33, 5), (1100, 3), (70, 23)]:
        rows, others = rng.normal(size=(2, 2, n, p)) / np.sqrt(p)
        rows[0, :2] = 1e4 * (name != "distance") + np.arange(2)[:, None] / 4  # far out, and close
        rows[1, -1] = rows[1, 0]
        expected = [
            2 * psi(pdist(a, "sqeuclidean")).sum() + psi(cdist(a, b, "sqeuclidean")).sum() / 2
            for a, b in zip(rows, others, strict=True)
        ]
        sums = _compiled.compiled_sums(rows, others, 0.5, profile.loop())
        assert sums[:, 0] == pytest.approx(expected, rel=1e-3 if n == 2 else 1e-5)
        sums = _compiled.compiled_sums(rows, others, 0.5, profile.loop(), "float64")
        assert sums[:, 0] == pytest.approx(expected, rel=1e-11)


@pytest.mark.usefixtures("numba")
def test_two_bandwidths_and_what_is_left_to_numpy(rng):
    profile = kernels.Gaussian(2)._profile(1)
    for rows in (rng.normal(size=(1, 90, 4)), rng.normal(size=(1, 90, 70)) / 4):
        for far in (1, 1e40):
            rows[0, 0] *= far
            values = np.exp(-pdist(rows[0], "sqeuclidean") / 8)
            sums = pair_sums(rows, profile, precision=Compiled, eighth_powers=True)
            assert sums[0] == pytest.approx([2 * values.sum(), 2 * (values**8).sum()], rel=1e-5)


@pytest.mark.usefixtures("numba")
@pytest.mark.parametrize("scale", [0.01, 1, 8])
def test_a_long_sum_keeps_double_precision(rng, monkeypatch, scale):
    monkeypatch.setattr(_pairwise, "_LONG_SUM", 0)
    monkeypatch.setattr(_pairwise, "_Pairs", None)  # NumPy's sum would fail
    rows = scale * rng.normal(size=(1, 150, 12))
    squares = pdist(rows[0], "sqeuclidean")
    gaussian = pair_sums(rows, kernels.Gaussian(1)._profile(1))
    assert gaussian == pytest.approx(2 * np.exp(-squares / 2).sum(), rel=1e-11, abs=0)
    assert pair_sums(rows, _Distance(1.0)) == pytest.approx(2 * np.sqrt(squares).sum(), rel=1e-13)


def null(X, **params):
    gof = NormalGoF(n_resamples=199, random_state=np.random.default_rng(0), **params)
    return gof.fit(X).test()


@pytest.mark.usefixtures("numba")
def test_a_test_agrees_with_and_without_it_and_on_any_backend(rng, monkeypatch):
    X = rng.normal(size=(500, 3))
    plain = null(X)
    monkeypatch.setattr(_resampler, "_WORTH_COMPILING", 0)
    fast = null(X)
    assert fast.statistic == plain.statistic
    errors = np.abs(fast.null_distribution - plain.null_distribution)
    assert 0 < errors.max() < 2e-3 * plain.null_distribution.std()
    for backend in ("threading", "loky"):
        with parallel_config(backend, n_jobs=2):
            assert (null(X).null_distribution == fast.null_distribution).all()


def test_a_slow_run_without_it_says_so_once(X, monkeypatch):
    plain = null(X)
    monkeypatch.setattr(_compiled, "_load", lambda *kind: None)
    monkeypatch.setattr(_resampler, "_WORTH_COMPILING", 0)
    monkeypatch.setattr(_resampler, "_WORTH_A_MENTION", 0)
    _resampler._mention_the_extra.cache_clear()
    with pytest.warns(UserWarning, match=r"skgof\[fast\]"):
        null(X)
    assert (null(X).null_distribution == plain.null_distribution).all()


def run(code, **environment):
    start = "import sys, numpy as np, skgof; X = np.random.default_rng(0).normal(size=(700, 2)); "
    command = [sys.executable, "-W", "error", "-c", start + code]
    return subprocess.check_output(command, text=True, env=os.environ | environment).split()


def test_a_small_job_never_imports_numba_and_a_broken_one_falls_back(tmp_path):
    (tmp_path / "numba.py").write_text("raise SystemError('built for another NumPy')")
    code = "test = lambda X: skgof.NormalGoF(random_state=0).fit(X).test().pvalue; test(X[:100]); "
    code += "print('skgof._numerics._loops' in sys.modules, 'numba' in sys.modules, test(X) > 0)"
    assert run(code, PYTHONPATH=str(tmp_path)) == ["False", "False", "True"]


@pytest.mark.usefixtures("numba")
def test_each_loop_has_a_cache_file_of_its_own():
    loops = [_compiled.load(kind, dtype) for kind in (0, 1) for dtype in ("float32", "float64")]
    assert len({loop._cache._impl.filename_base for loop in loops}) == 4


def test_it_compiles_with_nowhere_to_keep_the_code(numba, monkeypatch):
    from skgof._numerics import _loops

    def njit(*signature, cache=False, **settings):
        if cache:
            raise RuntimeError("cannot cache function: no locator available")
        return real(*signature, **settings)

    real = numba.njit
    monkeypatch.setattr(numba, "njit", njit)
    points = np.zeros((1, 5, 64), dtype=np.float32)
    points[0, 0, 1] = 3
    weights = np.r_[2, 2, np.zeros(62)].astype(np.float32)
    assert _loops.compile_loop(_loop_kinds.DISTANCE, "float32")(points, 2, weights, 0)[0, 0] == 6
