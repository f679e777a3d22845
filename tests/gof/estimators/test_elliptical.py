"""The estimator's members other than the test itself."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.covariance import EmpiricalCovariance

from skgof import EllipticalGoF, NormalGoF, StudentTGoF
from skgof.exceptions import GoFWarning
from tests.helpers import frame, whiten


def test_transform_uses_the_symmetric_root(setosa):
    assert_allclose(NormalGoF().fit_transform(setosa), whiten(setosa), atol=1e-10)


def test_transform_can_return_a_frame(X):
    data = frame(X, index=range(5, 205))
    found = NormalGoF().set_output(transform="pandas").fit_transform(data)
    assert found.columns.equals(data.columns)
    assert found.index.equals(data.index)


def test_mahalanobis_is_under_the_scatter(setosa):
    expected = EmpiricalCovariance().fit(setosa).mahalanobis(setosa)
    assert_allclose(StudentTGoF(nu=6).fit(setosa).mahalanobis(setosa), expected * 6 / 4)


def test_sample_follows_the_fitted_law(setosa):
    gof = StudentTGoF(nu=6, random_state=0).fit(setosa)
    squares = gof.mahalanobis(gof.sample(5000))
    assert stats.kstest(squares / 4, stats.f(4, 6).cdf).pvalue > 0.001


@pytest.mark.parametrize("method", ["exact", "mean", "max", "adaptive", "mardia"])
def test_score_is_the_negated_statistic(X, method):
    gof = EllipticalGoF(method=method, n_resamples=39).fit(X[:60])
    for rows in (X[:60], X[60:100]):
        assert gof.score(rows) == -gof.test(rows).statistic


def test_the_training_rows_are_recognised(X):
    gof = NormalGoF(n_resamples=199, random_state=0).fit(X)
    for again in (X.copy(), X[::-1], X.astype(np.float32)):
        assert gof.test(again).pvalue == gof.test().pvalue
        assert "other rows" not in gof.test(again).hypothesis


def test_new_rows_must_follow_the_fitted_law(X):
    gof = NormalGoF(n_resamples=199, random_state=0).fit(X[:100])
    result = gof.test(X[100:] + 1)
    assert result.reject()
    assert "from 100 other rows" in result.hypothesis


def test_rows_that_overlap_the_training_rows_give_a_warning(X):
    with pytest.warns(GoFWarning, match="100 of these 200 rows were used in fit"):
        NormalGoF(n_resamples=19).fit(X[:100]).test(X)
