"""Ties that would make a true null fail are named, with advice that fits. Others are not."""

import numpy as np
import pytest
from sklearn.linear_model import LinearRegression

from benchmarks.awkward import RECORDS
from skgof import NormalGoF, ResidualGoF
from skgof.exceptions import GoFWarning
from tests.helpers import assert_rate

GOF = NormalGoF(n_resamples=199, random_state=0)


@pytest.mark.parametrize("call", ["test", "diagnose"])
@pytest.mark.parametrize(
    ("name", "advice"),
    [
        ("five-point scale", "rating scale"),
        ("floor at 10%", "floor or a ceiling"),
        ("10% filled with the mean", "put them back as NaN"),
        ("3% filled with a far code", "put them back as NaN"),
        ("a tenth of the rows twice", "copied by mistake"),
    ],
)
def test_the_advice_fits_the_cause(rng, name, advice, call):
    gof = GOF.fit(RECORDS[name](rng, rng.normal(size=(400, 3))))
    with pytest.warns(GoFWarning, match=advice) as caught:
        getattr(gof, call)()
    assert ("copied" in str(caught[0].message)) == ("twice" in name)


def test_one_column_of_copies_is_told_from_one_of_rounded_values(rng):
    values = rng.normal(size=(300, 1))
    with pytest.warns(GoFWarning, match="150 repeated rows"):
        GOF.fit(values[np.arange(300) // 2]).test()
    assert GOF.fit(np.log(np.round(30 * np.exp(values / 3)))).test().notes == ()


def test_residuals_are_judged_by_the_ties_of_their_targets(X, rng):
    group, model = np.arange(90) % 3, ResidualGoF(LinearRegression(), GOF, cv=None)
    for noise in rng.normal(size=(5, 90, 2)):
        for y in (noise, noise[:, 0]):
            assert len(model.fit(np.eye(3)[group], np.round(4 * (y.T + group).T)).test().notes) == 1
    with pytest.warns(GoFWarning, match="floor or a ceiling"):
        model.fit(X, np.maximum(X[:, 0] + rng.normal(size=200), 0)).test()


@pytest.mark.filterwarnings("ignore::skgof.exceptions.GoFWarning")
@pytest.mark.parametrize("cv", [None, 5])
def test_equal_targets_are_copies_only_with_equal_inputs(X, rng, cv):
    model, twice = ResidualGoF(LinearRegression(), GOF, cv=cv), np.arange(200) // 2
    y = X[:, 0] + rng.normal(size=200)
    assert "100 repeated rows" in str(model.fit(X[twice], y[twice]).test().notes)
    inputs = y[twice, None] + rng.normal(size=(200, 1))
    assert "repeated rows" not in str(model.fit(inputs, y[twice]).test().notes)


def test_rounded_columns_are_not_blamed(rng):
    found = [GOF.fit(np.round(3 * rng.normal(size=(300, 3)))).diagnose() for _ in range(25)]
    assert_rate([len(each.columns) > 0 for each in found], 0.05, 199)
    skewed = np.round(3 * rng.normal(size=(300, 3)))
    skewed[:, 1] = np.round(3 * rng.gamma(4, 0.5, 300))
    assert list(GOF.fit(skewed).diagnose().columns) == [1]
