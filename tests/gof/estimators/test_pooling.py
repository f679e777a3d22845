"""A large table is pooled one completion at a time."""

import tracemalloc

import numpy as np
import pytest

from skgof import NormalGoF, StudentTGoF
from skgof._gof.estimators import _elliptical


@pytest.mark.parametrize(
    "gof",
    [
        NormalGoF(),
        NormalGoF(location=np.zeros(2)),
        NormalGoF(scatter=np.eye(2)),
        NormalGoF(estimation="robust"),
        StudentTGoF(),
    ],
    ids=repr,
)
def test_averaged_fits_agree_with_the_fit_to_all_completions(gof, rng, monkeypatch):
    X = rng.normal(size=(2000, 2)) / np.sqrt(rng.chisquare(6, (2000, 1)) / 6)
    X[rng.random(2000) < 0.3, 0] = np.nan
    stacked = gof.set_params(nan_policy="impute").fit(X)._pooled
    monkeypatch.setattr(_elliptical, "STACKED_BELOW", 0)
    averaged = gof.fit(X)._pooled
    # The estimates of single completions differ by about 0.02.
    np.testing.assert_allclose(averaged.location, stacked.location, atol=2e-3)
    np.testing.assert_allclose(averaged.scatter, stacked.scatter, atol=2e-3)
    np.testing.assert_allclose(averaged.root @ averaged.whitener, np.eye(2), atol=1e-12)
    assert vars(averaged.family) == pytest.approx(vars(stacked.family), rel=0.01)


def test_fitting_takes_under_ten_times_the_memory_of_the_data(rng):
    X = rng.normal(size=(60_000, 5))
    X[rng.random(X.shape) < 0.15] = np.nan
    tracemalloc.start()
    try:
        NormalGoF(nan_policy="impute").fit(X)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < 10 * X.nbytes
