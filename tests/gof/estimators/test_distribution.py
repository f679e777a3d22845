import numpy as np
import pytest
from scipy import stats
from sklearn.mixture import GaussianMixture
from sklearn.neighbors import KernelDensity

from benchmarks import laws
from skgof import DistributionGoF, methods
from tests.helpers import assert_uniform

QUICK = {"method": methods.MonteCarlo(3), "n_resamples": 19}


@pytest.mark.parametrize(
    "law",
    [
        stats.multinomial(5, [0.2, 0.3, 0.5]),
        stats.uniform_direction(3),
        stats.bernoulli(0.3),
        stats.cauchy(),
    ],
    ids=["multinomial", "sphere", "Bernoulli", "Cauchy"],
)
@pytest.mark.filterwarnings("ignore:A fixed season")  # as one in a hundred short samples may seem
def test_simple_nulls_hold_their_level(rng, law):
    gof = DistributionGoF(law, random_state=rng, **QUICK)
    samples = (law.rvs(size=20, random_state=rng).reshape(20, -1) for _ in range(120))
    assert_uniform([gof.fit(X).test().pvalue for X in samples])


@pytest.mark.parametrize("is_new", [False, True])
def test_a_fitted_family_holds_its_level(rng, is_new):
    gof = DistributionGoF(stats.expon, random_state=rng, **QUICK)
    samples = (3 + rng.exponential(5, (2, 20, 1)) for _ in range(40))
    assert_uniform([gof.fit(X).test(new if is_new else None).pvalue for X, new in samples])


def test_units_do_not_matter(rng):
    X, units = rng.gamma(2, size=(50, 2)), np.array([1e-8, 1e6])
    results = [
        DistributionGoF(lambda rng, n, k=k: k * rng.gamma(2, size=(n, 2)), random_state=0, **QUICK)
        .fit(X * k)
        .test()
        for k in (1, units)
    ]
    assert results[0].statistic == pytest.approx(results[1].statistic)
    fitted = DistributionGoF(stats.gamma, random_state=0, **QUICK)
    scores = [fitted.fit(X[:, :1] * k).score(X[:, :1] * k) for k in (1, 1e-8)]
    assert scores[0] == pytest.approx(scores[1], abs=1e-3)


def test_leaving_a_singular_law_is_seen(rng):
    law = stats.multinomial(10, [0.2, 0.3, 0.5])
    counts = rng.multinomial(11, law.p, 50)
    assert DistributionGoF(law, random_state=0, **QUICK).fit(counts).test().reject()


def test_how_many_components_are_enough(rng):
    X = laws.clusters(3, 6)(rng, 150, 2)
    two, three = (
        DistributionGoF(GaussianMixture(k, random_state=0), random_state=0, **QUICK).fit(X).test()
        for k in (2, 3)
    )
    assert two.reject()
    assert two.effect_size > 2 * three.effect_size
    assert len(set(three.null_distribution)) == 19


def test_a_model_whose_sample_takes_a_seed(X):
    gof = DistributionGoF(KernelDensity(bandwidth=0.3), random_state=0, **QUICK).fit(X[:40])
    assert gof.test().to_dict() == gof.test().to_dict()
    assert gof.score(X[:40]) == -gof.test().statistic


@pytest.mark.parametrize(
    ("law", "message"),
    [
        (lambda rng, n: rng.normal(size=(n, 2)), "as many columns as the data"),
        (lambda rng, n: rng.normal(size=(3, n)), "returned shape"),
        (lambda rng, n: np.full((n, 3), np.nan), "NaN"),
        (lambda rng, n: np.random.default_rng(0).normal(size=(n, 3)), "same rows"),
        (stats.gamma, "one variable.*3 columns"),
        (stats.multivariate_normal, "frozen with its parameters"),
        ("gamma", "cannot be sampled"),
    ],
)
def test_bad_laws_are_named(X, law, message):
    with pytest.raises((ValueError, TypeError), match=message):
        DistributionGoF(law).fit(X)
