"""Models, laws, samplers and families that are not what the code might assume."""

import pickle
from copy import deepcopy

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, stats
from sklearn import config_context
from sklearn.base import clone
from sklearn.frozen import FrozenEstimator
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LinearRegression, Ridge
from sklearn.mixture import GaussianMixture
from sklearn.model_selection import cross_val_predict
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skgof import (
    DistributionGoF,
    EllipticalGoF,
    KotzGoF,
    NormalGoF,
    ResidualGoF,
    check_groups,
    families,
    gof_scorer,
    methods,
)
from skgof.power import estimate_power
from tests.helpers import UniformBall, assert_uniform, frame

GOF = NormalGoF(n_resamples=19, random_state=0)
QUICK = {"method": methods.MonteCarlo(2), "n_resamples": 19}


@pytest.fixture
def y(X):
    return X @ [1, 2, 3] + np.random.default_rng(1).normal(size=200)


class Plain:
    """It knows nothing of scikit-learn, returns nothing from fit, and writes to its input."""

    def fit(self, X, y):
        self.slopes = np.linalg.lstsq(X, y)[0]
        X[:], y[:] = 0, 0

    def predict(self, X):
        X *= self.slopes
        return X.sum(axis=1)


@pytest.mark.parametrize("cv", [None, 3])
@pytest.mark.parametrize(
    ("eager", "polite"),
    [
        (LinearRegression(copy_X=False), LinearRegression()),
        (
            make_pipeline(StandardScaler(copy=False), Ridge()),
            make_pipeline(StandardScaler(), Ridge()),
        ),
        (Plain(), LinearRegression(fit_intercept=False)),
    ],
)
def test_a_model_that_writes_to_its_input(X, y, eager, polite, cv):
    X, found = X + 5, []
    before = deepcopy((X, y))
    for model in (eager, polite):
        fitted = ResidualGoF(model, GOF, cv=cv).fit(X[:150], y[:150])
        found.append(
            [*fitted.residuals_, fitted.test().statistic, fitted.test(X[150:], y[150:]).statistic]
        )
    assert_allclose(*found, atol=1e-8)
    np.testing.assert_equal((X, y), before)


def test_scoring_leaves_the_rows_alone(X):
    pipeline, new = (
        make_pipeline(StandardScaler(copy=False), GOF).fit(X[:100].copy()),
        X[100:].copy(),
    )
    gof_scorer(pipeline, new)
    assert_array_equal(new, X[100:])


def test_frozen_and_foreign_models_are_prefit(X, y):
    class Formula:
        def predict(self, X):
            return X @ [1, 2, 3]

    fitted = Ridge().fit(X[:100], y[:100])
    for model in (FrozenEstimator(fitted), make_pipeline("passthrough", FrozenEstimator(fitted))):
        found = ResidualGoF(model, GOF).fit(X[100:], y[100:]).test()
        expected = ResidualGoF(fitted, GOF, cv="prefit").fit(X[100:], y[100:]).test()
        assert found.to_dict() == expected.to_dict()
    assert_allclose(ResidualGoF(Formula()).fit(X, y).residuals_, y - X @ [1, 2, 3])


def test_a_frozen_test_meets_new_rows(X):
    fitted = NormalGoF(n_resamples=199, random_state=0).fit(X[:100])
    for frozen in (FrozenEstimator(fitted), make_pipeline("passthrough", FrozenEstimator(fitted))):
        table = check_groups(frozen, X[100:], np.arange(100) % 2)
        assert table[1].to_dict() == fitted.test(X[101::2]).to_dict()
        moved = stats.multivariate_normal([3, 0, 0])
        assert estimate_power(frozen, moved, 30, n_trials=5, random_state=0).power == 1


def test_a_frozen_mixture_is_a_simple_null(X):
    frozen = FrozenEstimator(GaussianMixture(2, random_state=0).fit(X[:100]))
    gof = DistributionGoF(frozen, random_state=0, **QUICK)
    assert gof.fit(X[100:] + 2).test().reject()
    assert "other rows" in gof.test().notes[0]


@pytest.mark.parametrize("kind", [tuple, list, np.array])
def test_weights_are_split_with_the_rows(X, y, rng, kind):
    weights = rng.random(200)
    expected = y - cross_val_predict(Ridge(), X, y, params={"sample_weight": weights})
    model = ResidualGoF(Ridge()).fit(X, y, sample_weight=kind(weights))
    assert_allclose(model.residuals_, expected)


def test_an_arrow_table_has_its_rows_taken(X, y):
    table = pytest.importorskip("pyarrow").table(frame(X))
    assert check_groups(GOF, table, y > 0)[True].statistic == -GOF.fit(X[y > 0]).score(X[y > 0])


def test_a_function_among_the_settings_is_never_cached(X, y):
    X[::7, 0], nulls = np.nan, []
    for value in (0, 9):
        imputer = SimpleImputer(strategy=lambda column, value=value: value)
        nulls.append(ResidualGoF(make_pipeline(imputer, Ridge()), GOF).fit(X, y).test())
    assert not np.isin(nulls[0].null_distribution, nulls[1].null_distribution).any()


def test_routing(X, y):
    with config_context(enable_metadata_routing=True):
        assert make_pipeline(StandardScaler(), GOF).fit(X).score(X) < 0
        ridge = Ridge().set_fit_request(sample_weight=True)
        steps = make_pipeline(StandardScaler().set_fit_request(sample_weight=False), ridge)
        routed = ResidualGoF(steps, GOF).fit(X, y, sample_weight=np.ones(200))
        prefit = ResidualGoF(ridge.fit(X, y), GOF, cv="prefit").fit(
            X, y, sample_weight=np.ones(200)
        )
    assert routed.test().n_samples == prefit.test().n_samples == 200  # outside the context too
    with pytest.raises(ValueError, match="no weighted form"):
        GOF.fit(X).score(X, sample_weight=np.ones(200))


@pytest.mark.parametrize(
    "parent",
    [families.Normal(), families.StudentT(1), families.Laplace(), families.Stable(1)],
    ids=repr,
)
@pytest.mark.parametrize("is_mixin", [False, True])
def test_a_subclass_with_its_own_radius_loses_the_shortcuts(X, parent, is_mixin):
    radius = {"squared_radius": UniformBall.squared_radius}
    bases = (type("Mixin", (), radius), type(parent)) if is_mixin else (type(parent),)
    family = type("Bounded", bases, {} if is_mixin else radius)(**parent.get_params())
    found, expected = (
        EllipticalGoF(each, n_resamples=19, random_state=0).fit(X).test().null_distribution
        for each in (family, UniformBall())
    )
    assert_array_equal(found, expected)
    with pytest.raises(ValueError, match="only the normal and t"):
        EllipticalGoF(family, estimation="ml").fit(X)


def test_a_subclass_keeps_what_it_does_not_override(X):
    class Renamed(families.StudentT):
        pass

    class Other(families.StudentT):
        squared_radius = UniformBall.squared_radius

    class Tuned(families.Family):
        m = 1

        def squared_radius(self, n_features):
            return stats.beta(n_features / 2, self.m)

    assert EllipticalGoF(Renamed()).fit(X).family_.nu == EllipticalGoF("t").fit(X).family_.nu
    with pytest.raises(ValueError, match="Give nu a value"):
        EllipticalGoF(Other()).fit(X)
    tuned = Tuned()
    tuned.m = 4
    assert clone(EllipticalGoF(tuned)).fit(X).family_.m == 4


@pytest.mark.parametrize("method", ["exact", "mean", "adaptive", "energy"])
def test_a_tiny_law_is_measured_in_its_own_units(X, method):
    plain, tiny = (
        KotzGoF(1, r=r, method=method, n_resamples=39, random_state=0) for r in (0.5, 1e12)
    )
    assert tiny.fit(X[:60]).test().effect_size == pytest.approx(
        plain.fit(X[:60]).test().effect_size
    )
    assert "other rows" in tiny.test(X[60:120]).hypothesis
    assert_array_equal(tiny.diagnose().outliers, plain.diagnose().outliers)


@pytest.mark.skipif(not hasattr(stats, "Normal"), reason="needs SciPy 1.15")
def test_scipys_new_laws_survive_copies():
    normal = stats.Normal(mu=5, sigma=2)
    for law in (normal, stats.exp(normal), stats.Mixture([normal, stats.Normal(mu=-9, sigma=1)])):
        X = law.sample((40, 1), rng=0)
        gof = DistributionGoF(law, random_state=0, **QUICK)
        copies = [clone(gof), *([pickle.loads(pickle.dumps(gof))] if law is normal else [])]
        assert {copy.fit(X).score(X) for copy in copies} == {gof.fit(X).score(X)}


def test_a_kernel_density_from_scipy(X):
    gof = DistributionGoF(stats.gaussian_kde(X[:100].T), random_state=0, **QUICK)
    assert gof.fit(X[100:] + 2).test().reject()


def test_a_sampler_that_sorts_its_rows_into_one_buffer(rng):
    buffers = {}

    def sampler(rng, n):
        rows = buffers.setdefault(n, np.empty(n))
        rows[:] = np.sort(rng.normal(size=n))
        return rows

    gof = DistributionGoF(sampler, random_state=rng, **QUICK)
    assert_uniform([gof.fit(rng.normal(size=(20, 1))).test().pvalue for _ in range(80)])


@pytest.mark.parametrize(
    ("name", "shapes"),
    [("chi2", [4]), ("f", [5, 12]), ("genpareto", [0.3]), ("lomax", [4]), ("loguniform", [1, 20])],
)
@pytest.mark.filterwarnings("ignore:The fit of .* is not at a proper maximum")  # a free threshold
def test_scipys_families_reach_a_good_fit(rng, name, shapes):
    family = getattr(stats, name)
    for values in 1e3 + 50 * family(*shapes).rvs((3, 100), random_state=rng):
        law = DistributionGoF(family).fit(values[:, None]).distribution_
        assert stats.cramervonmises(values, law.cdf).statistic < 0.46  # the 5% point with no fit


def test_parameters_that_a_subclass_fixes_stay_fixed(rng):
    class FromZero(type(stats.gamma)):
        def fit(self, data):
            return super().fit(data, floc=0)

    values = rng.gamma(3, 7, 80)
    law = DistributionGoF(FromZero(a=0, name="gamma")).fit(values[:, None]).distribution_
    assert law.args == stats.gamma.fit(values, floc=0)


@pytest.mark.parametrize(
    ("name", "shapes"),
    [("poisson", [3]), ("nbinom", [2, 0.3]), ("geom", [0.2]), ("bernoulli", [0.3])],
)
def test_counts_are_fitted_by_maximum_likelihood(rng, name, shapes):
    family = getattr(stats, name)
    counts = family(*shapes).rvs((200, 1), random_state=rng)
    best = optimize.minimize(
        lambda x: -family.logpmf(counts, *x).sum(), shapes, method="Nelder-Mead"
    )
    assert_allclose(DistributionGoF(family).fit(counts).distribution_.args, best.x, rtol=1e-3)
    with pytest.raises(ValueError, match=r"row 0 holds .*\.5"):
        DistributionGoF(family).fit(counts + 0.5)
    with pytest.raises(ValueError, match="binom cannot be fitted"):
        DistributionGoF(stats.binom).fit(counts)
