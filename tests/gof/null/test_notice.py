"""By default, a rejection that dependence may explain comes with a warning."""

import numpy as np
import pytest
from sklearn.linear_model import LinearRegression

from benchmarks import laws, processes
from benchmarks.processes import SERIES
from benchmarks.sources import by_class
from skgof import CopulaGoF, NormalGoF, ResidualGoF
from skgof.exceptions import GoFWarning

QUICK = {"n_resamples": 99, "random_state": 0}


@pytest.mark.parametrize("name", ["AR(0.8)", "seasonal, 0.8 at lag 12", "VAR with cross terms"])
def test_a_series_is_noticed(rng, name):
    X = np.exp(SERIES[name](rng, 300, 3))
    with pytest.warns(GoFWarning, match="Pass dependence='serial'"):
        assert "look dependent" in str(NormalGoF(**QUICK).fit(X).test())
    with pytest.warns(GoFWarning, match="look dependent"):
        NormalGoF(**QUICK).fit(X).diagnose()
    assert NormalGoF(dependence="independent", **QUICK).fit(X).test().notes == ()


def test_one_column_that_follows_another_is_noticed(rng):
    noise = rng.exponential(size=(301, 2))
    with pytest.warns(GoFWarning, match="look dependent"):
        NormalGoF(**QUICK).fit(np.c_[noise[1:, 0], noise[:-1, 0] + noise[1:, 1] / 3]).test()


def test_no_rejection_has_no_warning(rng):
    result = NormalGoF(n_resamples=9).fit(SERIES["AR(0.9)"](rng, 300, 3)).test()
    assert result.notes == ()


@pytest.mark.parametrize(
    "gof", [NormalGoF(), NormalGoF(dependence="serial"), CopulaGoF()], ids=repr
)
def test_volatility_that_clusters_has_its_own_warning(rng, gof):
    with pytest.warns(GoFWarning, match="dependence='volatility'"):
        gof.set_params(**QUICK).fit(processes.garch(rng, 1000, 3)).test()


def test_sorted_rows_raise_no_alarm(rng):
    X = laws.student(2)(rng, 300, 3)
    orders = [
        np.argsort(X[:, 1]),
        np.argsort(-X[:, 2].round()),
        np.lexsort([X[:, 0], np.arange(300) % 3]),
    ]
    for rows in [*(X[order] for order in orders), by_class(rng, 300, 3)]:
        result = NormalGoF(**QUICK).fit(rows).test()
        assert (result.reject(), result.notes) == (True, ())


def test_errors_along_a_sorted_input_are_no_series_but_along_time_they_are(rng):
    model, x = (
        ResidualGoF(LinearRegression(), NormalGoF(**QUICK), cv=None),
        np.sort(rng.normal(size=200)),
    )
    assert len(model.fit(x[:, None], 3 * x**2 + rng.normal(size=200)).test().notes) == 1
    with pytest.warns(GoFWarning, match="look dependent"):
        model.fit(np.arange(200)[:, None], np.exp(SERIES["AR(0.8)"](rng, 200, 1))).test()


def test_a_block_of_outliers_and_an_order_by_total_are_no_dependence(rng):
    X = rng.normal(size=(200, 3))
    X[:14] += 9
    skewed = np.exp(rng.normal(size=(200, 3)) / 4)
    for rows in (X, skewed[np.argsort(skewed.sum(axis=1))]):
        result = NormalGoF(method="mardia", n_resamples=39, random_state=0).fit(rows).test()
        assert (result.reject(), result.notes) == (True, ())
