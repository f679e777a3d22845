"""Estimators are read as their own libraries mean their settings."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import PoissonRegressor

from skgof import check_model

QUICK = {"n_resamples": 19, "random_state": 0}
EXACT = {"alpha": 0, "solver": "newton-cholesky", "tol": 1e-8}
N_ROWS = 200


@pytest.fixture
def X(rng):
    return 2 + rng.normal(size=(N_ROWS, 2))


def usual_intervals(report):
    return [row["usual"] for row in report.coefficients.values()]


@pytest.mark.parametrize(("least", "most"), [(2, 2), (3, 30), (0.2, 5)])
def test_a_rate_has_the_intervals_of_its_counts(X, rng, least, most):
    sm = pytest.importorskip("statsmodels.api")
    exposure = rng.uniform(least, most, N_ROWS)
    counts = rng.poisson(exposure * np.exp(0.3 * X[:, 0]))
    model = PoissonRegressor(**EXACT)
    report = check_model(model, X, counts / exposure, sample_weight=exposure, **QUICK)
    result = sm.GLM(counts, sm.add_constant(X), sm.families.Poisson(), exposure=exposure).fit()
    assert_allclose(usual_intervals(report), result.conf_int(), atol=1e-4)
