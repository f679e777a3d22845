"""The verdict in the words of a title."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from skgof import CopulaGoF, DistributionGoF, EllipticityGoF, NormalGoF, SkewedGoF, StudentTGoF

FEW = {"n_resamples": 19, "random_state": 0}


@pytest.mark.parametrize(
    ("gof", "n_columns", "words"),
    [
        (NormalGoF(), 2, "Not multivariate normal"),
        (NormalGoF(), 1, "Not normal"),
        (NormalGoF(location=[0]), 1, "Not normal with the given location"),
        (StudentTGoF(), 2, "Not multivariate t"),
        (StudentTGoF(nu=4), 1, "Not t (nu=4)"),
        (SkewedGoF("skew-normal"), 1, "Not skew-normal"),
        (SkewedGoF("box-cox"), 1, "Not normal after a power transform"),
        (EllipticityGoF(), 2, "Not elliptical"),
        (CopulaGoF(), 2, "Not consistent with a normal copula"),
        (DistributionGoF(stats.expon()), 1, "Not consistent with expon()"),
    ],
)
@pytest.mark.filterwarnings("ignore")
def test_a_rejection_denies_the_claim(rng, gof, n_columns, words):
    x = rng.normal(size=150) + rng.choice([10, 30], 150, p=[0.6, 0.4])
    X = np.c_[x, (x % 20 - 10) ** 2 + rng.normal(size=150) / 10][:, :n_columns]
    assert gof.set_params(**FEW).fit(X).test()._headline() == f"{words} (p ≤ 0.05)"


def test_a_pass_and_a_stored_result(rng):
    result = NormalGoF(**FEW).fit(rng.normal(size=(50, 2))).test()
    assert result._headline().startswith("Consistent with a multivariate normal distribution (p = ")
    stored = replace(result, _verdict_words="")
    assert stored._headline().startswith("The hypothesis is not rejected (p = ")
