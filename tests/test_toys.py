"""A new null model, or a new kind of model, needs no change anywhere else."""

import numpy as np
import pytest
from joblib import parallel_config
from numpy.testing import assert_array_equal
from scipy import stats
from scipy.special import log_ndtr, ndtri_exp

from skgof import NormalGoF
from skgof._gof.diagnosis._diagnose import diagnose
from skgof._gof.estimators._interface import procedure_of
from skgof._gof.estimators._normalizing import NormalizingGoF
from skgof._hypotheses._normalizing import Normalizer
from skgof._models.adapters._base import FromModel
from skgof._models.adapters._distribution import DistributionAdapter
from skgof._models.distributions._predictive import RowLaws
from skgof._models.regression._quantile_fit import PredictiveDistribution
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


class OneMean(DistributionAdapter):
    """A model that predicts one exponential distribution for every target."""

    def __init__(self, y):
        super().__init__(self.fit(y))

    def fit(self, y):
        parameters = np.array([np.zeros(len(y)), np.full(len(y), y.mean())])
        return PredictiveDistribution([RowLaws(stats.expon, parameters)], "importance")

    def refit(self, targets, rng):
        return self.fit(targets.training[0])


class OfTargets:
    def __init__(self, y, **settings):
        self.adapter = OneMean(y[:, :1])
        residuals = self.adapter.predictive.residuals(y[:, :1], None)
        self.gof = NormalGoF(location=0, scatter=1, **settings).fit(residuals)

    def __skgof_check__(self, n_features):
        pass

    def __skgof_procedure__(self, *arguments):
        test = procedure_of(self.gof)
        source = FromModel(test.data.source, self.adapter)
        return test.about("quantile residuals", source=source, are_scores=True)


toys = pytest.mark.parametrize("toy", [of_rows, OfTargets], ids=["null model", "model adapter"])


@toys
def test_it_holds_its_level_and_has_power(rng, toy):
    settings = {"n_resamples": 19, "random_state": rng, "dependence": "independent"}
    tests = [procedure_of(toy(X, **settings)) for X in rng.exponential(3, (120, 40, 2))]
    assert_uniform([test.pvalue(test.observed) for test in tests])
    assert procedure_of(toy(rng.gamma(4, size=(100, 2)), **settings)).run().reject()


@toys
@pytest.mark.parametrize("backend", ["threading", "loky"])
def test_it_runs_in_parallel(rng, toy, backend):
    fitted = toy(rng.exponential(size=(60, 2)), n_resamples=299, random_state=0)
    expected = procedure_of(fitted).run().null_distribution
    with parallel_config(backend, n_jobs=2):
        assert_array_equal(procedure_of(fitted).run().null_distribution, expected)


@toys
def test_it_is_diagnosed_and_drawn(rng, toy):
    pytest.importorskip("matplotlib")
    X = rng.exponential(size=(200, 2))
    X[5, 0] = 40
    fitted = toy(X, n_resamples=99, random_state=0)
    assert diagnose(procedure_of(fitted)).outliers.tolist() == [5]
    assert all(ax.has_data() for ax in GoFDisplay.from_estimator(fitted).ax_.flat)
