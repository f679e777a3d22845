import numpy as np
import pytest
from scipy import optimize, stats
from sklearn.covariance import EmpiricalCovariance
from sklearn.exceptions import ConvergenceWarning

from benchmarks import laws
from skgof import EllipticalGoF, KotzGoF, NormalGoF, StudentTGoF, families
from skgof._hypotheses import _stack
from tests.helpers import FAMILIES, whiten


def test_moments_match_scikit_learn(rng):
    X = laws.affine(rng, rng.normal(size=(50, 3)))
    gof, reference = StudentTGoF(nu=6).fit(X), EmpiricalCovariance().fit(X)
    assert gof.location_ == pytest.approx(reference.location_)
    assert gof.covariance_ == pytest.approx(reference.covariance_)
    assert gof.scatter_ == pytest.approx(reference.covariance_ * 4 / 6)
    assert gof.mahalanobis(X) == pytest.approx(reference.mahalanobis(X) * 6 / 4)
    assert NormalGoF().fit(X).transform(X) == pytest.approx(whiten(X))


def test_one_parameter_is_estimated_about_the_known_one(X):
    assert NormalGoF(location=1).fit(X).scatter_ == pytest.approx((X - 1).T @ (X - 1) / len(X))
    gof = NormalGoF(scatter=4 * np.eye(3)).fit(X)
    assert gof.transform(X) == pytest.approx((X - X.mean(axis=0)) / 2)


@pytest.mark.parametrize(("nu", "true_nu"), [(None, 4), (None, 0.8), (1, 1), (7, 3)])
def test_t_estimates_match_a_general_optimiser(rng, nu, true_nu):
    X = laws.student(true_nu)(rng, 200, 2) @ [[1, 0.5], [0, 2]] + [1, -1]

    def unpack(theta):
        root = np.array([[np.exp(theta[2]), 0], [theta[3], np.exp(theta[4])]])
        return theta[:2], root @ root.T, nu or np.exp(theta[5])

    def loss(theta):
        return -stats.multivariate_t.logpdf(X, *unpack(theta)).sum()

    location, scatter, df = unpack(optimize.minimize(loss, [0, 0, 0, 0, 0, 1], jac="3-point").x)
    gof = StudentTGoF(nu, estimation="ml").fit(X)
    assert gof.location_ == pytest.approx(location, rel=1e-5)
    assert gof.scatter_ == pytest.approx(scatter, rel=1e-5)
    assert gof.family_.nu == pytest.approx(df, rel=1e-5)


def test_robust_estimates_solve_their_equations(rng):
    X = laws.affine(rng, laws.student(1)(rng, 500, 3))
    Y = EllipticalGoF("t", nu=1, estimation="robust").fit(X).transform(X)
    radii = np.linalg.norm(Y, axis=1)
    directions = Y / radii[:, None]
    assert directions.mean(axis=0) == pytest.approx(0, abs=1e-4)
    assert 3 * directions.T @ directions / 500 == pytest.approx(np.eye(3), abs=1e-4)
    assert np.median(radii) ** 2 == pytest.approx(3 * stats.f.median(3, 1))


@pytest.mark.parametrize("p", [1, 3])
@pytest.mark.parametrize("estimation", ["auto", "robust"])
@pytest.mark.parametrize("family", FAMILIES)
def test_estimates_are_consistent(rng, family, estimation, p):
    family, sampler = FAMILIES[family]
    gof = EllipticalGoF(family, estimation=estimation).fit(2 * sampler(rng, 40_000, p) + 5)
    assert gof.location_ == pytest.approx(5, abs=0.4)
    assert gof.scatter_ / 4 == pytest.approx(np.eye(p), abs=0.12)


@pytest.mark.parametrize(("N", "s"), [(0.3, 1), (4, 1), (2, 0.5)])
def test_kotz_shape_is_consistent(rng, N, s):
    gof = KotzGoF(s=s).fit(laws.kotz(N, s)(rng, 100_000, 3))
    assert gof.family_.get_params() == pytest.approx({"N": N, "s": s, "r": 0.5}, abs=0.1)
    assert gof.scatter_ == pytest.approx(np.eye(3), abs=0.07)


def test_light_tails_drive_nu_to_its_cap(rng):
    gof = StudentTGoF(random_state=0, n_resamples=19).fit(rng.random((200, 2)))
    assert gof.family_ == families.StudentT(1000.0)
    assert "nu is at its cap of 1000" in repr(gof.test())


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"family": "t", "nu": 1, "estimation": "moments"}, "no covariance.*'ml' or 'robust'"),
        ({"family": "laplace", "estimation": "ml"}, "'moments' or 'robust'"),
        ({"family": families.Stable(1.5), "estimation": "moments"}, "Use estimation='robust'"),
        ({"family": "t", "estimation": "robust"}, "'ml', or give nu"),
    ],
)
def test_a_missing_estimator_names_those_that_exist(X, params, message):
    with pytest.raises(ValueError, match=message):
        EllipticalGoF(**params).fit(X)


def test_non_convergence_is_reported(monkeypatch, X):
    monkeypatch.setattr(_stack, "MAX_ITERATIONS", 2)
    with pytest.warns(ConvergenceWarning, match="did not converge"):
        gof = NormalGoF(estimation="robust", n_resamples=19).fit(X)
    with pytest.warns(ConvergenceWarning, match="in 19 of 19 resamples"):
        assert "19 of 19 resamples" in repr(gof.test())


@pytest.mark.parametrize("estimation", ["ml", "robust"])
def test_a_collapsing_scatter_is_an_error(X, estimation):
    X[:180] = 0
    with pytest.raises(ValueError, match="scatter collapses"):
        StudentTGoF(1, estimation=estimation).fit(X)


def test_a_refit_drops_a_covariance_that_no_longer_exists(X):
    gof = StudentTGoF(5).fit(X)
    assert not hasattr(gof.set_params(nu=2).fit(X), "covariance_")
