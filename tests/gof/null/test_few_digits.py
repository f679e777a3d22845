"""Neither single precision nor few resamples may change an answer in silence."""

import numpy as np
import pytest
from sklearn.linear_model import PoissonRegressor

from skgof import NormalGoF, ResidualGoF, kernels, methods
from skgof._gof.null._resampler import Resampler


@pytest.mark.parametrize(
    ("kernel", "resolution", "n"),
    [(kernels.Stable(0.5), 1, 200), (kernels.GeneralizedLaplace(0.01), None, 700)],
)
def test_the_null_is_that_of_double_precision(rng, monkeypatch, kernel, resolution, n):
    X, settings = (
        rng.normal(size=(n, 2)),
        {"method": methods.Exact(kernel), "resolution": resolution},
    )
    X = X.round() if resolution else X
    quick = NormalGoF(random_state=0, **settings).fit(X).test().null_distribution
    monkeypatch.setattr(Resampler, "at_lowest_precision", lambda self, count: self)
    double = NormalGoF(random_state=0, **settings).fit(X).test().null_distribution
    assert abs((quick - double).mean()) < 0.002 * double.std()


def test_nineteen_resamples_tell_overdispersion(X, rng):
    y = rng.negative_binomial(2, 2 / (2 + np.exp(2 + X[:, 0] / 2)))
    model = ResidualGoF(PoissonRegressor(), NormalGoF(n_resamples=19, random_state=0), cv=None)
    assert model.fit(X, y).diagnose().cause == "overdispersion"


def test_nineteen_resamples_name_a_column(X):
    X[:, 1] = np.exp(X[:, 1])
    assert list(NormalGoF(n_resamples=19, random_state=0).fit(X).diagnose().columns) == [1]
