import numpy as np
import pytest
from scipy import stats
from sklearn.linear_model import LinearRegression

from benchmarks import laws
from skgof import DistributionGoF, NormalGoF, ResidualGoF
from skgof._hypotheses._samplers import Sampler
from skgof.power import _asymptotic_moments, estimate_power, required_sample_size
from tests.helpers import assert_rate


def cube(rng, n):
    return laws.cube(rng, n, 2)


def test_a_plain_loop_finds_the_power_at_the_required_size(rng):
    gof = NormalGoF(n_resamples=199)
    n = required_sample_size(gof, cube, power=0.6, n_trials=200, random_state=0)
    gof = NormalGoF(random_state=0)
    assert_rate([gof.fit(cube(rng, n)).test().reject() for _ in range(200)], 0.6, 200)


def test_power_under_the_null_is_the_level():
    found = estimate_power(NormalGoF(), stats.norm(), 20, alpha=0.3, n_trials=300, random_state=0)
    assert 0.02 < found.standard_error < 0.05
    assert abs(found.power - 0.3) < 3.5 * found.standard_error


def test_other_estimators():
    def regression(rng, n):
        return rng.normal(size=(n, 2)), rng.lognormal(size=n)

    model = ResidualGoF(LinearRegression(), NormalGoF(n_resamples=19))
    assert estimate_power(model, regression, 100, n_trials=5, random_state=0).power == 1
    general = DistributionGoF(stats.poisson(3), n_resamples=19)
    assert estimate_power(general, stats.poisson(6), 40, n_trials=5, random_state=0).power == 1


def test_theorem_3_matches_simulation(rng):
    distance, variance = _asymptotic_moments(NormalGoF(), Sampler(cube), rng)
    values = [-NormalGoF().fit(X).score(X) for X in (cube(rng, 4000) for _ in range(200))]
    assert np.mean(values) / 4000 == pytest.approx(distance, rel=0.05)
    assert np.var(values) / 4000 == pytest.approx(variance, rel=3.5 * np.sqrt(2 / 200))


def test_the_approximation_can_fall_below_one_half():
    found = estimate_power(NormalGoF(), stats.t(30), 50, approximate=True, random_state=0)
    assert found.power < 0.2


def test_impossible_requests_are_named():
    with pytest.raises(ValueError, match="max_samples=40"):
        required_sample_size(NormalGoF(), stats.norm(), max_samples=40, n_trials=50, random_state=0)
    with pytest.raises(ValueError, match="approximate=False"):
        estimate_power(NormalGoF(method="max"), stats.expon(), 50, approximate=True)
