"""Resamples of fewer rows, binned sums and the forecast."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from scipy.spatial.distance import cdist

from benchmarks import processes
from skgof import CopulaGoF, NormalGoF, StudentTGoF
from skgof._gof.null import _bootstrap, _plan
from skgof._numerics._pairwise import pair_sums
from skgof.exceptions import GoFWarning
from skgof.kernels import Gaussian


@pytest.mark.parametrize("n_others", [0, 700])
def test_binned_sums_are_those_of_a_double_loop(rng, n_others):
    rows, others = rng.standard_t(2, (1200, 1)), rng.normal(size=(n_others, 1))
    expected = np.exp(-cdist(rows, rows, "sqeuclidean") / 8).sum() - len(rows)
    expected -= 2 * np.exp(-cdist(rows, others, "sqeuclidean") / 8).sum()
    found = pair_sums(
        rows[None], Gaussian(2)._profile(1), others[None], others_weight=-2, precision=np.float32
    )
    assert found[0, 0] == pytest.approx(expected, abs=1e-4 * len(rows))


@pytest.mark.parametrize("gof", [NormalGoF(method="mardia"), CopulaGoF()], ids=repr)
def test_small_resamples_have_the_full_ones_null(rng, monkeypatch, gof):
    X = processes.correlated(rng.normal(size=(10_000, 2)))
    X = np.digitize(X, [-1, 0, 1]) if isinstance(gof, CopulaGoF) else X
    test = gof.set_params(n_resamples=150, random_state=0).fit(X).__skgof_procedure__()
    assert "carried to the full size" in test.plan.describe(150, test.data.source)
    small = test.resampled[:, :2]
    monkeypatch.setattr(_plan, "_VERY_LARGE", 10**6)
    full = replace(test, engine=replace(test.engine, seed=1)).resampled[:, :2]
    np.testing.assert_allclose(small.std(axis=0), full.std(axis=0), rtol=0.35)
    assert (np.abs(small.mean(axis=0) - full.mean(axis=0)) < 1.3 * full.std(axis=0)).all()


def test_henze_and_zirklers_small_resamples_keep_the_bandwidth(rng):
    X, gof = rng.normal(size=(10_000, 2)), NormalGoF(method="hz", n_resamples=60, random_state=0)
    test = gof.fit(X).__skgof_procedure__()
    law = test.method._limit(test.plan.setup)
    assert test.plan.resampled.n_samples < len(X)
    assert stats.kstest(test.resampled[:, 0], law.cdf).pvalue > 0.001


def test_a_large_rounded_table_has_the_ordinary_null(rng):
    X = np.round(rng.normal(size=(20_000, 2)) + 0.3)
    gof = NormalGoF(resolution="auto").fit(X)
    assert (gof.test().null, gof.resolution_.tolist()) == ("asymptotic", [1, 1])
    assert gof.test().pvalue > 0.001
    np.testing.assert_allclose(gof.scatter_, np.eye(2), atol=0.04)
    assert gof.fit(np.round(rng.standard_t(12, (20_000, 2)))).test().pvalue < 0.001


def test_a_long_run_names_the_quicker_call(rng, monkeypatch):
    monkeypatch.setattr("skgof._utils._waiting.SLOW_SECONDS", 0)
    monkeypatch.setattr(_bootstrap, "SECONDS_PER_VALUE", 1)
    gof = StudentTGoF(nu=3, method="adaptive", n_resamples=3).fit(rng.standard_t(3, (3000, 2)))
    with pytest.warns(GoFWarning) as caught:
        gof.test()
    assert any("estimation='ml'" in str(each.message) for each in caught)


def test_a_copula_of_too_many_columns_is_refused_before_its_fit():
    with pytest.raises(ValueError, match="fewer columns"):
        CopulaGoF(n_resamples=9999).fit(np.zeros((1200, 1000)))
