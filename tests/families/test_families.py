import numpy as np
import pytest
from scipy import stats

from skgof import EllipticalGoF, families
from skgof.families._law import standard_law
from tests.helpers import FAMILIES, UniformBall

EXTREME = [
    families.StudentT(0.3),
    families.StudentT(2.01),
    families.StudentT(1e8),
    families.Kotz(0.55),
    families.Kotz(5000),
    families.Kotz(1, s=0.15),
    families.Kotz(1, s=40, r=3),
    families.GeneralizedLaplace(0.05),
    families.GeneralizedLaplace(1e4),
    families.Stable(0.3),
    families.Stable(1.99),
    families.Stable(2),
    UniformBall(),
]


@pytest.mark.parametrize("p", [1, 4])
@pytest.mark.parametrize("family", FAMILIES)
def test_sampler_and_radial_law_match_an_independent_sampler(rng, family, p):
    family, sampler = FAMILIES[family]
    ours = standard_law(family, p).sample(rng, 1, 20_000)[0]
    theirs = sampler(rng, 20_000, p)
    assert stats.ks_2samp(ours[:, -1], theirs[:, -1]).pvalue > 1e-4
    for rows in (ours, theirs):
        assert stats.kstest((rows**2).sum(axis=1), family.squared_radius(p).cdf).pvalue > 1e-4


@pytest.mark.parametrize(
    ("family", "cf"),
    [
        (families.Normal(), lambda s: np.exp(-s / 2)),
        (families.Laplace(), lambda s: 1 / (1 + s / 2)),
        (families.GeneralizedLaplace(2.5), lambda s: (1 + s) ** -2.5),
        (families.Stable(0.8), lambda s: np.exp(-(s**0.4))),
        (families.StudentT(1), lambda s: np.exp(-np.sqrt(s))),
        (families.Kotz(2), lambda s: np.exp(-s / 2) * (1 - s / 3)),
    ],
    ids=lambda value: getattr(value, "_name", ""),
)
def test_sampler_matches_the_characteristic_function(rng, family, cf):
    rows = standard_law(family, 3).sample(rng, 1, 100_000)[0]
    t = rng.normal(size=(6, 3)) / 2
    empirical = np.exp(1j * rows @ t.T).mean(axis=0)
    assert np.abs(empirical - cf((t**2).sum(axis=1))).max() < 4 / np.sqrt(len(rows))


@pytest.mark.parametrize("p", [1, 30])
@pytest.mark.parametrize("family", EXTREME, ids=repr)
def test_extreme_shapes_fit_their_own_samples(rng, family, p):
    law = standard_law(family, p)
    rows = law.sample(rng, 1, 3000)[0]
    assert stats.kstest(law.logit_of((rows**2).sum(axis=1)), "logistic").pvalue > 1e-4
    # With nothing estimated, the statistic's mean under the null is below 1.
    gof = EllipticalGoF(family, location=0, scatter=np.eye(p), null="bootstrap").fit(rows)
    assert 0 < -gof.score(rows) < 4


def test_power_exponential_is_a_kotz_case():
    # The density exp(-|x| ** (2 s) / 2) is SciPy's generalised normal, rescaled.
    law = stats.gennorm(3, scale=2 ** (1 / 3))
    x = np.array([0.2, 1, 1.5])
    assert families.Kotz(1, s=1.5).squared_radius(1).sf(x**2) == pytest.approx(2 * law.sf(x))


def test_a_users_family_agrees_with_the_built_in_one(setosa):
    class MyT(families.Family):
        def __init__(self, df):
            self.df = df

        def squared_radius(self, n_features):
            return stats.f(n_features, self.df, scale=n_features)

    assert EllipticalGoF(MyT(12)).fit(setosa).score(setosa) == pytest.approx(
        -0.7822158983, rel=1e-7
    )
    assert not hasattr(EllipticalGoF(MyT(1.5)).fit(setosa), "covariance_")


def test_a_users_mistakes_are_named(X):
    class Negative(families.Family):
        def squared_radius(self, n_features):
            return stats.norm(5)

    class Number(families.Family):
        def squared_radius(self, n_features):
            return 3

    with pytest.raises(ValueError, match="positive numbers"):
        EllipticalGoF(Negative()).fit(X)
    with pytest.raises(TypeError, match="frozen continuous SciPy"):
        EllipticalGoF(Number()).fit(X)
    with pytest.raises(NotImplementedError, match="define squared_radius"):
        EllipticalGoF(families.Family()).fit(X)
