import numpy as np
import pytest
from scipy import integrate, stats
from scipy.spatial.distance import cdist
from scipy.special import eval_hermitenorm, factorial

from benchmarks import laws
from skgof import EllipticalGoF, LaplaceGoF, NormalGoF, methods
from skgof._utils._random import observed_generator
from skgof.methods._combination import harmonic_evidence
from skgof.methods._kernel_mean import kernel_mean
from skgof.methods._mardia import skewness
from tests.helpers import FAMILIES, KERNELS, whiten

# Exam marks and setosa. BHEP, Henze-Zirkler and Mardia are from R's mnt 1.3, energy is from R's
# energy 1.7.11, and the rest are from a separate prototype.
PUBLISHED = [
    ({}, 1.2567025319, 0.7828433416),
    ({"method": "bhep"}, 1.2567025319, 0.7828433416),
    ({"method": methods.BHEP(0.5)}, 0.3966326569, 0.1570038817),
    ({"method": methods.BHEP(2)}, 1.1046091499, 1.0601857986),
    ({"method": "hz"}, 1.2674831946, 0.9488453160),
    ({"method": "energy"}, 1.7574207460, 1.2033967029),
    ({"method": "smooth"}, 294.129340, 113.991101),
    ({"method": methods.Smooth(7)}, 708.854701, 242.216861),
    ({"family": "t", "nu": 12}, 1.4537809214, 0.7822158983),
    ({"family": "laplace"}, 4.1630990278, 1.4917909448),
    ({"family": "kotz", "N": 2}, 1.2924911675, 1.1408262087),
]


def statistic(X, **params):
    return -EllipticalGoF(random_state=0, **params).fit(X).score(X)


@pytest.mark.parametrize("data", ["exam", "setosa"])
@pytest.mark.parametrize(("params", "exam_value", "setosa_value"), PUBLISHED, ids=str)
def test_published_statistics(request, data, params, exam_value, setosa_value):
    expected = exam_value if data == "exam" else setosa_value
    assert statistic(request.getfixturevalue(data), **params) == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize(
    ("data", "b1", "b2"),
    [("exam", 4.2595141312, 35.1016623912), ("setosa", 3.0797213428, 26.5376561614)],
)
def test_published_mardia(request, data, b1, b2):
    result = NormalGoF(method="mardia", random_state=0).fit(request.getfixturevalue(data)).test()
    assert [result.details["b1"], result.details["b2"]] == pytest.approx([b1, b2], rel=1e-9)


def test_mardia_prints_what_mvn_does(setosa):
    """R's MVN 6.3."""
    result = NormalGoF(method="mardia", random_state=0).fit(setosa).test()
    theirs = {"chi2": 25.6643, "df": 20, "pvalue_b1": 0.177186, "z": 1.29499, "pvalue_b2": 0.195323}
    assert {name: result.details[name] for name in theirs} == pytest.approx(theirs, rel=5e-6)
    assert "chi-square(20) = 25.6643, p = 0.1772" in str(result)
    far = NormalGoF(method="mardia", null="asymptotic").fit(np.exp(9 * setosa)).test()
    assert "p < 1e-300" in str(far)
    assert "chi2" not in NormalGoF(method="mardia", dependence="serial").fit(setosa).test().details


def test_classical_pvalues(setosa):
    # The first is what pingouin 0.7.0 prints.
    def result(method):
        return NormalGoF(method=method, null="asymptotic").fit(setosa).test()

    assert result("hz").pvalue == pytest.approx(0.04995356, rel=1e-6)
    mardia = result("mardia")
    b1 = mardia.details["b1"]
    b2 = mardia.details["b2"]
    pvalues = stats.chi2.sf(50 * b1 / 6, 20), 2 * stats.norm.sf((b2 - 24) / np.sqrt(8 * 24 / 50))
    assert (mardia.details["pvalue_b1"], mardia.details["pvalue_b2"]) == pytest.approx(pvalues)
    assert mardia.pvalue == pytest.approx(1 - (1 - min(pvalues)) ** 2)
    assert mardia.critical_value(mardia.pvalue) == pytest.approx(mardia.statistic)


def test_smooth_gives_the_papers_pvalue(exam):
    result = NormalGoF(method="smooth", null="asymptotic").fit(exam).test()
    assert round(result.pvalue, 4) == 0.0031


@pytest.mark.parametrize("method", ["bhep", "hz", "energy"])
@pytest.mark.parametrize(("p", "n"), [(2, 20), (3, 50), (5, 100)])
def test_published_critical_values(shared_data, rng, method, p, n):
    table = np.genfromtxt(shared_data / "normal_critical_values.csv", delimiter=",", names=True)
    (row,) = table[(table["quantile"] == 0.95) & (table["p"] == p) & (table["n"] == n)]
    gof = NormalGoF(method=method, n_resamples=400_000 // n, random_state=0)
    critical_value = gof.fit(rng.normal(size=(n, p))).test().critical_value(0.05)
    assert critical_value == pytest.approx(row[method], rel=0.02)


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("aggregate", [np.mean, np.max])
def test_papers_statistic_matches_a_double_loop(rng, kernel, aggregate):
    kernel, psi = KERNELS[kernel]
    n = 12
    X = rng.exponential(size=(n, 2))
    method = methods.MonteCarlo(m=3, aggregate=aggregate.__name__, kernel=kernel)
    gof = LaplaceGoF(method=method, random_state=7).fit(X)
    Y = (X - X.mean(axis=0)) @ np.linalg.inv(np.linalg.cholesky(np.cov(X.T, ddof=0))).T
    same_draws = observed_generator(7, Y)

    def two_sample(Z):
        total = 0.0
        for j in range(n):
            for k in range(n):
                if j < k:
                    total += psi(((Y[j] - Y[k]) ** 2).sum()) + psi(((Z[j] - Z[k]) ** 2).sum())
                total -= psi(((Y[j] - Z[k]) ** 2).sum())
        return 2 * total / (n - 1)

    expected = aggregate([two_sample(gof._fit.law.sample(same_draws, 1, n)[0]) for _ in range(3)])
    assert -gof.score(X) == pytest.approx(expected, rel=1e-9)


def test_mean_statistic_tends_to_the_exact_one(rng):
    n = 30
    m = 1000
    X = rng.exponential(size=(n, 2))
    limit = n / (n - 1) * (statistic(X) - 1 - 1 / 3)  # E mu(R) is 3 ** (-p / 2)
    singles = [
        NormalGoF(method=methods.MonteCarlo(1), random_state=seed).fit(X).score(X)
        for seed in range(30)
    ]
    error = np.std(singles) / np.sqrt(m)
    assert statistic(X, method=methods.MonteCarlo(m)) == pytest.approx(limit, abs=4 * error)


@pytest.mark.parametrize("p", [1, 2, 6])
@pytest.mark.parametrize("family", FAMILIES)
def test_kernel_mean_matches_simulation(rng, family, p):
    family, sampler = FAMILIES[family]
    law = EllipticalGoF(family).fit(rng.normal(size=(20, p)))._fit.law
    draws = sampler(rng, 60_000, p)
    radii = np.array([0, 0.7, 2, 5])
    within = np.square(draws[::2] - draws[1::2]).sum(axis=1)
    distances = cdist(np.outer(radii, np.eye(p)[0]), draws, "sqeuclidean")
    for kernel, psi in KERNELS.values():
        table = kernel_mean(law, kernel._profile(law.bandwidth))
        tabulated = [*table(radii**2), table.expected]
        for value, simulated in zip(tabulated, [*psi(distances), psi(within)], strict=True):
            error = simulated.std() / np.sqrt(len(simulated))
            assert value == pytest.approx(simulated.mean(), abs=4.5 * error + 1e-5)


@pytest.mark.parametrize("a", [0.5, 2])
def test_fm_matches_numerical_integration(rng, a):
    X = rng.exponential(size=(15, 2))
    nodes, weights = np.polynomial.hermite.hermgauss(90)
    t = np.stack(np.meshgrid(nodes, nodes), axis=-1).reshape(-1, 2) / np.sqrt(a)
    ecf = np.exp(1j * t @ whiten(X).T).mean(axis=1)
    misfit = np.abs((1 + (t**2).sum(axis=1) / 2) * ecf - 1) ** 2
    expected = 15 * misfit @ np.outer(weights, weights).ravel() / a
    actual = statistic(X, family="laplace", method=methods.FragiadakisMeintanis(a))
    assert actual == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize(
    ("params", "law"),
    [
        ({}, stats.norm()),
        ({"family": "t", "nu": 5}, stats.t(5)),
        ({"family": "laplace"}, stats.laplace(scale=0.5**0.5)),
    ],
)
def test_wasserstein_matches_the_quantile_formula(rng, params, law, order):
    X = rng.exponential(size=(7, 1))
    edges = law.ppf(np.linspace(0, 1, 8))
    expected = sum(
        integrate.quad(lambda x, y=y: abs(y - x) ** order * law.pdf(x), *ends)[0]
        for y, low, high in zip(
            np.sort(whiten(X)[:, 0]) * law.std(), edges, edges[1:], strict=False
        )
        for ends in [(low, np.clip(y, low, high)), (np.clip(y, low, high), high)]
    )
    actual = statistic(X, method=methods.Wasserstein(order), **params)
    assert actual == pytest.approx(expected, rel=1e-6)


def test_wasserstein_of_a_shifted_sample_is_the_shift(rng):
    pytest.importorskip("ot")
    Z = whiten(rng.normal(size=(200, 2)))
    near, far = (
        statistic(Z + s, method="wasserstein", location=0, scatter=np.eye(2)) for s in (0, 3)
    )
    assert 0 < near < 0.2
    assert far == pytest.approx(near + 18, abs=0.05)


def test_energy_for_another_family_matches_simulation(rng):
    X = rng.exponential(size=(10, 3))
    draws = laws.laplace(rng, 400_000, 3)
    Y = whiten(X) * np.sqrt(9 / 10)
    terms = 2 * cdist(Y, draws).sum(axis=0) - 10 * np.linalg.norm(draws - draws[::-1], axis=1)
    expected = terms.mean() - cdist(Y, Y).sum() / 10
    actual = statistic(X, family="laplace", method="energy")
    assert actual == pytest.approx(expected, abs=6 * terms.std() / np.sqrt(len(terms)))


def test_smooth_in_one_dimension(rng):
    X = rng.exponential(size=(40, 1))
    terms = [eval_hermitenorm(k, whiten(X)).mean() ** 2 / factorial(k) for k in (3, 4, 5)]
    assert statistic(X, method="smooth") == pytest.approx(40 * sum(terms))


@pytest.mark.parametrize("shape", [(2, 300, 3), (2, 15, 12), (1, 2000, 13)])
def test_skewness_by_moments_and_by_pairs(rng, shape):
    rows = rng.exponential(size=shape)
    assert skewness(rows) == pytest.approx(((rows @ rows.mT) ** 3).mean(axis=(1, 2)))


def test_combination_treats_every_sample_alike(rng):
    components = rng.normal(size=(200, 3))
    order = rng.permutation(200)
    combined = harmonic_evidence(components, [1, 2, 3])
    assert harmonic_evidence(components[order], [1, 2, 3]) == pytest.approx(combined[order])


def test_adaptive_reaches_its_floor_when_one_view_is_extreme(rng):
    X = laws.kotz(12)(rng, 200, 5)
    assert NormalGoF(method="adaptive", random_state=0).fit(X).test().pvalue == 0.001


def test_adaptive_sees_in_the_radii_what_one_kernel_misses(rng):
    def power(method):
        gof = EllipticalGoF("kotz", N=2, method=method, random_state=0)
        draws = np.random.default_rng(1)
        return np.mean([gof.fit(laws.kotz(4)(draws, 60, 3)).test().reject() for _ in range(100)])

    assert power("adaptive") > power("exact") + 0.2


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"method": "hz", "family": "laplace"}, "normal family only.*method='exact'"),
        ({"method": "fm"}, "Laplace family only"),
        ({"method": "energy", "family": "t", "nu": 1}, "moment of order 1"),
        ({"method": "wasserstein", "family": "t", "nu": 2}, "moment of order 2"),
        ({"method": "mean", "null": "asymptotic"}, "no asymptotic null"),
        ({"method": "mardia", "family": "laplace", "null": "asymptotic"}, "only for the normal"),
        ({"method": methods.Smooth(2)}, "K=2.*from 3"),
        ({"method": methods.MonteCarlo(m=0)}, "m=0"),
        ({"method": methods.MonteCarlo(aggregate="min")}, "'min'.*'mean', 'max'"),
        ({"method": methods.Exact("gaussian")}, "skgof.kernels"),
        ({"method": methods.BHEP(1e-4)}, "too wide"),
    ],
)
def test_unsuitable_methods_are_refused_at_fit(X, params, message):
    with pytest.raises(ValueError, match=message):
        EllipticalGoF(**params).fit(X)


def test_a_kernel_that_vanishes_is_refused(rng):
    with pytest.raises(ValueError, match=r"too narrow.*bandwidth near"):
        NormalGoF(method=methods.BHEP(20)).fit(rng.normal(size=(300, 200)))


def test_mardia_says_when_it_is_conservative(X):
    for nu, count in [(None, 1), (8, 0)]:
        result = EllipticalGoF("t", nu=nu, method="mardia", n_resamples=19).fit(X).test()
        assert sum("too large" in note for note in result.notes) == count
