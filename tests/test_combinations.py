"""Every method, family, estimator, null and kind of rows does what the manual's tables say."""

import itertools
import re
from pathlib import Path

import numpy as np
import pytest
from sklearn.linear_model import LinearRegression

from skgof import EllipticalGoF, ResidualGoF, families, methods

from .helpers import UniformBall

# Each family, and the order at which its moments end.
FAMILIES = {
    "normal": (families.Normal(), np.inf),
    "t5": (families.StudentT(5), 5),
    "t3": (families.StudentT(3), 3),
    "Cauchy": (families.StudentT(1), 1),
    "t, nu estimated": (families.StudentT(), np.inf),
    "Laplace": (families.Laplace(), np.inf),
    "Kotz": (families.Kotz(2), np.inf),
    "Kotz, N estimated": (families.Kotz(), np.inf),
    "generalised Laplace": (families.GeneralizedLaplace(2), np.inf),
    "stable": (families.Stable(1.5), 1.5),
    "your own, with a covariance": (UniformBall(), np.inf),
}
PAGE = (Path(__file__).parents[1] / "docs" / "combinations.md").read_text("utf-8")
TABLE = {
    name: cells for name, *cells in (r.split(" | ") for r in re.findall(r"\| (.*) \|\n", PAGE))
}
ESTIMATIONS = TABLE["Family"]


def is_allowed(method, family, estimation, null, rows):
    (needs, asymptotic), order = TABLE[method], FAMILIES[family][1]
    suits = {"all": True, family: True, "finite mean": order > 1, "finite variance": order > 2}
    has_limit = {
        "yes": order > 4 or estimation != "moments",
        "classical": family == "normal" and estimation != "robust" and rows != "new",
        "no": False,
    }
    has_estimator = TABLE[family][ESTIMATIONS.index(estimation)] == "yes"
    return (
        has_estimator
        and needs in suits
        and suits[needs]
        and (null != "asymptotic" or has_limit[asymptotic])
    )


def run(gof, rows):
    X, new, regressors = np.random.default_rng(0).uniform(size=(3, 30, 2))
    if rows == "residuals":
        return ResidualGoF(LinearRegression(), gof, cv=None).fit(regressors, X).test()
    return gof.fit(X).test(new if rows == "new" else None)


@pytest.mark.filterwarnings("ignore:The limit law is a poor guide")
@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("method", methods._REGISTRY)
def test_each_combination_works_or_is_refused(method, family):
    if method == "wasserstein":
        pytest.importorskip("ot")
    nulls, kinds = ["auto", "bootstrap", "asymptotic"], ["training", "new", "residuals"]
    for estimation, null, rows in itertools.product(ESTIMATIONS, nulls, kinds):
        settings = {"method": method, "estimation": estimation, "null": null}
        gof = EllipticalGoF(FAMILIES[family][0], n_resamples=2, random_state=0, **settings)
        if is_allowed(method, family, estimation, null, rows):
            result = run(gof, rows)
            assert 0 < result.pvalue <= 1
            assert np.isfinite([result.statistic, result.effect_size]).all()
        else:
            with pytest.raises(ValueError, match=r"Use (method|estimation|null)="):
                run(gof, rows)
