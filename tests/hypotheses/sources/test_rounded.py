import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import LinearRegression

from benchmarks import laws
from skgof import NormalGoF, ResidualGoF
from skgof._gof.estimators._interface import procedure_of
from skgof.exceptions import GoFWarning
from tests.helpers import assert_uniform, frame

QUICK = {"n_resamples": 99, "random_state": 0}
STEPS, OFFSETS = np.array([2.54, 0.1, 0]), np.array([0.3, 100.05, 0])


def on_grid(X):
    X = X * [2, 0.08, 1]
    return np.c_[STEPS[:2] * np.round(X[:, :2] / STEPS[:2]), X[:, 2]] + OFFSETS


def test_coarse_steps_hold_their_level_and_keep_power(rng):
    gof = NormalGoF(resolution=1.5, n_resamples=19, random_state=rng)
    samples = 1.5 * np.round(rng.normal(size=(100, 200, 3)) / 1.5 + rng.random((100, 1, 3)))
    assert_uniform([gof.fit(X).test().pvalue for X in samples])
    assert (
        NormalGoF(resolution=1, **QUICK).fit(np.round(laws.student(4)(rng, 400, 3))).test().reject()
    )


def test_resamples_lie_on_the_datas_grid_with_its_moments(X):
    X = on_grid(X)
    test = procedure_of(NormalGoF(resolution=STEPS).fit(X))
    rows = test.data.fit.restore(
        test.data.source.draw(test.plan.setup, np.random.default_rng(1), 200)
    )
    places = (rows - OFFSETS)[..., :2] / STEPS[:2]
    assert_allclose(places, places.round(), atol=1e-9)
    assert len(np.unique(rows[0, :, 2])) == 200
    assert_allclose(rows.std(axis=1).mean(axis=0), X.std(axis=0), rtol=0.01)


@pytest.mark.parametrize(
    ("change", "steps"),
    [
        (on_grid, STEPS),
        (lambda X: on_grid(X).astype(np.float32), STEPS),
        (lambda X: np.round(2.54 * np.round(3 * X), 1), [2.54] * 3),
        (lambda X: np.round(7 * X) / 3 + 1e6, [1 / 3] * 3),
        (lambda X: np.round(500 * X, 2)[:40], [0.01] * 3),
        (lambda X: np.log(np.round(X + 9)), [0] * 3),
        (lambda X: X[:6], [0] * 3),
    ],
)
def test_auto_finds_each_columns_grid(X, change, steps):
    assert_allclose(NormalGoF(resolution="auto").fit(change(X)).resolution_, steps, rtol=3e-3)


def test_steps_by_name_or_position(X):
    data = frame(on_grid(X))
    settings = [STEPS, list(STEPS), {"b": 0.1, "a": 2.54}, frame([STEPS]).iloc[0][::-1], "auto"]
    assert (
        len({NormalGoF(resolution=each, **QUICK).fit(data).test().pvalue for each in settings}) == 1
    )
    assert (
        NormalGoF(resolution=0, **QUICK).fit(X).test().to_dict()
        == NormalGoF(**QUICK).fit(X).test().to_dict()
    )


@pytest.mark.parametrize(
    ("resolution", "message"),
    [
        (-1, "resolution=-1"),
        (True, "resolution=True"),
        ([1, 2], "each of the 3 columns"),
        ("exact", "'auto'"),
        ({"z": 1}, "column 'z'"),
        (2.54, "column 1 a step of 2.54.*lie off"),
    ],
)
def test_bad_steps_are_named(X, resolution, message):
    with pytest.raises(ValueError, match=message):
        NormalGoF(resolution=resolution).fit(on_grid(X) * [1, 9, 1])


def test_the_warning_about_ties_names_what_would_serve(X):
    with pytest.warns(GoFWarning, match="pass resolution='auto'"):
        NormalGoF(**QUICK).fit(np.round(X / 1.6)).test()
    assert NormalGoF(resolution=1, **QUICK).fit(np.round(X / 1.6)).test().notes == ()
    with pytest.warns(GoFWarning, match="floor or a ceiling.*CopulaGoF"):
        NormalGoF(resolution=1, **QUICK).fit(np.clip(np.round(2 * X), -1, 4)).test()
    with pytest.warns(GoFWarning, match="over 2.5 standard deviations"):
        NormalGoF(resolution=1, **QUICK).fit(np.round(X / 3.2)).test()


def test_the_targets_of_a_model_are_what_is_rounded(rng):
    group, found = np.arange(150) % 2, []
    for noise in rng.normal(size=(60, 150)):
        gof = NormalGoF(resolution=1.5, n_resamples=19, random_state=rng)
        model = ResidualGoF(LinearRegression(), gof, cv=None)
        found.append(
            model.fit(group[:, None], 1.5 * np.round(2 * group + noise / 1.5)).test().pvalue
        )
    assert_uniform(found)
