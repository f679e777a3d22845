"""Options and later uses of a model of statsmodels, which its predictions do not show."""

import numpy as np
import pytest

from skgof import check_model
from skgof.exceptions import GoFWarning

pd = pytest.importorskip("pandas")
sm = pytest.importorskip("statsmodels.api")
smf = pytest.importorskip("statsmodels.formula.api")
QUICK = {"n_resamples": 19, "random_state": 0}
pytestmark = pytest.mark.filterwarnings("ignore:.*(converge|MLE|singular|Hessian|imum)")


@pytest.fixture
def table(rng):
    table = pd.DataFrame(rng.normal(size=(160, 2)), columns=["a", "b"])
    table["unit"] = np.arange(160) // 8
    table["y"] = 1 + table.a + rng.normal(size=20)[table.unit] + rng.normal(size=160)
    table["count"] = rng.poisson(np.exp(0.5 + 0.4 * table.a))
    table["amount"] = rng.gamma(2, np.exp(0.3 * table.a))
    table["copies"] = rng.integers(0, 4, 160)
    return table


@pytest.mark.parametrize(
    ("usual", "other"),
    [
        ("cluster", "Cluster"),
        ("cluster", "cluster-jk"),
        ("cluster", "cluster-crv3"),
        ("HAC", "hac"),
    ],
)
def test_each_spelling_of_a_cov_type_allows_for_the_same_dependence(table, usual, other):
    settings = {"maxlags": 8} if usual == "HAC" else {"groups": table.unit.to_numpy()}
    expected, report = (
        check_model(smf.ols("y ~ a", table).fit(cov_type=name, cov_kwds=settings), **QUICK)
        for name in (usual, other)
    )
    assert "autocorrelation" not in report.failed
    assert report.pvalues == expected.pvalues


def test_a_fixed_scale_is_said_to_be_untested(table):
    model = smf.wls("y ~ a", table, weights=np.full(160, 4.0))
    ratio = model.fit().scale / 2
    with pytest.warns(GoFWarning, match=f"fixed scale of 2, and its errors have {ratio:.3g} times"):
        report = check_model(model.fit(cov_type="fixed scale", cov_kwds={"scale": 2}), **QUICK)
    assert "robust already" not in " ".join(str(report).split())
    advised = sm.GLM(model.endog, model.exog, var_weights=model.weights).fit(scale=2.0)
    assert "dispersion" in check_model(advised, **QUICK).failed
