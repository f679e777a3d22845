"""True nulls give uniform p-values. The long studies are in benchmarks/."""

import numpy as np
import pytest

from benchmarks import laws
from skgof import EllipticalGoF, NormalGoF
from tests.helpers import FAMILIES, assert_uniform


@pytest.mark.parametrize("method", ["exact", "mean", "max", "adaptive"])
@pytest.mark.parametrize("name", ["normal", "t5", "Laplace", "Kotz"])
def test_small_samples(rng, name, method):
    family, sampler = FAMILIES[name]
    gof = EllipticalGoF(family, method=method, random_state=0)
    samples = (laws.affine(rng, sampler(rng, 20, 5)) for _ in range(150))
    assert_uniform([gof.fit(X).test().pvalue for X in samples], 999)


@pytest.mark.parametrize("known", [["location"], ["scatter"], ["location", "scatter"]], ids=str)
def test_known_parameters(rng, known):
    root = np.array([[2.0, 1], [0, 0.1]])
    truth = {"location": [5, -3], "scatter": root.T @ root}
    gof = EllipticalGoF("t", nu=5, random_state=0, **{name: truth[name] for name in known})
    samples = [laws.student(5)(rng, 15, 2) @ root + truth["location"] for _ in range(200)]
    assert_uniform([gof.fit(X).test().pvalue for X in samples], 999)
    wrong = laws.student(5)(rng, 200, 2) @ root * 2 + [9, -3]
    assert gof.fit(wrong).test().reject()


@pytest.mark.parametrize("method", ["exact", "adaptive"])
def test_new_rows(rng, method):
    gof = NormalGoF(method=method, random_state=0)
    samples = (laws.affine(rng, laws.normal(rng, 70, 5)) for _ in range(200))
    assert_uniform([gof.fit(X[:30]).test(X[30:]).pvalue for X in samples], 999)


@pytest.mark.parametrize(("family", "sampler"), [("t", laws.student(4)), ("kotz", laws.kotz(2))])
def test_estimated_shapes(rng, family, sampler):
    gof = EllipticalGoF(family, n_resamples=19, random_state=rng)
    assert_uniform([gof.fit(sampler(rng, 50, 2)).test().pvalue for _ in range(80)])
