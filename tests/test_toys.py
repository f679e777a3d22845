"""A new null model needs no change anywhere else."""

import pytest
from joblib import parallel_config
from numpy.testing import assert_array_equal
from scipy.special import log_ndtr, ndtri_exp

from skgof._gof.diagnosis._diagnose import diagnose
from skgof._gof.estimators._interface import procedure_of
from skgof._gof.estimators._normalizing import NormalizingGoF
from skgof._hypotheses._normalizing import Normalizer
from skgof.plot import GoFDisplay
from tests.helpers import assert_uniform


class Exponentials(Normalizer):
    def estimate(self, rows, truth, rng):
        return {"means": rows.mean(axis=1, keepdims=True)}

    def to_normal(self, rows, estimates, rng):
        return -ndtri_exp(-rows / estimates["means"])

    def from_normal(self, scores, estimates, rng):
        return -log_ndtr(-scores) * estimates["means"]

    def describe(self, estimates):
        return "independent exponential distributions"


class ExponentialGoF(NormalizingGoF):
    def _normalizer(self, rows):
        return Exponentials()


def of_rows(X, **settings):
    return ExponentialGoF(**settings).fit(X)


def test_it_holds_its_level_and_has_power(rng):
    settings = {"n_resamples": 19, "random_state": rng, "dependence": "independent"}
    tests = [procedure_of(of_rows(X, **settings)) for X in rng.exponential(3, (120, 40, 2))]
    assert_uniform([test.pvalue(test.observed) for test in tests])
    assert procedure_of(of_rows(rng.gamma(4, size=(100, 2)), **settings)).run().reject()


@pytest.mark.parametrize("backend", ["threading", "loky"])
def test_it_runs_in_parallel(rng, backend):
    fitted = of_rows(rng.exponential(size=(60, 2)), n_resamples=299, random_state=0)
    expected = procedure_of(fitted).run().null_distribution
    with parallel_config(backend, n_jobs=2):
        assert_array_equal(procedure_of(fitted).run().null_distribution, expected)


def test_it_is_diagnosed_and_drawn(rng):
    pytest.importorskip("matplotlib")
    X = rng.exponential(size=(200, 2))
    X[5, 0] = 40
    fitted = of_rows(X, n_resamples=99, random_state=0)
    assert diagnose(procedure_of(fitted)).outliers.tolist() == [5]
    assert all(ax.has_data() for ax in GoFDisplay.from_estimator(fitted).ax_.flat)
