"""The diagnosis of a distribution that is known through its samples."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from skgof import DistributionGoF

ROOT = np.linalg.cholesky([[1, 0.8, 0], [0.8, 1, 0], [0, 0, 1]]).T


def correlated(rng, n_rows):
    return rng.normal(size=(n_rows, 3)) @ ROOT


def diagnose(distribution, X):
    return DistributionGoF(distribution, n_resamples=39, random_state=0).fit(X).diagnose()


@pytest.mark.parametrize(
    "independent", [lambda rng, n: rng.normal(size=(n, 3)), stats.multivariate_normal(np.zeros(3))]
)
def test_lost_correlation_is_blamed_on_its_pair(independent):
    X = correlated(np.random.default_rng(0), 200)
    diagnosis = diagnose(independent, X)
    assert diagnosis.causes == ("dependence",)
    assert not diagnosis.columns
    assert diagnosis.details["pairs"][0] == (0, 1)
    observed, expected = diagnosis.details["correlations"][0]
    assert observed == pytest.approx(stats.spearmanr(X[:, 0], X[:, 1]).statistic)
    assert abs(expected) < 0.02


@pytest.mark.parametrize(
    ("cause", "change"),
    [
        ("location", lambda x: x + 1),
        ("scale", lambda x: 2 * x),
        ("asymmetry", lambda x: np.exp(x) - 1.3),
        ("heavy tails", lambda x: stats.t(1.5).ppf(stats.norm.cdf(x))),
    ],
)
def test_a_wrong_margin_is_blamed_on_its_column(cause, change):
    X = correlated(np.random.default_rng(1), 200)
    X[:, 1] = change(X[:, 1])
    diagnosis = diagnose(correlated, X)
    assert diagnosis.cause == cause
    assert next(iter(diagnosis.columns)) == 1
    assert 0 not in diagnosis.columns  # it is the one that is correlated with the wrong column
    assert "dependence" not in diagnosis.causes


@pytest.mark.parametrize("form", [np.array, pd.DataFrame, pd.Series, list, tuple])
def test_data_in_place_of_a_distribution_is_refused(form):
    with pytest.raises(TypeError, match=r"compare_samples\(reference, X\) or TwoSampleGoF"):
        DistributionGoF(form([1.0, 2.0, 4.0])).fit(np.arange(9.0)[:, None])
