"""Results of arch are read as arch means them."""

import numpy as np
import pytest

from skgof import check_model

univariate = pytest.importorskip("arch.univariate")
pd = pytest.importorskip("pandas")
QUICK = {"n_resamples": 19, "random_state": 0}


@pytest.mark.parametrize("other", ["rate", "time"])
def test_an_input_is_blamed_by_its_name(rng, other):
    x = pd.DataFrame(rng.normal(size=(200, 2)), columns=[other, "oil"])
    y = x["oil"] ** 2 + rng.normal(size=200)
    report = check_model(univariate.ARX(y, x, lags=2).fit(disp="off"), **QUICK)
    assert report.details["missed signal"]["inputs"] == ["oil"]


def test_a_series_may_be_a_list(rng):
    y = rng.normal(size=100)
    results = [univariate.ConstantMean(given).fit(disp="off") for given in (y, y.tolist())]
    assert check_model(results[0], **QUICK).pvalues == check_model(results[1], **QUICK).pvalues


def test_a_fixed_variance_is_refused_by_name(rng):
    volatility = univariate.FixedVariance(np.ones(100))
    result = univariate.ConstantMean(rng.normal(size=100), volatility=volatility).fit(disp="off")
    with pytest.raises(ValueError, match=r"FixedVariance.*sm\.WLS"):
        check_model(result)
