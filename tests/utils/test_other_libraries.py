"""skgof leaves other libraries as they were, and their tools work on its objects."""

import copyreg
import inspect
import pickle
import subprocess
import sys

import numpy as np
import pytest
from joblib import parallel_config
from numpy.testing import assert_array_equal
from scipy import stats

import skgof
from skgof import DistributionGoF, NormalGoF
from tests.helpers import frame


def test_no_pickling_rule_is_registered():
    assert not [rule for rule in copyreg.dispatch_table.values() if "skgof" in rule.__module__]


@pytest.mark.skipif(not hasattr(stats, "Normal"), reason="needs SciPy 1.15")
def test_a_normal_inside_a_function_reaches_the_workers_whole(rng):
    law = stats.Normal(mu=5, sigma=2)
    gof = DistributionGoF(lambda rng, n: law.sample(n, rng=rng), n_resamples=599, random_state=0)
    expected = gof.fit(rng.normal(5, 2, (30, 1))).test().null_distribution
    with parallel_config("loky", n_jobs=2):
        assert_array_equal(gof.test().null_distribution, expected)


@pytest.mark.parametrize("item", [NormalGoF, skgof.methods.Exact, skgof.check_groups])
def test_inspect_finds_the_source(item):
    assert f" {item.__name__}(" in inspect.getsource(item)


@pytest.mark.parametrize(("action", "is_printed"), [("ignore", False), ("always", True)])
def test_workers_follow_the_callers_filters(action, is_printed):
    script = f"""if True:
        import os, warnings, joblib, skgof
        def draw(rng, n, parent=os.getpid()):
            if os.getpid() != parent:
                warnings.warn("from a worker")
            return rng.normal(size=n)
        warnings.simplefilter({action!r})
        with joblib.parallel_config("loky", n_jobs=2):
            skgof.DistributionGoF(draw, n_resamples=599).fit([[0.0], [1], [2]]).test()
    """
    printed = subprocess.run([sys.executable, "-c", script], capture_output=True, check=True)
    assert (b"from a worker" in printed.stderr) == is_printed


def test_an_index_is_stored_as_plain_arrays(X):
    pd = pytest.importorskip("pandas")
    X[7] = 9
    days = pd.date_range("2021-03-20", periods=200, tz="Europe/Oslo")
    levels = pd.MultiIndex.from_arrays([days, [f"r{k}" for k in range(200)]])
    for index in (days, days.tz_localize(None).to_period("D"), days.date, days - days[0], levels):
        data = pickle.dumps(NormalGoF(n_resamples=99, random_state=0).fit(frame(X, index=index)))
        assert b"pandas" not in data
        assert pickle.loads(data).diagnose().outlier_labels == [index[7]]


def test_fit_refuses_weights_with_the_remedy(X):
    for gof in (NormalGoF(), skgof.CopulaGoF(), DistributionGoF(stats.norm)):
        with pytest.raises(ValueError, match="no weighted form"):
            gof.fit(X, sample_weight=np.ones(200))


def test_one_error_names_every_column_that_is_not_numeric(X):
    table = frame(X).assign(day=np.datetime64("2020-01-01"), remark="ok")
    with pytest.raises(ValueError, match=r"'day' holds dates.*column 'remark'"):
        NormalGoF().fit(table)
    assert NormalGoF().fit(table["a"]).feature_names_in_.tolist() == ["a"]
