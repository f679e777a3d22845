"""Folds that can predict their rows, whatever the order of the table."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn import config_context
from sklearn.compose import TransformedTargetRegressor, make_column_transformer
from sklearn.linear_model import LinearRegression, Ridge
from sklearn.model_selection import GridSearchCV, GroupKFold, KFold, cross_val_predict
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, OrdinalEncoder, SplineTransformer, StandardScaler
from sklearn.tree import DecisionTreeRegressor

from skgof import NormalGoF, ResidualGoF, cross_val_test
from skgof.exceptions import GoFWarning
from tests.helpers import assert_uniform, frame

GOF = NormalGoF(n_resamples=19, random_state=0)
GROUP = np.repeat(np.arange(5), 20)


def test_a_sorted_design_holds_its_level(rng):
    model = ResidualGoF(LinearRegression(), NormalGoF(n_resamples=19, random_state=rng))
    targets = 3.0 * GROUP**2 + rng.normal(size=(60, 100))
    assert_uniform([model.fit(np.eye(5)[GROUP], y).test().pvalue for y in targets])
    assert "shuffled" in model.test().notes[1]


@pytest.mark.parametrize(
    "model",
    [
        DecisionTreeRegressor(min_samples_leaf=5),
        KNeighborsRegressor(),
        make_pipeline(SplineTransformer(), LinearRegression()),
    ],
    ids=["tree", "neighbours", "spline"],
)
def test_a_learner_is_not_asked_to_extrapolate(rng, model):
    x = np.linspace(0, 6, 200)[:, None]
    y = 10 * np.sin(x[:, 0]) + rng.normal(size=200)
    assert (y - cross_val_predict(model, x, y)).std() > 3
    assert ResidualGoF(model, GOF).fit(x, y).residuals_.std() < 1.5


def test_a_fold_does_not_take_most_of_a_level(rng):
    X, y = np.eye(4)[np.arange(144) // 36], rng.normal(size=144)
    shuffled = cross_val_predict(Ridge(), X, y, cv=KFold(5, shuffle=True, random_state=0))
    assert_allclose(ResidualGoF(Ridge(), GOF).fit(X, y).residuals_, y - shuffled)


def test_folds_that_can_predict_stay_consecutive(rng):
    x = np.linspace(0, 6, 40)[:, None]
    for y in x[:, 0] + rng.normal(size=(20, 40)):
        residuals = ResidualGoF(LinearRegression(), GOF).fit(x, y).residuals_
        assert_allclose(residuals, y - cross_val_predict(LinearRegression(), x, y))


ENCODINGS = {
    "dummies": (LinearRegression(), lambda g: np.eye(4)[g]),
    "the reference level": (LinearRegression(), lambda g: np.eye(4)[g][:, :3]),
    "sparse": (Ridge(1e-6), lambda g: sparse.coo_array(np.eye(4)[g])),
    "strict": (make_pipeline(OneHotEncoder(), LinearRegression()), lambda g: g[:, None]),
    "ordinal": (make_pipeline(OrdinalEncoder(), DecisionTreeRegressor()), lambda g: g[:, None]),
    "nested": (
        TransformedTargetRegressor(
            make_pipeline(make_column_transformer((OneHotEncoder(), ["k"])), LinearRegression())
        ),
        lambda g: frame(np.array(list("wxyz"))[g], "k"),
    ),
}


@pytest.mark.parametrize(("model", "encode"), ENCODINGS.values(), ids=ENCODINGS)
def test_the_only_row_of_a_level_is_left_out(rng, model, encode):
    group = np.insert(rng.integers(3, size=99), 40, 3)
    y = 50.0 * group + rng.normal(size=100)
    fitted = ResidualGoF(model, GOF).fit(encode(group), y)
    assert_array_equal(fitted.residual_rows_, np.delete(np.arange(100), 40))
    assert np.abs(fitted.residuals_).max() < 5
    assert "Left out of the test: 1 row" in str(fitted.test(refit=False))


def test_the_users_splitter_is_honoured_with_a_warning(rng):
    X, y = np.eye(5)[GROUP], GROUP + rng.normal(size=100)
    model = ResidualGoF(Ridge(), GOF, cv=KFold(5)).fit(X, y)
    assert_allclose(model.residuals_, y - cross_val_predict(Ridge(), X, y))
    with pytest.warns(GoFWarning, match="100 test rows with a level"):
        model.test()
    with pytest.raises(ValueError, match=r"training rows lack.*number of folds"):
        ResidualGoF(ENCODINGS["strict"][0], cv=KFold(5)).fit(GROUP[:, None], y)
    x = np.arange(100.0)[:, None]
    with pytest.warns(GoFWarning, match="as in a sorted table"):
        ResidualGoF(KNeighborsRegressor(), GOF, cv=KFold(5)).fit(x, x[:, 0] + y).test(refit=False)


def test_cross_val_test_on_sorted_tables(X, rng):
    gof, ordered = NormalGoF(n_resamples=199, random_state=0), X[np.argsort(X[:, 1])]
    shuffled = KFold(5, shuffle=True, random_state=0)
    table = cross_val_test(gof, ordered)
    assert table.to_dict() == cross_val_test(gof, ordered, cv=shuffled).to_dict()
    assert "sorted by column 1" in str(table)
    with pytest.warns(GoFWarning, match="sorted by column 1"):
        assert cross_val_test(gof, ordered, cv=KFold(5)).pvalue <= 0.05
    with pytest.warns(GoFWarning, match="drift, or were sorted"):
        cross_val_test(gof, X[np.argsort(X.sum(axis=1))])
    model = make_pipeline(OneHotEncoder(), ResidualGoF(LinearRegression(), gof))
    table = cross_val_test(model, GROUP[:, None], 9.0 * GROUP**2 + rng.normal(size=100))
    assert len(table) == 5
    assert table.pvalue > 0.05


def test_masks_and_lists_are_splits_too(X):
    first, y = np.arange(200) % 3 == 0, X[:, 0] ** 2
    pairs = [(np.flatnonzero(mask), np.flatnonzero(~mask)) for mask in (first, ~first)]
    expected = y - cross_val_predict(Ridge(), X, y, cv=pairs)
    for cv in ([(first, ~first), (~first, first)], [(list(a), list(b - 200)) for a, b in pairs]):
        assert_allclose(ResidualGoF(Ridge(), cv=cv).fit(X, y).residuals_, expected)
        assert [r.n_samples for r in cross_val_test(GOF, X, cv=cv).values()] == [133, 67]
    with pytest.raises(ValueError, match="does not fit the 200 rows"):
        ResidualGoF(Ridge(), cv=[(first[:9], ~first[:9])]).fit(X, y)


@pytest.mark.parametrize("routing", [False, True])
def test_groups_reach_an_inner_splitter(X, rng, routing):
    inner, y = ResidualGoF(Ridge(), GOF, cv=GroupKFold(2)), rng.normal(size=400)[200:]
    search = GridSearchCV(ResidualGoF(Ridge(), GOF), {"cv": [None]}, cv=GroupKFold(2))
    with config_context(enable_metadata_routing=routing):
        for model in (inner, make_pipeline(StandardScaler(), inner), search):
            assert (
                len(cross_val_test(model, X, y, cv=GroupKFold(2), groups=np.arange(200) % 8)) == 2
            )
