"""Resamples of fewer rows, binned sums and the forecast."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from scipy.spatial.distance import cdist

from benchmarks import processes, shapes
from skgof import CopulaGoF, NormalGoF, SkewedGoF, StudentTGoF
from skgof._gof.null import _bootstrap, _plan
from skgof._hypotheses import _skew, _skew_fit
from skgof._numerics._binned import sums_with_shared_others
from skgof._numerics._pairwise import pair_sums
from skgof.exceptions import GoFWarning
from skgof.kernels import Gaussian
from skgof.methods import _pairs


@pytest.mark.parametrize("n_others", [0, 700])
def test_binned_sums_are_those_of_a_double_loop(rng, n_others):
    rows, others = rng.standard_t(2, (1200, 1)), rng.normal(size=(n_others, 1))
    expected = np.exp(-cdist(rows, rows, "sqeuclidean") / 8).sum() - len(rows)
    expected -= 2 * np.exp(-cdist(rows, others, "sqeuclidean") / 8).sum()
    found = pair_sums(
        rows[None], Gaussian(2)._profile(1), others[None], others_weight=-2, precision=np.float32
    )
    assert found[0, 0] == pytest.approx(expected, abs=1e-4 * len(rows))


def test_shared_others_give_the_sums_of_a_double_loop(rng):
    others, *stacks = rng.standard_t(5, (3, 2, 200))
    found = sums_with_shared_others(stacks, others, others_weight=-2, rate=0.5)
    for index, sample in np.ndindex(2, 2):
        values = stacks[index][sample]
        expected = np.exp(-(np.subtract.outer(values, values) ** 2) / 2).sum() - len(values)
        expected -= 2 * np.exp(-(np.subtract.outer(values, others[sample]) ** 2) / 2).sum()
        assert found[index, sample, 0] == pytest.approx(expected, abs=1e-4 * len(values))


def assert_same_null(small, full, n_placing):
    """The means agree within three standard errors, if ``n_placing`` resamples gave the first."""
    standard_error = full.std(axis=0) * np.sqrt(1 / n_placing + 1 / len(full))
    assert (np.abs(small.mean(axis=0) - full.mean(axis=0)) < 3 * standard_error).all()
    np.testing.assert_allclose(small.std(axis=0), full.std(axis=0), rtol=0.3)


@pytest.mark.parametrize(
    ("gof", "n_resamples"),
    [(NormalGoF(method="mardia"), 150), (CopulaGoF(), 75)],
    ids=["mardia", "copula"],
)
def test_small_resamples_have_the_full_ones_null(rng, monkeypatch, gof, n_resamples):
    # A copula's null is placed by so few full resamples that their noise would hide a fault.
    monkeypatch.setattr(_pairs, "_N_FULL_RESAMPLES", n_resamples)
    X = processes.correlated(rng.normal(size=(10_000, 2)))
    X = np.digitize(X, [-1, 0, 1]) if isinstance(gof, CopulaGoF) else X
    test = gof.set_params(n_resamples=n_resamples, random_state=0).fit(X).__skgof_procedure__()
    assert "carried to the full size" in test.plan.describe(n_resamples, test.data.source)
    small = test.resampled[:, :2]
    monkeypatch.setattr(_plan, "_VERY_LARGE", 10**6)
    full = replace(test, engine=replace(test.engine, seed=1)).resampled[:, :2]
    assert_same_null(small, full, n_placing=n_resamples)


def test_small_rounded_resamples_have_the_full_ones_null(rng):
    # So coarse a step moves the null by many standard deviations, and widens it.
    X = 1.5 * np.round(processes.correlated(rng.normal(size=(3001, 2))) / 1.5)
    test = NormalGoF(resolution=1.5, n_resamples=200, random_state=0).fit(X).__skgof_procedure__()
    assert test.plan.resampled.n_samples < len(X)
    full = replace(test.task, setup=test.plan.setup)(rng, 100)[:, :1]
    assert_same_null(test.resampled, full, n_placing=40)


def test_a_long_skewed_resample_has_the_scores_of_a_full_search(rng, monkeypatch):
    X = shapes.skew_t([3, 0], 5)(rng, 1000, 2)
    fit = SkewedGoF().fit(X).__skgof_procedure__().data.fit
    draws = rng.normal(size=(4, 1000, 2))

    def scores():
        return next(fit.refit(draws, lambda size: None, fit.law, rng)).rows

    assert _skew_fit._inverse_information(fit.estimates, fit.normalizer.nu, 1000) is not None
    quick = scores()
    monkeypatch.setattr(_skew_fit, "_FEWEST_ROWS_NEAR_TRUTH", np.inf)
    monkeypatch.setattr(_skew, "_FEWEST_NODES", np.inf)
    assert np.std(quick - scores()) < 0.1 * np.std(quick - draws)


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
