import pickle

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.linear_model import BayesianRidge, PoissonRegressor, Ridge
from sklearn.mixture import GaussianMixture
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

from benchmarks import laws
from skgof import (
    CopulaGoF,
    DistributionGoF,
    EllipticalGoF,
    EllipticityGoF,
    KotzGoF,
    LaplaceGoF,
    NormalGoF,
    ResidualGoF,
    SkewedGoF,
    StudentTGoF,
    TwoSampleGoF,
    kernels,
    methods,
)

FIVE = [EllipticalGoF(), NormalGoF(), StudentTGoF(nu=12), LaplaceGoF(), KotzGoF(N=2)]


@parametrize_with_checks(
    [
        *FIVE,
        StudentTGoF(),
        NormalGoF(nan_policy="impute"),
        KotzGoF(),
        NormalGoF(dependence="serial", resolution="auto"),
        NormalGoF(method="omnibus", n_resamples=19, random_state=0),
        CopulaGoF(n_resamples=19),
        EllipticityGoF(n_resamples=3),
        SkewedGoF(method="exact"),
        SkewedGoF("box-cox", method="exact"),
        ResidualGoF(Ridge()),
        ResidualGoF(BayesianRidge(), cv=None, predictive="normal"),
        ResidualGoF(PoissonRegressor(), cv=None),
        DistributionGoF(GaussianMixture()),
        TwoSampleGoF(n_resamples=9),
    ]
)
def test_estimator_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize("gof", FIVE, ids=repr)
def test_clone_pickle_and_pipeline_keep_the_result(gof, X):
    gof = clone(gof).set_params(random_state=0, n_resamples=99)
    expected = gof.fit(X).test()
    assert pickle.loads(pickle.dumps(gof)).test().to_dict() == expected.to_dict()
    assert repr(pickle.loads(pickle.dumps(expected))) == repr(expected)
    pipeline = make_pipeline(StandardScaler(), clone(gof)).fit(X)
    assert pipeline.score(X) == pytest.approx(-expected.statistic, rel=1e-9)
    assert pipeline[-1].test().pvalue == expected.pvalue
    assert cross_val_score(gof, X, cv=2)[0] == gof.fit(X[100:]).score(X[:100])


def test_search_prefers_the_true_family(rng):
    grid = [{"family": ["normal", "laplace"]}, {"family": ["kotz"], "N": [3]}]
    search = GridSearchCV(EllipticalGoF(), grid).fit(laws.laplace(rng, 1500, 3))
    assert search.best_params_ == {"family": "laplace"}


def test_search_reaches_the_bandwidth(X):
    gof = NormalGoF(method=methods.Exact(kernels.Gaussian()))
    search = GridSearchCV(gof, {"method__kernel__bandwidth": [0.5, 2.0]}, cv=2).fit(X)
    direct = cross_val_score(NormalGoF(method=methods.BHEP(beta=2)), X, cv=2)
    assert search.cv_results_["mean_test_score"][0] == pytest.approx(np.mean(direct))
