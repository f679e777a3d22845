"""Options and later uses of a model of statsmodels, which its predictions do not show."""

import numpy as np
import pytest

from skgof import check_model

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
