"""Times against the floor and the peers, measured in turns. Run nothing else meanwhile."""

import os
import shutil
import subprocess
import sys
import tempfile
import time
import tracemalloc
import warnings
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pingouin
from scipy import stats
from sklearn.linear_model import LinearRegression
from sklearn.neighbors import KNeighborsRegressor
from threadpoolctl import threadpool_limits

from skgof import (
    CopulaGoF,
    DistributionGoF,
    EllipticalGoF,
    EllipticityGoF,
    NormalGoF,
    ResidualGoF,
    SkewedGoF,
    check_data,
    check_model,
    compare_families,
    families,
    kernels,
    methods,
)
from skgof._utils._cache import NULLS, TABLES
from skgof.exceptions import GoFWarning
from skgof.plot import GoFDisplay

from . import laws, processes, shapes
from .harness import CACHE, ROOT, Study

RNG = np.random.default_rng(0)


def data(n, p=5, law=laws.normal):
    return law(RNG, n, p)


def cold(function):
    """Seconds for one call with nothing cached."""

    def timed():
        NULLS.clear()
        TABLES.clear()
        return warm(function)()

    return timed


def warm(function):
    def timed():
        start = time.perf_counter()
        function()
        return time.perf_counter() - start

    return timed


def ours(X, timer=cold, **params):
    return timer(lambda: EllipticalGoF(random_state=0, **params).fit(X).test())


def floor(n_sums=1):
    """999 pair sums of 1,000 x 5 in registers, by ``floor.c`` beside this file."""

    def timed():
        if not shutil.which("gcc"):
            return np.nan
        program = CACHE / "floor"
        CACHE.mkdir(exist_ok=True)
        flags = ["-O3", "-march=native", "-ffast-math", "-o", program]
        subprocess.run(["gcc", *flags, Path(__file__).with_name("floor.c")], check=True)
        return n_sums * float(subprocess.check_output([program]).split()[0])

    return timed


def in_a_process(call, fast=True):
    """Seconds for ``call`` in a new process, with an empty compile cache."""
    code = f"""
import sys, time, warnings
warnings.simplefilter("ignore")
{"" if fast else "sys.modules['numba'] = None"}
import numpy as np
X = np.random.default_rng(0).normal(size=(1000, 5))
start = time.perf_counter()
{call}
print(time.perf_counter() - start)"""

    def timed():
        with tempfile.TemporaryDirectory() as folder:
            settings = {"NUMBA_CACHE_DIR": folder, "OPENBLAS_NUM_THREADS": "1"}
            environment = os.environ | settings | {"PYTHONPATH": str(ROOT)}
            command = [sys.executable, "-c", code]
            return float(subprocess.check_output(command, cwd=folder, env=environment))

    return timed


def ceiling(n_jobs):
    """Work with no serial part, in calls so long that the interpreter's lock does not matter."""

    def half(values):
        out = np.empty_like(values)
        for _ in range(600):
            np.exp(values, out)

    def both():
        with ThreadPoolExecutor(n_jobs) as pool:
            list(pool.map(half, -RNG.random((2, 2**18))))

    return warm(both)


def in_r(package, n, p, call, times=1):
    script = (
        f"library({package}); x <- matrix(rnorm({n * p}), ncol = {p});"
        f"cat({times} * system.time({call})[['elapsed']])"
    )

    def timed():
        if not shutil.which("Rscript"):
            return np.nan
        run = subprocess.run(["Rscript", "-e", script], capture_output=True, text=True)
        return float(run.stdout) if run.returncode == 0 else np.nan

    return timed


def in_turns(first, second, rounds):
    """Two rows of seconds. Each pair is adjacent in time, so a busy spell slows both alike.

    Slow cases stop after 5 seconds, once they have two pairs.
    """
    pairs, start = [], time.perf_counter()
    while len(pairs) < rounds and (len(pairs) < 2 or time.perf_counter() - start < 5):
        pairs.append((first(), second()))
    return np.transpose(pairs)


def compare(study, first, second):
    """The median times, the median ratio and its quartiles, as text."""
    ones, others = in_turns(first, second, 2 if study.quick else 25)
    low, middle, high = np.quantile(ones / others, [0.25, 0.5, 0.75])
    medians = (f"{value:.3g}" for value in (np.median(ones), np.median(others), middle))
    return *medians, f"{low:.3g} to {high:.3g}"


def _against_the_default():
    import statsmodels.api as sm

    large, t5 = data(10**5), data(10**5, law=laws.student(5))
    skewed = data(10**5, law=shapes.skew_t(2, 5))
    curved = large.sum(axis=1) + 0.03 * large[:, 0] ** 2 + RNG.normal(size=len(large))
    ols = sm.OLS(curved, sm.add_constant(large)).fit()
    cases = {
        "omnibus": ours(large, method="omnibus"),
        "Mardia": ours(large, method="mardia"),
        "Henze-Zirkler": ours(large, method="hz"),
        "`resolution=1`": ours(large.round(), resolution=1),
        "`CopulaGoF`": cold(lambda: CopulaGoF().fit(large).test()),
        "t, `nu` estimated": ours(t5, family="t"),
        "`check_model`, `LinearRegression` with a slight curve": cold(
            lambda: check_model(LinearRegression(), large, curved, random_state=0)
        ),
        "`check_model`, `OLS` with a slight curve": cold(lambda: check_model(ols, random_state=0)),
        "t5 by the omnibus": ours(t5, family="t", nu=5, method="omnibus"),
        "skew-t": cold(lambda: SkewedGoF(random_state=0).fit(skewed).test()),
    }
    rows = [
        (f"{name}, 100,000 rows", case, "the default", ours(large)) for name, case in cases.items()
    ]
    rounded = ours(large[:10_000].round(), resolution=1)
    rows.append(("`resolution=1`, 10,000 rows", rounded, "the default, 100,000 rows", ours(large)))
    royston = ours(large, method="royston", n_resamples=99)
    sorts = warm(lambda: [RNG.standard_normal(large.T.shape).sort() for _ in range(99)])
    return [*rows, ("Royston, 100,000 rows, 99 resamples", royston, "drawing and sorting", sorts)]


def _against_peers():
    import statsmodels.api as sm

    medium, values, peer_rows = data(1000), RNG.lognormal(size=2000), data(10_000)
    inputs, counts, skewed = data(500), RNG.poisson(3, 500), shapes.skew_t(2, 5)(RNG, 500, 4)
    glm = sm.GLM(counts, sm.add_constant(inputs), sm.families.Poisson())
    fits = "for (i in 1:10) mst.mple(y = x / sqrt(rchisq(200, 5)) + abs(rnorm(200)))"
    sn, energy = in_r("sn", 200, 3, fits, 99.9), in_r("energy", 1000, 5, "mvnorm.test(x, R = 999)")
    return [
        ("exact, 1,000 rows", ours(medium), "the floor", floor()),
        ("R's `energy`, 1,000 rows", energy, "exact", ours(medium)),
        (
            "1,000,000 rows",
            ours(data(10**6)),
            "pingouin, 10,000 rows",
            warm(lambda: pingouin.multivariate_normality(peer_rows)),
        ),
        (
            "`DistributionGoF(lognorm)`, 2,000 values",
            cold(lambda: DistributionGoF(stats.lognorm).fit(values[:, None]).test()),
            "SciPy's `goodness_of_fit`",
            warm(lambda: stats.goodness_of_fit(stats.lognorm, values, n_mc_samples=999)),
        ),
        (
            "`check_model`, Poisson GLM, 500 rows",
            cold(lambda: check_model(glm.fit(), n_resamples=999)),
            "999 fits",
            lambda: 9.99 * warm(lambda: [glm.fit() for _ in range(100)])(),
        ),
        (
            "skew-t, 200 x 3",
            cold(lambda: SkewedGoF().fit(skewed[:200, :3]).test()),
            "999 fits by R's `sn`",
            sn,
        ),
        (
            "all families, 500 x 4",
            cold(lambda: compare_families(skewed, "all")),
            "those 999 fits",
            sn,
        ),
    ]


def _passes(X):
    return not NormalGoF(method="omnibus", random_state=0).fit(X).test().reject()


def _against_ourselves():
    medium, broad, inputs = data(1000), data(2000, 20, laws.student(8)), data(1000, 10)
    omnibus, huge, y = ours(medium, method="omnibus"), data(10**6), RNG.normal(size=1000)
    gapped, returns = (
        processes.with_gaps(RNG, medium, 0.15, "at random"),
        processes.returns(data(1200)),
    )
    residuals = ResidualGoF(LinearRegression(), NormalGoF(method="omnibus"))
    passing = next(X for X in map(data, [1000] * 20) if _passes(X))
    first = "import skgof; skgof.NormalGoF().fit(X[:100]).test()"
    return [
        (
            "`diagnose` of t8 rows, 2,000 x 20",
            cold(lambda: NormalGoF(random_state=0).fit(broad).diagnose()),
            "`test`",
            ours(broad),
        ),
        (
            "`check_model`, least squares, 1,000 x 10",
            cold(lambda: check_model(LinearRegression(), inputs, y, n_resamples=999)),
            "`ResidualGoF`'s omnibus",
            cold(lambda: residuals.fit(inputs, y).test()),
        ),
        (
            "`check_data`, 1,000 rows that pass",
            cold(lambda: check_data(passing, random_state=0)),
            "omnibus",
            omnibus,
        ),
        ("`misfit`, 1,000 rows", cold(NormalGoF().fit(medium).misfit), "omnibus", omnibus),
        (
            "`misfit`, 1,000,000 rows",
            cold(NormalGoF().fit(huge).misfit),
            "omnibus",
            ours(huge, method="omnibus"),
        ),
        ("15% missing, 1,000 rows", ours(gapped, nan_policy="impute"), "exact", ours(medium)),
        (
            "30% censored, 1,000 rows",
            ours(medium.clip(-0.5), censoring="auto"),
            "exact",
            ours(medium),
        ),
        ("volatility, 1,000 rows", ours(returns, dependence="volatility"), "exact", ours(medium)),
        (
            "import and test, 100 rows",
            in_a_process(first),
            "without `fast`",
            in_a_process(first, False),
        ),
    ]


def _refits():
    """Of a model in `test`, and then in that, `diagnose` and the figure together."""
    inputs, y = data(200), RNG.standard_t(3, 200)
    gof = ResidualGoF(KNeighborsRegressor(), NormalGoF(n_resamples=199, random_state=0))
    gof, counts = gof.fit(inputs, y), []
    with patch.object(
        KNeighborsRegressor, "fit", autospec=True, side_effect=KNeighborsRegressor.fit
    ) as fit:
        for call in (gof.test, gof.diagnose, partial(GoFDisplay.from_estimator, gof)):
            call()
            counts.append(fit.call_count)
    return counts[0], counts[-1]


def _time_and_peak(X, **params):
    """The seconds of `fit` and `test`, and their peak memory as a multiple of the data's."""
    tracemalloc.start()
    seconds, peak = ours(X, **params)(), tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak / X.nbytes


def _load_compiled_code():
    for method in ("exact", "adaptive", "energy"):
        ours(data(1000), method=method)()


def ratios(study):
    _load_compiled_code()
    rows = []
    for name, one, other_name, other in (
        _against_peers() + _against_the_default() + _against_ourselves()
    ):
        seconds, *figures = compare(study, one, other)
        rows.append([name, seconds, other_name, *figures])
    alone, together = _refits()
    name = "refits in `test`, `diagnose` and the figure"
    rows.append([name, "", "those in `test`", "", f"{together / alone:.3g}", ""])
    gapped = processes.with_gaps(RNG, data(10**5), 0.15, "at random")
    _, peak = _time_and_peak(gapped, nan_policy="impute")
    rows.append(["peak memory, 15% missing, 100,000 rows", "", "the data's", "", f"{peak:.3g}", ""])
    header = ["Case", "Seconds", "Against", "Seconds", "Ratio", "Its quartiles"]
    study.publish("performance.md", "ratios", header, rows)


def workers(study):
    cases = {
        "exact, n = 1,000": partial(ours, data(1000)),
        "exact, n = 2,500": partial(ours, data(2500)),
        "adaptive, n = 1,000": partial(ours, data(1000), method="adaptive"),
        "`np.exp` alone": ceiling,
    }
    rows = [[name, *compare(study, case(n_jobs=1), case(n_jobs=2))] for name, case in cases.items()]
    rows = [[*row, f"{float(row[3]) / float(rows[-1][3]):.2f}"] for row in rows]
    header = ["Case", "Seconds with one", "With two", "Gain", "Its quartiles", "Share of the last"]
    study.publish("performance.md", "workers", header, rows)


def _seconds(gof, X, **labels):
    """For 999 resamples. A slow case is scaled up from a short run, and marked."""

    def timed(count):
        return cold(lambda: gof.set_params(n_resamples=count).fit(X, **labels).test())()

    try:
        test = gof.set_params(n_resamples=999).fit(X, **labels).__skgof_procedure__()
        test.check_work(999)
    except ValueError:
        return "refused"
    work = test.resample_work
    is_carried = test.plan.resampled and test.plan.resampled.n_samples < len(X)
    if (work < 3e6 or is_carried) and gof.method != "wasserstein":
        return f"{timed(999):.2g}"
    if work > 3e9:
        return "over 1,000"
    task = test.task.at_lowest_precision(999)
    size, count = task.batch_size, int(np.clip(5e8 // work // task.batch_size, 1, 30))
    task(RNG, 1)
    seconds = warm(lambda: [task(RNG, size) for _ in range(count)])() * 999 / (size * count)
    return f"~{float(f'{seconds:.2g}'):,g}"


def grid(study):
    def case(law=laws.normal, **settings):
        return EllipticalGoF(random_state=0, **{"dependence": "independent"} | settings), law

    _load_compiled_code()
    t3, t5 = laws.student(3), laws.student(5)
    cases = {name: case(method=name) for name in methods._REGISTRY if name != "fm"}
    cases |= {
        "fm": case(laws.laplace, family="laplace", method="fm"),
        "stable kernel": case(method=methods.Exact(kernels.Stable(1))),
        "t5, moments": case(t5, family="t", nu=5),
        "t5, omnibus": case(t5, family="t", nu=5, method="omnibus"),
        "t3, ml": case(t3, family="t", nu=3, estimation="ml"),
        "t, nu estimated": case(t5, family="t"),
        "Laplace": case(laws.laplace, family="laplace"),
        "Kotz, N estimated": case(laws.kotz(2), family="kotz"),
        "stable 1.5, robust": case(laws.stable(1.5), family=families.Stable(1.5)),
        "serial": case(dependence="serial"),
        "groups of 5": case(dependence="groups"),
        "rounded": case(lambda *shape: laws.normal(*shape).round(), resolution=1),
        "copula": (CopulaGoF(random_state=0), laws.normal),
    }
    sizes, rows = (100,) if study.quick else (100, 1000, 10_000, 100_000), []
    for name, (gof, law) in cases.items():
        labels = [{"groups": np.arange(n) // 5} if "groups" in name else {} for n in sizes]
        rows.append(
            [
                name,
                *(_seconds(gof, data(n, law=law), **k) for n, k in zip(sizes, labels, strict=True)),
            ]
        )
    study.publish("performance.md", "grid", ["Case", *(f"{n:,} rows" for n in sizes)], rows)


def calls(study):
    def least_squares(X):
        return check_model(LinearRegression(), X[:, 1:], X.sum(axis=1), n_resamples=999)

    cases = {
        "`check_model`, least squares": least_squares,
        "`check_data`": check_data,
        "`misfit`": lambda X: NormalGoF().fit(X).misfit(),
        "`EllipticityGoF`": lambda X: EllipticityGoF().fit(X).test(),
        "Box-Cox": lambda X: SkewedGoF("box-cox").fit(np.exp(X)).test(),
        "skew-t": lambda X: SkewedGoF().fit(X + np.abs(X[::-1, :1])).test(),
    }
    sizes = (100,) if study.quick else (1000, 10_000, 100_000)
    rows = [
        [name, *(f"{cold(partial(case, data(n)))():.2g}" for n in sizes)]
        for name, case in cases.items()
    ]
    study.publish("performance.md", "calls", ["Case", *(f"{n:,} rows" for n in sizes)], rows)


def growth(study):
    cases = {
        "exact": (np.asarray, {}),
        "omnibus": (np.asarray, {"method": "omnibus"}),
        "15% missing": (
            partial(processes.with_gaps, RNG, share=0.15, how="at random"),
            {"nan_policy": "impute"},
        ),
        "30% censored": (partial(np.maximum, -0.5), {"censoring": "auto"}),
        "volatility": (np.asarray, {"dependence": "volatility"}),
    }
    sizes, rows = (200, 400) if study.quick else (10**5, 10**6), []
    for name, (change, params) in cases.items():
        seconds, peaks = zip(
            *(_time_and_peak(change(data(n)), **params) for n in sizes), strict=True
        )
        rows.append([name, *(f"{x:.3g}" for x in (seconds[1] / seconds[0], *peaks))])
    header = ["Case", "Growth of the time", *(f"Memory at {n:,} rows" for n in sizes)]
    study.publish("performance.md", "growth", header, rows)


if __name__ == "__main__":
    warnings.simplefilter("error", UserWarning)
    warnings.simplefilter("ignore", GoFWarning)
    with threadpool_limits(1):
        Study.main("speed", __doc__, [ratios, workers, grid, calls, growth])
