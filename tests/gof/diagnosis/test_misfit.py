import pickle

import numpy as np
import pytest
from scipy import stats
from sklearn.linear_model import LinearRegression, LogisticRegression

from benchmarks import laws, processes
from benchmarks.reports import LAWS, largest_error
from skgof import (
    CopulaGoF,
    DistributionGoF,
    EllipticityGoF,
    NormalGoF,
    ResidualGoF,
    SkewedGoF,
    StudentTGoF,
    families,
)
from skgof._gof.diagnosis._regions import Regions, elliptical_regions, grid
from skgof._numerics._pairwise import squared_radii
from skgof.exceptions import GoFWarning
from tests.helpers import frame


@pytest.mark.parametrize("p", [2, 4])
def test_the_regions_probabilities_are_those_of_simulated_rows(rng, p):
    gof = StudentTGoF(nu=4, location=0, scatter=0.6 + 0.4 * np.eye(p)).fit(np.ones((1, p)))
    X = processes.correlated(laws.student(4)(rng, 200_000, p), 0.6)
    regions = elliptical_regions(gof._fit, np.arange(p), grid(100))
    exact = regions.elliptical_probabilities(
        families._law.standard_law(gof.family_, p), gof.scatter_
    )
    found = regions.shares(np.c_[X, squared_radii(gof.transform(X))][None])[0]
    np.testing.assert_allclose(found, exact, atol=4.5 * 0.5 / np.sqrt(len(X)))


def test_a_corner_is_counted_and_named():
    regions = Regions(np.tile(grid(100), (3, 1)))
    shares = regions.shares(np.array([[[0.05, 0.95, 0.5]]]))[0]
    corner = regions.edges.size + int(shares[regions.edges.size :].argmax())
    assert regions.describe(corner, ["a", "b"]) == "a below 0.1 with b above 0.9"


@pytest.mark.parametrize("name", ["skewed", "t5", "Clayton copula"])
def test_the_error_is_that_of_plain_counting(rng, name):
    X = LAWS[name](rng, 10_000, 2)
    misfit = NormalGoF(random_state=0).fit(X).misfit()
    assert (misfit.low + misfit.high) / 2 == pytest.approx(largest_error(X), abs=0.002)


def test_the_three_verdicts(rng):
    def misfit(rows):
        return NormalGoF(random_state=0).fit(rows).misfit()

    assert misfit(laws.student(60)(rng, 20_000, 4)).verdict == "negligible"
    assert misfit(laws.normal(rng, 40, 4)).verdict == "undecided"
    heavy = misfit(laws.student(10)(rng, 20_000, 4))
    assert heavy.verdict == "material"
    assert "far tail" in " ".join(heavy.notes)
    # For an elliptical law with kurtosis k, the scaling factor is 1 + k (p + 2) / (p + 1).
    assert heavy.standard_error_factor == pytest.approx(np.sqrt(1 + 1.2 / 3), abs=0.05)
    assert pickle.loads(pickle.dumps(heavy)).to_dict() == heavy.to_dict()


def test_the_region_names_its_column(X):
    X[:, 1] = np.exp(X[:, 1])
    assert NormalGoF().fit(frame(X)).misfit().region.startswith("'b' below")


def test_rounding_and_dependence_are_allowed_for(rng):
    X = np.round(laws.normal(rng, 3000, 2))
    with pytest.warns(GoFWarning, match="Pass resolution='auto'"):
        assert NormalGoF(random_state=0).fit(X).misfit().low > 0.1
    assert NormalGoF(resolution=1, random_state=0).fit(X).misfit().low < 0.01
    X = processes.SERIES["AR(0.9)"](rng, 3000, 1)
    with pytest.warns(GoFWarning, match="too narrow"):
        plain = NormalGoF(random_state=0).fit(X).misfit()
    assert NormalGoF(dependence="serial", random_state=0).fit(X).misfit().high > plain.high


def test_drawn_values_do_not_dilute_the_error(rng):
    X = LAWS["skewed"](rng, 4000, 2)
    truth = largest_error(X)
    X[rng.random(X.shape) < 0.4] = np.nan
    misfit = NormalGoF(nan_policy="impute", random_state=0).fit(X).misfit()
    assert misfit.low < truth < misfit.high


@pytest.mark.parametrize(
    "gof",
    [
        StudentTGoF(),
        CopulaGoF(),
        EllipticityGoF(),
        SkewedGoF("box-cox"),
        DistributionGoF(stats.multivariate_normal([0, 0])),
    ],
    ids=lambda gof: type(gof).__name__,
)
def test_every_estimator_tells_a_wrong_law_from_a_true_one(rng, gof):
    X = laws.normal(rng, 600, 2)
    bent = np.c_[X[:, 0], X[:, 0] ** 2 + 0.2 * X[:, 1]]
    gof.set_params(random_state=0)
    assert gof.fit(X).misfit().low < 0.01 < gof.fit(bent).misfit().low


def test_models_and_bad_settings(X):
    model = ResidualGoF(LinearRegression()).fit(X[:100, :2], X[:100, 2])
    assert model.misfit(X[100:, :2], np.exp(2 * X[100:, 2])).error > 0.1
    with pytest.raises(TypeError, match="check_model"):
        ResidualGoF(LogisticRegression()).fit(X[:, :2], X[:, 2] > 0).misfit()
    with pytest.raises(ValueError, match="tolerance=5"):
        model.misfit(tolerance=5)


def test_one_new_row_decides_nothing(X):
    assert NormalGoF().fit(X).misfit(X[:1] + 1).verdict == "undecided"


def test_far_rows_that_rule_the_estimates_do_not_hide_a_large_error(rng):
    law = stats.lognorm(2)
    values = law.ppf(np.linspace(1e-4, 1 - 1e-4, 2000))
    true_error = np.abs(law.cdf(values) - stats.norm.cdf(values, law.mean(), law.std())).max()
    found = NormalGoF(random_state=0).fit(law.rvs((80, 2), random_state=rng)).misfit()
    assert found.verdict == "material"
    assert found.low < true_error < found.high
