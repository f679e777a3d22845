"""The processor time of whole calls as their tables grow, and of the import."""

import subprocess
import sys
import time
from functools import partial

import numpy as np
from scipy import stats
from sklearn.linear_model import LinearRegression

import skgof
from benchmarks.harness import Study, rng_for
from skgof._utils._cache import NULLS
from skgof._utils._process import without_warnings

PAGE = "new-calls.md"
RUNNING = {"n_resamples": 99, "random_state": 0}
N_ROWS = 500
N_COLUMNS = 4


def check_data(rng, n, p):
    return partial(skgof.check_data, rng.gamma(8, size=(n, p)), **RUNNING)


def check_data_by(rng, n, p):
    return partial(skgof.check_data, rng.normal(size=(n, p)), by=rng.integers(3, size=n), **RUNNING)


def check_data_with_gaps(rng, n, p):
    X = np.where(rng.random((n, p)) < 0.05, np.nan, rng.normal(size=(n, p)))
    return partial(skgof.check_data, X, **RUNNING)


def all_families(rng, n, _):
    return partial(skgof.compare_families, rng.gamma(3, size=(n, 1)), "all", **RUNNING)


def quantile(rng, n, _):
    gof = skgof.DistributionGoF(stats.gamma, fixed={"loc": 0}).fit(rng.gamma(3, size=(n, 1)))
    return partial(gof.quantile, 0.99)


def compare_samples(rng, n, p):
    reference, X = rng.normal(size=(2, n, p))
    return partial(skgof.compare_samples, reference, X + 0.2, **RUNNING)


def _regression(rng, n, p):
    X = rng.normal(size=(n, p))
    return X, X[:, 0] + 0.3 * X[:, 1] ** 2 + rng.normal(size=n)


def check_predictions(rng, n, p):
    X, y = _regression(rng, n, p)
    return partial(skgof.check_predictions, y, stats.norm(X[:, 0], 1), X, **RUNNING)


def coordinates(rng, n, p):
    X, y = _regression(rng, n, p)
    places = rng.random((n, 2))
    return partial(skgof.check_model, LinearRegression(), X, y, coordinates=places, **RUNNING)


def improve(rng, n, p):
    return skgof.check_model(LinearRegression(), *_regression(rng, n, p), **RUNNING).improve


def ordered(rng, n, p):
    from statsmodels.miscmodels.ordinal_model import OrderedModel

    X = rng.normal(size=(n, p))
    classes = np.digitize(X[:, 0] + rng.logistic(size=n), [-1, 0, 1])
    result = OrderedModel(classes, X, distr="logit").fit(method="bfgs", disp=False)
    return partial(skgof.check_model, result, **RUNNING)


def hazards(rng, n, p):
    from statsmodels.duration.hazard_regression import PHReg

    X = rng.normal(size=(n, p))
    lives = rng.exponential(np.exp(-0.5 * X[:, 0]))
    ends = rng.exponential(3, n)
    result = PHReg(np.minimum(lives, ends), X, lives <= ends).fit()
    return partial(skgof.check_model, result, **RUNNING)


CALLS = {
    "`check_data`, skewed": check_data,
    "`check_data` with `by`": check_data_by,
    "`check_data` with 5% gaps": check_data_with_gaps,
    '`compare_families`, "all"': all_families,
    "`quantile`": quantile,
    "`compare_samples`": compare_samples,
    "`check_predictions`": check_predictions,
    "`check_model` with `coordinates`": coordinates,
    "`improve`": improve,
    "`check_model`, ordered logit": ordered,
    "`check_model`, `PHReg`": hazards,
}
OF_ONE_COLUMN = (all_families, quantile)


def _seconds(make_call, n, p):
    with without_warnings():
        call = make_call(rng_for(make_call.__name__, n, p), n, p)
        NULLS.clear()
        started_at = time.process_time()
        call()
    return time.process_time() - started_at


def seconds(name):
    """At the usual size, with ten times the rows, and with ten times the columns."""
    make_call = CALLS[name]
    # These load what any first call does, and the compiled loop.
    _seconds(make_call, N_ROWS, N_COLUMNS)
    skgof.NormalGoF().fit(rng_for("warm").normal(size=(1500, N_COLUMNS))).test()
    usual = _seconds(make_call, N_ROWS, N_COLUMNS)
    longer = _seconds(make_call, 10 * N_ROWS, N_COLUMNS)
    wider = None if make_call in OF_ONE_COLUMN else _seconds(make_call, N_ROWS, 10 * N_COLUMNS)
    return usual, longer, wider


def growth(study):
    names = ["`quantile`", "`check_predictions`"] if study.quick else CALLS
    rows = []
    for (name,), (usual, *larger) in study.run(seconds, [(name,) for name in names]).items():
        grown = ["" if more is None else f"{more:.2f} ({more / usual:.1f}x)" for more in larger]
        rows.append([name, f"{usual:.2f}", *grown])
    study.publish(PAGE, "growth", ["Call", "500 x 4", "5,000 x 4", "500 x 40"], rows)


IMPORT = """
import sys, time
sys.dont_write_bytecode = False
start = time.process_time()
import sklearn.base
middle = time.process_time()
{}
print((time.process_time() - middle) / (middle - start))
"""


def imports(study):
    statements = ["import skgof", "from skgof import NormalGoF", "from skgof import *"]
    rows = []
    for statement in statements[:1] if study.quick else statements:
        command = [sys.executable, "-c", IMPORT.format(statement)]
        ratios = [float(subprocess.check_output(command)) for _ in range(1 if study.quick else 3)]
        rows.append([f"`{statement}`", f"{np.median(ratios):.3f}"])
    study.publish(PAGE, "imports", ["Statement", "Against `import sklearn.base`"], rows)


if __name__ == "__main__":
    Study.main("new_calls", __doc__, [growth, imports])
